"""The one way to ask for a factor and check it: at sign-in, at step-up, in a reset and to confirm a payment."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from typing import Any
from uuid import UUID

from django.db import connection
from django.db.models import QuerySet, Value
from django.utils.translation import gettext as _

from accounts.models import (
    Attempt,
    AuthenticatorApp,
    Card,
    CodeToken,
    EmailCode,
    Factor,
    Passkey,
    PaymentCode,
    RecoveryCodes,
    User,
)
from accounts.models.factors import RECOVERY_ALPHABET, RECOVERY_CODE_LENGTH
from accounts.rules.certificates import CertificateRefused
from accounts.rules.sign_in import network_of
from accounts.services import notices, signatures, throttle
from accounts.services.signatures import SIGNING_METHODS, Binding
from accounts.services.words import length_of_time
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core import clock
from paysecure.core.actor import SECOND_FACTORS, Actor, Method
from paysecure.core.errors import AuthenticationFailed, InvalidInput, RuleBroken, TooManyAttempts
from paysecure.db.lookups import fetch
from paysecure.db.prepared import prepared
from paysecure.db.statements import run
from paysecure.db.writing import inserting

MAX_CODE_LENGTH = 32
MAX_SIGNATURE_LENGTH = 16_000
DEVICES: dict[Method, type[Factor]] = {
    model.method: model for model in (Passkey, Card, AuthenticatorApp, CodeToken, EmailCode, RecoveryCodes)
}
_DIGITS = {Method.TOTP: 6, Method.HOTP: 6, Method.EMAIL_CODE: 6, Method.PAYMENT_CODE: 4}
_UNBOUND = Binding()
_HELD = (*(method for method in DEVICES if method != Method.EMAIL_CODE), Method.PAYMENT_CODE)
# A double click sends one code, and a stolen password cannot flood a mailbox.
_RESEND_AFTER, _MOST_MAILS, _MAIL_WINDOW = timedelta(seconds=30), 10, timedelta(minutes=10)


@dataclass(frozen=True)
class Prompt:
    methods: tuple[Method, ...]
    positions: tuple[int, ...] = ()

    @property
    def typed_method(self) -> Method:
        """What a code that names no method is taken for."""
        return next((method for method in self.methods if method not in SIGNING_METHODS), Method.TOTP)


def _devices(user_id: UUID, method: Method) -> QuerySet[Any]:
    if method == Method.PAYMENT_CODE:
        return PaymentCode.objects.filter(user_id=user_id, mailed=True)
    return DEVICES[method]._default_manager.filter(user_id=user_id, confirmed=True)


_devices_by = {method: prepared(partial(_devices, method=method)) for method in _HELD}


@prepared
def _held(user_id: UUID) -> QuerySet[Any, str]:
    first, *others = (
        _devices(user_id, method).annotate(held=Value(method.value)).values_list("held", flat=True)
        for method in (*DEVICES, Method.PAYMENT_CODE)
    )
    held: QuerySet[Any, str] = first.union(*others)
    return held


def enrolled(user_id: UUID) -> frozenset[Method]:
    return frozenset(map(Method, _held(user_id)))


def ask(user_id: UUID, acceptable: Sequence[Method] = _HELD) -> Prompt:
    """Which of the acceptable methods this person can answer with. E-mail is only for those with nothing better."""
    held = set(enrolled(user_id)) - {Method.EMAIL_CODE}
    if not held & SECOND_FACTORS:
        held.add(Method.EMAIL_CODE)
    methods = tuple(method for method in acceptable if method in held)
    if Method.PAYMENT_CODE not in methods:
        return Prompt(methods)
    return Prompt(methods, tuple(fetch(PaymentCode, user_id).positions))


def _not_accepted() -> RuleBroken:
    return RuleBroken("method_not_accepted", _("That method cannot be used here."), field="method")


def _mailed_code(actor: Actor, binding: Binding) -> EmailCode:
    device = EmailCode.objects.filter(user_id=actor.id).first() or EmailCode(user_id=actor.id, confirmed=False)
    device.limits, device.challenge = actor.bank.limits, bytes(binding)
    return device


def is_code_waiting(actor: Actor, binding: Binding) -> bool:
    return _mailed_code(actor, binding).is_waiting


def offer(
    act: Act, *, method: str, acceptable: Sequence[Method], binding: Binding, person: Actor | None = None, to: str = ""
) -> dict[str, Any]:
    """Mail a code, or return what a passkey or card must sign. Call it inside `audited`.

    `person` is whoever must answer, if that is not the one acting. `to` is an address that is not theirs yet.
    """
    assert connection.in_atomic_block
    actor = person or act.actor
    user = User.objects.lock(actor.id)
    if method not in acceptable or method not in (*SIGNING_METHODS, Method.EMAIL_CODE):
        raise _not_accepted()
    if method in SIGNING_METHODS:
        return signatures.request_for(user, actor.bank, Method(method), binding)
    device = _mailed_code(actor, binding)
    if not (device.is_waiting and device.sent_at and clock.now() - device.sent_at < _RESEND_AFTER):
        throttle.use(f"codes for {user.id}", most=_MOST_MAILS, per=_MAIL_WINDOW)
        notices.code(user, actor, device.generate(), binding.sentence, to=to)
        device.save()
        record(EventType.CODE_SENT, act, occasion=binding.occasion)
    return {}


def answer(
    actor: Actor,
    *,
    method: str,
    code: str,
    acceptable: Sequence[Method],
    binding: Binding = _UNBOUND,
    added_for: Sequence[str] = (),
) -> None:
    """Spend a right answer or count a wrong one. Call it inside `audited`, before changing anything."""
    assert connection.in_atomic_block
    user = User.objects.lock(actor.id)
    if method not in acceptable:
        raise _not_accepted()
    method = Method(method)
    devices = [_mailed_code(actor, binding)] if method == Method.EMAIL_CODE else _devices_by[method](actor.id)
    if not devices:
        raise _not_accepted()
    code = clean_code(method, code)
    _refuse_if_guessing(actor)

    challenge = signatures.spend(user, method, binding) if method in SIGNING_METHODS else bytes(binding)
    for device in devices:
        device.limits, device.challenge = actor.bank.limits, challenge or b""
    try:
        succeeded = challenge is not None and any(device.verify_token(code) for device in devices)
        refusal = None if succeeded else _wrong(method)
    except CertificateRefused as refused:
        refusal = signatures.card_refusal(refused)
    remember(actor, method, binding.occasion, succeeded=refusal is None, added_for=added_for)
    if refusal is not None:
        raise refusal
    if isinstance(devices[0], RecoveryCodes):
        notices.recovery_code_used(user, actor, len(devices[0].digests))


def remember(actor: Actor, method: Method, occasion: str, *, succeeded: bool, added_for: Sequence[str] = ()) -> None:
    attempt = Attempt(
        user_id=actor.id,
        at=clock.now(),
        network=network_of(actor.origin.ip_address),
        method=method,
        succeeded=succeeded,
        occasion=occasion,
        added_for=list(added_for),
    )
    run(inserting(attempt))


def _wrong(method: Method) -> AuthenticationFailed:
    message = {
        Method.TOTP: _(
            "That code is wrong or has been used. Wait for the app's next code. If that fails too, "
            "check that your phone's clock is right."
        ),
        Method.HOTP: _("That code is wrong or has been used. If the token is out of step, enter two codes in a row."),
        Method.EMAIL_CODE: _("That code is wrong, used or too old. Only the latest one that we sent works."),
        Method.RECOVERY_CODE: _("That recovery code is wrong or has been used."),
        Method.PASSKEY: _("That passkey was not accepted. Try again, or use another one."),
        Method.CARD: _("That card was not accepted. It must be one that you have added."),
        Method.PAYMENT_CODE: _("Those digits are wrong. Check the positions and try again."),
    }[method]
    return AuthenticationFailed("wrong_code", message, field="code")


def clean_code(method: Method, code: str) -> str:
    """A slip that cannot be the code is not a guess, and is not counted as one."""
    typed = re.sub(r"[\s,-]", "", code).upper() if len(code) <= MAX_CODE_LENGTH else ""
    if method in SIGNING_METHODS:
        if code.startswith("{") and len(code) <= MAX_SIGNATURE_LENGTH:
            return code
        message = _("The passkey or card gave no answer that we can read. Try again.")
    elif method == Method.RECOVERY_CODE:
        if re.fullmatch(f"([{RECOVERY_ALPHABET}]{{{RECOVERY_CODE_LENGTH // 2}}}){{1,2}}", typed):
            return typed
        message = _("A recovery code is 24 letters and digits, or 12 on an older sheet, in groups like ABCD-2345.")
    else:
        if re.fullmatch(f"([0-9]{{{_DIGITS[method]}}}){{1,{2 if method == Method.HOTP else 1}}}", typed):
            return typed
        message = _("Enter %(count)d digits.") % {"count": _DIGITS[method]}
    raise InvalidInput("invalid_code", message, field="code")


@prepared
def _wrong_codes(user_id: UUID, since: datetime) -> QuerySet[Attempt, datetime]:
    """Anyone can fail at a password. That must not use up the owner's codes."""
    recent = Attempt.objects.filter(user_id=user_id, succeeded=False, at__gt=since).exclude(method=Method.PASSWORD)
    return recent.order_by("-at").values_list("at", flat=True)


def _refuse_if_guessing(actor: Actor) -> None:
    limits, now, day = actor.bank.limits, clock.now(), timedelta(days=1)
    windows = ((limits.code_attempts, limits.code_window), (limits.code_attempts_per_day, day))
    failures = _wrong_codes(actor.id, now - day)
    opens_at = max((failures[most - 1] + window for most, window in windows if len(failures) >= most), default=now)
    if opens_at > now:
        message = _("Too many wrong codes. Try again in %(time)s.") % {"time": length_of_time(opens_at - now)}
        raise TooManyAttempts("too_many_attempts", message, retry_after=math.ceil((opens_at - now).total_seconds()))
