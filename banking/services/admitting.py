"""The worker's part of an import: every member in one transaction, and then their invitations, a few at a time."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.contrib.auth.hashers import UNUSABLE_PASSWORD_PREFIX
from django.db import IntegrityError, connection
from django.db.models import Exists, OuterRef, QuerySet
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.access.resources import describe
from accounts.models import Mail, RoleAssignment, User
from accounts.rules.shipped import CUSTOMER
from accounts.services import approvals, invitations, links, notices, payment_codes, users
from audit.models import Change, EventType, PersonKey, Result
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record, record_all
from banking.formats.member_file import Member
from banking.ledger import digests, posting
from banking.models import Account, MemberImport, Membership
from banking.models.journal import Cause
from banking.services import accounts, importing
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, Refusal
from paysecure.core.money import MAX_AMOUNT_MINOR
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db import progress
from paysecure.db.locks import unless_running
from paysecure.db.sealed import Unvouched

Status = MemberImport.Status
# Links go before other mail, so only this many are queued at once, or a sign-in code would wait behind them all.
_INVITATIONS_AT_A_TIME = 20
# After this, mail that cannot be sent no longer holds the invitations up. It may be for an address that is wrong.
_STUCK_AFTER = timedelta(minutes=10)


def _user(member: Member) -> User:
    born = date.fromisoformat(member.date_of_birth) if member.date_of_birth else None
    details = {"email": member.email, "name": member.name, "phone": member.phone, "date_of_birth": born}
    user = User(username=member.username, branch_id=member.branch, **details)
    users.prepare(user, national_id=member.national_id)
    return user


def _add(act: Act, stored: MemberImport, members: list[Member], reason: str) -> list[Account]:
    """What `admit_customer` and `accounts.create` write for one, in a few statements for all."""
    people, labelled = list(map(_user, members)), act.actor.bank.currency.labelled
    (role,) = users.roles_named([CUSTOMER])
    keys = [PersonKey.new(user.id) for user in people]
    roles = [RoleAssignment(user=user, role=role, justification=reason) for user in people]
    opened = [
        Account(number=number, name=_("Main account"), owner=user, branch_id=user.branch_id, floor_minor=floor)
        for user, number, floor in zip(
            people, accounts.unused_numbers(len(people)), (min(each.balance_minor, 0) for each in members), strict=True
        )
    ]
    joined = [Membership(number=m.number, user=user, came_with=stored) for m, user in zip(members, people, strict=True)]
    in_order: tuple[list[Any], ...] = (people, keys, roles, opened, joined)
    for rows in in_order:
        type(rows[0])._base_manager.bulk_create(rows)
    tracked = zip(keys, people, roles, opened, strict=True)
    Change.save_all([Change.of_new(row, key) for key, *theirs in tracked for row in theirs])

    about = [act.about(Resource("user", str(user.id), user.id)) for user in people]
    record_all(EventType.USER_CREATED, ((each, {"import": str(stored.id)}) for each in about))
    record_all(
        EventType.ROLE_ASSIGNED, ((a, {"old_roles": [], "new_roles": [CUSTOMER]}) for a in about), justification=reason
    )
    record_all(
        EventType.ACCOUNT_OPENED,
        (
            (act.about(Resource("account", str(each.id), each.owner_id)), {"amount": labelled(member.balance_minor)})
            for each, member in zip(opened, members, strict=True)
        ),
    )
    return opened


def _journals(opened: list[Account], members: list[Member]) -> Iterator[dict[Account, int]]:
    """Many members to a journal, because each changes the opening account, and a row that is changed a hundred
    thousand times in one transaction gets slower each time."""
    for sign in (1, -1):
        legs, total = dict[Account, int](), 0
        for account, member in zip(opened, members, strict=True):
            if (size := member.balance_minor * sign) > 0:
                if total + size > MAX_AMOUNT_MINOR:
                    yield legs
                    legs, total = {}, 0
                legs[account], total = member.balance_minor, total + size
        if legs:
            yield legs


def _plan_afresh() -> None:
    """PostgreSQL keeps a trigger's plan, and one made for an empty table would read all of it for each new row."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            # Without the second, a scan that cannot be avoided looks so dear that it is compiled each time.
            cursor.execute("SET LOCAL enable_seqscan = off; SET LOCAL jit = off")
            cursor.execute("DISCARD PLANS")


def _admit(job: Act, stored: MemberImport) -> None:
    try:
        given = stored.go_ahead
    except Unvouched:
        given = {}
    if given.get("figures") != [stored.count, stored.total_minor]:
        raise Conflict("not_approved", _("Nobody approved it as it stands. Its row was changed by hand."))
    act = replace(job, resource=importing.resource_of(stored), approving=tuple(given["approving"]))
    labelled, done, posted = act.actor.bank.currency.labelled, 0, 0
    with audited(act):
        _plan_afresh()
        progress.report(stored.id.hex, done)
        opening = accounts.own_account(act, Account.Kind.OPENING)
        for members in importing.pages_of(stored):
            importing.refuse_clashes(members)
            for balances in _journals(_add(act, stored, members, given["reason"]), members):
                total_minor, posted = sum(balances.values()), posted + 1
                legs = {opening.id: -total_minor} | {account.id: amount for account, amount in balances.items()}
                key = Cause.OPENING.key(f"{stored.id}:{posted}")
                journal, _is_new = posting.post(key=key, legs=legs, reference=_("Opening balance"))
                facts = {"count": len(balances), "amount": labelled(total_minor), **digests.for_event(journal)}
                record(EventType.BALANCES_OPENED, act, **facts)
            progress.report(stored.id.hex, done := done + len(members))
        importing.end(stored, Status.DONE)
        facts = {"count": done, "total": labelled(stored.total_minor), "approved_by": given["approved_by"]}
        record(EventType.MEMBERS_IMPORTED, act, justification=given["reason"], **facts)
        _tell(job.actor, stored, _("The members have been brought in"), _("Their invitations are going out."))


def _tell(actor: Actor, stored: MemberImport, subject: str, words: str) -> None:
    address = settings.PAYSECURE_URL + reverse("admin:banking_memberimport_change", args=[stored.id])
    for user in filter(None, (stored.read_by, stored.approval.decided_by if stored.approval else None)):
        if user.is_active:
            notices.tell(user, actor, subject, words, address)


def _fail(job: Act, stored: MemberImport, why: str) -> None:
    with audited(act := job.about(importing.resource_of(stored))):
        importing.end(stored, Status.FAILED, why)
        record(EventType.IMPORT_FAILED, act, result=Result.FAILURE, fault=why)
        _tell(job.actor, stored, _("An import failed"), _("Nobody was brought in. %s") % why)


def admit_approved(*, actor: Actor) -> None:
    """All of an import or none. If the worker dies half way, the next starts it again."""
    job, approved = require(actor, Permission.RUN_JOBS), MemberImport.objects.filter(status=Status.APPROVED)
    if not approved.exists():
        return
    with unless_running("import") as is_ours:
        for stored in approved.order_by("read_at") if is_ours else ():
            try:
                _admit(job, stored)
            except Refusal as refusal:
                _fail(job, stored, refusal.message)
            except (IntegrityError, Unvouched):
                _fail(job, stored, _("One of them joined another way meanwhile, or its rows were changed."))
            finally:
                progress.forget()


def stranded(stored: MemberImport) -> QuerySet[Membership]:
    """Those whose link ran out before they joined."""
    unjoined = stored.members.filter(user__password__startswith=UNUSABLE_PASSWORD_PREFIX, user__is_active=True)
    return unjoined.filter(~Exists(links.live().filter(user=OuterRef("user"))), awaits_invitation=False)


def invite_stranded(*, actor: Actor, import_id: UUID) -> int:
    """Returns how many the worker will invite again."""
    with audited(act := require(actor, Permission.MANAGE_USERS, importing.IMPORTS)):
        stored = importing.find(actor, import_id)
        if count := stranded(stored).update(awaits_invitation=True):
            record(EventType.INVITATIONS_RENEWED, act.about(importing.resource_of(stored)), count=count)
    return count


def invite_next(*, actor: Actor) -> bool:
    """Returns whether it invited anyone. It keeps pace with the mail, so links do not run out in the queue."""
    job, uninvited = require(actor, Permission.RUN_JOBS), Membership.objects.filter(awaits_invitation=True)
    if not uninvited.exists():
        return False
    due = Mail.objects.filter(sent_at=None, queued_at__gt=clock.now() - _STUCK_AFTER)
    room = _INVITATIONS_AT_A_TIME - due[:_INVITATIONS_AT_A_TIME].count()
    # Those whose address staff have just changed wait for the hold to end.
    free = uninvited.exclude(user__contact_held_until__gt=clock.now()).order_by("id")
    next_ones = list(free.values_list("user", flat=True)[:room])
    for user_id in next_ones:
        with audited(job):
            user = User.objects.lock(user_id)
            if uninvited.filter(user=user).update(awaits_invitation=False) and user.deleted_at is None:
                act = job.about(describe(user, actor))
                if user.is_active and not (user.has_usable_password() or links.live().filter(user=user).exists()):
                    invitations.mail_invitation(act, user)
                payment_codes.ensure_payment_code(act, user)
    return bool(next_ones)


def forget_abandoned(*, actor: Actor) -> None:
    """The rows of drafts and requests that were left too long."""
    job, too_old = require(actor, Permission.RUN_JOBS), clock.now() - actor.bank.limits.approval_lifetime
    drafts = MemberImport.objects.filter(status=Status.DRAFT, read_at__lt=too_old)
    left = drafts | MemberImport.objects.filter(status=Status.WAITING, approval__expires_at__lte=clock.now())
    if left.exists():
        with audited(job):
            approvals.take_turn(actor)
            for stored in left.all():
                importing.end(stored, Status.DROPPED)
