"""The endpoints that a service sends a person's browser to."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial, wraps
from urllib.parse import quote, urlsplit

from django.http import HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.csrf import csrf_exempt, csrf_protect

from accounts.gate import browser
from accounts.models.oauth import scopes_in_words
from accounts.oauth.parameters import given_once
from accounts.oauth.returning import allow_return_to
from accounts.services import authorization_requests, authorizing, grants, issued_tokens, rate_limits, sessions
from accounts.services.authorization_requests import Ask, with_query
from accounts.services.authorizing import Move
from accounts.services.service_steps import Due
from accounts.services.words import length_of_time
from accounts.web.asking import Asker, here
from accounts.web.sign_in import AGAIN, signed_out
from audit.services.trail import refused
from paysecure.core.actor import Method
from paysecure.core.errors import OAuthError, TooManyAttempts
from paysecure.http.forms import MAX_NEXT_LENGTH, detour
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits

# The request must fit, escaped, inside the sign-in page's own address.
MAX_REQUEST_LENGTH = MAX_NEXT_LENGTH - 200
View = Callable[[Request], HttpResponse]


def _from_a_service(view: View) -> View:
    """A service may post its parameters. They are turned into an address, and only our own forms act on a POST."""

    @csrf_exempt
    @admits(Door.PUBLIC, methods=FORM)
    @wraps(view)
    def page(request: Request) -> HttpResponse:
        rate_limits.count_visit(request.actor)
        if request.method == "POST" and not request.GET and "csrfmiddlewaretoken" not in request.POST:
            # One character too many is enough for the address to be refused.
            query = request.POST.urlencode()[: MAX_NEXT_LENGTH + 1]
            return HttpResponseRedirect(f"{request.path}?{query}", status=303)
        return csrf_protect(view)(request)

    return page


def _to_service(address: str) -> HttpResponse:
    """Django's own redirect refuses an app's scheme."""
    return HttpResponse(status=302, headers={"Location": address})


@_from_a_service
def authorize(request: Request) -> HttpResponse:
    given, has_repeats = given_once(request.GET)
    target = authorization_requests.target_of(request.actor, given)
    try:
        if has_repeats or len(quote(here(request))) > MAX_REQUEST_LENGTH:
            raise OAuthError("invalid_request", "A parameter is repeated, or the request is too long.")
        if "deny" in request.POST:
            raise OAuthError("access_denied", "The person said no.")
        caused_sign_in = browser.purpose(request) == here(request)
        return _go_on(request, authorization_requests.read(target, given, caused_sign_in=caused_sign_in))
    except OAuthError as refusal:
        if not refusal.recorded:
            refused(refusal, authorizing.act_of(request.actor, target.service.key))
        return _to_service(target.refusing(refusal))


def _go_on(request: Request, ask: Ask) -> HttpResponse:
    actor = request.actor
    found = authorizing.standing(actor, ask)
    if found.move == Move.SIGN_IN:
        again = {AGAIN: "1"} if actor.user_id else {}
        return redirect(with_query(reverse("login"), {"next": here(request), **again}))
    if found.act is None or found.due is None:
        return detour(reverse("step_up" if found.move == Move.PROVE_NETWORK else "staff_sign_in"), here(request))
    if found.move == Move.SERVICE_STEP:
        return _step(request, ask, found.due)
    if found.move == Move.GRANT or "allow" in request.POST:
        address = authorizing.grant(actor=actor, ask=ask, consenting="allow" in request.POST)
        if address is None:
            return redirect(here(request))
        browser.note_purpose(request, "")
        return _to_service(address)
    abilities = scopes_in_words(" ".join(ask.scopes), as_customer=found.act.actor.is_customer)
    context = {"service": ask.service, "abilities": abilities, "here": here(request)}
    context["lasts"] = length_of_time(grants.longest_stay(actor, ask.service))
    if ask.target.redirect_uri.startswith("https:"):
        context["host"] = urlsplit(ask.target.redirect_uri).hostname
    return render(request, "accounts/app_consent.html", context)


def _step(request: Request, ask: Ask, due: Due) -> HttpResponse:
    actor, offer = request.actor, partial(authorizing.offer, actor=request.actor, ask=ask)
    step = authorizing.waiting(actor, ask, due)
    if request.method == "GET" and step.prompt.methods[:1] == (Method.EMAIL_CODE,) and not step.code_sent:
        # If too many have been sent, the page's button says so.
        with suppress(TooManyAttempts):
            offer(method=Method.EMAIL_CODE)
        step = authorizing.waiting(actor, ask, due)
    asker = Asker(request, step.prompt, offer, code_sent=step.code_sent)
    if begun := asker.begin():
        return begun
    if not step.obstacle and asker.form.is_valid():
        with asker.form.showing_refusals():
            authorizing.answer(actor=actor, ask=ask, **asker.answer)
            request.session.cycle_key()
            return redirect(here(request))
    context = {"form": asker.form, "asker": asker, "step": step, "service": ask.service, "here": here(request)}
    return render(request, "accounts/app_step.html", context)


@_from_a_service
def logout(request: Request) -> HttpResponse:
    given, actor = given_once(request.GET)[0], request.actor
    asked = issued_tokens.read_logout(
        actor,
        id_token_hint=given.get("id_token_hint", ""),
        client_id=given.get("client_id", ""),
        redirect_uri=given.get("post_logout_redirect_uri", ""),
    )
    if issued_tokens.log_out(actor=actor, logout=asked):
        if request.method != "POST":
            page = render(request, "accounts/logout.html", {"service": asked.service, "here": request.get_full_path()})
            return allow_return_to(page, asked.redirect_uri)
        sessions.sign_out(actor=actor)
    at_the_door = signed_out(request)
    if not asked.redirect_uri:
        return at_the_door
    return _to_service(with_query(asked.redirect_uri, {"state": given.get("state", "")}))
