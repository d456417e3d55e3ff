"""Customers as staff see them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from uuid import UUID

from django.db.models import Q, QuerySet

from accounts.access.resources import describe
from accounts.models import User
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.selectors import people
from audit.models import EventType
from audit.services.enforcement import allows, offers, require
from audit.services.trail import record
from banking.models import Account, Ticket
from banking.rules.numbers import read_number
from banking.selectors.accounts import allowed
from banking.selectors.resources import accounts_as_seen_by, newcomers_of
from paysecure.core.actor import Actor, Reach
from paysecure.core.decision import branch_limit
from paysecure.core.permissions import Permission
from paysecure.core.resource import STANDARD
from paysecure.core.text import fold, mask, mask_numbers
from paysecure.db.batches import BATCH
from paysecure.db.validation import clean_text

MIN_SEARCH_LENGTH, MAX_SEARCH_LENGTH, MOST_MATCHES = 2, MAX_EMAIL_LENGTH, 20


@dataclass(frozen=True)
class Match:
    """Only enough to pick the person."""

    id: UUID
    name: str
    username: str
    branch: str


@dataclass(frozen=True)
class File:
    name: str
    profile: User | None
    accounts: list[Account] | None


def within_reach(actor: Actor, permission: Permission) -> Q:
    """Narrows users in SQL as the decision will narrow them, so that a limit counts only those who will be shown."""
    reach = Q(pk__in=[])
    for holding in actor.permissions[permission]:
        within = Q(pk__isnull=False)
        if branch := branch_limit(actor, holding):
            within &= Q(branch=branch) | Q(id__in=Account.objects.filter(branch=branch).values("owner"))
        if holding.reach == Reach.MANAGED:
            within &= Q(id__in=Account.objects.filter(manager_id=actor.id).values("owner")) | newcomers_of(actor.id)
        reach |= within
    return reach


def _customers_among(users: QuerySet[User]) -> Iterator[User]:
    """By name, a few at a time. Asked together, PostgreSQL would read every customer's role to match a common name."""
    ids, start, size = users.order_by("name", "id").values_list("id", flat=True), 0, MOST_MATCHES
    while some := list(ids[start : start + size]):
        yield from people.customers().filter(id__in=some).prefetch_related("bank_accounts").order_by("name", "id")
        if len(some) < size:
            return
        start, size = start + size, min(size * 4, BATCH)


def search(actor: Actor, text: str) -> list[Match]:
    """By part of a name, or by the start of a username, or by a whole e-mail address, account number or ticket's."""
    act = require(actor, Permission.SEARCH_CUSTOMERS)
    text = clean_text(text, field="q", least=MIN_SEARCH_LENGTH, most=MAX_SEARCH_LENGTH)
    match = Q(name__icontains=text) | Q(username__startswith=fold(text)) | Q(email=fold(text))
    # These two are read first: with a subquery among them, no index could serve the alternatives.
    if number := read_number(text):
        numbered = Account.objects.filter(number=number, classification=STANDARD)
        match |= Q(id__in=list(numbered.values_list("owner", flat=True)))
    if Permission.HANDLE_TICKETS in actor.permissions and re.fullmatch("[0-9A-Fa-f]{8}", text):
        ids = (UUID(text.ljust(32, "0")), UUID(text.ljust(32, "f")))
        match |= Q(id__in=list(Ticket.objects.filter(id__range=ids).values_list("customer", flat=True)))
    users = User.objects.filter(match, within_reach(actor, Permission.SEARCH_CUSTOMERS)).exclude(id=actor.id)
    found = [
        Match(user.id, user.name, user.username, user.branch_id)
        for user in islice(_customers_among(users), MOST_MATCHES)
        if allows(actor, Permission.SEARCH_CUSTOMERS, describe(user, actor))
    ]
    searched_for = mask(number) if number else mask_numbers(text)
    record(EventType.CUSTOMERS_SEARCHED, act, searched_for=searched_for, found=[str(each.id) for each in found])
    return found


def match_for(actor: Actor, customer_id: UUID) -> Match:
    """A search by id, and recorded as one."""
    customer, act = people.customer_for(actor, customer_id, to=Permission.SEARCH_CUSTOMERS)
    record(EventType.CUSTOMERS_SEARCHED, act, found=[str(customer.id)])
    return Match(customer.id, customer.name, customer.username, customer.branch_id)


def profile(actor: Actor, customer_id: UUID) -> User:
    return people.customer_for(actor, customer_id, to=Permission.VIEW_CUSTOMER)[0]


def file_on(actor: Actor, customer_id: UUID) -> File:
    """Each part that the decision allows, recorded as a read. With neither, the refusal says why."""
    customer, act = people.customer_for(actor, customer_id, to=Permission.SEARCH_CUSTOMERS)
    sees_accounts = offers(actor, Permission.VIEW_ACCOUNT, act.resource)
    sees_profile = offers(actor, Permission.VIEW_CUSTOMER, act.resource)
    if sees_profile or not sees_accounts:
        require(actor, Permission.VIEW_CUSTOMER, act.resource)
    visible = None
    if sees_accounts:
        owned = accounts_as_seen_by(actor).filter(owner=customer).order_by("opened_at")
        visible = allowed(actor, Permission.VIEW_ACCOUNT, owned)
        require(actor, Permission.VIEW_ACCOUNT, act.resource, accounts=[str(account.id) for account in visible])
    return File(customer.name, customer if sees_profile else None, visible)
