"""Requests for accounts and loans. Nobody reads above their rank, except the decision and its message."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from uuid import UUID

from django.db.models import Q, QuerySet

from accounts.selectors import people
from audit.models import EventType
from audit.services.enforcement import missing, offers, require
from audit.services.trail import Act, record
from banking.models import Account, Application, Remark
from banking.models.application import Rank, still_open
from banking.rules.loans import LoanTerms
from banking.selectors.loans import Quote, quote_of
from banking.selectors.resources import accounts_as_seen_by, resting_on
from paysecure.core.actor import Actor, Reach
from paysecure.core.decision import branch_limit
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user
from paysecure.db.paging import PAGE_SIZE, Page, page_of

VIEW = Permission.VIEW_APPLICATIONS
_MOST_LISTED = 200


@dataclass(frozen=True)
class Reading:
    application: Application
    rank: Rank
    remarks: Sequence[Remark] = ()

    @property
    def sees_request(self) -> bool:
        """If not, it was made above them, and they see only the decision."""
        return self.rank >= self.application.rank

    @property
    def title(self) -> str:
        application = self.application
        is_told = self.sees_request or application.offered_terms or application.status == Application.Status.GRANTED
        return application.title if is_told else application.kind_label

    @property
    def asked(self) -> LoanTerms | None:
        return self.application.asked if self.application.is_loan and self.sees_request else None

    @property
    def quote(self) -> Quote | None:
        """Of the offer, or until then of what was asked."""
        return quote_of(self.application.terms) if self.application.offered_terms or self.asked else None


def asking(application: Application) -> Permission:
    return Permission.REQUEST_LOAN if application.is_loan else Permission.REQUEST_ACCOUNT


def deciding(application: Application) -> Permission:
    return Permission.DECIDE_LOAN if application.is_loan else Permission.OPEN_ACCOUNT


def _applications() -> QuerySet[Application]:
    return Application.objects.select_related("customer", "manager", "plan", "account", "branch", "requested_by")


def _accounts(actor: Actor, applications: Iterable[Application]) -> dict[UUID | None, Account]:
    ids = [each.account_id for each in applications if each.account_id]
    return {each.id: each for each in accounts_as_seen_by(actor).filter(id__in=ids)}


def resource_for(
    actor: Actor, application: Application, accounts: dict[UUID | None, Account] | None = None
) -> Resource:
    """It is read afresh each time, so a share in its account bars staff who joined it after the request was made."""
    account = (_accounts(actor, [application]) if accounts is None else accounts).get(application.account_id)
    plain = Resource("application", str(application.id), application.customer_id)
    resource = resting_on(actor, account, plain.type, plain.id) if account else plain
    return replace(
        resource, branches=frozenset({application.branch_id}), manager_ids=frozenset({application.manager_id})
    )


def rank_of(actor: Actor, application: Application) -> Rank:
    """It is the person's, and the same whether or not this one is theirs to decide."""
    if not actor.uses_staff_power:
        return Rank.CUSTOMER
    return Rank.MANAGER if deciding(application) in actor.permissions else Rank.OFFICER


def _is_open_to(rank: Rank, application: Application) -> bool:
    return rank >= application.rank or application.decided_at is not None


def application_for(actor: Actor, application_id: UUID, *, to: Permission | None = VIEW) -> tuple[Application, Act]:
    """With no permission named, the one that it takes to ask for such a thing."""
    application = _applications().filter(id=application_id).first()
    # Before the decision, whose asking for a case would show that it exists.
    if application is None or not _is_open_to(rank_of(actor, application), application):
        raise missing(actor, to or VIEW, "application", application_id)
    return application, require(actor, to or asking(application), resource_for(actor, application))


def read(actor: Actor, application_id: UUID) -> Reading:
    application, _act = application_for(actor, application_id)
    rank = rank_of(actor, application)
    remarks = application.remarks.filter(rank__lte=rank).select_related("author").order_by("id")
    return Reading(application, rank, list(remarks))


def _seen_by_customers() -> Q:
    return Q(rank=Rank.CUSTOMER) | Q(decided_at__isnull=False)


def own_applications(actor: Actor, *, cursor: str = "", size: int = PAGE_SIZE) -> Page[Reading]:
    require(actor, VIEW, own_user(actor))
    theirs = _applications().filter(_seen_by_customers(), customer_id=actor.id)
    page = page_of(theirs, by=["created_at", "id"], cursor=cursor, size=size)
    return Page([Reading(each, Rank.CUSTOMER) for each in page.rows], page.next_cursor)


def _readable(actor: Actor, applications: QuerySet[Application]) -> list[Reading]:
    rows = list(applications[:_MOST_LISTED])
    accounts, found = _accounts(actor, rows), []
    for each in rows:
        resource = resource_for(actor, each, accounts)
        if offers(actor, VIEW, resource) and _is_open_to(rank := rank_of(actor, each), each):
            found.append(Reading(each, rank))
    return found


def under_way(actor: Actor) -> list[Reading]:
    """In the actor's reach, oldest first. It records nothing, so it is for counting."""
    reach = Q(pk__in=[])
    for holding in actor.permissions.get(VIEW, ()):
        if holding.reach != Reach.OWN:
            within = Q(manager=actor.id) if holding.reach == Reach.MANAGED else Q(pk__isnull=False)
            reach |= within & (Q(branch=branch) if (branch := branch_limit(actor, holding)) else Q())
    return _readable(actor, _applications().filter(reach, still_open()).order_by("created_at"))


def queue(actor: Actor) -> list[Reading]:
    """Like a search, it shows only enough to pick from, and is recorded."""
    act, found = require(actor, VIEW), under_way(actor)
    if customers := sorted({str(each.application.customer_id) for each in found}):
        record(EventType.CUSTOMERS_SEARCHED, act, searched_for="requests", found=customers)
    return found


def on_file(actor: Actor, customer_id: UUID) -> list[Reading]:
    people.customer_for(actor, customer_id, to=VIEW)
    return _readable(actor, _applications().filter(customer=customer_id).order_by("-created_at"))
