"""Links by which a person sets their own password and factors: on joining, and after a factor reset."""

import hmac
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from django.utils.translation import gettext as _

from accounts.access.resources import describe
from accounts.models import Attempt, Factor, Invitation, User
from accounts.services import browsers, enrolment, links, lockout, steps
from accounts.services.enrolment import Enrolment
from accounts.services.links import Purpose
from accounts.services.password_check import check_password, clear_failures
from accounts.services.passwords import check_new_password
from audit.models import EventType
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, refused
from paysecure.core.actor import Actor, Method, Origin
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.db.keys import keyring
from paysecure.db.locks import exclusive


@dataclass(frozen=True)
class Progress:
    user: User
    sets_password: bool
    factors: list[Factor]
    # None once they have enough for their flows.
    lacking: tuple[Method, ...] | None
    # A link that sets only factors shows nothing until `unlock`.
    is_locked: bool = False


def link_for(token: str) -> str:
    return links.address_of("join", token)


def start_afresh(user: User) -> None:
    """Before a new invitation: whatever was set up through an earlier one may have been a stranger's."""
    if user.has_usable_password():
        raise Conflict("already_joined", _("This person has already set their password."))
    links.void(user)
    enrolment.remove_all(user)


def invite(*, actor: Actor, user: User) -> str:
    """Return a token for someone who has no password, to be handed over in person. It replaces any earlier one.

    Its page offers an authenticator app at once. A mailed link's does not, because mail scanners open those.
    """
    act = require(actor, Permission.MANAGE_USERS, describe(user, actor))
    with audited(act):
        user = User.objects.lock(user.id)
        start_afresh(user)
        enrolment.prepare_app(user)
        return links.issue(act, user, Purpose.JOIN, actor.bank.limits.invitation_lifetime)


def mail_invitation(act: Act, user: User) -> str:
    """The caller holds the user's lock."""
    start_afresh(user)
    return links.send(
        act.about(describe(user, act.actor)), user, Purpose.JOIN, act.actor.bank.limits.invitation_lifetime
    )


def _find(origin: Origin, token: str, *, lock: bool = False) -> tuple[Invitation, Act]:
    return links.find(origin, token, "join", (Purpose.JOIN, Purpose.FACTORS), lock=lock)


@contextmanager
def _using(origin: Origin, token: str) -> Iterator[tuple[Act, Invitation]]:
    link, act = _find(origin, token)
    with exclusive(lockout.user_name(link.user_id)), audited(act):
        yield act, _find(origin, token, lock=True)[0]


def _tickets_for(link: Invitation) -> list[str]:
    return keyring().digests(link.token_digest, "link-ticket", retired_too=False)


def _is_locked(link: Invitation, ticket: str) -> bool:
    return link.purpose == Purpose.FACTORS and not any(hmac.compare_digest(each, ticket) for each in _tickets_for(link))


def unlock(*, origin: Origin, token: str, password: str) -> str:
    """Returns a ticket for the browser to keep. Without it, whoever reads the mailbox could learn the new secret."""
    link, act = _find(origin, token)
    check_password(act, link.user, password, typed=link.user.username, occasion=Attempt.Occasion.RESET)
    return _tickets_for(link)[0]


def look_at(
    *, origin: Origin, token: str, method: str = Method.TOTP, ticket: str = ""
) -> tuple[User, Enrolment | None]:
    """Changes nothing, so a mail scanner that follows the link does no harm."""
    link, act = _find(origin, token)
    return link.user, None if _is_locked(link, ticket) else enrolment.enrolment_of(link.user, act.actor.bank, method)


def progress(*, origin: Origin, token: str, ticket: str = "") -> Progress:
    link, act = _find(origin, token)
    factors, lacking = enrolment.factors_of(link.user), steps.lacking(act.actor)
    return Progress(link.user, link.purpose == Purpose.JOIN, factors, lacking, _is_locked(link, ticket))


@contextmanager
def _adding(origin: Origin, token: str, ticket: str) -> Iterator[tuple[Act, Invitation]]:
    with _using(origin, token) as (act, link):
        if _is_locked(link, ticket):
            raise Conflict("password_first", _("Open the link again, and give your password first."))
        yield act, link


def start_factor(*, origin: Origin, token: str, method: str, ticket: str = "") -> None:
    with _adding(origin, token, ticket) as (act, link):
        enrolment.start(act, link.user, method)


def offer_factor(*, origin: Origin, token: str, method: str, ticket: str = "") -> dict[str, Any]:
    with _adding(origin, token, ticket) as (act, link):
        return enrolment.offer(act, link.user, method, enrolment.binding_for(link.pk))


def add_factor(
    *, origin: Origin, token: str, method: str, code: str, name: str = "", key: str = "", ticket: str = ""
) -> None:
    with _adding(origin, token, ticket) as (act, link):
        enrolment.finish(act, link.user, method, enrolment.binding_for(link.pk), code=code, name=name, key=key)


def accept(*, origin: Origin, token: str, password: str, code: str | None) -> User:
    """Set the password, or for a link that only sets factors, check it. A code confirms an app. It signs nobody in."""
    link, act = _find(origin, token)
    user, actor = link.user, act.actor
    # Hashing and the breach check are slow, so they come before the transaction.
    if link.purpose == Purpose.JOIN:
        try:
            check_new_password(password, user, actor.bank.limits, actor.bank.name)
        except InvalidInput as refusal:
            raise refused(refusal, act) from None
        user.set_password(password)
    else:
        check_password(act, user, password, typed=user.username, occasion=Attempt.Occasion.RESET)

    with _using(origin, token) as (act, link):
        if code:
            enrolment.confirm_app(act, user, code)
        if steps.lacking(actor) is not None:
            raise RuleBroken("more_factors_needed", _("Add the factors that your sign-in needs before you finish."))
        enrolment.drop_unfinished(user)
        user.awaits_factors = False
        user.save(update_fields=["password", "awaits_factors"])
        links.spend(link)
        clear_failures(user)
        browsers.mark_network_seen(actor, as_staff=actor.is_staff)
        # A reset of factors ends here too, perhaps days after it was approved.
        User.objects.note_access_change(user.id)
        if link.purpose == Purpose.JOIN:
            record(EventType.PASSWORD_SET, act)
    return user
