"""A signed-in person's own factors and password."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.utils.translation import gettext as _

from accounts.models import Attempt, Factor, User
from accounts.services import challenge, enrolment, links, notices, payment_codes, revocation, sessions, steps
from accounts.services.enrolment import Enrolment, confirm_app, enrolment_of, prepare_app
from accounts.services.password_check import check_password
from accounts.services.passwords import check_new_password
from accounts.services.payment_codes import ensure_payment_code
from accounts.services.signatures import Binding
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record, refused
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user

__all__ = [
    "Enrolment",
    "change_password",
    "confirm_app",
    "enrolment_of",
    "ensure_payment_code",
    "finish_enrolment",
    "is_code_waiting",
    "new_recovery_codes",
    "offer_enrolment",
    "own_factor",
    "pending_enrolment",
    "prepare_app",
    "remove_factor",
    "rename_factor",
    "replace_payment_code",
    "start_enrolment",
]


def _may_manage(actor: Actor) -> Act:
    return require(actor, Permission.MANAGE_OWN_FACTORS, own_user(actor))


@contextmanager
def _changing(actor: Actor, *, factors: bool = False) -> Iterator[tuple[Act, User]]:
    act = _may_manage(actor)
    with audited(act):
        user = sessions.lock_own_user(act)
        if factors and not _may_change_factors(actor):
            message = _(
                "Staff change their factors after their staff sign-in, or through a one-time link. "
                "Open the staff desk first."
            )
            raise Conflict("staff_enrol_by_link", message)
        yield act, user


def _may_change_factors(actor: Actor) -> bool:
    """The Customer flow must not be enough to add one that unlocks staff powers, or to remove one that guards them."""
    return not actor.is_staff or actor.has_done_staff_steps


def _binding(actor: Actor) -> Binding:
    return enrolment.binding_for(actor.proof.sign_in_id or actor.proof.authorization_id)


def start_enrolment(*, actor: Actor, method: str = Method.TOTP) -> None:
    with _changing(actor, factors=True) as (act, user):
        enrolment.start(act, user, method)


def pending_enrolment(*, actor: Actor, method: str = Method.TOTP) -> Enrolment | None:
    _may_manage(actor)
    return enrolment_of(User.objects.get(id=actor.id), actor.bank, method) if _may_change_factors(actor) else None


def offer_enrolment(*, actor: Actor, method: str) -> dict[str, Any]:
    with _changing(actor, factors=True) as (act, user):
        return enrolment.offer(act, user, method, _binding(actor))


def is_code_waiting(actor: Actor) -> bool:
    return challenge.is_code_waiting(actor, _binding(actor))


def finish_enrolment(*, actor: Actor, code: str, method: str = Method.TOTP, name: str = "", key: str = "") -> None:
    """Other sessions and trusted browsers, which were begun without the factor, end."""
    with _changing(actor, factors=True) as (act, user):
        enrolment.finish(act, user, method, _binding(actor), code=code, name=name, key=key)
        sessions.end_others(actor=actor, reason="factor_enrolled")


def new_recovery_codes(*, actor: Actor) -> list[str]:
    with _changing(actor, factors=True) as (act, user):
        return enrolment.new_recovery_codes(act, user)


def own_factor(actor: Actor, method: str, factor_id: int) -> Factor:
    _may_manage(actor)
    held = enrolment.factors_of(User.objects.get(id=actor.id))
    found = next((factor for factor in held if (factor.method, factor.pk) == (method, factor_id)), None)
    if found is None:
        raise missing(actor, Permission.MANAGE_OWN_FACTORS, "factor", f"{method}/{factor_id}")
    return found


def rename_factor(*, actor: Actor, method: str, factor_id: int, name: str) -> None:
    with _changing(actor) as (act, user):
        factor = own_factor(actor, method, factor_id)
        if (name := enrolment.clean_name(name, factor.method)) != factor.name:
            factor.name = name
            factor.save(update_fields=["name"])
            record(EventType.FACTOR_RENAMED, act, method=method, device=factor.persistent_id)
            notices.factor_renamed(user, actor, factor)


def remove_factor(*, actor: Actor, method: str, factor_id: int) -> None:
    """It may have been lost or stolen, so other sessions and trusted browsers end."""
    with _changing(actor, factors=True) as (act, user):
        factor = own_factor(actor, method, factor_id)
        record(EventType.FACTOR_REMOVED, act, method=method, device=factor.persistent_id)
        held = challenge.enrolled(user.id)
        factor.delete()
        lost_a_method = held - challenge.enrolled(user.id) - {Method.RECOVERY_CODE}
        if lost_a_method and steps.lacking(actor) is not None:
            raise RuleBroken("factor_needed", _("Your sign-in needs this factor. Add another before you remove it."))
        sessions.end_others(actor=actor, reason="factor_removed")
        notices.factor_removed(user, actor, factor)


def change_password(*, actor: Actor, current: str, password: str) -> None:
    act, user = _may_manage(actor), User.objects.get(id=actor.id)
    browser = sessions.browser_of(actor)
    check_password(act, user, current, typed=user.username, browser=browser, occasion=Attempt.Occasion.STEP_UP)
    try:
        if password == current:
            raise InvalidInput("weak_password", _("Choose a password other than the one you have."), field="password")
        check_new_password(password, user, actor.bank.limits, actor.bank.name)
    except InvalidInput as refusal:
        raise refused(refusal, act) from None
    user.set_password(password)
    with _changing(actor) as (act, _locked):
        user.save(update_fields=["password"])
        links.void(user)
        revocation.end_everything(act, user.id, "password_changed")
        record(EventType.PASSWORD_SET, act)
        notices.password_changed(user, actor)


def replace_payment_code(*, actor: Actor) -> None:
    with _changing(actor) as (act, user):
        payment_codes.replace(act, user)
