"""Whom a service admits, and which of their rights its tokens speak of."""

from collections.abc import Iterable
from dataclasses import replace
from datetime import datetime

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Authorization, Service
from audit.services.enforcement import allows, require
from audit.services.trail import Act, refused
from paysecure.core.actor import Actor, Capacity, Holding, Proof, Reach
from paysecure.core.errors import AccessDenied
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user


def _admitting(actor: Actor, service: Service, *, as_staff: bool) -> set[str]:
    """The assignments by which they hold a role that the service admits."""
    held = (each for each in actor.roles if (each.reach != Reach.OWN) == as_staff and not each.resource)
    return {each.right for each in held if each.role in service.terms.roles}


def admits(actor: Actor, service: Service, *, as_staff: bool) -> bool:
    return bool(_admitting(actor, service, as_staff=as_staff))


def narrowed(actor: Actor, service: Service, *, as_customer: bool, as_staff: bool) -> Actor:
    """The person as the service knows them: a staff role that it does not admit is none of its business."""
    as_customer = as_customer and admits(actor, service, as_staff=False)
    if as_customer and as_staff:
        # Outside their hours they are still a customer, and no more.
        as_staff = allows(narrowed(actor, service, as_customer=False, as_staff=True), Permission.USE_SERVICES)
    staff_rights = _admitting(actor, service, as_staff=True) if as_staff else set()

    def carried(holdings: Iterable[Holding]) -> tuple[Holding, ...]:
        return tuple(
            each
            for each in holdings
            if (as_customer if each.reach == Reach.OWN else each.right in staff_rights if each.role else staff_rights)
        )

    permissions = {name: kept for name, holdings in actor.permissions.items() if (kept := carried(holdings))}
    known = replace(actor, roles=carried(actor.roles), permissions=permissions, service=service.key)
    return replace(known, capacity=Capacity.EITHER if staff_rights else Capacity.CUSTOMER)


def may_sign_in(known: Actor) -> Act:
    """For a `narrowed` actor, to whom the policies for staff apply unless the service knows them as a customer."""
    act = require(known, Permission.USE_SERVICES, own_user(known))
    if not known.roles:
        raise refused(AccessDenied("role_not_admitted", _("This service is not for your role.")), act)
    return act


def with_proof(actor: Actor, authorization: Authorization, valid_until: datetime) -> Actor:
    proof = Proof(
        frozenset(authorization.methods),
        authorization.proved_at,
        valid_until,
        staff_steps_left=not actor.staff_roles <= set(authorization.staff_roles),
        authorization_id=authorization.id,
        signed_in_at=authorization.authenticated_at,
    )
    return replace(actor, proof=proof, service=authorization.service.key)


def without_own_banking(actor: Actor) -> Actor:
    """Every staff role stays, unlike in `narrowed`: the rules that guard a person's factors read them."""

    def at_work(holdings: Iterable[Holding]) -> tuple[Holding, ...]:
        return tuple(each for each in holdings if each.reach != Reach.OWN)

    permissions = {name: kept for name, holdings in actor.permissions.items() if (kept := at_work(holdings))}
    return replace(
        actor, roles=at_work(actor.roles), permissions=permissions, calendars=actor.calendars or actors.calendars()
    )


def as_authorized(actor: Actor, authorization: Authorization) -> Actor:
    as_customer, as_staff = authorization.as_customer, bool(authorization.staff_roles)
    return narrowed(actor, authorization.service, as_customer=as_customer, as_staff=as_staff)
