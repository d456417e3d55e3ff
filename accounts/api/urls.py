from django.urls import include, path

from accounts.api import devices, invitations, me, reference, security

_FACTOR = "factors/<slug:method>/<int:factor_id>"

_own = [
    path("profile", me.Profile.as_view(), name="api_profile"),
    path("profile/change", me.ChangeProfile.as_view(), name="api_change_profile"),
    path("email", me.ChangeEmail.as_view(), name="api_change_email"),
    path("email/confirm", me.ConfirmEmail.as_view(), name="api_confirm_email"),
    path("activity", me.Activity.as_view(), name="api_activity"),
    path("staff-access", me.StaffAccess.as_view(), name="api_staff_access"),
    path("access", me.OwnAccess.as_view(), name="api_my_access"),
    path("security", security.Security.as_view(), name="api_security"),
    path("factors/start", security.StartFactor.as_view(), name="api_start_factor"),
    path("factors/finish", security.FinishFactor.as_view(), name="api_finish_factor"),
    path(f"{_FACTOR}/rename", security.RenameFactor.as_view(), name="api_rename_factor"),
    path(f"{_FACTOR}/remove", security.RemoveFactor.as_view(), name="api_remove_factor"),
    path("recovery-codes", security.RecoveryCodes.as_view(), name="api_recovery_codes"),
    path("password", security.Password.as_view(), name="api_change_password"),
    path("payment-code", security.PaymentCode.as_view(), name="api_replace_payment_code"),
    path("leave", security.Leave.as_view(), name="api_leave"),
    path("stay", security.Stay.as_view(), name="api_stay"),
    path("devices", devices.Devices.as_view(), name="api_devices"),
    path("devices/end-others", devices.EndEverythingElse.as_view(), name="api_end_everything_else"),
    path("sessions/<uuid:session_id>/end", devices.EndSession.as_view(), name="api_end_session"),
    path("browsers/<uuid:browser_id>/forget", devices.ForgetBrowser.as_view(), name="api_forget_browser"),
    path("apps/<uuid:authorization_id>/end", devices.SignOutApp.as_view(), name="api_sign_out_app"),
    path("consents/<uuid:consent_id>/withdraw", devices.WithdrawConsent.as_view(), name="api_withdraw_consent"),
]

urlpatterns = [
    path("schema", reference.schema, name="api_schema"),
    path("docs", reference.docs, name="api_docs"),
    path("me", me.Me.as_view(), name="api_me"),
    # Routes are tried in order, and the busiest come after these, so one comparison passes them all.
    path("me/", include(_own)),
    path("invitations", invitations.Invitations.as_view(), name="api_invitations"),
]
