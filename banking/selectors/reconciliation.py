"""The sponsor's closing balance beside our settlement account, and all that lies between the two.

Figures are what the sponsor holds for us, so the settlement account's sign is turned. A difference is above zero
where the sponsor shows more than the books.
"""

from dataclasses import dataclass, replace

from django.db.models import Count, Sum
from django.utils.translation import gettext as _

from audit.services.enforcement import require
from banking.models import Account, Entry, Sponsor, SponsorStatement, StatementLine
from banking.rules import continuity
from banking.rules.continuity import Head
from banking.selectors import outgoing, suspense
from banking.selectors.ledger import BOOKS, VIEW
from banking.selectors.outgoing import Queue, Tally
from banking.selectors.statement_files import gap_in_words
from paysecure.core.actor import Actor
from paysecure.db.locks import snapshot
from paysecure.db.paging import Page, page_of


@dataclass(frozen=True)
class Difference:
    kind: str
    words: str
    amount_minor: int


@dataclass(frozen=True)
class Reconciliation:
    # None before the first statement.
    latest: Head | None
    ours_minor: int
    differences: list[Difference]
    # Those on the settlement account, since the first statement, that no statement holds.
    postings: Page[Entry]
    queue: Queue
    in_suspense: Tally

    @property
    def difference_minor(self) -> int:
        return (self.latest.closing_minor if self.latest else 0) - self.ours_minor

    @property
    def unexplained_minor(self) -> int:
        return self.difference_minor - sum(each.amount_minor for each in self.differences)


def _reconcile(actor: Actor, cursor: str) -> Reconciliation:
    settlement, labelled = Account.objects.get(kind=Account.Kind.SETTLEMENT), actor.bank.currency.labelled
    account = Sponsor.objects.values_list("account_number", flat=True).first() or ""
    statements = list(SponsorStatement.objects.filter(account=account))
    others = settlement.entries.exclude(journal__arrived_line__counts_in__account=account)
    links, differences = continuity.in_order(each.link for each in statements), []
    if links:
        began_at, opening_minor = min(each.taken_at for each in statements), links[0].head.opening_minor
        before = others.filter(journal__booked_at__lt=began_at).aggregate(all=Sum("amount_minor", default=0))["all"]
        others = others.filter(journal__booked_at__gte=began_at)
        words = _("The first statement opens at %(theirs)s. Before it was posted, the books had %(ours)s.")
        words %= {"theirs": labelled(opening_minor), "ours": labelled(-before)}
        differences += [Difference("opening", words, opening_minor + before)] if opening_minor + before else []
    differences += [Difference("gap", gap_in_words(actor, gap), gap.missing_minor) for gap in continuity.gaps_in(links)]
    unposted = StatementLine.objects.filter(journal=None, counts_in__account=account)
    for kind, rows, words in (
        (
            "unposted",
            unposted,
            _("Approved lines that the worker has yet to post: %d."),
        ),
        ("postings", others, _("Postings to the settlement account that came from no statement: %d.")),
    ):
        found = rows.aggregate(count=Count("id"), total=Sum("amount_minor", default=0))
        differences += [Difference(kind, words % found["count"], found["total"])] if found["count"] else []
    page = page_of(others.select_related("journal"), by=["sequence"], cursor=cursor)
    latest = links[-1].head if links else None
    return Reconciliation(latest, -settlement.balance_minor, differences, page, outgoing.queue(), suspense.waiting())


def reconcile(actor: Actor, *, cursor: str = "") -> Reconciliation:
    require(actor, VIEW, replace(BOOKS, id="reconciliation"))
    with snapshot():
        return _reconcile(actor, cursor)
