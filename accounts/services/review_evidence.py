"""A finished review as a file. The trail keeps the file's SHA-256, so that a copy can be checked against it."""

import csv
import hashlib
import io
from datetime import UTC, datetime
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import Review, User
from accounts.services import reviews
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import audited, record
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.core.text import as_cell

_REVIEW = ("review", "kind", "opened_at", "due_at", "finished_at")
_ITEM = ("subject", "right", "what", "detail", "last_used_at", "verdict", "decided_by", "decided_at", "comment")


def _cell(value: object) -> str:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat(timespec="seconds")
    return as_cell(value.username if isinstance(value, User) else str(value or ""))


def export(*, actor: Actor, review_id: UUID) -> tuple[str, bytes]:
    """The file's name and its CSV. A review with no items has one row, which says only when it was held."""
    review = Review.objects.filter(id=review_id).first()
    if review is None:
        raise missing(actor, Permission.EXPORT_REVIEW, "review", review_id)
    act = require(actor, Permission.EXPORT_REVIEW, reviews.about(review))
    with audited(act):
        if review.finished_at is None:
            raise Conflict("review_unfinished", _("A review is evidence only once every item is decided."))
        heading = [_cell(each) for each in (review.id, *(getattr(review, name) for name in _REVIEW[1:]))]
        items = review.items.select_related("subject", "decided_by").order_by("place")
        rows = [[_cell(getattr(item, name)) for name in _ITEM] for item in items] or [[""] * len(_ITEM)]
        text = io.StringIO()
        csv.writer(text, quoting=csv.QUOTE_ALL).writerows([_REVIEW + _ITEM, *(heading + row for row in rows)])
        content = text.getvalue().encode("utf-8-sig")
        record(EventType.REVIEW_EXPORTED, act, sha256=hashlib.sha256(content).hexdigest(), items=len(items))
    return f"review-{review.kind}-{review.opened_at:%Y-%m-%d}.csv", content
