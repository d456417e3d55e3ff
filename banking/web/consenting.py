"""The part of a page that asks a customer for a second factor over one stated thing."""

from collections.abc import Callable
from typing import Any

from django.http import HttpResponse
from django.shortcuts import redirect

from accounts.services import challenge
from accounts.services.signatures import Binding
from accounts.web.asking import Asker
from banking.services import consenting
from paysecure.http.request import Request


def asker_for(request: Request, binding: Binding, offer: Callable[..., dict[str, Any]]) -> Asker:
    is_sent = challenge.is_code_waiting(request.actor, binding)
    return Asker(request, consenting.prompt_for(request.actor), offer, code_sent=is_sent)


def answered(asker: Asker, give: Callable[..., object], then: str) -> HttpResponse | None:
    """`give` is the service, which takes `method` and `code`. With no reply, the page is shown."""
    if begun := asker.begin():
        return begun
    if asker.form.is_valid():
        with asker.form.showing_refusals():
            give(**asker.answer)
            return redirect(then)
    return None
