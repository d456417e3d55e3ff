"""The two things that readers of the trail can set going."""

from uuid import UUID

from django.utils.translation import gettext as _

from audit.models import Alert, Bookmark, EventType
from audit.selectors import alerts
from audit.selectors.trail import TRAIL
from audit.services import following
from audit.services.enforcement import require
from audit.services.trail import audited, record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict
from paysecure.core.permissions import Permission
from paysecure.core.text import mask_numbers
from paysecure.db.validation import clean_text

LONGEST_COMMENT = 500


def acknowledge(*, actor: Actor, alert_id: UUID, comment: str) -> Alert:
    """Nobody acknowledges an alert about themselves, or about what they did or asked for."""
    act = require(actor, Permission.HANDLE_ALERTS, alerts.find(actor, alert_id)[0].as_resource())
    with audited(act):
        comment = mask_numbers(clean_text(comment, field="comment", least=1, most=LONGEST_COMMENT))
        alert = Alert.objects.select_for_update().get(id=alert_id)
        if alert.acknowledged_at is None:
            alert.acknowledged_at, alert.acknowledged_by, alert.comment = clock.now(), actor.username, comment
            alert.save(update_fields=["acknowledged_at", "acknowledged_by", "comment"])
            record(EventType.ALERT_ACKNOWLEDGED, act, justification=comment, alert=alert.code, count=alert.count)
        elif (alert.acknowledged_by, alert.comment) != (actor.username, comment):
            message = _("%s has acknowledged this alert already.") % alert.acknowledged_by
            raise Conflict("alert_acknowledged", message)
    return alert


def ask_for_verification(*, actor: Actor) -> None:
    """The worker does it, because it can take minutes."""
    act = require(actor, Permission.VERIFY, TRAIL)
    with audited(act):
        if Bookmark.objects.filter(name=following.VERIFY).exclude(ran_at=None).update(ran_at=None):
            record(EventType.VERIFICATION_ASKED, act)
