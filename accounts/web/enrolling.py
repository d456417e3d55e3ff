"""The page that adds a factor, for a signed-in person and for the holder of a link."""

from collections.abc import Callable
from typing import Any

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.services.challenge import Prompt
from accounts.services.enrolment import Enrolment
from accounts.web.asking import Asker
from accounts.web.forms import ChallengeForm, qr_code, secret_field, text_field
from paysecure.core.actor import Method

WAYS = {
    Method.PASSKEY: (_("Add a passkey"), _("Your face, fingerprint or PIN, which never leave your device.")),
    Method.TOTP: (_("Add an authenticator app"), _("A code that changes every 30 seconds.")),
    Method.HOTP: (_("Add a code token"), _("A key fob or app that gives a new code at each press (HOTP).")),
    Method.CARD: (_("Add a smart card"), _("An identity card or staff badge, in a reader on this computer.")),
    Method.EMAIL_CODE: (_("Turn on e-mail codes"), _("The weakest choice: whoever reads your mail can use it.")),
}


class _NamedForm(ChallengeForm):
    name = text_field(_("A name for it (optional)"), required=False, help_text=_("Such as “Work phone”."))


class _TokenForm(_NamedForm):
    key = secret_field(
        _("The token's own key (optional)"),
        required=False,
        help_text=_("Only for a token that came with a key and cannot be given ours."),
    )


def method_named(name: str) -> Method:
    if name not in WAYS:
        raise Http404
    return Method(name)


def enrol_page(
    request: HttpRequest,
    method: Method,
    *,
    enrolment: Enrolment | None,
    offer: Callable[..., dict[str, Any]],
    finish: Callable[..., None],
    back: str,
    code_sent: bool = False,
) -> HttpResponse:
    if method in (Method.TOTP, Method.HOTP) and enrolment is None:
        return redirect(back)
    form_class = {Method.HOTP: _TokenForm, Method.EMAIL_CODE: ChallengeForm}.get(method, _NamedForm)
    asker = Asker(request, Prompt((method,)), offer, code_sent=code_sent, form_class=form_class)
    if begun := asker.begin():
        return begun
    form = asker.form
    if form.is_valid():
        with form.showing_refusals():
            finish(method=method, **form.cleaned_data)
            added = _("Your authenticator app is on.") if method == Method.TOTP else _("It has been added.")
            messages.success(request, added)
            return redirect(back)
    context = {"form": form, "asker": asker, "title": WAYS[method][0], "lead": WAYS[method][1], "back": back}
    if enrolment is not None:
        context |= {"enrolment": enrolment, "qr": qr_code(enrolment)}
    return render(request, "accounts/enrol.html", context)
