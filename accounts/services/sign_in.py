"""The one door. A sign-in is a row that collects steps, and nobody is in until the last."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Any
from uuid import UUID

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import SignIn, User
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.rules import sign_in as rules
from accounts.selectors import people
from accounts.services import browsers, lockout, password_check, steps
from accounts.services.password_check import check_password, clear_failures
from accounts.services.steps import Waiting
from audit.models import EventType
from audit.services.trail import Act, audited, refused
from paysecure.core import clock
from paysecure.core.actor import Method, Origin
from paysecure.core.errors import Conflict, InvalidInput, Refusal
from paysecure.core.resource import own_user
from paysecure.core.text import is_plain
from paysecure.db.locks import exclusive
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared

__all__ = [
    "answer",
    "begin",
    "check_password",
    "clear_failures",
    "needs_captcha",
    "offer",
    "too_late",
    "unfinished",
    "waiting",
]


def _is_a_name(username: str) -> bool:
    return len(username) <= MAX_EMAIL_LENGTH and is_plain(username)


def _act_of(user: User | None, origin: Origin) -> Act:
    actor = actors.person(user, origin) if user else actors.nobody(origin)
    return Act(actor, password_check.SIGN_IN, own_user(actor))


def needs_captcha(*, origin: Origin, username: str, browser_tokens: Sequence[str] = ()) -> bool:
    """Whether the next try under this name will need one. It is the same for a name that nobody has."""
    if not _is_a_name(username):
        return False
    browser = browsers.recognise(people.find(username), browser_tokens)
    return password_check.needs_captcha(_act_of(browser.user if browser else None, origin).actor, username, browser)


def begin(
    *, origin: Origin, username: str, password: str, captcha: str = "", browser_tokens: Sequence[str] = ()
) -> SignIn:
    """The password step. Known and unknown names get the same replies, after the same hashing."""
    if not _is_a_name(username):
        raise InvalidInput("invalid_input", _("That is not a username or an e-mail address."), field="username")
    user = people.find(username)
    act, browser = _act_of(user, origin), browsers.recognise(user, browser_tokens)
    check_password(act, user, password, typed=username, browser=browser, solution=captcha)
    assert user is not None

    with audited(act):
        # The password may have been replaced, or the user disabled, while it was being hashed.
        current, now = User.objects.lock(user.id), clock.now()
        if current.password != user.password or not current.is_active:
            raise _failed(_expired(), act)
        if current.awaits_factors:
            message = _("Your factors have been reset. Set up new ones by the link that we e-mailed you.")
            raise _failed(Conflict("awaiting_factors", message), act)
        sign_in = SignIn(
            user=current,
            methods=[Method.PASSWORD],
            network=rules.network_of(origin.ip_address),
            user_agent=origin.user_agent,
            browser=browsers.recognise(user, browser_tokens),
            staff_roles=[],
            started_at=now,
            last_seen_at=now,
        )
        steps.advance(act, sign_in)
    return sign_in


@prepared
def _waiting(sign_in_id: UUID, user_agent: str, network: str, since: datetime) -> QuerySet[SignIn]:
    begun = SignIn.objects.select_related("user", "browser").filter(completed_at=None, ended_at=None)
    there = begun.filter(user_agent=user_agent, network=network)
    return there.filter(id=sign_in_id, user__is_active=True, started_at__gt=since)


def unfinished(origin: Origin, sign_in_id: UUID) -> SignIn | None:
    """The sign-in that is waiting for its next step, if this is where it began and there is still time."""
    since = clock.now() - actors.nobody(origin).bank.limits.sign_in_lifetime
    return one_or_none(_waiting(sign_in_id, origin.user_agent, rules.network_of(origin.ip_address), since))


def _failed(refusal: Refusal, act: Act) -> Refusal:
    return refused(refusal, act, event_type=EventType.SIGN_IN_FAILED)


def too_late(origin: Origin) -> Refusal:
    """The recorded refusal for a code that no sign-in is waiting for."""
    return _failed(_expired(), _act_of(None, origin))


def _expired() -> Refusal:
    return Conflict("sign_in_expired", _("That sign-in has run out. Start again."))


@contextmanager
def _resumed(origin: Origin, sign_in_id: UUID) -> Iterator[tuple[Act, SignIn]]:
    seen = unfinished(origin, sign_in_id)
    if seen is None:
        raise too_late(origin)
    act = _act_of(seen.user, origin)
    with exclusive(lockout.user_name(seen.user_id)), audited(act):
        User.objects.lock(seen.user_id)
        sign_in = unfinished(origin, sign_in_id)
        if sign_in is None:
            raise _failed(_expired(), act)
        yield act, sign_in


def waiting(*, origin: Origin, sign_in: SignIn) -> Waiting:
    return steps.waiting(actors.person(sign_in.user, origin), sign_in)


def offer(*, origin: Origin, sign_in_id: UUID, method: str) -> dict[str, Any]:
    """Mail the step's code again, or get what its passkey or card must sign."""
    with _resumed(origin, sign_in_id) as (act, sign_in):
        return steps.offer(act, sign_in, method)


def answer(*, origin: Origin, sign_in_id: UUID, code: str, method: str = "", trust: bool = False) -> SignIn:
    """Any step after the password. Which methods it takes is for the flow to say, never the client."""
    with _resumed(origin, sign_in_id) as (act, sign_in):
        steps.take(act, sign_in, method=method, code=code, trust=trust)
    return sign_in
