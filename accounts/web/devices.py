from uuid import UUID

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from accounts.gate import browser
from accounts.selectors import sign_ins
from accounts.services import devices
from paysecure.core.permissions import Permission
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, Door, admits


@admits(Door.CUSTOMER, Permission.VIEW_OWN_SECURITY)
def overview(request: Request) -> HttpResponse:
    return render(request, "accounts/devices.html", {"open": sign_ins.what_is_open(request.actor)})


def _done(request: Request, words: str) -> HttpResponse:
    messages.success(request, words)
    return redirect("devices")


@admits(Door.CUSTOMER, devices.END, methods=ACTION)
def end_session(request: Request, session_id: UUID) -> HttpResponse:
    devices.end_session(actor=request.actor, session_id=session_id)
    return _done(request, _("That session has ended."))


@admits(Door.CUSTOMER, devices.END, methods=ACTION)
def end_token(request: Request, token_id: int) -> HttpResponse:
    devices.end_token(actor=request.actor, token_id=token_id)
    return _done(request, _("That app has been signed out."))


@admits(Door.CUSTOMER, devices.END, methods=ACTION)
def sign_out_app(request: Request, authorization_id: UUID) -> HttpResponse:
    devices.sign_out_app(actor=request.actor, authorization_id=authorization_id)
    return _done(request, _("That app has been signed out."))


@admits(Door.CUSTOMER, devices.END, methods=ACTION)
def withdraw_consent(request: Request, consent_id: UUID) -> HttpResponse:
    devices.withdraw_consent(actor=request.actor, consent_id=consent_id, scope=request.POST.get("scope", ""))
    if request.POST.get("scope"):
        return _done(request, _("That app can no longer do that. It may ask you to sign in again."))
    return _done(request, _("That app has been signed out everywhere, and must ask you again."))


@admits(Door.CUSTOMER, devices.END, methods=ACTION)
def forget_browser(request: Request, browser_id: UUID) -> HttpResponse:
    devices.forget_browser(actor=request.actor, browser_id=browser_id)
    return _done(request, _("That browser is forgotten."))


@admits(Door.CUSTOMER, devices.END, methods=ACTION)
def end_everything_else(request: Request) -> HttpResponse:
    devices.end_everything_else(actor=request.actor)
    return _done(request, _("Every other session and app has been signed out, and no other browser is trusted."))


@admits(Door.CUSTOMER, Permission.MANAGE_OWN_FACTORS, methods=ACTION)
def trust_browser(request: Request) -> HttpResponse:
    token = devices.trust_this_browser(actor=request.actor)
    response = _done(request, _("This browser is trusted."))
    browser.keep_token(request, response, token)
    return response
