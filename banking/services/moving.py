"""Moving an account to another branch or manager. It is written from above, and read below."""

from uuid import UUID

from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import Branch, User
from accounts.services import notices
from accounts.services.cases import clean_reason
from audit.models import EventType
from audit.services.enforcement import offers
from audit.services.trail import audited, record
from banking.ledger.posting import lock_accounts
from banking.models import Account, Application
from banking.selectors import branch as branches
from banking.selectors.accounts import account_for
from banking.selectors.resources import accounts_as_seen_by, resource_of
from banking.services import payment_notices
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.text import mask
from paysecure.db.validation import check_choice

# An administrator can too, or an account whose manager has left would have none for good.
MOVERS = (Permission.MOVE_ACCOUNT, Permission.CHANGE_ACCOUNT)


def permission_to_move(actor: Actor, account_id: UUID) -> Permission:
    account = accounts_as_seen_by(actor).filter(id=account_id).first()
    # Customers hold the second, over what is their own.
    held = (each for each in MOVERS if account and actor.uses_staff_power and offers(actor, each, resource_of(account)))
    return next(held, MOVERS[0])


def move_account(*, actor: Actor, account_id: UUID, branch: str, manager_id: UUID, reason: str) -> Account:
    """Its requests go with it. The new manager must be able to reach it, and nobody takes an account for themselves."""
    permission = permission_to_move(actor, account_id)
    account, act = account_for(actor, account_id, to=permission)
    with audited(act):
        reason = clean_reason(reason)
        check_choice(branch, set(Branch.objects.values_list("code", flat=True)), field="branch")
        assert account.owner_id is not None
        User.objects.lock(account.owner_id)
        lock_accounts([account_id])
        account, act = account_for(actor, account_id, to=permission)
        if account.is_closed:
            raise Conflict("account_closed", _("This account is closed."))
        if (account.branch_id, account.manager_id) == (branch, manager_id):
            raise RuleBroken("nothing_to_change", _("That is where it is already. Nothing was changed."))
        is_new = account.manager_id != manager_id
        account.branch_id, account.manager_id = branch, manager_id
        manager = next(
            (each for each in branches.managers(but_for=actor.id if is_new else None) if each.id == manager_id), None
        )
        if manager is not None:
            account.save(update_fields=["branch", "manager"])
        if manager is None or not _could_manage(actors.wherever_they_are(manager, actor.origin), account):
            message = _("They cannot manage it: it may be theirs, outside their branch, or above their clearance.")
            raise InvalidInput("manager_unavailable", message, field="manager")
        Application.objects.filter(account=account).update(branch=branch, manager=manager)
        record(EventType.ACCOUNT_MOVED, act, justification=reason, branch=branch, manager=manager.username)
        facts = {
            "account": mask(account.number),
            "branch": Branch.objects.get(code=branch).name,
            "manager": manager.name,
        }
        words = _(
            "The account %(account)s is now at %(branch)s, and %(manager)s manages it. Its number stays the same."
        )
        payment_notices.tell(actor, account.owner, _("Your account has moved"), words % facts)
        if is_new:
            notices.tell(
                manager, actor, _("You have a new account to manage"), _("It is in your list, under Accounts.")
            )
    return account


def _could_manage(manager: Actor, account: Account) -> bool:
    return offers(manager, Permission.MOVE_ACCOUNT, resource_of(accounts_as_seen_by(manager).get(id=account.id)))
