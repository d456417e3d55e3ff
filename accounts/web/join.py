from functools import partial
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.services import invitations
from accounts.web.enrolling import WAYS, enrol_page, method_named
from accounts.web.forms import NewPasswordForm, code_field, password_field, qr_code
from paysecure.core.actor import Method
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits

_TICKET = "link_ticket"


class JoinForm(NewPasswordForm):
    code = code_field(
        _("Code from your authenticator app"), help_text=_("The six digits that the app shows now."), required=False
    )


class UnlockForm(Form):
    password = password_field(_("Your password"), "current-password")


class FactorsForm(UnlockForm):
    code = JoinForm.base_fields["code"]


def with_token(route: str, token: str, *arguments: str) -> str:
    return f"{reverse(route, args=arguments)}?{urlencode({'token': token})}"


def _link(request: Request) -> dict[str, Any]:
    return {"origin": request.origin, "token": request.GET.get("token", ""), "ticket": request.session.get(_TICKET, "")}


def _unlock(request: Request, token: str) -> HttpResponse:
    form = UnlockForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            ticket = invitations.unlock(origin=request.origin, token=token, **form.cleaned_data)
            request.session.cycle_key()
            request.session[_TICKET] = ticket
            return redirect(with_token("join", token))
    context = {"title": _("Set up your second factor"), "lead": _("Give your password first."), "button": _("Continue")}
    return render(request, "accounts/form.html", {"form": form, **context})


@admits(Door.PUBLIC, methods=FORM)
def join(request: Request) -> HttpResponse:
    origin, token = request.origin, request.GET.get("token", "")
    progress = invitations.progress(**_link(request))
    if progress.is_locked:
        return _unlock(request, token)
    _user, enrolment = invitations.look_at(**_link(request))
    form = (JoinForm if progress.sets_password else FactorsForm)(posted(request))
    if isinstance(form, JoinForm):
        form.advise(request.actor.bank.limits)
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            invitations.accept(origin=origin, token=token, password=data["password"], code=data["code"])
            words = str(_("You are set up. Sign in as %(username)s."))
            if data["code"] or any(factor.method == Method.TOTP for factor in progress.factors):
                words += " " + str(_("An app's code works once, so wait for its next."))
            messages.success(request, words % {"username": progress.user.username})
            return redirect("login")
    ways = [method for method in progress.lacking or WAYS if method != Method.EMAIL_CODE]
    context = {
        "form": form,
        "progress": progress,
        "ways": [(with_token("join_factor", token, method), *WAYS[method]) for method in ways],
        "factors_first": not enrolment and (progress.lacking is not None or not progress.factors),
        "enrolment": enrolment,
        "qr": enrolment and qr_code(enrolment),
    }
    return render(request, "accounts/join.html", context)


@admits(Door.PUBLIC, methods=FORM)
def join_factor(request: Request, method: str) -> HttpResponse:
    link, chosen = _link(request), method_named(method)
    back = with_token("join", link["token"])
    if invitations.progress(**link).is_locked:
        return redirect(back)
    if "start" in request.POST:
        invitations.start_factor(**link, method=chosen)
        return redirect(request.get_full_path())
    return enrol_page(
        request,
        chosen,
        enrolment=invitations.look_at(**link, method=chosen)[1],
        offer=partial(invitations.offer_factor, **link),
        finish=partial(invitations.add_factor, **link),
        back=back,
    )
