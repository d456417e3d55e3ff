"""What staff would do by hand. It runs inside the sample bank: `paysecure shell -c`."""

from datetime import timedelta

from accounts.access import actors
from accounts.models import Approval, Institution, User
from accounts.services import approvals
from audit.services.trail import Act, audited
from banking.services import sharing
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel, Origin


def _as(username: str, capacity: Capacity = Capacity.CUSTOMER) -> Actor:
    actor = actors.as_if_signed_in(User.objects.get(username=username), Origin(Channel.COMMAND), capacity=capacity)
    assert actor.bank.is_demo
    return actor


def lift_the_limits() -> None:
    """Thousands of payments a minute would rightly be slowed, and held as fraud."""
    with audited(Act(_as("admin"), "fault_script")):
        bank = Institution.lock()
        bank.overrides |= dict.fromkeys(("calls_per_user", "calls_per_network", "velocity_count"), 100_000)
        bank.overrides |= {"token_recency": 3600}
        bank.save()


def share(account_id: str) -> str:
    account = User.objects.get(username="customer").bank_accounts.get(id=account_id)
    terms = {"to": "customer2", "level": "read"}
    offered = sharing.offer_share(
        actor=_as("customer"), account_id=account.id, expires_at=clock.now() + timedelta(days=1), **terms
    )
    return str(sharing.accept_share(actor=_as("customer2"), share_id=offered.id).id)


def approve_the_import() -> None:
    request = Approval.objects.get(kind="import_members", status=Approval.Status.PENDING)
    approvals.approve(actor=_as("admin2", Capacity.STAFF), approval_id=request.id, comment="For the fault script")
