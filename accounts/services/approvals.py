"""Second persons, written once. A change is planned, shown as planned, planned again when approved, then applied."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Approval, Institution, Invitation, RoleAssignment, User
from accounts.rules.shipped import ADMINISTRATOR, COMPLIANCE_OFFICER
from accounts.selectors import people
from accounts.services import alerts, notices
from accounts.services.cases import clean_reason
from accounts.services.effects import Effect
from audit.models import EventType
from audit.services.enforcement import missing, offers, require, require_or_propose
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor, Capacity, Channel, Origin
from paysecure.core.errors import AccessDenied, Conflict, InvalidInput, NotFound, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

Status = Approval.Status
Terms = dict[str, Any]
MOST_WAITING = 100
_WORKER_DOES_THE_REST = gettext_lazy("Approved. The worker does the rest.")


class Line(NamedTuple):
    label: str
    before: str
    after: str

    def __str__(self) -> str:
        return f"{self.label}: {self.before or '-'} → {self.after or '-'}"


@dataclass(frozen=True)
class Plan:
    resource: Resource
    # Everything that will change. If these come out differently at approval, the request is stale.
    lines: Sequence[Line]
    subject: User | None = None
    # It reaches beyond the resource's branches, so an approver who is confined to one will not do.
    is_bank_wide: bool = False


@dataclass(frozen=True)
class Kind:
    key: str
    title: Any
    permission: Permission
    approver: Permission
    # Checks the terms, which are JSON, against the bank as it stands. It changes nothing.
    plan: Callable[[Actor, Terms], Plan]
    # Given the act of whoever settles it, and the requester's reason.
    apply: Callable[[Act, Terms, str], None]
    # Who would gain or lose what today, for terms that `plan` has just accepted.
    effects: Callable[[Actor, Terms], list[Effect]] | None = None
    # For a request about an account: the account as this actor stands to it, with their share and its classification.
    concerns: Callable[[Actor, Terms], Resource] | None = None
    # Not even a bank's only administrator does this alone.
    moves_money: bool = False
    # Someone waits at the counter, so it lapses as soon as a payment would, and nobody is mailed.
    is_at_the_counter: bool = False
    # Those who ask and approve may not read customers, so the request does not name its subject to them.
    hides_subject: bool = False
    # It needs its second person even where the permission alone would not.
    always_waits: bool = False
    # Asked for in the customer's own banking, where the request itself and its comments are never shown.
    is_by_customer: bool = False
    # Called when it is rejected, withdrawn or out of date, with that status.
    undo: Callable[[Act, Terms, str], None] | None = None
    # Words for the approver about what may change without putting the request out of date.
    as_of_now: Callable[[Actor, Terms], str] | None = None
    # For one that is too large for its lines: the address of its own page, and what its approver is told there.
    page: Callable[[Terms], str] | None = None
    afterwards: Any = _WORKER_DOES_THE_REST


KINDS: dict[str, Kind] = {}


def register(kind: Kind) -> Kind:
    KINDS[kind.key] = kind
    return kind


def differences(lines: Iterable[tuple[Any, Any, Any]]) -> list[Line]:
    return [Line(str(label), str(old), str(new)) for label, old, new in lines if str(old) != str(new)]


def take_turn(actor: Actor) -> Actor:
    """Wait for earlier changes to rights and settings, and return the actor as those have left them."""
    if not Institution.lock().has_had_two_approvers:
        # Every change that could take an approver away comes through here first.
        approvers = people.holders_of(Permission.APPROVE_ACCESS, elevated_too=False)
        if sum(user.has_usable_password() for user in approvers) > 1:
            Institution.objects.update(has_had_two_approvers=True)
    if actor.user_id is None:
        return replace(actor, bank=actors.nobody(actor.origin).bank)
    now = actors.with_id(actor.id, actor.origin, capacity=actor.capacity)
    return replace(now, proof=actor.proof)


class Preview(NamedTuple):
    lines: Sequence[Line]
    effects: list[Effect]


def preview(actor: Actor, kind: Kind, terms: Terms) -> Preview:
    """What `submit` would do with no second person to look first. It has no effects if one would."""
    with audited(require_or_propose(actor, kind.permission)):
        plan = kind.plan(actor, terms)
        is_outright = bool(require_or_propose(actor, kind.permission, plan.resource).decision)
        return Preview(plan.lines, kind.effects(actor, terms) if kind.effects and is_outright else [])


def submit(actor: Actor, kind: Kind, terms: Terms, reason: str) -> Approval | None:
    """Make the change if the decision allows it outright, and return None. Otherwise return the request for it."""
    with audited(require_or_propose(actor, kind.permission)):
        actor, reason = take_turn(actor), clean_reason(reason)
        plan = kind.plan(actor, terms)
        act = require_or_propose(actor, kind.permission, plan.resource)
        if not plan.lines:
            raise RuleBroken("nothing_to_change", _("That is how it is already. Nothing was changed."))
        if act.decision and not kind.always_waits:
            kind.apply(act, terms, reason)
            return None

        content = {"terms": terms, "lines": [list(line) for line in plan.lines]}
        waiting = list(
            Approval.objects.filter(requester_id=actor.user_id, status=Status.PENDING, expires_at__gt=clock.now())
        )
        if same := next((each for each in waiting if each.kind == kind.key and each.content == content), None):
            return same
        if len(waiting) >= MOST_WAITING:
            raise RuleBroken("too_many_requests", _("You have too many requests waiting. Withdraw some first."))
        limits = actor.bank.limits
        request = Approval(
            kind=kind.key,
            requester_id=actor.user_id,
            subject=plan.subject,
            branches=[] if plan.is_bank_wide else sorted(plan.resource.branches),
            justification=reason,
            requested_at=clock.now(),
            expires_at=clock.now() + (limits.transfer_lifetime if kind.is_at_the_counter else limits.approval_lifetime),
        )
        request.set_content(content)
        request.save(force_insert=True)
        _record(EventType.APPROVAL_REQUESTED, act, request, reason)
        if not kind.moves_money and _is_only_administrator(actor):
            _act_alone(act, request, terms, plan.lines)
        elif not kind.is_at_the_counter:
            _tell_approvers(actor, request)
    return request


def _is_only_administrator(actor: Actor) -> bool:
    """True only until someone else who can approve has joined. Disabling them does not bring it back."""
    if ADMINISTRATOR not in actor.staff_roles or Institution.objects.get().has_had_two_approvers:
        return False
    ever = RoleAssignment.objects.filter(role__key__in=(ADMINISTRATOR, COMPLIANCE_OFFICER), is_elevation=False)
    ever = ever.exclude(user_id=actor.id)
    joined = Invitation.objects.filter(user__in=ever.values("user"), used_at__isnull=False)
    has_password = any(user.has_usable_password() for user in User.objects.filter(id__in=ever.values("user")))
    return not has_password and not joined.exists()


def _apply_request(act: Act, request: Approval, terms: Terms, lines: Sequence[Line]) -> None:
    kind = KINDS[request.kind]
    kind.apply(act, terms, request.justification)
    # Settings, flows, calendars and card authorities wait for a second person only when they would allow more.
    if kind.permission == Permission.MANAGE_SETTINGS:
        words = _("At the request of %(who)s: %(what)s.") % {"who": request.asked_by, "what": kind.title}
        alerts.control_weakened(act, words, *map(str, lines), reason=request.justification)


def _act_alone(act: Act, request: Approval, terms: Terms, lines: Sequence[Line]) -> None:
    actor, kind = act.actor, KINDS[request.kind]
    _apply_request(act, request, terms, lines)
    _settle(act, request, Status.ALONE, EventType.ACTED_ALONE, "")
    words = _("%(who)s, the bank's only administrator, did this without a second person: %(what)s.")
    what = f"{kind.title} ({request.subject.username})" if request.subject else kind.title
    # What concerns a person stays behind the sign-in.
    changes = [] if request.subject else map(str, lines)
    said = [words % {"who": actor.username, "what": what}, *changes, request.justification, _address(request)]
    alerts.send(act.about(resource_of(request)), "acted_alone", _("An administrator acted alone"), *said)


def _address(request: Approval) -> str:
    return settings.PAYSECURE_URL + reverse("admin:accounts_approval_change", args=[request.id])


def _tell_approvers(actor: Actor, request: Approval) -> None:
    kind = KINDS[request.kind]
    who = _("A customer") if kind.is_by_customer else actor.username or _("A command on the server")
    words = _("%(who)s asks for this: %(what)s.") % {"who": who, "what": kind.title}
    for user in approvers_of(request):
        notices.tell(user, actor, _("A request needs a second person"), words, _address(request))


def approvers_of(request: Approval) -> list[User]:
    kind = KINDS[request.kind]

    def could_decide(user: User) -> bool:
        theirs = actors.wherever_they_are(user, Origin(Channel.ADMIN))
        return offers(theirs, kind.approver, resource_for(theirs, request))

    others = (u for u in people.holders_of(kind.approver) if u.id not in (request.requester_id, request.subject_id))
    return [user for user in others if kind.concerns is None or could_decide(user)]


def resource_of(request: Approval) -> Resource:
    return Resource(
        "approval", str(request.id), request.subject_id, frozenset(request.branches), requested_by=request.requester_id
    )


def resource_for(actor: Actor, request: Approval) -> Resource:
    """What the decision is asked about when this actor reads or decides the request."""
    concerns = KINDS[request.kind].concerns
    if concerns is None or (content := request.content) is None:
        return resource_of(request)
    thing = concerns(actor, content["terms"])
    return replace(
        resource_of(request),
        owner_id=thing.owner_id,
        manager_ids=thing.manager_ids,
        classification=thing.classification,
        grant=thing.grant,
        is_conflicted=thing.is_conflicted,
    )


def _record(event_type: EventType, act: Act, request: Approval, justification: str, **details: Any) -> None:
    record(
        event_type,
        act.about(resource_for(act.actor, request)),
        justification=justification,
        kind=request.kind,
        requested_by=request.asked_by,
        status=request.status,
        **details,
    )


def _settle(act: Act, request: Approval, status: str, event_type: EventType, comment: str, **details: Any) -> None:
    request.status, request.comment = status, comment
    request.decided_by_id, request.decided_at = act.actor.id, clock.now()
    request.save(update_fields=["status", "comment", "decided_by", "decided_at"])
    _record(event_type, act, request, comment or request.justification, **details)
    kind = KINDS[request.kind]
    if kind.undo and status not in (Status.APPROVED, Status.ALONE) and (content := request.content):
        kind.undo(act, content["terms"], status)
    is_told = request.requester_id != act.actor.id and not (kind.is_at_the_counter or kind.is_by_customer)
    if is_told and request.requester and request.requester.is_active:
        words = f"{kind.title}: {request.state_label}."
        notices.tell(request.requester, act.actor, _("Your request has been decided"), words, _address(request))


def find(actor: Actor, approval_id: UUID) -> Approval:
    request = Approval.objects.select_related("requester", "subject", "decided_by").filter(id=approval_id).first()
    if request is None:
        raise missing(actor, Permission.VIEW_REQUESTS, "approval", approval_id)
    return request


def _still_open(request: Approval) -> None:
    if request.state != Status.PENDING:
        message = _("This request is no longer waiting. It is: %(state)s.") % {"state": request.state_label}
        raise Conflict(f"request_{request.state}", message)


def _may_decide(actor: Actor, request: Approval) -> Act:
    return require(actor, KINDS[request.kind].approver, resource_for(actor, request))


def _decide(actor: Actor, approval_id: UUID, comment: str, *, approving: bool) -> Approval:
    with audited(_may_decide(actor, find(actor, approval_id))):
        actor = take_turn(actor)
        request = find(actor, approval_id)
        act = _may_decide(actor, request)
        if request.decided_by_id == actor.id and request.status == (Status.APPROVED if approving else Status.REJECTED):
            return request
        _still_open(request)
        comment = clean_reason(comment, field="comment", least=1)
        if not approving:
            _settle(act, request, Status.REJECTED, EventType.APPROVAL_REJECTED, comment)
            return request
        if request.requester is None and _is_only_administrator(actor):
            # Whoever set the bank up is likely to be both.
            message = _("A command filed this, and you are the only administrator. Add a second one first.")
            raise RuleBroken("second_administrator_needed", message)
        try:
            plan, terms, effects = plan_again(actor, request)
        except Stale as stale:
            _settle(act, request, Status.STALE, EventType.APPROVAL_REJECTED, stale.extra["why"])
            raise
        applying = replace(act, resource=plan.resource, approving=(str(request.id), request.asked_by))
        _apply_request(applying, request, terms, plan.lines)
        shown = {
            "gains": [f"{each.who}: {'; '.join(each.gains)}" for each in effects if each.gains],
            "losses": [f"{each.who}: {'; '.join(each.loses)}" for each in effects if each.loses],
        }
        _settle(act, request, Status.APPROVED, EventType.APPROVAL_GIVEN, comment, **(shown if effects else {}))
    return request


class Stale(Conflict):
    keeps_changes = True


def plan_again(actor: Actor, request: Approval) -> tuple[Plan, Terms, list[Effect]]:
    """The requester must still hold the right, and the change must still be the one that was shown."""
    kind, content = KINDS[request.kind], request.content
    capacity = Capacity.CUSTOMER if kind.is_by_customer else Capacity.STAFF
    # Their own time, place and device were checked when they asked.
    requester = (
        actors.wherever_they_are(request.requester, actor.origin, capacity=capacity)
        if request.requester
        else actors.server(kind.permission)
    )
    why = _("What it would change is no longer what it showed.")
    try:
        if content is not None:
            terms = content["terms"]
            plan = kind.plan(requester, terms)
            if not offers(requester, kind.permission, plan.resource):
                why = _("Whoever asked for it no longer has the right to.")
            elif [list(line) for line in plan.lines] == content["lines"]:
                return plan, terms, kind.effects(requester, terms) if kind.effects else []
    except (InvalidInput, RuleBroken, Conflict, NotFound) as obstacle:
        why = obstacle.message
    raise Stale("request_stale", _("This request is out of date, and nothing was changed. %s") % why, why=why)


def approve(*, actor: Actor, approval_id: UUID, comment: str) -> Approval:
    return _decide(actor, approval_id, comment, approving=True)


def reject(*, actor: Actor, approval_id: UUID, comment: str) -> Approval:
    return _decide(actor, approval_id, comment, approving=False)


def withdraw(*, actor: Actor, approval_id: UUID) -> Approval:
    act = require(actor, Permission.ENTER_ADMIN)
    with audited(act):
        Institution.lock()
        request = find(actor, approval_id)
        if not is_their_request(actor, request):
            raise AccessDenied("not_the_requester", _("Only whoever made a request can withdraw it."))
        if request.status != Status.WITHDRAWN:
            _still_open(request)
            _settle(act, request, Status.WITHDRAWN, EventType.APPROVAL_WITHDRAWN, "")
    return request


def is_their_request(actor: Actor, request: Approval) -> bool:
    """As a member of staff."""
    return request.requester_id == actor.id and not KINDS[request.kind].is_by_customer


def drop(act: Act, approval_id: UUID | None) -> None:
    """For a request whose matter has ended some other way. The caller has taken its turn."""
    request = Approval.objects.filter(id=approval_id).first() if approval_id else None
    if request is not None and request.state == Status.PENDING:
        _settle(act, request, Status.WITHDRAWN, EventType.APPROVAL_WITHDRAWN, "")


def subject_of(actor: Actor, terms: Terms) -> tuple[User, Resource]:
    """For a plan about one person, whose id is the term `user`. It takes their lock."""
    if not User.objects.filter(id=terms["user"], deleted_at=None).exists():
        raise NotFound("not_found", _("There is no such user."))
    user = User.objects.lock(terms["user"])
    return user, describe(user, actor)
