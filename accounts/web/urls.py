from django.urls import path

from accounts.web import join, security, sign_in, step_up

urlpatterns = [
    path("login/", sign_in.login, name="login"),
    path("logout/", sign_in.logout, name="logout"),
    path("join/", join.join, name="join"),
    path("verify/", step_up.step_up, name="step_up"),
    path("verify/continue/", step_up.resume, name="resume"),
    path("security/", security.overview, name="security"),
    path("security/authenticator/start/", security.start_app, name="start_app"),
    path("security/authenticator/", security.enrol_app, name="enrol_app"),
    path("security/payment-code/", security.replace_payment_code, name="replace_payment_code"),
]
