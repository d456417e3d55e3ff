from django.urls import path

from banking.web import accounts, demo, sharing, transfers

urlpatterns = [
    path("", accounts.dashboard, name="dashboard"),
    path("accounts/<uuid:account_id>/", accounts.account, name="account"),
    path("accounts/<uuid:account_id>/sharing/", sharing.shares, name="shares"),
    path("accounts/<uuid:account_id>/sharing/<uuid:share_id>/end/", sharing.end, name="share_end"),
    path("shares/<uuid:share_id>/accept/", sharing.accept, name="share_accept"),
    path("shares/<uuid:share_id>/leave/", sharing.leave, name="share_leave"),
    path("transfers/new/", transfers.details, name="transfer_new"),
    path("transfers/<uuid:transfer_id>/", transfers.receipt, name="transfer"),
    path("transfers/<uuid:transfer_id>/review/", transfers.review, name="transfer_review"),
    path("transfers/<uuid:transfer_id>/confirm/", transfers.confirm, name="transfer_confirm"),
    path("transfers/<uuid:transfer_id>/cancel/", transfers.cancel, name="transfer_cancel"),
    path("demo/", demo.guide, name="demo"),
]
