from django.urls import path

from banking.api import access, accounts, loans, sharing, transfers

_SHARES = "accounts/<uuid:account_id>/shares"

urlpatterns = [
    path("accounts", accounts.Accounts.as_view(), name="api_accounts"),
    path("accounts/<uuid:account_id>", accounts.OneAccount.as_view(), name="api_account"),
    path("accounts/<uuid:account_id>/transactions", accounts.Transactions.as_view(), name="api_transactions"),
    path("transactions/latest", accounts.Latest.as_view(), name="api_latest"),
    path("transfers", transfers.Transfers.as_view(), name="api_transfers"),
    path("transfers/<uuid:transfer_id>", transfers.OneTransfer.as_view(), name="api_transfer"),
    path("transfers/<uuid:transfer_id>/challenge", transfers.Challenge.as_view(), name="api_challenge"),
    path("transfers/<uuid:transfer_id>/confirm", transfers.Confirm.as_view(), name="api_confirm"),
    path("transfers/<uuid:transfer_id>/cancel", transfers.Cancel.as_view(), name="api_cancel"),
    path("loans", loans.Loans.as_view(), name="api_loans"),
    path(_SHARES, sharing.AccountShares.as_view(), name="api_shares"),
    path(f"{_SHARES}/<uuid:share_id>/extend", sharing.ExtendShare.as_view(), name="api_share_extend"),
    path(f"{_SHARES}/<uuid:share_id>/end", sharing.EndShare.as_view(), name="api_share_end"),
    path("shares", sharing.OwnShares.as_view(), name="api_own_shares"),
    path("shares/<uuid:share_id>/accept", sharing.AcceptShare.as_view(), name="api_share_accept"),
    path("shares/<uuid:share_id>/leave", sharing.LeaveShare.as_view(), name="api_share_leave"),
    path("support-access", sharing.SupportAccess.as_view(), name="api_support_access"),
    path("support-access/<uuid:consent_id>/give", sharing.GiveSupportAccess.as_view(), name="api_give_consent"),
    path("support-access/<uuid:consent_id>/end", sharing.EndSupportAccess.as_view(), name="api_end_consent"),
    path("access/check", access.Check.as_view(), name="api_access_check"),
    path("access/inventory", access.Inventory.as_view(), name="api_inventory"),
]
