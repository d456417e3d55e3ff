"""Self-registration: an address, its confirmation with the person's details, then the bank's answer."""

import secrets
from dataclasses import replace
from datetime import date
from typing import Any
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Registration, User
from accounts.services import captcha, links, mail, onboarding, throttle, users
from accounts.services.words import length_of_time
from audit.models import EventType
from audit.services.enforcement import nothing_here, require
from audit.services.trail import Act, audited, record, refused
from paysecure.core import clock
from paysecure.core.actor import Actor, Origin
from paysecure.core.bank import REGISTRATION_AUTOMATIC, REGISTRATION_CLOSED
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.keys import keyring
from paysecure.db.locks import exclusive
from paysecure.db.paging import Page, page_of

REGISTER = "register"


def visitor(origin: Origin) -> Act:
    act = Act(actors.nobody(origin), REGISTER)
    if act.actor.bank.limits.registration == REGISTRATION_CLOSED:
        raise refused(nothing_here(), act, reason="registration_closed")
    return act


def _tell(actor: Actor, address: str, subject: str, *lines: str, link: str = "") -> None:
    """It repeats nothing that was typed but the address, so the form cannot carry a stranger's words to anyone."""
    mail.queue_for(address, None, actor.bank, subject, "notice", {"lines": lines, "link": link, "urgent": bool(link)})


def register(*, origin: Origin, email: str, solution: str) -> None:
    """The same reply and the same work whoever has the address. Only its mailbox learns which it was."""
    act, email = visitor(origin), users.clean_email(email)
    if not captcha.spend(REGISTER, solution):
        raise refused(captcha.unsolved(), act)
    throttle.count_visitor(act, email)
    with audited(act):
        start(act, email)


def start(act: Act, email: str) -> str:
    """Returns the link's token, which was mailed unless the address is in use."""
    token, lifetime = secrets.token_urlsafe(32), act.actor.bank.limits.invitation_lifetime
    registration = Registration(
        address_digest=keyring().digest(email, REGISTER),
        token_digest=links.digest_of(token),
        expires_at=clock.now() + lifetime,
    )
    registration.content = {"email": email}
    registration.save(force_insert=True)
    if User.objects.filter(email=email).exists():
        link = settings.PAYSECURE_URL + reverse("forgot")
        words = _("Someone asked to register with this address, which we know already. If you forgot your password:")
        closing = _("If that was not you, nothing needs doing.")
    else:
        link, words = (
            links.address_of("confirm_registration", token),
            _("To go on with your registration, open this link."),
        )
        closing = _("It works once, within %s. If you did not ask for it, nothing needs doing.") % length_of_time(
            lifetime
        )
    _tell(act.actor, email, _("Your registration"), words, link, closing, link=link)
    record(EventType.REGISTRATION_STARTED, act.about(Resource("registration", str(registration.id))))
    return token


def look_at(*, origin: Origin, token: str) -> Registration:
    """Changes nothing."""
    visitor(origin)
    live = Registration.objects.filter(confirmed_at=None, expires_at__gt=clock.now())
    registration = live.filter(token_digest=links.digest_of(token)).first()
    if registration is None:
        raise links.dead_link(origin, REGISTER)
    return registration


def confirm(
    *,
    origin: Origin,
    token: str,
    name: str,
    branch: str,
    phone: str = "",
    address: str = "",
    date_of_birth: date | None = None,
) -> str | None:
    """Returns the invitation's token if the bank accepts automatically, and None if an administrator must."""
    digest = look_at(origin=origin, token=token).address_digest
    act = visitor(origin)
    with exclusive(f"registration {digest}"), audited(act):
        registration = look_at(origin=origin, token=token)
        act = act.about(Resource("registration", str(registration.id)))
        details = users.clean_details(
            name=name, branch=branch, phone=phone, address=address, date_of_birth=date_of_birth
        )
        spellings = keyring().digests(registration.content["email"], REGISTER)
        same_address = Registration.objects.filter(address_digest__in=spellings).exclude(id=registration.id)
        if same_address.exclude(confirmed_at=None).exists():
            raise Conflict("already_registered", _("We have your registration already, and will answer by e-mail."))
        same_address.delete()
        details |= {"branch": details.pop("branch_id"), "date_of_birth": date_of_birth and date_of_birth.isoformat()}
        registration.content, registration.confirmed_at = registration.content | details, clock.now()
        registration.save()
        record(EventType.REGISTRATION_CONFIRMED, act)
        if act.actor.bank.limits.registration != REGISTRATION_AUTOMATIC:
            return None
        by_setting = replace(act.actor, server_permissions=frozenset({Permission.MANAGE_USERS}))
        return _accept(require(by_setting, Permission.MANAGE_USERS, act.resource), registration)


def details_of(registration: Registration) -> dict[str, Any]:
    details = registration.content
    return details | {"date_of_birth": details["date_of_birth"] and date.fromisoformat(details["date_of_birth"])}


def _accept(act: Act, registration: Registration) -> str:
    # The bank picks the username: letting people try for one would tell them who banks here.
    while User.objects.filter(username=(username := f"m{secrets.randbelow(10**8):08}")).exists():
        pass
    user = users.new_user(username=username, **details_of(registration))
    record(EventType.REGISTRATION_DECIDED, act, accepted=True)
    registration.delete()
    return onboarding.admit_customer(act, user, "Registered themselves")


def waiting(actor: Actor, *, cursor: str = "") -> Page[Registration]:
    act = require(actor, Permission.MANAGE_USERS, Resource("registration"))
    record(EventType.STAFF_READ, act)
    return page_of(Registration.objects.exclude(confirmed_at=None), by=["confirmed_at", "id"], cursor=cursor)


def decide(*, actor: Actor, registration_id: UUID, accept: bool) -> None:
    act = require(actor, Permission.MANAGE_USERS, Resource("registration", str(registration_id)))
    with audited(act):
        confirmed = Registration.objects.select_for_update().exclude(confirmed_at=None)
        registration = confirmed.filter(id=registration_id).first()
        if registration is None:
            raise Conflict("already_decided", _("That registration has been decided already."))
        if accept:
            _accept(act, registration)
            return
        words = _(
            "We cannot accept your registration, and have deleted the details that you gave. Contact us to ask why."
        )
        _tell(actor, registration.content["email"], _("Your registration"), words)
        registration.delete()
        record(EventType.REGISTRATION_DECIDED, act, accepted=False)
