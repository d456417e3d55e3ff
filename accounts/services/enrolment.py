"""Adding and removing devices, for a signed-in person or the holder of a link. Callers hold the user's lock."""

import base64
import binascii
import re
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from accounts.models import Attempt, AuthenticatorApp, Challenge, CodeToken, EmailCode, Factor, RecoveryCodes, User
from accounts.models.factors import MAX_FACTOR_NAME_LENGTH, METHOD_NAMES, TOTP_SECRET_BYTES, SecretFactor
from accounts.services import challenge, notices, signatures
from accounts.services.challenge import DEVICES
from accounts.services.signatures import SIGNING_METHODS, Binding
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core import clock
from paysecure.core.actor import SECOND_FACTORS, Actor, Method
from paysecure.core.bank import Bank
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.db.validation import clean_text

MOST_OF_A_KIND = 10
MAX_KEY_LENGTH = 200
SHARED_SECRETS: dict[str, type[SecretFactor]] = {Method.TOTP: AuthenticatorApp, Method.HOTP: CodeToken}


@dataclass(frozen=True, repr=False)
class Enrolment:
    """What the app or token needs. It can be had only until the first code is accepted."""

    secret: str
    uri: str


def factors_of(user: User) -> list[Factor]:
    held = (model._default_manager.filter(user=user, confirmed=True).order_by("id") for model in DEVICES.values())
    return [factor for devices in held for factor in devices]


def addable(actor: Actor) -> list[Method]:
    """E-mail is a second factor only for a customer who has no better one."""
    methods = [Method.PASSKEY, Method.TOTP, Method.HOTP, Method.CARD]
    could_use_mail = actor.is_customer and not actor.is_staff and actor.bank.limits.email_codes
    if could_use_mail and not challenge.enrolled(actor.id) & {*SECOND_FACTORS, Method.EMAIL_CODE}:
        methods.append(Method.EMAIL_CODE)
    return methods


def _check_room(act: Act, user: User, method: str) -> Method:
    if method not in addable(act.actor):
        raise RuleBroken("method_not_accepted", _("You cannot add that kind of factor."), field="method")
    if DEVICES[Method(method)]._default_manager.filter(user=user, confirmed=True).count() >= MOST_OF_A_KIND:
        message = _("You can have %(most)d of each kind. Remove one first.") % {"most": MOST_OF_A_KIND}
        raise RuleBroken("too_many_factors", message)
    return Method(method)


def _pending(user: User, method: str) -> SecretFactor | None:
    model = SHARED_SECRETS.get(method)
    return model._default_manager.filter(user=user, confirmed=False).first() if model else None


def drop_unfinished(user: User) -> None:
    for model in SHARED_SECRETS.values():
        model._default_manager.filter(user=user, confirmed=False).delete()


def prepare_app(user: User, method: Method = Method.TOTP) -> None:
    """Replace any unfinished enrolment of that kind with a new secret."""
    model = SHARED_SECRETS[method]
    model._default_manager.filter(user=user, confirmed=False).delete()
    device = model(user=user, name=str(METHOD_NAMES[method]), confirmed=False)
    device.generate_secret()
    device.save()


def start(act: Act, user: User, method: str) -> None:
    """An app or a token gets its secret now, so that reloading the page that shows it changes nothing."""
    if (method := _check_room(act, user, method)) in SHARED_SECRETS:
        prepare_app(user, method)
        record(EventType.FACTOR_STARTED, act, method=method)


def enrolment_of(user: User, bank: Bank, method: str = Method.TOTP) -> Enrolment | None:
    device = _pending(user, method)
    if device is None:
        return None
    issuer = bank.name.replace(":", " ")
    terms = {"secret": device.secret_base32, "issuer": issuer} | ({"counter": "0"} if method == Method.HOTP else {})
    label = f"{quote(issuer, safe='')}:{user.username}"
    return Enrolment(device.secret_base32, f"otpauth://{method}/{label}?{urlencode(terms, quote_via=quote)}")


def binding_for(key: object) -> Binding:
    return Binding(Attempt.Occasion.ENROLMENT, str(key), _("Adding a second factor"))


def offer(act: Act, user: User, method: str, binding: Binding) -> dict[str, Any]:
    if (method := _check_room(act, user, method)) in SIGNING_METHODS:
        return signatures.request_for(user, act.actor.bank, method, binding, enrolling=True)
    return challenge.offer(act, method=method, acceptable=[Method.EMAIL_CODE], binding=binding)


def clean_name(name: str, method: Method) -> str:
    return clean_text(name, field="name", most=MAX_FACTOR_NAME_LENGTH) or str(METHOD_NAMES[method])


def _read_key(key: str) -> bytes:
    """A token's own key, in hex or base32, as its maker printed it."""
    text = re.sub(r"[\s:=-]", "", clean_text(key, field="key", most=MAX_KEY_LENGTH)).upper()
    try:
        is_hex = len(text) >= 2 * TOTP_SECRET_BYTES and re.fullmatch("[0-9A-F]+", text)
        secret = bytes.fromhex(text) if is_hex else base64.b32decode(text + "=" * (-len(text) % 8))
    except (ValueError, binascii.Error):
        secret = b""
    if len(secret) < TOTP_SECRET_BYTES:
        message = _("A key is at least 40 hexadecimal or 32 base32 characters.")
        raise InvalidInput("invalid_input", message, field="key")
    return secret


def _prove_secret(act: Act, user: User, method: Method, code: str, key: str) -> Factor:
    """Guesses are not counted: whoever is here has been shown the secret."""
    device = _pending(user, method)
    if device is None:
        raise Conflict("no_enrolment", _("No app or token is being set up. Start again."))
    if key:
        device.set_secret(_read_key(key))
        # Two rows with one key would each accept the same code once.
        held = type(device)._default_manager.filter(user=user, confirmed=True)
        if any(other.has_the_key_of(device) for other in held):
            raise _already_added()
    device.limits = act.actor.bank.limits
    if not device.verify_token(challenge.clean_code(method, code)):
        message = _("That code is wrong. Check that your phone's clock is right, and enter the app's next code.")
        if method == Method.HOTP:
            message = _("That code is wrong. If the token has been used before, enter two codes in a row.")
        raise InvalidInput("wrong_code", message, field="code")
    return device


def _already_added() -> Conflict:
    return Conflict("already_enrolled", _("That one has been added already."))


def finish(act: Act, user: User, method: str, binding: Binding, *, code: str, name: str = "", key: str = "") -> Factor:
    method = _check_room(act, user, method)
    name = clean_name(name, method)
    device: Factor
    if method in SIGNING_METHODS:
        device = signatures.new_device(user, method, binding, challenge.clean_code(method, code))
    elif method == Method.EMAIL_CODE:
        challenge.answer(act.actor, method=method, code=code, acceptable=[method], binding=binding)
        device = EmailCode.objects.get(user=user)
    else:
        device = _prove_secret(act, user, method, code, key)
    _add(act, user, device, name)
    return device


def confirm_app(act: Act, user: User, code: str) -> None:
    finish(act, user, Method.TOTP, Binding(), code=code)


def _add(act: Act, user: User, device: Factor, name: str) -> None:
    device.name, device.confirmed, device.created_at, device.last_used_at = name, True, clock.now(), None
    try:
        with transaction.atomic():
            device.save()
    except IntegrityError:
        raise _already_added() from None
    record(EventType.FACTOR_ENROLLED, act, method=device.method, device=device.persistent_id)
    notices.factor_added(user, act.actor, device)


def new_recovery_codes(act: Act, user: User) -> list[str]:
    """They replace any earlier ones, and can never be shown again."""
    if not challenge.enrolled(user.id) & {*SECOND_FACTORS, Method.EMAIL_CODE}:
        raise Conflict("no_second_factor", _("Recovery codes stand in for a second factor. Add one first."))
    RecoveryCodes.objects.filter(user=user).delete()
    sheet = RecoveryCodes(user=user)
    codes = sheet.generate()
    _add(act, user, sheet, sheet.kind)
    return codes


def remove_all(user: User) -> None:
    for model in DEVICES.values():
        model._default_manager.filter(user=user).delete()
    Challenge.objects.filter(user=user).delete()
