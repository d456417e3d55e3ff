"""An import of members, from the file to the second person's approval. The worker does the rest: see admitting.py."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from uuid import UUID

from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from audit.models import EventType
from audit.services.enforcement import missing, require_or_propose
from audit.services.trail import Act, audited, record, refused
from banking.formats import tables
from banking.formats.member_file import Member, read_members
from banking.formats.reading import AS_IT_COMES, Reading, unreadable
from banking.models import ImportPage, MemberImport
from banking.services import member_checks
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput, Refusal, RuleBroken
from paysecure.core.money import MAX_BALANCE_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.reporting import Progress, quietly
from paysecure.core.resource import Resource
from paysecure.core.text import scrub
from paysecure.db.batches import BATCH, batches
from paysecure.db.keys import keyring

IMPORT, Status = Permission.IMPORT_MEMBERS, MemberImport.Status
# It names no branch, so someone who is confined to one can neither ask nor approve.
IMPORTS = Resource("import")


@dataclass(frozen=True)
class Preview:
    members: Sequence[Member]
    # The headings that nothing was read from.
    ignored: list[str]

    @property
    def total_minor(self) -> int:
        return sum(member.balance_minor for member in self.members)


def resource_of(stored: MemberImport) -> Resource:
    return replace(IMPORTS, id=str(stored.id))


def preview(*, actor: Actor, content: bytes, reading: Reading = AS_IT_COMES, progress: Progress = quietly) -> Preview:
    """Each row as it is understood, or a refusal that lists every bad one. It stores nothing but its event."""
    act = require_or_propose(actor, IMPORT, IMPORTS)
    # Outside any transaction: a large file takes seconds, and on SQLite every payment would wait.
    try:
        read = read_members(
            content, actor.bank.currency, clock.now().date(), reading, lambda done, total: progress(done, 2 * total)
        )
        members = member_checks.check(read, lambda done, total: progress(total + done, 2 * total))
        if sum(abs(member.balance_minor) for member in members) > MAX_BALANCE_MINOR // 2:
            raise unreadable(_("The balances come to more than the books can hold."))
    except Refusal as refusal:
        raise refused(refusal, act) from None
    found = Preview(members, read.ignored)
    record(EventType.IMPORT_READ, act, count=len(members), total=actor.bank.currency.labelled(found.total_minor))
    return found


def _digest(members: Sequence[Member]) -> str:
    digest = hashlib.sha256()
    for member in sorted(members, key=lambda each: each.number):
        digest.update(json.dumps(member[1:]).encode())
    return keyring().digest(digest.hexdigest(), "import")


def _under_way(digest: str) -> list[MemberImport]:
    same = MemberImport.objects.select_related("approval").filter(digest=digest).order_by("read_at")
    return [each for each in same if each.state in (Status.DRAFT, Status.WAITING, Status.APPROVED)]


def keep(*, actor: Actor, found: Preview, file_name: str) -> MemberImport:
    """As a draft. If the same members are under way already, that import is returned instead."""
    act, digest = require_or_propose(actor, IMPORT, IMPORTS), _digest(found.members)
    with audited(act):
        approvals.take_turn(actor)
        for earlier in _under_way(digest):
            if earlier.status != Status.DRAFT or earlier.read_by_id == actor.user_id:
                return earlier
        # Each person has one draft, so that previews cannot fill the database.
        for draft in MemberImport.objects.filter(status=Status.DRAFT, read_by=actor.user_id):
            end(draft, Status.DROPPED)
        stored = MemberImport.objects.create(
            file_name=scrub(file_name, 100),
            read_by_id=actor.user_id,
            read_at=clock.now(),
            digest=digest,
            count=len(found.members),
            total_minor=found.total_minor,
            ignored=found.ignored,
        )
        for number, members in enumerate(batches(found.members)):
            page = ImportPage(of=stored, number=number)
            page.rows = [list(member) for member in members]
            page.save()
    return stored


def end(stored: MemberImport, status: str, fault: str = "") -> None:
    stored.status, stored.ended_at, stored.fault = status, clock.now(), fault
    stored.save(update_fields=["status", "ended_at", "fault"])
    stored.pages.all().delete()


def members_on(page: ImportPage) -> list[Member]:
    return [Member(*row) for row in page.rows]


def pages_of(stored: MemberImport) -> Iterator[list[Member]]:
    """One at a time. It refuses, at the end, if they are not all there."""
    count = total_minor = 0
    for number in range(-(-stored.count // BATCH)):
        if page := stored.pages.filter(number=number).first():
            yield (members := members_on(page))
            count, total_minor = count + len(members), total_minor + sum(each.balance_minor for each in members)
    if (count, total_minor) != (stored.count, stored.total_minor):
        raise Conflict("import_incomplete", _("Its rows are no longer all there. Upload the file again."))


def refuse_clashes(members: list[Member]) -> None:
    for member, _field, why in member_checks.clashes(members):
        raise Conflict("member_exists", tables.fault(member.line, why))


def find(actor: Actor, import_id: UUID) -> MemberImport:
    stored = MemberImport.objects.select_related("approval", "read_by").filter(id=import_id).first()
    if stored is None:
        raise missing(actor, IMPORT, IMPORTS.type, import_id)
    return stored


def read_total(actor: Actor, typed: str) -> int:
    """A sum of balances can be larger than any one amount, and below zero."""
    currency, text = actor.bank.currency, typed.strip().replace("\u2212", "-")
    try:
        return currency.parse_typed(text.removeprefix("-"), most=MAX_BALANCE_MINOR) * (-1 if text[:1] == "-" else 1)
    except ValueError:
        message = _("Write the total like %s.") % currency.grouped(currency.example_minor)
        raise InvalidInput("invalid_input", message, field="control_total") from None


def check_total(actor: Actor, total_minor: int, control_total_minor: int) -> None:
    if total_minor != control_total_minor:
        labelled = actor.bank.currency.labelled
        message = _("The file comes to %(file)s, which is %(off)s away from that. Find out why before you go on.")
        facts = {"file": labelled(total_minor), "off": labelled(abs(total_minor - control_total_minor))}
        raise InvalidInput("control_total_differs", message % facts, field="control_total")


def submit(*, actor: Actor, import_id: UUID, control_total_minor: int, reason: str) -> Approval:
    """Only whoever had it read can send it, so that the second person is never the one who made the file."""
    with audited(require_or_propose(actor, IMPORT, IMPORTS)):
        approvals.take_turn(actor)
        stored = find(actor, import_id)
        check_total(actor, stored.total_minor, control_total_minor)
        if stored.approval and stored.state != Status.DROPPED:
            return stored.approval
        if stored.status != Status.DRAFT:
            raise Conflict("import_ended", _("This import has ended. Upload the file again."))
        if stored.read_by_id != actor.user_id:
            raise RuleBroken("not_the_uploader", _("Only whoever uploaded a file can send it for approval."))
        request = approvals.submit(actor, _KIND, {"import": str(stored.id)}, reason)
        assert request is not None
        stored.status, stored.approval = Status.WAITING, request
        stored.save(update_fields=["status", "approval"])
    return request


def _stored(terms: Terms) -> MemberImport:
    return MemberImport.objects.get(id=terms["import"])


def _plan(actor: Actor, terms: Terms) -> Plan:
    stored, labelled, largest, overdrawn = _stored(terms), actor.bank.currency.labelled, 0, 0
    for members in pages_of(stored):
        refuse_clashes(members)
        largest = max(largest, *(member.balance_minor for member in members))
        overdrawn += sum(member.balance_minor < 0 for member in members)
    facts = {
        _("File"): stored.file_name,
        _("Members"): f"{stored.count:,}",
        _("Control total"): labelled(stored.total_minor),
        _("Largest balance"): labelled(largest),
        _("Overdrawn accounts"): f"{overdrawn:,}",
    }
    return Plan(resource_of(stored), [Line(label, "", value) for label, value in facts.items()])


def _apply(act: Act, terms: Terms, reason: str) -> None:
    stored = _stored(terms)
    stored.go_ahead = {
        "approving": act.approving,
        "approved_by": act.actor.username,
        "reason": reason,
        "figures": [stored.count, stored.total_minor],
    }
    stored.status = Status.APPROVED
    stored.save(update_fields=["status", "go_ahead_sealed"])


_KIND = approvals.register(
    Kind(
        "import_members",
        gettext_lazy("Import members"),
        IMPORT,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
        moves_money=True,
        always_waits=True,
        undo=lambda act, terms, status: end(_stored(terms), Status.DROPPED),
        page=lambda terms: reverse("admin:banking_memberimport_change", args=[terms["import"]]),
    )
)
