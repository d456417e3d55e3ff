"""Forgotten passwords. A link proves the mailbox, and never stands in for a second factor."""

import uuid
from dataclasses import asdict, replace
from typing import Any

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Attempt, Invitation, ResetRequest, User
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.rules.flows import in_order
from accounts.selectors import people
from accounts.services import captcha, challenge, links, lockout, notices, revocation, throttle
from accounts.services.challenge import Prompt
from accounts.services.links import Purpose
from accounts.services.password_check import clear_failures
from accounts.services.passwords import check_new_password
from accounts.services.signatures import Binding
from audit.models import EventType, Result
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, refused
from paysecure.core.actor import SECOND_FACTORS, STAFF_FACTORS, Actor, Channel, Origin
from paysecure.core.errors import Conflict, InvalidInput, Refusal
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.core.text import fold
from paysecure.db.locks import exclusive
from paysecure.db.validation import clean_text

RESET = "reset_password"


def request_reset(*, origin: Origin, username: str, solution: str) -> None:
    """Nobody is looked up here, so neither the reply nor its timing can tell whether they exist."""
    act = Act(actors.nobody(origin), RESET)
    name = clean_text(fold(username), field="username", least=1, most=MAX_EMAIL_LENGTH)
    if not captcha.spend(RESET, solution):
        raise refused(captcha.unsolved(), act)
    throttle.count_visitor(act, name)
    request = ResetRequest(id=uuid.uuid4())
    request.content = {"name": name, "origin": asdict(origin)}
    request.save(force_insert=True)


def obstacle_to_reset(user: User, actor: Actor) -> Refusal | None:
    """`actor` is the user's own."""
    try:
        links.refuse_unless_reachable(user)
    except Conflict as refusal:
        return refusal
    if not user.has_usable_password():
        return Conflict("not_joined", _("This person has no password yet. Send their invitation again."))
    if user.awaits_factors or (actor.is_staff and not challenge.enrolled(user.id) & SECOND_FACTORS):
        return Conflict("no_second_factor", _("This person has no factor to confirm a reset with. Reset both."))
    return None


def answer_requests(*, actor: Actor) -> None:
    require(actor, Permission.RUN_JOBS)
    for request in ResetRequest.objects.all()[:100]:
        content = request.content
        origin = replace(Origin(**content["origin"]), channel=Channel.WEB)
        user = people.find(content["name"])
        named = actors.person(user, origin) if user else actors.nobody(origin)
        act = Act(named, RESET, own_user(named))
        with audited(act):
            # Only one worker's delete matches.
            if not ResetRequest.objects.filter(id=request.id).delete()[0]:
                continue
            if user is None:
                record(EventType.RESET_REQUESTED, act, result=Result.FAILURE, reason="unknown_user")
            elif obstacle := obstacle_to_reset(user := User.objects.lock(user.id), named):
                record(EventType.RESET_REQUESTED, act, result=Result.FAILURE, reason=obstacle.code)
            else:
                record(EventType.RESET_REQUESTED, act)
                links.send(act, user, Purpose.PASSWORD, actor.bank.limits.reset_lifetime)


def _find(origin: Origin, token: str, *, lock: bool = False) -> tuple[Invitation, Act]:
    return links.find(origin, token, RESET, [Purpose.PASSWORD], lock=lock)


def _binding(link: Invitation) -> Binding:
    return Binding(Attempt.Occasion.RESET, str(link.pk), _("Resetting your password"))


def _prompt(user: User) -> Prompt:
    held = challenge.enrolled(user.id)
    return Prompt(in_order(held & STAFF_FACTORS) if held & SECOND_FACTORS else ())


def look_at(*, origin: Origin, token: str) -> tuple[User, Prompt]:
    """Changes nothing. The prompt is empty for a customer whose only factor is the mailbox that the link went to."""
    link, _act = _find(origin, token)
    return link.user, _prompt(link.user)


def offer(*, origin: Origin, token: str, method: str) -> dict[str, Any]:
    link, act = _find(origin, token)
    with audited(act):
        return challenge.offer(act, method=method, acceptable=_prompt(link.user).methods, binding=_binding(link))


def reset_password(*, origin: Origin, token: str, password: str, method: str = "", code: str = "") -> None:
    """Clears a lockout, ends everything that was open, and signs nobody in. It lifts no suspension."""
    link, act = _find(origin, token)
    user, actor = link.user, act.actor
    try:
        # First, so that a weak password costs no code.
        check_new_password(password, user, actor.bank.limits, actor.bank.name)
    except InvalidInput as refusal:
        raise refused(refusal, act) from None
    user.set_password(password)
    with exclusive(lockout.user_name(user.id)), audited(act):
        link, _same = _find(origin, token, lock=True)
        if obstacle := obstacle_to_reset(link.user, actor):
            raise obstacle
        if (prompt := _prompt(user)).methods:
            method = method or prompt.typed_method
            challenge.answer(actor, method=method, code=code, acceptable=prompt.methods, binding=_binding(link))
        user.save(update_fields=["password"])
        links.spend(link)
        for browser in (None, *user.browsers.all()):
            clear_failures(user, browser)
        revocation.end_everything(act, user.id, "password_reset")
        User.objects.note_access_change(user.id)
        record(EventType.PASSWORD_SET, act, confirmed_with=method if prompt.methods else "")
        notices.password_changed(user, actor)
