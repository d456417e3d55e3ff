"""Opening an access review, and deciding its items."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, Review, ReviewItem
from accounts.selectors import people
from accounts.services import approvals, notices
from accounts.services import reviewed_rights as rights
from accounts.services.approvals import Kind, Plan, Terms
from accounts.services.cases import clean_reason
from accounts.services.words import moment
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, InvalidInput
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource

Verdict = ReviewItem.Verdict


def address_of(review: Review) -> str:
    return settings.PAYSECURE_URL + reverse("admin:accounts_review_change", args=[review.id])


def about(review: Review) -> Resource:
    return Resource("review", str(review.id))


def start_review(*, actor: Actor, kind: str) -> Review:
    """Out of turn. If one of that kind is under way, that is the one."""
    with audited(require(actor, Permission.RUN_REVIEWS, Resource("review"))):
        if kind not in Review.Kind.values:
            raise InvalidInput("invalid_input", _("Choose one of the options shown."), field="kind")
        act = require(approvals.take_turn(actor), Permission.RUN_REVIEWS, Resource("review"))
        under_way = Review.objects.filter(kind=kind, finished_at=None).order_by("-opened_at").first()
        return under_way or open_review(act, Review.Kind(kind))


def _items(actor: Actor, kind: Review.Kind) -> Iterator[ReviewItem]:
    everything, now = kind == Review.Kind.EVERYTHING, clock.now()
    if everything or kind == Review.Kind.ROLES:
        yield from rights.ASSIGNMENTS.items()
    if everything or kind == Review.Kind.PERMISSIONS:
        for sort in (rights.GRANTS, rights.KEYS, rights.ROLE_CONTENTS):
            yield from sort.items()
    if everything or kind == Review.Kind.FAILED_ACCESS:
        # Back to the last one if that is further, so that a worker that was down leaves no gap.
        since = now - timedelta(days=365 if everything else 7)
        last = Review.objects.filter(kind=kind).order_by("-opened_at").first()
        since, least = min(since, last.opened_at) if last else since, actor.bank.limits.review_failures
        yield from rights.SIGN_INS.items(since=since, least=least, staff_only=everything)


def open_review(act: Act, kind: Review.Kind) -> Review:
    """The caller has taken its turn."""
    actor, now = act.actor, clock.now()
    items = list(_items(actor, kind))
    review = Review.objects.create(
        kind=kind, opened_at=now, opened_by_id=actor.user_id, due_at=now + actor.bank.limits.review_time
    )
    rights.note_last_use(items)
    for place, item in enumerate(items):
        item.review, item.place = review, place
    ReviewItem.objects.bulk_create(items)
    record(EventType.REVIEW_OPENED, act.about(about(review)), kind=kind.value, items=len(items))
    _finish_if_done(act, review)
    reviewers = people.holders_of(Permission.RUN_REVIEWS) if items else []
    if rights.held_by(items, [user.id for user in reviewers]):
        reviewers += people.holders_of(Permission.REVIEW_REVIEWERS)
    for user in dict.fromkeys(reviewers):
        words = _("%(kind)s. It is due by %(due)s.") % {
            "kind": kind.label,
            "due": moment(review.due_at, user.branch.zone),
        }
        notices.tell(user, actor, _("An access review waits for you"), words, address_of(review))
    return review


def _finish_if_done(act: Act, review: Review) -> None:
    if not review.items.filter(verdict=Verdict.OPEN).exists():
        review.finished_at = clock.now()
        review.save(update_fields=["finished_at"])
        record(EventType.REVIEW_FINISHED, act.about(about(review)), kind=review.kind)


def settle(act: Act, item: ReviewItem, verdict: Verdict, comment: str, *, by: UUID | None) -> None:
    """The caller has taken its turn."""
    rights.note_last_use([item])
    item.verdict, item.comment, item.decided_by_id, item.decided_at = verdict, comment, by, clock.now()
    item.save()
    concerned = replace(about(item.review), owner_id=item.subject_id)
    record(
        EventType.RIGHT_REVIEWED, act.about(concerned), justification=comment, right=item.right, verdict=verdict.value
    )
    _finish_if_done(act, item.review)


def questions_for(actor: Actor, items: list[ReviewItem]) -> list[tuple[Permission, Resource]]:
    """What to ask the decision for each. A reviewer's own rights go to another reviewer, or to an administrator."""
    own = rights.held_by(items, [actor.user_id] if actor.user_id else [])
    reviewers = [] if Permission.RUN_REVIEWS in actor.permissions else people.holders_of(Permission.RUN_REVIEWS)
    to_stand_in = rights.held_by(items, [user.id for user in reviewers])
    return [
        (
            Permission.REVIEW_REVIEWERS if item.right in to_stand_in else Permission.RUN_REVIEWS,
            Resource("review", str(item.review_id), actor.user_id if item.right in own else item.subject_id),
        )
        for item in items
    ]


def _item(item_id: UUID | str) -> ReviewItem | None:
    return ReviewItem.objects.select_related("review", "subject").filter(id=item_id).first()


def item_for(actor: Actor, item_id: UUID) -> tuple[ReviewItem, Act]:
    if (item := _item(item_id)) is None:
        raise missing(actor, Permission.RUN_REVIEWS, "review_item", item_id)
    return item, require(actor, *questions_for(actor, [item])[0])


def _decided(item: ReviewItem) -> Conflict:
    return Conflict("item_decided", _("This item is settled: %s.") % item.get_verdict_display())


def _decide(actor: Actor, item_id: UUID, verdict: Verdict, comment: str) -> Approval | None:
    with audited(item_for(actor, item_id)[1]):
        item, act = item_for(approvals.take_turn(actor), item_id)
        if (item.verdict, item.decided_by_id) == (verdict, actor.user_id):
            return None
        if item.verdict != Verdict.OPEN:
            raise _decided(item)
        if not rights.still_held([item]):
            settle(act, item, Verdict.GONE, "", by=None)
        elif verdict == Verdict.KEPT:
            settle(act, item, verdict, clean_reason(comment, field="comment", least=0), by=actor.user_id)
        else:
            return approvals.submit(actor, _REMOVAL, {"item": str(item.id), "by": str(actor.id)}, comment)
    return None


def keep(*, actor: Actor, item_id: UUID, comment: str = "") -> None:
    _decide(actor, item_id, Verdict.KEPT, comment)


def remove(*, actor: Actor, item_id: UUID, reason: str) -> Approval | None:
    """It takes effect at once, unless it would lift a policy."""
    return _decide(actor, item_id, Verdict.REMOVED, reason)


def _open_item(terms: Terms) -> ReviewItem:
    item = _item(terms["item"])
    assert item is not None
    if item.verdict != Verdict.OPEN:
        raise _decided(item)
    return item


def _plan(actor: Actor, terms: Terms) -> Plan:
    sort, name = rights.sort_of(_open_item(terms))
    return sort.plan(actor, name)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    item = _open_item(terms)
    sort, name = rights.sort_of(item)
    rights.note_last_use([item])
    sort.remove(act, name, reason)
    settle(act, item, Verdict.REMOVED, reason, by=UUID(terms["by"]))


_REMOVAL = approvals.register(
    Kind(
        "review_removal",
        gettext_lazy("Remove a right in a review"),
        Permission.REMOVE_REVIEWED_RIGHT,
        Permission.APPROVE_ACCESS,
        _plan,
        _apply,
    )
)
