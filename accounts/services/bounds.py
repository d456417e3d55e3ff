"""The limits that an assignment or a direct grant can carry: a branch or one resource, and an end."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from django.utils.translation import gettext as _

from accounts.models import OutsideResource, User
from accounts.services import users
from accounts.services.approvals import Terms
from accounts.services.words import moment
from paysecure.core import clock
from paysecure.core.actor import Reach
from paysecure.core.errors import InvalidInput
from paysecure.core.resource import Resource
from paysecure.core.text import scrub

MOST_YEARS = 10


@dataclass(frozen=True)
class Bounds:
    branch: str | None = None
    resource: str | None = None
    expires_at: datetime | None = None

    def stored(self) -> Terms:
        return {
            "branch": self.branch or None,
            "resource": self.resource or None,
            "expires_at": self.expires_at.isoformat() if self.expires_at else None,
        }

    @classmethod
    def of(cls, terms: Terms) -> "Bounds":
        return cls(
            terms["branch"], terms["resource"], terms["expires_at"] and datetime.fromisoformat(terms["expires_at"])
        )

    def check(self, reach: Reach) -> None:
        now, fault = clock.now(), None
        if self.branch:
            users.clean_details(branch=self.branch)
        if self.expires_at and not now < self.expires_at <= now + timedelta(days=366 * MOST_YEARS):
            fault = "last_day", _("Give an end in the future, within %(years)d years.") % {"years": MOST_YEARS}
        elif self.branch and reach == Reach.OWN:
            fault = "branch", _("What a customer holds is not limited to a branch.")
        elif self.branch and self.resource:
            fault = "branch", _("Choose a branch or a resource, not both.")
        elif self.resource and not OutsideResource.objects.filter(key=scrub(self.resource, 65), retired_at=None):
            fault = "resource", _("There is no such resource.")
        if fault:
            raise InvalidInput("invalid_input", fault[1], field=fault[0])

    def facts(self, user: User) -> dict[str, str]:
        return {
            _("Limited to"): self.resource or (_("Branch %s") % self.branch if self.branch else _("No limit")),
            _("Ends"): moment(self.expires_at, user.branch.zone) if self.expires_at else _("Never"),
        }

    def narrow(self, user: Resource, reach: Reach) -> Resource:
        """Someone who is confined to a branch deals only in staff rights that are confined to it too."""
        return user if reach == Reach.OWN else replace(user, branches=user.branches & {self.branch or ""})
