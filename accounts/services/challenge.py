"""The one way to ask for a code and check it: at sign-in, at step-up and to confirm a payment."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from uuid import UUID

from django.db import connection
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from accounts.models import Attempt, AuthenticatorApp, PaymentCode, User
from accounts.rules.sign_in import network_of
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import AuthenticationFailed, InvalidInput, RuleBroken, TooManyAttempts

MAX_CODE_LENGTH = 32
_DIGITS = {Method.TOTP: 6, Method.PAYMENT_CODE: 4}


@dataclass(frozen=True)
class Prompt:
    methods: tuple[Method, ...]
    positions: tuple[int, ...] = ()


def _devices(user_id: UUID, method: Method) -> list[AuthenticatorApp] | list[PaymentCode]:
    if method == Method.TOTP:
        return list(AuthenticatorApp.objects.filter(user_id=user_id, confirmed=True))
    return list(PaymentCode.objects.filter(user_id=user_id))


def ask(user_id: UUID, acceptable: Sequence[Method] = tuple(_DIGITS)) -> Prompt:
    """Which of the acceptable methods this person can answer with."""
    devices = {method: found[0] for method in acceptable if (found := _devices(user_id, method))}
    code = devices.get(Method.PAYMENT_CODE)
    return Prompt(tuple(devices), tuple(code.positions) if isinstance(code, PaymentCode) else ())


def answer(actor: Actor, *, method: str, code: str, acceptable: Sequence[Method]) -> None:
    """Spend a right code or count a wrong one. Call it inside `audited`, before changing anything."""
    assert connection.in_atomic_block
    User.objects.lock(actor.id)
    devices = _devices(actor.id, Method(method)) if method in acceptable else []
    if not devices:
        raise RuleBroken("method_not_accepted", _("That method cannot be used here."), field="method")
    code = clean_code(Method(method), code)
    _refuse_if_guessing(actor)
    succeeded = any(device.verify_token(code) for device in devices)
    network = network_of(actor.origin.ip_address)
    Attempt.objects.create(user_id=actor.id, at=clock.now(), network=network, method=method, succeeded=succeeded)
    if not succeeded:
        if method == Method.TOTP:
            message = _("That code is wrong or has been used. Wait for the app's next code and enter that.")
        else:
            message = _("Those digits are wrong. Check the positions and try again.")
        raise AuthenticationFailed("wrong_code", message, field="code")


def clean_code(method: Method, code: str) -> str:
    """A slip that cannot be the code is not a guess, and is not counted as one."""
    digits = re.sub(r"[\s-]", "", code) if len(code) <= MAX_CODE_LENGTH else ""
    if not re.fullmatch(f"[0-9]{{{_DIGITS[method]}}}", digits):
        raise InvalidInput("invalid_code", _("Enter %(count)d digits.") % {"count": _DIGITS[method]}, field="code")
    return digits


def _refuse_if_guessing(actor: Actor) -> None:
    limits, now, day = actor.bank.limits, clock.now(), timedelta(days=1)
    recent = Attempt.objects.filter(user_id=actor.id, succeeded=False, at__gt=now - day)
    failures = list(recent.order_by("-at").values_list("at", flat=True)[: limits.code_attempts_per_day])
    windows = ((limits.code_attempts, limits.code_window), (limits.code_attempts_per_day, day))
    opens_at = max((failures[most - 1] + window for most, window in windows if len(failures) >= most), default=now)
    if opens_at > now:
        seconds = math.ceil((opens_at - now).total_seconds())
        minutes = math.ceil(seconds / 60)
        message = ngettext(
            "Too many wrong codes. Try again in %(minutes)d minute.",
            "Too many wrong codes. Try again in %(minutes)d minutes.",
            minutes,
        )
        raise TooManyAttempts("too_many_attempts", message % {"minutes": minutes}, retry_after=seconds)
