"""The worker's part in access reviews: opening them when they fall due, and following up the overdue."""

from contextlib import suppress
from datetime import datetime

from django.utils.translation import gettext as _

from accounts.models import Branch, Review, ReviewItem
from accounts.rules.schedule import start_of_months, start_of_week
from accounts.selectors import people
from accounts.services import alerts, approvals, reviews, safeguards
from accounts.services import reviewed_rights as rights
from accounts.services.institution import MAIN_BRANCH
from accounts.services.reviews import Verdict
from audit.models import Event
from audit.services.enforcement import require
from audit.services.trail import Act, audited
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Refusal
from paysecure.core.permissions import Permission

Kind = Review.Kind
# The yearly one comes first, because it stands in for the quarter's and the month's.
_MONTHS = {Kind.EVERYTHING: 12, Kind.ROLES: 3, Kind.PERMISSIONS: 1, Kind.FAILED_ACCESS: 0}


def _is_due(kind: Kind, now: datetime) -> bool:
    """A bank's first week, month, quarter and year have no review, because nothing has aged yet."""
    zone, months = Branch.objects.get(code=MAIN_BRANCH).zone, _MONTHS[kind]
    start = start_of_months(now, zone, length=months) if months else start_of_week(now, zone)
    done = Review.objects.filter(kind__in=[kind, Kind.EVERYTHING] if months else [kind], opened_at__gte=start)
    return not done.exists() and Event.objects.filter(timestamp__lt=start).exists()


def open_due(*, actor: Actor) -> None:
    job = require(actor, Permission.RUN_JOBS)
    for kind in _MONTHS:
        if _is_due(kind, clock.now()):
            with audited(job):
                approvals.take_turn(actor)
                if _is_due(kind, clock.now()):
                    reviews.open_review(job, kind)


def _open_items(review: Review) -> list[ReviewItem]:
    return list(review.items.filter(verdict=Verdict.OPEN).order_by("place"))


def follow_up(*, actor: Actor) -> None:
    job = require(actor, Permission.RUN_JOBS)
    for review in Review.objects.filter(finished_at=None).order_by("opened_at"):
        items = _open_items(review)
        if len(rights.still_held(items)) == len(items) and not (review.is_overdue and review.alerted_at is None):
            continue
        with audited(job):
            approvals.take_turn(actor)
            _settle_what_has_ended(job, review)
            review.refresh_from_db()
            if review.is_overdue and review.alerted_at is None:
                _deal_with_overdue(job.about(reviews.about(review)), review)


def _settle_what_has_ended(job: Act, review: Review) -> None:
    items = _open_items(review)
    held = rights.still_held(items)
    for item in items:
        if item.right not in held:
            reviews.settle(job, item, Verdict.GONE, "", by=None)


def _deal_with_overdue(job: Act, review: Review) -> None:
    """Once, at the moment that it falls overdue."""
    review.alerted_at = clock.now()
    review.save(update_fields=["alerted_at"])
    items, removed = _open_items(review), 0
    # Read first, because they may be about to lose the roles that put them on these lists.
    reviewers, contacts = people.holders_of(Permission.RUN_REVIEWS), alerts.security_contacts()
    if job.actor.bank.limits.overdue_review_removes:
        removed = sum(_lapse(job, item) for item in items)
        _settle_what_has_ended(job, review)
    words = _("%(kind)s. Items left undecided: %(open)d. Removed for that: %(removed)d.")
    said = words % {"kind": review.get_kind_display(), "open": len(items), "removed": removed}
    nobody = [] if reviewers else [_("The bank has no compliance officer to run it.")]
    alerts.send(
        job,
        "review_overdue",
        _("An access review is overdue"),
        said,
        *nobody,
        reviews.address_of(review),
        also_to=[*reviewers, *contacts],
    )


def _lapse(job: Act, item: ReviewItem) -> bool:
    """Never a sign-in, which a stranger's guesses put on the list, nor what would lift a policy or lock the bank."""
    sort, name = rights.sort_of(item)
    if sort is rights.SIGN_INS or not rights.still_held([item]):
        return False
    reason = _("Nobody had kept it when its review fell overdue")
    with suppress(Refusal), audited(job):
        resource = sort.plan(job.actor, name).resource
        if resource.only_restricts:
            with safeguards.keeping_control(job.actor):
                sort.remove(job.about(resource), name, reason)
            reviews.settle(job, item, Verdict.LAPSED, reason, by=None)
            return True
    return False
