"""Imports of members, for those who make them, approve them and audit them."""

from dataclasses import dataclass
from uuid import UUID

from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX

from audit.models import EventType
from audit.services.enforcement import offers, require_or_propose
from audit.services.trail import Act, record
from banking.formats.member_file import Member
from banking.models import Account, MemberImport
from banking.services import admitting, importing
from banking.services.importing import IMPORT, IMPORTS
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.text import mask
from paysecure.db import progress
from paysecure.db.batches import BATCH
from paysecure.db.paging import Page, page_of

READERS = (IMPORT, Permission.APPROVE_ACCESS, Permission.AUDIT_ACCESS)
ROWS_PER_PAGE = 50
Status = MemberImport.Status


@dataclass(frozen=True)
class Shown:
    stored: MemberImport
    # With national IDs masked. There are none once it has ended.
    members: list[Member]
    page: int
    pages: int
    brought_in: int
    invited: int
    joined: int
    stranded: int


def _may_read(actor: Actor) -> Act:
    held = next((permission for permission in reversed(READERS) if offers(actor, permission, IMPORTS)), IMPORT)
    return require_or_propose(actor, held, IMPORTS)


def is_awaited(actor: Actor) -> bool:
    """Whether the bank has no customer's account yet, and this actor could bring some in."""
    return offers(actor, IMPORT, IMPORTS) and not Account.objects.filter(owner__isnull=False).exists()


def masked(member: Member) -> Member:
    return member._replace(national_id=member.national_id and mask(member.national_id))


def listing(actor: Actor, *, cursor: str = "") -> Page[MemberImport]:
    _may_read(actor)
    return page_of(MemberImport.objects.select_related("approval", "read_by"), by=["read_at", "id"], cursor=cursor)


def read(actor: Actor, import_id: UUID, *, page: int = 1) -> Shown:
    """While it is being brought in, nothing is written: on SQLite that would wait until it had finished."""
    act, stored = _may_read(actor), importing.find(actor, import_id)
    pages = -(-stored.count // ROWS_PER_PAGE)
    page, members = min(max(page, 1), pages), []
    number, start = divmod((page - 1) * ROWS_PER_PAGE, BATCH)
    if stored.state in (Status.DRAFT, Status.WAITING) and (kept := stored.pages.filter(number=number).first()):
        members = list(map(masked, importing.members_on(kept)[start : start + ROWS_PER_PAGE]))
        record(EventType.STAFF_READ, act.about(importing.resource_of(stored)), page=page)
    brought_in = progress.of(stored.id.hex) if stored.status == Status.APPROVED else 0
    invited = stored.members.filter(awaits_invitation=False).count()
    joined = stored.members.exclude(user__password__startswith=UNUSABLE_PASSWORD_PREFIX).count()
    return Shown(stored, members, page, pages, brought_in, invited, joined, admitting.stranded(stored).count())
