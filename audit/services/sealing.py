"""Seals records into the log, and signs a checkpoint over it."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial

from django.conf import settings
from django.db import transaction

from audit.models import Leaf, StoredCheckpoint, Unsealed
from audit.rules import checkpoints, merkle
from audit.rules.checkpoints import Checkpoint
from audit.rules.merkle import Frontier, Span
from audit.rules.records import Unusable
from audit.selectors import log
from audit.selectors.log import Name, Stored
from audit.services.enforcement import require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.db.batches import BATCH
from paysecure.db.locks import unless_running
from paysecure.home import file_lock, write_private

PUBLIC_KEY_FILE, JOB = "public-key.pem", "seal"
_LOOKED_AT = 50


def _file(checkpoint: Checkpoint) -> None:
    with file_lock(settings.PAYSECURE_HOME, "checkpoint"):
        if (filed := log.filed_checkpoint()) is None or not filed.is_signed_by(log.public_key()):
            write_private(log.latest_file().with_name(PUBLIC_KEY_FILE), checkpoints.as_pem(log.public_key()).encode())
        if filed is None or filed.size < checkpoint.size:
            write_private(log.latest_file(), checkpoint.as_text().encode())


def checked_head() -> tuple[Checkpoint, Frontier]:
    """The latest checkpoint, unless the log was cut or rebuilt: a signature over that would vouch for it."""
    filed, head = log.filed_checkpoint(), log.head()
    if filed and not (head and log.extends(head, filed)):
        raise Unusable(f"The log in the database does not extend {filed}, in the bank's home.")
    if head is None:
        raise Unusable("The log has no checkpoint. If an upgrade was interrupted, run `paysecure migrate` again.")
    peaks = merkle.peaks_of(Span(0, head.size))
    hashes = log.peak_hashes(peaks)
    frontier = Frontier(head.size, [hashes[peak] for peak in peaks])
    if frontier.root != head.root:
        raise Unusable(f"The log does not match {head}.")
    return head, frontier


def _append(frontier: Frontier, rows: Sequence[tuple[Name, Stored]]) -> None:
    leaves = [
        Leaf(id=frontier.size, kind=kind, row_id=row_id, hashes=frontier.append(merkle.leaf_hash(row.data)))
        for (kind, row_id), row in rows
    ]
    if Leaf.objects.filter(id__gte=leaves[0].id).exists():
        raise Unusable(f"The log has leaves from position {leaves[0].id} on that no checkpoint covers.")
    Leaf.objects.bulk_create(leaves)


def _sign(frontier: Frontier) -> None:
    StoredCheckpoint.store(signed := Checkpoint.sign(log.signing_key(), frontier.size, frontier.root, clock.now()))
    transaction.on_commit(partial(_file, signed))


def _oldest(*, is_refused: bool) -> list[Unsealed]:
    return list(Unsealed.objects.filter(is_refused=is_refused).order_by("id")[:BATCH])


def _seal_some(frontier: Frontier, waiting: list[Unsealed]) -> list[Name]:
    rows = log.stored([(each.kind, each.row_id) for each in waiting])
    for kind in log.MODELS:
        for sealed_before in log.positions(kind, [row_id for each, row_id in rows if each == kind]):
            del rows[kind, sealed_before]
    good, bad = dict[int, tuple[Name, Stored]](), dict[int, Name]()
    for each in waiting:
        row = rows.pop(name := (each.kind, each.row_id), None)
        if row and row.is_authentic_at(frontier.size + len(good)):
            good[each.id] = name, row
        else:
            bad[each.id] = name
    if not good and all(each.is_refused for each in waiting):
        return []
    with transaction.atomic():
        if good:
            _append(frontier, list(good.values()))
            _sign(frontier)
        Unsealed.objects.filter(id__in=good).delete()
        Unsealed.objects.filter(id__in=bad).update(is_refused=True)
    return list(bad.values())


def seal_due(*, actor: Actor) -> list[Name]:
    """Returns the records that it found missing or forged, and left out. Raises Unusable if it cannot go on."""
    require(actor, Permission.RUN_JOBS)
    with unless_running(JOB) as is_ours:
        return seal_waiting() if is_ours else []


def seal_waiting() -> list[Name]:
    """As `seal_due`, for a caller that holds the job's lock."""
    log.follow_rotation()
    refused: list[Name] = []
    head, frontier = checked_head()
    # For a worker that was killed between its commit and the file.
    transaction.on_commit(partial(_file, head))
    if refused_before := _oldest(is_refused=True):
        _seal_some(frontier, refused_before)
    while waiting := _oldest(is_refused=False):
        refused += _seal_some(frontier, waiting)
        if len(waiting) < BATCH:
            break
    return refused


def is_late(actor: Actor) -> bool:
    """By the record's own time, which whoever holds the sealer up cannot move."""
    waiting = list(Unsealed.objects.order_by("id")[:_LOOKED_AT])
    rows = log.stored([(each.kind, each.row_id) for each in waiting])
    for each in waiting:
        if (row := rows.get((each.kind, each.row_id))) and row.is_authentic:
            return clock.now() - datetime.fromisoformat(row.record["timestamp"]) >= actor.bank.limits.sealer_delay
        if not each.is_refused:
            return True
    return False


def has_begun() -> bool:
    """The file counts too, or emptying a table would have the next upgrade vouch for whatever it found."""
    return log.latest_file().exists() or StoredCheckpoint.objects.exists()


def rows_without_a_mac() -> int:
    return sum(model.objects.filter(mac=None).count() for model in log.MODELS.values())


def begin() -> None:
    """Start the log, in the caller's transaction: first the rows with no MAC, then the queue."""
    frontier = Frontier()
    for kind, model in log.MODELS.items():
        ids, after = model.objects.filter(mac=None).order_by("id").values_list("id", flat=True), 0
        while some := list(ids.filter(id__gt=after)[:BATCH]):
            _append(frontier, sorted(log.stored([(kind, each) for each in some]).items()))
            after = some[-1]
    if frontier.size:
        _sign(frontier)
    while waiting := _oldest(is_refused=False):
        _seal_some(frontier, waiting)
