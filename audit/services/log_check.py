"""Walks the whole log in batches, and says what in it is not as it was written."""

from collections.abc import Callable, Iterator, Sequence
from itertools import permutations

from django.db.models import Exists, OuterRef

from audit.models import EventType, Leaf, StoredCheckpoint, Unsealed
from audit.rules import merkle
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Record, Unusable
from audit.selectors import log
from audit.selectors.log import Name, Stored
from paysecure.core.reporting import Progress
from paysecure.core.text import scrub
from paysecure.db.batches import BATCH, batches

MOST_FAULTS = 20


def named(name: Name) -> str:
    return scrub(f"{name[0]} {name[1]}", 40).capitalize()


class LogCheck:
    """Run it inside a snapshot. `hear` is given each record that proves to be as it was written."""

    def __init__(self, held: Sequence[Checkpoint], hear: Callable[[Record], None], progress: Progress) -> None:
        self._held, self._hear, self._progress = held, hear, progress
        self._of_records: dict[Name, str] = {}
        self._of_log: dict[str, str] = {}
        self._suspects: dict[Name, Stored] = {}
        self._frontier = merkle.Frontier()
        self._without_mac, self._needs_mac = 0, False
        self.sealed = self.waiting = 0

    def run(self) -> list[str]:
        self._check_end(self._walk())
        self._check_unsealed()
        self._find_moves()
        return [*self._of_records.values(), *self._of_log.values()]

    def _blame(self, name: Name, words: str, row: Stored | None = None) -> None:
        if len(self._of_records) < MOST_FAULTS and name not in self._of_records:
            self._of_records[name] = f"{named(name)} {words}."
            if row:
                self._suspects[name] = row

    def _signed(self) -> Iterator[Checkpoint]:
        for row in StoredCheckpoint.objects.order_by("id").iterator(BATCH):
            try:
                yield log.signed(row)
            except Unusable as why:
                self._of_log.setdefault("signature", str(why))

    def _walk(self) -> Checkpoint | None:
        """Returns the first of the database's checkpoints that the leaves do not reach."""
        total, checkpoints, agreed = Leaf.objects.count(), self._signed(), 0
        upcoming = next(checkpoints, None)
        self._progress(0, total)
        leaves = Leaf.objects.order_by("id").values_list("id", "kind", "row_id", "hashes")
        for batch in batches(leaves.iterator(BATCH)):
            rows = log.stored([(kind, row_id) for _position, kind, row_id, _hashes in batch])
            for position, kind, row_id, hashes in batch:
                self._check_leaf(position, (kind, row_id), log.as_bytes(hashes), rows.get((kind, row_id)))
                self.sealed += 1
                for held in self._held:
                    if held.size == self.sealed and held.root != self._frontier.root:
                        words = f"The log does not match {held}: its first {held.size} records were rewritten."
                        self._of_log[f"held {held.size}"] = words
                if upcoming and upcoming.size == self.sealed:
                    if upcoming.root != self._frontier.root:
                        words = f"The log was rewritten between positions {agreed} and {position}: it does not match"
                        self._of_log.setdefault("root", f"{words} {upcoming}.")
                    agreed, upcoming = self.sealed, next(checkpoints, None)
            self._progress(self.sealed, total)
        if agreed < self.sealed and not upcoming:
            self._of_log["uncovered"] = f"No checkpoint covers the log from position {agreed} on."
        return upcoming

    def _check_leaf(self, position: int, name: Name, hashes: bytes, row: Stored | None) -> None:
        # The tree is grown from the stored leaves, so that one edited event is one fault.
        sealed_as = hashes[: merkle.HASH_BYTES]
        if position != self.sealed:
            words = f"The log has no leaf at position {self.sealed}, before {named(name).lower()}: one was deleted."
            self._of_log.setdefault("tree", words)
        if self._frontier.append(sealed_as) != hashes:
            words = f"The log's hashes do not add up at position {position} ({named(name).lower()})"
            self._of_log.setdefault("tree", f"{words}: leaves up to there were changed or reordered.")
        if row is None:
            self._blame(name, f"was deleted: it is sealed at position {position}")
            return
        # Rows with no MAC were all sealed first, when the log began.
        self._without_mac += row.mac is None and not self._needs_mac
        self._needs_mac |= row.mac is not None or row.record.get("event_type") == EventType.LOG_STARTED
        if self._needs_mac and not row.is_authentic_at(position):
            self._blame(name, "was edited after it was written", row)
        elif merkle.leaf_hash(row.data) != sealed_as:
            self._blame(name, f"is not what is sealed at position {position}: it, or the log, was edited")
        elif row.mac is not None:
            self._hear(row.record)
            if row.record.get("event_type") == EventType.LOG_STARTED:
                self._check_start(row.record["details"]["earlier"])

    def _check_start(self, earlier: int) -> None:
        if earlier != self._without_mac:
            self._of_log["start"] = f"The records from position {earlier} to {self._without_mac - 1} lost their MACs."

    def _check_end(self, unreached: Checkpoint | None) -> None:
        beyond = (each for each in (*self._held, unreached) if each and each.size > self.sealed)
        if longer := max(beyond, key=lambda each: each.size, default=None):
            words = f"The log ends after {self.sealed} records, but {longer} covers {longer.size}: its tail was cut."
            self._of_log["cut"] = words
        elif not self.sealed:
            self._of_log["empty"] = "The log is empty: it was deleted, or `paysecure migrate` did not finish."

    def _check_unsealed(self) -> None:
        for batch in batches(Unsealed.objects.order_by("id").values_list("kind", "row_id").iterator(BATCH)):
            rows = log.stored(batch)
            for name in batch:
                if (row := rows.get(name)) is None:
                    self._blame(name, "was deleted before it was sealed")
                elif not row.is_authentic_at(self.sealed):
                    self._blame(name, "was edited or inserted by hand before it was sealed", row)
                else:
                    self.waiting += 1
                    self._hear(row.record)
        for kind, model in log.MODELS.items():
            places = (each.objects.filter(kind=kind, row_id=OuterRef("id")) for each in (Leaf, Unsealed))
            strays = model.objects.filter(*(~Exists(each) for each in places)).order_by("id")
            names = [(kind, row_id) for row_id in strays.values_list("id", flat=True)[:MOST_FAULTS]]
            for name, row in sorted(log.stored(names).items()):
                if row.is_authentic:
                    self._blame(name, "was taken out of the log, or out of the queue for it")
                else:
                    self._blame(name, "was inserted by hand: PaySecure did not write it", row)

    def _find_moves(self) -> None:
        for name, other in permutations(list(self._of_records), 2):
            row = self._suspects.get(name)
            if row and Stored(row.record | {"id": other[1]}, row.mac).is_authentic:
                self._of_records[name] = f"{named(name)} was reordered: it was written as {named(other).lower()}."
