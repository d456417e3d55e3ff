from uuid import UUID

from audit.services.enforcement import missing, require
from audit.services.trail import Act
from banking.models import Account, Closure
from banking.models.closure import under_way
from banking.selectors.resources import accounts_as_seen_by, resting_on
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission


def closure_for(actor: Actor, closure_id: UUID, *, to: Permission) -> tuple[Closure, Act]:
    closure = Closure.objects.filter(id=closure_id).first()
    if closure is None:
        raise missing(actor, to, "closure", closure_id)
    closure.account = accounts_as_seen_by(actor).select_related("owner").get(id=closure.account_id)
    return closure, require(actor, to, resting_on(actor, closure.account, "closure", closure.id))


def closure_of(account: Account) -> Closure | None:
    """The one under way. The account comes from `account_for`."""
    return under_way().filter(account=account).first()
