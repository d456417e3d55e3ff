"""Which lines of an uploaded file are new. The preview and the worker both ask here, so they agree."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count, islice
from typing import NamedTuple

from django.db.models import Count, Max
from django.utils.translation import gettext as _

from banking.formats.camt_entries import Line
from banking.models import SponsorStatement, StatementFile, StatementLine
from banking.rules import continuity
from banking.rules.continuity import Gap, Head, Link
from paysecure.core.errors import Conflict
from paysecure.db.batches import BATCH, batches

# A line's likeness, and which of the lines with that likeness it is, counted from 1.
Key = tuple[str, int]


class Figures(NamedTuple):
    """What is left of a line when it is worded anew."""

    booked_on: str
    amount_minor: int
    part_of_minor: int


def _figures_of(line: Line) -> Figures:
    return Figures(line.booked_on, line.amount_minor, line.part_of_minor)


class Sorted(NamedTuple):
    line: Line
    key: Key
    # None if it was posted before.
    counts_in: Link | None
    # It may have been, and only the sponsor can tell.
    looks_posted: bool = False


@dataclass
class Sorting:
    lines: list[Sorted] = field(default_factory=list)
    # For each of the file's statements, or None if it says nothing new.
    taken: list[Link | None] = field(default_factory=list)
    # Lines that now count in an earlier statement than they did.
    moved: dict[Key, Link] = field(default_factory=dict)
    # All the statements, this file's included, by their arrival.
    links: dict[int, Link] = field(default_factory=dict)

    @property
    def is_news(self) -> bool:
        return any(self.taken)

    @property
    def gaps(self) -> list[Gap]:
        """Those that this file's statements border on, or lie in."""
        gaps, places = continuity.gaps_in(self.links.values()), [link.place for link in self.taken if link]
        return [gap for gap in gaps if any(gap.after.place <= place <= gap.before.place for place in places)]


def lines_of(file: StatementFile) -> Iterator[Line]:
    for number in range(-(-sum(head.lines_booked for head in file.heads) // BATCH)):
        if (page := file.pages.filter(number=number).first()) is None:
            raise Conflict("statement_incomplete", _("Its lines are no longer all there. Upload the file again."))
        yield from (Line(*row) for row in page.rows)


def likeness_of(account: str, line: Line) -> str:
    """It is stored, so it can never change. The sponsor's reference stands for the wording, where there is one."""
    wording = [line.bank_reference] if line.bank_reference else ["", line.text, line.payer]
    said = [account, line.booked_on, line.amount_minor, line.end_to_end_id, line.payee_account, *wording]
    return hashlib.sha256(json.dumps(said).encode()).hexdigest()[:40]


class _Sorter:
    def __init__(self, account: str) -> None:
        self.found = Sorting(links={each.id: each.link for each in SponsorStatement.objects.filter(account=account)})
        self._account = account
        self._arrivals = count((SponsorStatement.objects.aggregate(last=Max("id"))["last"] or 0) + 1)
        # Where each known line counts: those stored that were looked up, and those new in this file.
        self._counts_in: dict[Key, Link] = {}
        self._new: list[tuple[Figures, Link]] = []

    def _keys_of(self, lines: list[Line]) -> list[Key]:
        seen, keys = Counter[str](), []
        for line in lines:
            seen[likeness := likeness_of(self._account, line)] += 1
            keys.append((likeness, seen[likeness]))
        for some in batches(seen):
            stored = StatementLine.objects.filter(likeness__in=some).values_list("likeness", "occurrence", "counts_in")
            for likeness, occurrence, statement_id in stored:
                self._counts_in.setdefault((likeness, occurrence), self.found.links[statement_id])
        return keys

    def _unmatched(self, lines: list[Line], keys: list[Key], among: set[Link]) -> Counter[Figures]:
        """Of the known lines that count in those statements, and that these are not."""
        known = Counter(figures for figures, link in self._new if link in among)
        for days in batches({line.booked_on for line in lines} if among else ()):
            stored = StatementLine.objects.filter(booked_on__in=days).values_list(*Figures._fields, "counts_in")
            for day, amount, part_of, statement_id, many in stored.annotate(Count("id")):
                known[Figures(str(day), amount, part_of)] += many * (self.found.links.get(statement_id) in among)
        matched = (line for line, key in zip(lines, keys, strict=True) if self._counts_in.get(key) in among)
        return known - Counter(map(_figures_of, matched))

    def _weigh(self, link: Link, lines: list[Line], keys: list[Key]) -> list[Sorted]:
        """Likeness decides, and the balances are a second witness. Where the two disagree, a line is in doubt."""
        head, others = link.head, self.found.links.values()
        earlier = continuity.in_order(each for each in others if each.place < link.place)
        same_days = {x for x in others if x.head.first_on <= head.closing_on and head.first_on <= x.head.closing_on}
        # It starts where the last one ended, and that is not also where one about the same days started.
        begins_anew = bool(earlier) and earlier[-1].head.closing_minor == head.opening_minor
        begins_anew &= all(x.head.opening_minor != head.opening_minor for x in same_days.intersection(earlier))
        unmatched = self._unmatched(lines, keys, same_days.difference(earlier if begins_anew else ()))

        batched = {(each.booked_on, each.part_of_minor) for each in unmatched}

        found, occurrences = [], dict(keys)
        for line, key in zip(lines, keys, strict=True):
            if key not in self._counts_in:
                day, amount_minor, part_of = figures = _figures_of(line)
                # One file may give an entry whole, and another its payments.
                in_another_form = unmatched[Figures(day, part_of, 0)] > 0 if part_of else (day, amount_minor) in batched
                unmatched[figures] -= 1
                found.append(Sorted(line, key, link, looks_posted=in_another_form or unmatched[figures] >= 0))
            elif begins_anew and self._counts_in[key].place < link.place:
                likeness = key[0]
                occurrences[likeness] = next(
                    n for n in count(occurrences[likeness] + 1) if (likeness, n) not in self._counts_in
                )
                found.append(Sorted(line, (likeness, occurrences[likeness]), link, looks_posted=True))
            else:
                found.append(Sorted(line, key, None))
        return found

    def add(self, head: Head, lines: list[Line]) -> None:
        found, link = self.found, Link(head, next(self._arrivals))
        if any(head.is_copy_of(each.head) for each in found.links.values()):
            found.lines += (Sorted(line, ("", 0), None) for line in lines)
            found.taken.append(None)
            return
        found.lines += (weighed := self._weigh(link, lines, self._keys_of(lines)))
        is_known = bool(weighed) and not any(each.counts_in for each in weighed)
        if is_known and not any(gap.lacks(head.sequence) for gap in continuity.gaps_in(found.links.values())):
            found.taken.append(None)
            return
        found.taken.append(found.links.setdefault(link.arrival, link))
        for line, key, is_new, _looks_posted in weighed:
            if is_new:
                self._new.append((_figures_of(line), link))
            elif (holder := self._counts_in[key]).place > link.place:
                holder.own_minor -= line.amount_minor
                found.moved[key] = link
            else:
                continue
            self._counts_in[key] = link
            link.own_minor += line.amount_minor


def sort(file: StatementFile) -> Sorting:
    """Against what has been taken so far. The caller has asked the decision."""
    sorter, lines = _Sorter(file.contents["number"]), lines_of(file)
    for head in file.heads:
        sorter.add(head, list(islice(lines, head.lines_booked)))
    return sorter.found
