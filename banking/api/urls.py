from django.urls import path

from banking.api import access, accounts, transfers

urlpatterns = [
    path("access/check", access.Check.as_view(), name="api_access_check"),
    path("access/inventory", access.Inventory.as_view(), name="api_inventory"),
    path("accounts", accounts.Accounts.as_view(), name="api_accounts"),
    path("accounts/<uuid:account_id>", accounts.OneAccount.as_view(), name="api_account"),
    path("accounts/<uuid:account_id>/transactions", accounts.Transactions.as_view(), name="api_transactions"),
    path("transfers", transfers.Transfers.as_view(), name="api_transfers"),
    path("transfers/<uuid:transfer_id>", transfers.OneTransfer.as_view(), name="api_transfer"),
    path("transfers/<uuid:transfer_id>/challenge", transfers.Challenge.as_view(), name="api_challenge"),
    path("transfers/<uuid:transfer_id>/confirm", transfers.Confirm.as_view(), name="api_confirm"),
    path("transfers/<uuid:transfer_id>/cancel", transfers.Cancel.as_view(), name="api_cancel"),
]
