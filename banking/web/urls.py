from django.urls import path

from banking.web import access, accounts, demo, sharing, transfers

urlpatterns = [
    path("", accounts.dashboard, name="dashboard"),
    path("accounts/<uuid:account_id>/", accounts.account, name="account"),
    path("accounts/<uuid:account_id>/sharing/", sharing.shares, name="shares"),
    path("accounts/<uuid:account_id>/sharing/<uuid:share_id>/end/", sharing.end, name="share_end"),
    path("accounts/<uuid:account_id>/sharing/<uuid:share_id>/extend/", sharing.extend, name="share_extend"),
    path("security/access/", access.my_access, name="my_access"),
    path("support-access/<uuid:consent_id>/give/", access.give_consent, name="give_consent"),
    path("support-access/<uuid:consent_id>/end/", access.end_consent, name="end_consent"),
    path("shares/<uuid:share_id>/accept/", sharing.accept, name="share_accept"),
    path("shares/<uuid:share_id>/leave/", sharing.leave, name="share_leave"),
    path("transfers/new/", transfers.details, name="transfer_new"),
    path("transfers/<uuid:transfer_id>/", transfers.receipt, name="transfer"),
    path("transfers/<uuid:transfer_id>/review/", transfers.review, name="transfer_review"),
    path("transfers/<uuid:transfer_id>/confirm/", transfers.confirm, name="transfer_confirm"),
    path("transfers/<uuid:transfer_id>/cancel/", transfers.cancel, name="transfer_cancel"),
    path("demo/", demo.guide, name="demo"),
]
