"""What the worker's jobs on customers' money share."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from uuid import UUID

from django.db import InterfaceError, OperationalError
from django.db.models import Q
from django.utils.translation import gettext as _

from accounts.models import Branch
from accounts.services import alerts
from audit.services.trail import Act, audited
from paysecure.core import clock

logger = logging.getLogger(__name__)


def has_come(day_field: str, branch_field: str) -> Q:
    """Rows whose day has begun at their branch."""
    now, found = clock.now(), Q(pk__in=[])
    for branch in Branch.objects.all():
        found |= Q(**{branch_field: branch, f"{day_field}__lte": now.astimezone(branch.zone).date()})
    return found


@contextmanager
def apart(job: Act, kind: str, row_id: UUID, faulty: set[UUID]) -> Iterator[None]:
    """A fault in one must not keep everybody else's rent from being paid. It raises an alert, and joins `faulty`."""
    try:
        yield
    except (OperationalError, InterfaceError):
        raise
    except Exception:
        logger.exception("The %s %s could not be dealt with. It will be tried again.", kind, row_id)
        faulty.add(row_id)
        with audited(job):
            words = _("The %(kind)s %(id)s met a fault. The worker's log has the details.") % {
                "kind": kind,
                "id": row_id,
            }
            alerts.send_or_fold(job, "order_fault", "bank", _("Something that was due could not be done"), words)
