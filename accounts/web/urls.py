from django.urls import path

from accounts.web import devices, elevation, join, register, reset, security, sign_in, step_up
from paysecure.core.card_protocol import KEY_PATH

urlpatterns = [
    path("login/", sign_in.login, name="login"),
    path("logout/", sign_in.logout, name="logout"),
    path(KEY_PATH.removeprefix("/"), sign_in.card_key, name="card_key"),
    path("register/", register.register, name="register"),
    path("register/confirm/", register.confirm, name="confirm_registration"),
    path("join/", join.join, name="join"),
    path("join/<slug:method>/", join.join_factor, name="join_factor"),
    path("reset/", reset.forgot, name="forgot"),
    path("reset/confirm/", reset.reset, name="reset"),
    path("verify/", step_up.step_up, name="step_up"),
    path("verify/staff/", step_up.staff_sign_in, name="staff_sign_in"),
    path("verify/continue/", step_up.resume, name="resume"),
    path("security/", security.overview, name="security"),
    path("security/authenticator/start/", security.start_app, name="start_app"),
    path("security/authenticator/", security.enrol_app, name="enrol_app"),
    path("security/factors/<slug:method>/start/", security.start_app, name="start_factor"),
    path("security/factors/<slug:method>/", security.enrol_app, name="enrol_factor"),
    path("security/factors/<slug:method>/<int:factor_id>/", security.factor, name="factor"),
    path("security/recovery-codes/", security.recovery_codes, name="recovery_codes"),
    path("security/password/", security.change_password, name="change_password"),
    path("security/payment-code/", security.replace_payment_code, name="replace_payment_code"),
    path("security/leave/", security.leave, name="leave"),
    path("security/elevation/end/", elevation.end, name="end_elevation"),
    path("security/stay/", security.stay, name="stay"),
    path("security/devices/", devices.overview, name="devices"),
    path("security/devices/trust/", devices.trust_browser, name="trust_browser"),
    path("security/devices/end-others/", devices.end_everything_else, name="end_everything_else"),
    path("security/devices/<uuid:browser_id>/forget/", devices.forget_browser, name="forget_browser"),
    path("security/sessions/<uuid:session_id>/end/", devices.end_session, name="end_session"),
    path("security/apps/<uuid:authorization_id>/end/", devices.sign_out_app, name="sign_out_app"),
    path("security/consents/<uuid:consent_id>/withdraw/", devices.withdraw_consent, name="withdraw_consent"),
    path("security/tokens/<int:token_id>/end/", devices.end_token, name="end_token"),
]
