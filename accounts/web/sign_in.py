from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.gate import browser
from accounts.models import SignIn
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.services import sessions, sign_in
from accounts.web.forms import ChallengeForm, password_field
from paysecure.core.actor import Method
from paysecure.http.forms import Form, local_path, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


class PasswordForm(Form):
    username = forms.CharField(
        label=_("Username or e-mail address"),
        max_length=MAX_EMAIL_LENGTH,
        widget=forms.TextInput({"autocomplete": "username", "autocapitalize": "none", "spellcheck": "false"}),
        error_messages={"required": _("Enter your username or e-mail address.")},
    )
    password = password_field(_("Password"), "current-password")


@admits(Door.PUBLIC, methods=FORM)
def login(request: Request) -> HttpResponse:
    """Every step is served here. Which one comes next is the sign-in's state, never the client's choice."""
    if request.actor.user_id and request.method != "POST":
        return redirect(_destination(request))
    sign_in_id = browser.sign_in_id(request)
    waiting = sign_in_id and sign_in.unfinished(request.origin, sign_in_id)
    if waiting and "username" not in request.POST:
        return _code_step(request, waiting)
    if "code" in request.POST and "username" not in request.POST:
        if not request.actor.user_id:
            messages.info(request, sign_in.too_late(request.origin).message)
        return redirect(request.get_full_path())
    return _password_step(request)


def _password_step(request: Request) -> HttpResponse:
    form = PasswordForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            begun = sign_in.begin(origin=request.origin, **form.cleaned_data)
            sessions.sign_out(actor=request.actor)
            return _go_on(request, begun)
    return render(request, "accounts/login.html", {"form": form})


def _code_step(request: Request, waiting: SignIn) -> HttpResponse:
    form = ChallengeForm(posted(request), Method.TOTP)
    if form.is_valid():
        with form.showing_refusals():
            answered = sign_in.answer(origin=request.origin, sign_in_id=waiting.id, **form.cleaned_data)
            return _go_on(request, answered)
    return render(request, "accounts/login_code.html", {"form": form})


def _go_on(request: Request, progress: SignIn) -> HttpResponse:
    browser.attach(request, progress.id)
    return redirect(_destination(request) if progress.completed_at else request.get_full_path())


def _destination(request: Request) -> str:
    return local_path(request.GET.get("next")) or "/"


@admits(Door.PUBLIC, methods=FORM)
def logout(request: Request) -> HttpResponse:
    if request.method != "POST":
        return render(request, "accounts/logout.html") if request.actor.user_id else redirect("login")
    sessions.sign_out(actor=request.actor)
    request.session.flush()
    if request.actor.user_id:
        messages.success(request, _("You have signed out."))
    return redirect("login")
