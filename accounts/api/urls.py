from django.urls import path

from accounts.api import devices, invitations, me, reference, security

_FACTOR = "me/factors/<slug:method>/<int:factor_id>"

urlpatterns = [
    path("schema", reference.schema, name="api_schema"),
    path("docs", reference.docs, name="api_docs"),
    path("me", me.Me.as_view(), name="api_me"),
    path("me/profile", me.Profile.as_view(), name="api_profile"),
    path("me/profile/change", me.ChangeProfile.as_view(), name="api_change_profile"),
    path("me/email", me.ChangeEmail.as_view(), name="api_change_email"),
    path("me/email/confirm", me.ConfirmEmail.as_view(), name="api_confirm_email"),
    path("me/activity", me.Activity.as_view(), name="api_activity"),
    path("me/staff-access", me.StaffAccess.as_view(), name="api_staff_access"),
    path("me/access", me.OwnAccess.as_view(), name="api_my_access"),
    path("me/security", security.Security.as_view(), name="api_security"),
    path("me/factors/start", security.StartFactor.as_view(), name="api_start_factor"),
    path("me/factors/finish", security.FinishFactor.as_view(), name="api_finish_factor"),
    path(f"{_FACTOR}/rename", security.RenameFactor.as_view(), name="api_rename_factor"),
    path(f"{_FACTOR}/remove", security.RemoveFactor.as_view(), name="api_remove_factor"),
    path("me/recovery-codes", security.RecoveryCodes.as_view(), name="api_recovery_codes"),
    path("me/password", security.Password.as_view(), name="api_change_password"),
    path("me/payment-code", security.PaymentCode.as_view(), name="api_replace_payment_code"),
    path("me/leave", security.Leave.as_view(), name="api_leave"),
    path("me/stay", security.Stay.as_view(), name="api_stay"),
    path("me/devices", devices.Devices.as_view(), name="api_devices"),
    path("me/devices/end-others", devices.EndEverythingElse.as_view(), name="api_end_everything_else"),
    path("me/sessions/<uuid:session_id>/end", devices.EndSession.as_view(), name="api_end_session"),
    path("me/browsers/<uuid:browser_id>/forget", devices.ForgetBrowser.as_view(), name="api_forget_browser"),
    path("me/apps/<uuid:authorization_id>/end", devices.SignOutApp.as_view(), name="api_sign_out_app"),
    path("me/consents/<uuid:consent_id>/withdraw", devices.WithdrawConsent.as_view(), name="api_withdraw_consent"),
    path("invitations", invitations.Invitations.as_view(), name="api_invitations"),
]
