"""The one door. A sign-in is a row that collects steps, and nobody is in until the last."""

from collections.abc import Sequence
from uuid import UUID

from django.contrib.auth.hashers import make_password
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import SignIn, User
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.rules import sign_in as rules
from accounts.selectors import people
from accounts.services import challenge, lockout
from accounts.services.passwords import MAX_PASSWORD_LENGTH
from audit.models import EventType, Result
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import SECOND_FACTORS, Actor, Method, Origin
from paysecure.core.errors import AuthenticationFailed, Conflict, InvalidInput, Refusal, TooManyAttempts
from paysecure.core.resource import own_user
from paysecure.core.text import is_plain
from paysecure.db.locks import exclusive


def begin(*, origin: Origin, username: str, password: str) -> SignIn:
    """The password step. Known and unknown names get the same replies, after the same hashing."""
    if not (len(username) <= MAX_EMAIL_LENGTH and is_plain(username)):
        raise InvalidInput("invalid_input", _("That is not a username or an e-mail address."), field="username")
    user = people.find(username)
    actor = actors.person(user, origin) if user else actors.nobody(origin)
    act = Act(actor, "sign_in", own_user(actor))
    check_password(act, user, password, typed=username)
    assert user is not None

    with audited(act):
        now = clock.now()
        enrolled = challenge.ask(user.id, [Method.TOTP]).methods
        steps = rules.steps(is_customer=actor.is_customer, enrolled=enrolled)
        if not set(steps) <= {Method.PASSWORD, *enrolled}:
            refusal = Conflict("no_second_factor", _("Staff need an authenticator app. Ask an administrator."))
            raise refused(refusal, act, event_type=EventType.SIGN_IN_FAILED)
        sign_in = SignIn(
            user=user,
            network=rules.network_of(origin.ip_address),
            user_agent=origin.user_agent,
            started_at=now,
            last_seen_at=now,
        )
        _take_step(act, sign_in, Method.PASSWORD, steps)
    return sign_in


def unfinished(origin: Origin, sign_in_id: UUID) -> SignIn | None:
    """The sign-in that is waiting for its next step, if this is where it began and there is still time."""
    return (
        SignIn.objects.select_related("user")
        .filter(
            id=sign_in_id,
            completed_at=None,
            ended_at=None,
            user__is_active=True,
            user_agent=origin.user_agent,
            network=rules.network_of(origin.ip_address),
            started_at__gt=clock.now() - actors.nobody(origin).bank.limits.sign_in_lifetime,
        )
        .first()
    )


def too_late(origin: Origin) -> Refusal:
    """The recorded refusal for a code that no sign-in is waiting for."""
    return refused(_expired(), Act(actors.nobody(origin), "sign_in"), event_type=EventType.SIGN_IN_FAILED)


def _expired() -> Refusal:
    return Conflict("sign_in_expired", _("That sign-in has run out. Start again."))


def answer(*, origin: Origin, sign_in_id: UUID, code: str) -> SignIn:
    """The code step. A wrong code counts towards the lockout as a wrong password does."""
    sign_in = unfinished(origin, sign_in_id)
    if sign_in is None:
        raise too_late(origin)
    actor = actors.person(sign_in.user, origin)
    act = Act(actor, "sign_in", own_user(actor))
    with exclusive(lockout.user_name(actor.id)), audited(act):
        sign_in.refresh_from_db(fields=["completed_at"])
        if sign_in.completed_at is not None:
            raise _expired()
        _check_code(act, sign_in.user, code)
        _take_step(act, sign_in, Method.TOTP, (Method.PASSWORD, Method.TOTP))
    return sign_in


def _check_code(act: Act, user: User, code: str) -> None:
    name = lockout.user_name(user.id)
    try:
        if lockout.is_locked(act.actor, name):
            raise _locked_out(act.actor)
        challenge.answer(act.actor, method=Method.TOTP, code=code, acceptable=[Method.TOTP])
    except Refusal as refusal:
        if isinstance(refusal, AuthenticationFailed):
            _count_failure(act, name)
            for typed in _typed_names(user):
                lockout.count_failure(act.actor, typed)
        raise refused(refusal, act, event_type=EventType.SIGN_IN_FAILED) from None


def _take_step(act: Act, sign_in: SignIn, method: Method, steps: Sequence[Method]) -> None:
    sign_in.methods = [*sign_in.methods, method]
    if set(steps) <= set(sign_in.methods):
        sign_in.completed_at = sign_in.last_seen_at = clock.now()
        if method in SECOND_FACTORS:
            sign_in.proved_at = sign_in.completed_at
        clear_failures(sign_in.user)
        record(EventType.SIGNED_IN, act, methods=sign_in.methods)
    sign_in.save()


def check_password(act: Act, user: User | None, password: str, *, typed: str) -> None:
    """Check a password under the lockout, or record why not and raise.

    There are two counts. The person's count stops the guessing, whichever name is typed. Only the typed
    name's count is ever told, because it behaves the same for a name that nobody has.
    """
    if len(password) > MAX_PASSWORD_LENGTH:
        message = _("Use %(most)d characters or fewer.") % {"most": MAX_PASSWORD_LENGTH}
        raise InvalidInput("invalid_input", message, field="password")
    actor, as_typed = act.actor, lockout.typed_name(typed)
    as_user = lockout.user_name(user.id) if user else f"{as_typed}:nobody"
    with exclusive(as_user):
        locked, looks_locked = lockout.is_locked(actor, as_user), lockout.is_locked(actor, as_typed)
        right = False
        if user and not locked and user.has_usable_password():
            right = user.check_password(password)
        elif not (locked and looks_locked):
            make_password(password)
        if right and actor.is_active:
            return
        if not looks_locked:
            lockout.count_failure(actor, as_typed)
        if not locked:
            _count_failure(act, as_user)
        refusal = _locked_out(actor) if looks_locked else _wrong_password(actor)
        reason = "locked_out" if locked else "user_inactive" if right else "wrong_password"
        raise refused(refusal, act, event_type=EventType.SIGN_IN_FAILED, reason=reason if user else "unknown_user")


def clear_failures(user: User) -> None:
    lockout.clear(lockout.user_name(user.id), *_typed_names(user))


def _typed_names(user: User) -> list[str]:
    return [lockout.typed_name(name) for name in (user.username, user.email)]


def _count_failure(act: Act, name: str) -> None:
    if lockout.count_failure(act.actor, name):
        record(EventType.LOCKED_OUT, act, result=Result.DENIED, reason="locked_out")


def _figures(actor: Actor) -> dict[str, int]:
    limits = actor.bank.limits
    return {"failures": limits.lockout_failures, "minutes": int(limits.lockout_duration.total_seconds()) // 60}


def _wrong_password(actor: Actor) -> Refusal:
    message = _(
        "That username and password did not work. After %(failures)d failed tries, "
        "sign-in is paused for %(minutes)d minutes."
    )
    return AuthenticationFailed("wrong_password", message % _figures(actor))


def _locked_out(actor: Actor) -> Refusal:
    figures = _figures(actor)
    message = _("Too many failed tries. Sign-in is locked for %(minutes)d minutes from the last one.")
    return TooManyAttempts("locked_out", message % figures, retry_after=figures["minutes"] * 60)
