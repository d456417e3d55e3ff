"""A new bank: the institution, its own accounts and its first administrator."""

from django.db import transaction
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import RoleAssignment, User
from accounts.rules.shipped import ADMINISTRATOR
from accounts.services import institution, invitations, users
from accounts.services.institution import MAIN_BRANCH, ORDINARY_HOURS, Hours
from audit.services.enforcement import require
from audit.services.trail import audited
from banking.models import Account
from banking.services.accounts import own_account
from banking.services.first_seal import start_log
from paysecure.core.permissions import Permission

FIRST_ADMINISTRATOR = "admin"


def open_books(*, name: str, currency: str, time_zone: str, hours: Hours = ORDINARY_HOURS) -> None:
    with transaction.atomic():
        institution.found_bank(name=name, currency=currency, time_zone=time_zone, hours=hours)
        act = require(actors.server(Permission.OPEN_ACCOUNT), Permission.OPEN_ACCOUNT)
        with audited(act):
            own_account(act, Account.Kind.SETTLEMENT)
        start_log(is_upgrade=False)


def found_real_bank(
    *, name: str, currency: str, time_zone: str, admin_email: str, admin_username: str = FIRST_ADMINISTRATOR
) -> str:
    """All or nothing. Returns the first administrator's one-time link."""
    with transaction.atomic():
        open_books(name=name, currency=currency, time_zone=time_zone)
        actor = actors.server(Permission.MANAGE_USERS, Permission.ASSIGN_ROLE)
        admin = users.add_user(
            actor=actor, username=admin_username, email=admin_email, name=_("Administrator"), branch=MAIN_BRANCH
        )
        users.assign_role(actor=actor, user=admin, role=ADMINISTRATOR, justification="The first administrator")
        return first_administrator_link()


def first_administrator() -> User:
    return RoleAssignment.objects.filter(role__key=ADMINISTRATOR).earliest("id").user


def first_administrator_link() -> str:
    """Refused once they have set their password."""
    admin = first_administrator()
    return invitations.link_for(invitations.invite(actor=actors.server(Permission.MANAGE_USERS), user=admin))
