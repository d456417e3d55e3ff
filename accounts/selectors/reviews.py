"""Access reviews, as reviewers and auditors see them. An administrator sees only the items about reviewers."""

from dataclasses import dataclass
from uuid import UUID

from django.core.paginator import Page as NumberedPage
from django.core.paginator import Paginator
from django.db.models import Count, Q, QuerySet

from accounts.models import Review, ReviewItem
from accounts.services import reviewed_rights, reviews
from audit.services.enforcement import missing, offers, require
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.paging import Page, page_of

ITEMS_PER_PAGE = 50
_REVIEWS, _OPEN = Resource("review"), ReviewItem.Verdict.OPEN


@dataclass(frozen=True)
class Shown:
    item: ReviewItem
    may_decide: bool


def _counted() -> QuerySet[Review]:
    return Review.objects.annotate(in_all=Count("items"), left=Count("items", filter=Q(items__verdict=_OPEN)))


def _sees_all(actor: Actor) -> bool:
    stands_in = (
        not offers(actor, Permission.VIEW_REVIEWS, _REVIEWS) and Permission.REVIEW_REVIEWERS in actor.permissions
    )
    require(actor, Permission.REVIEW_REVIEWERS if stands_in else Permission.VIEW_REVIEWS, _REVIEWS)
    return not stands_in


def listing(actor: Actor, *, cursor: str = "") -> Page[Review]:
    _sees_all(actor)
    return page_of(_counted(), by=["opened_at", "id"], cursor=cursor)


def _shown(actor: Actor, items: list[ReviewItem]) -> list[Shown]:
    questions = reviews.questions_for(actor, items)
    return [Shown(item, offers(actor, *question)) for item, question in zip(items, questions, strict=True)]


def waiting_for(actor: Actor) -> list[Review]:
    """Those with an item that this actor can decide."""
    if not any(offers(actor, each, _REVIEWS) for each in (Permission.RUN_REVIEWS, Permission.REVIEW_REVIEWERS)):
        return []
    items = list(ReviewItem.objects.filter(review__finished_at=None, verdict=_OPEN))
    theirs = {each.item.review_id for each in _shown(actor, items) if each.may_decide}
    return list(_counted().filter(id__in=theirs).order_by("due_at"))


def read(actor: Actor, review_id: UUID, *, page: str = "") -> tuple[Review, NumberedPage[Shown]]:
    sees_all = _sees_all(actor)
    review = _counted().filter(id=review_id).first()
    if review is None:
        raise missing(actor, Permission.VIEW_REVIEWS, "review", review_id)
    items = _shown(actor, list(review.items.select_related("subject", "decided_by").order_by("place")))
    found = Paginator([each for each in items if sees_all or each.may_decide], ITEMS_PER_PAGE).get_page(page[:9])
    reviewed_rights.note_last_use([each.item for each in found if each.item.verdict == _OPEN])
    return review, found
