"""Checking a password under the lockout and the CAPTCHA, and counting failures towards them."""

from contextlib import suppress
from datetime import timedelta

from django.contrib.auth.hashers import make_password
from django.db import transaction
from django.utils.translation import gettext as _

from accounts.models import Attempt, Browser, User
from accounts.rules.sign_in import network_of
from accounts.services import captcha, challenge, lockout, notices, throttle
from accounts.services.passwords import MAX_PASSWORD_LENGTH
from accounts.services.words import length_of_time
from audit.models import EventType, Result
from audit.services.trail import Act, record, refused
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import AuthenticationFailed, InvalidInput, Refusal, TooManyAttempts
from paysecure.db.locks import exclusive

SIGN_IN = "sign_in"


def _told_count(typed: str, browser: Browser | None) -> str:
    return lockout.browser_name(browser.id) if browser else lockout.typed_name(typed)


def _network_count(actor: Actor) -> str:
    return f"wrong passwords from {network_of(actor.origin.ip_address)}"


def needs_captcha(actor: Actor, typed: str, browser: Browser | None) -> bool:
    """A network that tries one password on many names meets it too. That slows its neighbours, and locks out none."""
    limits = actor.bank.limits
    if lockout.failures(actor, _told_count(typed, browser)) >= min(limits.captcha_after, limits.lockout_failures):
        return True
    return browser is None and bool(throttle.full_for(_network_count(actor), most=limits.captcha_after_network))


def check_password(
    act: Act,
    user: User | None,
    password: str,
    *,
    typed: str,
    browser: Browser | None = None,
    solution: str | None = None,
    occasion: str = Attempt.Occasion.SIGN_IN,
) -> None:
    """Check a password, or record why not and raise. With a `solution`, even an empty one, the CAPTCHA applies.

    There are two counts. The person's count stops the guessing, whichever name is typed. Only the typed
    name's count is ever told, because it behaves the same for a name that nobody has. A browser that the
    person has used before has one count in place of both.
    """
    if len(password) > MAX_PASSWORD_LENGTH:
        message = _("Use %(most)d characters or fewer.") % {"most": MAX_PASSWORD_LENGTH}
        raise InvalidInput("invalid_input", message, field="password")
    actor, told = act.actor, _told_count(typed, browser)
    person = lockout.user_name(user.id) if user else f"{told}:nobody"
    binding = told if browser else person
    with exclusive(person):
        locked, looks_locked = lockout.is_locked(actor, binding), lockout.is_locked(actor, told)
        if solution is not None and needs_captcha(actor, typed, browser) and not captcha.spend(SIGN_IN, solution):
            # Nothing was checked, so nothing is counted.
            refusal = _perhaps_locked(actor) if looks_locked else captcha.unsolved()
            raise refused(refusal, act, event_type=EventType.SIGN_IN_FAILED)
        right = False
        if user and not locked and user.has_usable_password():
            right = user.check_password(password)
        else:
            make_password(password)
        if right and actor.is_active:
            challenge.remember(actor, Method.PASSWORD, occasion, succeeded=True)
            return

        # One commit, whoever it is: a second would show in the reply's timing.
        with transaction.atomic():
            throttle.count(_network_count(actor), per=timedelta(hours=1))
            if not looks_locked and told != binding:
                lockout.count_failure(actor, told)
            if not locked:
                _count(act, user, binding)
                if user:
                    challenge.remember(actor, Method.PASSWORD, occasion, succeeded=False)
            refusal = locked_out(actor) if looks_locked else _wrong_password(actor, occasion)
            reason = "locked_out" if locked else "user_inactive" if right else "wrong_password"
            refused(refusal, act, event_type=EventType.SIGN_IN_FAILED, reason=reason if user else "unknown_user")
        raise refusal


def _counts(user: User, browser: Browser | None) -> list[str]:
    """The one that locks comes first."""
    if browser:
        return [lockout.browser_name(browser.id)]
    return [lockout.user_name(user.id), *(lockout.typed_name(name) for name in (user.username, user.email))]


def refuse_if_locked(actor: Actor, user: User, browser: Browser | None) -> None:
    if lockout.is_locked(actor, _counts(user, browser)[0]):
        raise locked_out(actor)


def count_wrong_code(act: Act, user: User, browser: Browser | None) -> None:
    """A wrong code at sign-in counts as a wrong password does."""
    binding, *told = _counts(user, browser)
    _count(act, user, binding)
    for name in told:
        lockout.count_failure(act.actor, name)


def clear_failures(user: User, browser: Browser | None = None) -> None:
    """Signing in from a known browser clears its own count, and gives a stranger no fresh tries.

    A typed name's count only runs out. If it vanished, a stranger who watched it would learn that the name is real.
    """
    lockout.clear(_counts(user, browser)[0])


def _count(act: Act, user: User | None, name: str) -> None:
    if not lockout.count_failure(act.actor, name):
        return
    record(EventType.LOCKED_OUT, act, result=Result.DENIED, reason="locked_out")
    if user and user.is_active:
        with suppress(TooManyAttempts):
            throttle.use(f"lockout notices for {user.id}", most=1, per=timedelta(hours=1))
            notices.locked_out(user, act.actor, lockout.duration_for(act.actor))


def _how_long(actor: Actor) -> str:
    """The same words for everyone, staff or not."""
    limits = actor.bank.limits
    usual = length_of_time(limits.lockout_duration)
    if limits.staff_lockout_duration <= limits.lockout_duration:
        return usual
    return _("%(usual)s (%(staff)s for staff)") % {
        "usual": usual,
        "staff": length_of_time(limits.staff_lockout_duration),
    }


def _wrong_password(actor: Actor, occasion: str) -> Refusal:
    at_the_door = occasion == Attempt.Occasion.SIGN_IN
    message = _("That username and password did not work.") if at_the_door else _("That password did not work.")
    message += " " + _("After %(failures)d failed tries, sign-in is paused for %(time)s.")
    figures = {"failures": actor.bank.limits.lockout_failures, "time": _how_long(actor)}
    return AuthenticationFailed("wrong_password", message % figures)


def _perhaps_locked(actor: Actor) -> Refusal:
    """The typed name's lock can outlast the person's, which only a checked password would show."""
    refusal = locked_out(actor)
    refusal.message += " " + _("If that time is up, let your browser finish the check below and try again.")
    return refusal


def locked_out(actor: Actor) -> Refusal:
    message = _("Too many failed tries. Sign-in is locked for %(time)s. Trying meanwhile does not make that longer.")
    message %= {"time": _how_long(actor)}
    return TooManyAttempts("locked_out", message, retry_after=int(actor.bank.limits.lockout_duration.total_seconds()))
