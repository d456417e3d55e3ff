from functools import partial

from django.contrib import messages
from django.http import HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.access import graph
from accounts.gate import browser
from accounts.models import SignIn
from accounts.services import captcha, password_check, sessions, sign_in, signatures
from accounts.services.words import length_of_time
from accounts.web.asking import Asker, here
from accounts.web.forms import captcha_field, password_field, username_field
from paysecure.http.forms import Form, local_path, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits

# In the address, it asks for a new sign-in from someone who has a session.
AGAIN = browser.AGAIN


class PasswordForm(Form):
    username = username_field()
    password = password_field(_("Password"), "current-password")
    captcha = captcha_field()


@admits(Door.PUBLIC, methods=FORM)
def login(request: Request) -> HttpResponse:
    """Every step is served here. Which one comes next is the sign-in's state, never the client's choice."""
    if request.actor.user_id and request.method != "POST" and AGAIN not in request.GET:
        return redirect(_destination(request))
    sign_in_id = browser.sign_in_id(request)
    waiting = sign_in_id and sign_in.unfinished(request.origin, sign_in_id)
    if waiting and "username" not in request.POST:
        return _later_step(request, waiting)
    if request.POST.keys() & {"code", "begin"} and "username" not in request.POST:
        if not request.actor.user_id:
            messages.info(request, sign_in.too_late(request.origin).message)
        return redirect(here(request))
    return _password_step(request)


def _password_step(request: Request) -> HttpResponse:
    form = PasswordForm(posted(request), {"username": request.actor.username})
    tokens, puzzle = browser.tokens(request), None
    if form.is_valid():
        with form.showing_refusals():
            begun = sign_in.begin(origin=request.origin, browser_tokens=tokens, **form.cleaned_data)
            sessions.make_way_for(actor=request.actor, earlier=browser.sign_in_id(request), successor=begun)
            return _go_on(request, begun)
    typed = form.cleaned_data.get("username") if form.is_bound else None
    if typed and sign_in.needs_captcha(origin=request.origin, username=typed, browser_tokens=tokens):
        puzzle = captcha.new_puzzle(password_check.SIGN_IN, request.actor.bank.limits)
    return render(request, "accounts/login.html", {"form": form, "puzzle": puzzle})


def _later_step(request: Request, begun: SignIn) -> HttpResponse:
    origin = request.origin
    step = sign_in.waiting(origin=origin, sign_in=begun)
    offer = partial(sign_in.offer, origin=origin, sign_in_id=begun.id)
    asker = Asker(request, step.prompt, offer, code_sent=step.code_sent)
    if reply := asker.begin():
        return reply
    form, trust = asker.form, "trust" in request.POST
    if form.is_valid():
        with form.showing_refusals():
            return _go_on(request, sign_in.answer(origin=origin, sign_in_id=begun.id, trust=trust, **asker.answer))
        if sign_in.unfinished(origin, begun.id) is None:
            messages.error(request, " ".join(map(str, form.non_field_errors())))
            return redirect(here(request))
    context = {"form": form, "asker": asker, "step": step, "trust": trust}
    is_trusted = begun.asked_for_trust or (begun.browser and begun.browser.is_trusted)
    if not is_trusted and (request.actor.bank.limits.trust_skips_factor or graph.is_staff(begun.user_id)):
        context["trust_for"] = length_of_time(request.actor.bank.limits.browser_trust)
    return render(request, "accounts/login_code.html", context)


def _go_on(request: Request, progress: SignIn) -> HttpResponse:
    browser.attach(request, progress.id)
    browser.note_purpose(request, _destination(request))
    response = redirect(_destination(request) if progress.completed_at else here(request))
    browser.keep_token(request, response, progress.browser_token)
    return response


def _destination(request: Request) -> str:
    return local_path(request.GET.get("next")) or "/"


@admits(Door.PUBLIC, methods=FORM)
def logout(request: Request) -> HttpResponse:
    if request.method != "POST":
        return render(request, "accounts/logout.html") if request.actor.user_id else redirect("login")
    sessions.sign_out(actor=request.actor)
    return signed_out(request)


def signed_out(request: Request) -> HttpResponse:
    request.session.flush()
    if request.actor.user_id:
        messages.success(request, _("You have signed out."))
    return redirect("login")


@admits(Door.BARE)
def card_key(request: Request) -> HttpResponse:
    return JsonResponse({"key": signatures.card_key()})
