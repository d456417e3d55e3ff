"""A journal's digest, which its event carries. It covers all that the books say of the posting."""

import hashlib
from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any

from audit.rules.records import canonical, time_text
from banking.models import Entry, Journal
from paysecure.db.batches import BATCH


def digest_of(journal: Journal, entries: Iterable[Entry]) -> str:
    legs = sorted(
        [
            str(each.account_id),
            str(each.counterparty_id or ""),
            each.sequence,
            each.amount_minor,
            each.balance_after_minor,
        ]
        for each in entries
    )
    heading = {"id": str(journal.id), "key": journal.key, "reference": journal.reference}
    return hashlib.sha256(
        canonical({**heading, "booked_at": time_text(journal.booked_at), "entries": legs})
    ).hexdigest()


def for_event(journal: Journal) -> dict[str, Any]:
    """The details that a posting's event must have, or `verify` finds a journal that no event accounts for."""
    return {"journal": str(journal.id), "journal_digest": journal.digest}


def every_journal() -> Iterator[Journal]:
    """Each with the digest that it has now."""
    rows = Entry.objects.select_related("journal").order_by("journal_id").iterator(BATCH)
    for journal, entries in groupby(rows, attrgetter("journal")):
        journal.digest = digest_of(journal, entries)
        yield journal
