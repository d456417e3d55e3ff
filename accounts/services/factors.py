"""Enrolling an authenticator app, and issuing the payment code."""

from dataclasses import dataclass
from urllib.parse import quote, urlencode

from django.utils.translation import gettext as _

from accounts.models import AuthenticatorApp, PaymentCode, User
from accounts.services import challenge, mail, sessions
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.bank import Bank
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user


@dataclass(frozen=True, repr=False)
class Enrolment:
    """What the app needs. It can be had only until the first code is accepted."""

    secret: str
    uri: str


def prepare_app(user: User) -> None:
    """Replace any unfinished enrolment with a new secret. The caller holds the user's lock."""
    AuthenticatorApp.objects.filter(user=user, confirmed=False).delete()
    app = AuthenticatorApp(user=user, name=_("Authenticator app"), confirmed=False)
    app.generate_secret()
    app.save()


def enrolment_of(user: User, bank: Bank) -> Enrolment | None:
    app = AuthenticatorApp.objects.filter(user=user, confirmed=False).first()
    if app is None:
        return None
    issuer = bank.name.replace(":", " ")
    query = urlencode({"secret": app.secret_base32, "issuer": issuer}, quote_via=quote)
    return Enrolment(app.secret_base32, f"otpauth://totp/{quote(issuer, safe='')}:{user.username}?{query}")


def confirm_app(act: Act, user: User, code: str) -> None:
    """The caller holds the user's lock. Guesses are not counted: whoever is here has been shown the secret."""
    app = AuthenticatorApp.objects.filter(user=user, confirmed=False).first()
    if app is None:
        raise Conflict("no_enrolment", _("No authenticator app is being set up. Start again."))
    if not app.verify_token(challenge.clean_code(Method.TOTP, code)):
        message = _("That code is wrong. Check that your phone's clock is right, and enter the app's next code.")
        raise InvalidInput("wrong_code", message, field="code")
    app.confirmed = True
    app.save(update_fields=["confirmed"])
    record(EventType.FACTOR_ENROLLED, act, method=Method.TOTP)


def start_enrolment(*, actor: Actor) -> None:
    act = require(actor, Permission.MANAGE_OWN_FACTORS, own_user(actor))
    with audited(act):
        prepare_app(_lock_user_without_app(actor))
        record(EventType.FACTOR_STARTED, act, method=Method.TOTP)


def pending_enrolment(*, actor: Actor) -> Enrolment | None:
    require(actor, Permission.MANAGE_OWN_FACTORS, own_user(actor))
    return None if actor.is_staff else enrolment_of(User.objects.get(id=actor.id), actor.bank)


def finish_enrolment(*, actor: Actor, code: str) -> None:
    """Turn the second factor on. Other sessions, which were begun without it, end."""
    act = require(actor, Permission.MANAGE_OWN_FACTORS, own_user(actor))
    with audited(act):
        user = _lock_user_without_app(actor)
        confirm_app(act, user, code)
        sessions.end_others(actor=actor, reason="factor_enrolled")
        mail.queue(user, actor.bank, _("An authenticator app was added"), "app_added")


def _lock_user_without_app(actor: Actor) -> User:
    user = User.objects.lock(actor.id)
    if challenge.ask(user.id, [Method.TOTP]).methods:
        raise Conflict("already_enrolled", _("You already have an authenticator app."))
    if actor.is_staff:
        # The app is what unlocks staff powers, so a stolen password must not be enough to add one.
        raise Conflict("staff_enrol_by_link", _("Staff add an authenticator app through a one-time link."))
    return user


def ensure_payment_code(act: Act, user: User) -> None:
    """For someone who now has an account to pay from. The caller holds the user's lock."""
    if not PaymentCode.objects.filter(user=user).exists():
        _issue_payment_code(act, user, PaymentCode(user=user))


def _issue_payment_code(act: Act, user: User, code: PaymentCode) -> None:
    code.generate()
    code.save()
    mail.queue(user, act.actor.bank, _("Your payment code"), "payment_code", code=code.code)
    record(EventType.PAYMENT_CODE_ISSUED, act)


def replace_payment_code(*, actor: Actor) -> None:
    act = require(actor, Permission.MANAGE_OWN_FACTORS, own_user(actor))
    with audited(act):
        user = User.objects.lock(actor.id)
        current = PaymentCode.objects.filter(user=user).first()
        if current is None:
            raise Conflict("no_payment_code", _("You get a payment code with your first account."))
        if clock.now() - current.issued_at < actor.bank.limits.payment_code_interval:
            raise Conflict("just_replaced", _("A new code was sent a moment ago. Look in your e-mail."))
        _issue_payment_code(act, user, current)
