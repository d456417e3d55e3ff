from zoneinfo import ZoneInfo

from auditlog.registry import auditlog
from django.db import models
from django.db.models import F, Q

from paysecure.core.bank import STANDARD_PRESET
from paysecure.db import guards

MINUTES_PER_DAY = 24 * 60


class Institution(models.Model):
    """The bank itself. There is one row."""

    id = models.PositiveSmallIntegerField(primary_key=True, default=1)
    name = models.CharField(max_length=100)
    currency = models.CharField(max_length=3)
    currency_decimals = models.PositiveSmallIntegerField()
    is_demo = models.BooleanField()
    # A known text under the data key, so that another bank's keys are noticed before they are used.
    key_check = models.TextField()
    preset = models.CharField(max_length=20, default=STANDARD_PRESET)
    # The settings that differ from the preset, as `Limits.stored` writes them.
    overrides = models.JSONField(default=dict)
    # Once two people have been able to approve, nobody acts alone again, whatever happens to either.
    has_had_two_approvers = models.BooleanField(default=False, db_default=False)

    class Meta:
        default_permissions = ()
        constraints = (models.CheckConstraint(condition=Q(id=1), name="one_institution"),)

    @classmethod
    def lock(cls) -> "Institution":
        """Puts changes to rights and settings in a line. Take it before any user's lock."""
        return cls.objects.select_for_update().get()


class Branch(models.Model):
    code = models.CharField(primary_key=True, max_length=12)
    name = models.CharField(max_length=100)
    time_zone = models.CharField(max_length=64)
    working_days = models.JSONField()  # Monday is 1.
    opens_minute = models.PositiveSmallIntegerField()
    closes_minute = models.PositiveSmallIntegerField()

    class Meta:
        default_permissions = ()
        constraints = (
            models.CheckConstraint(
                condition=Q(opens_minute__lt=F("closes_minute"), closes_minute__lte=MINUTES_PER_DAY),
                name="branch_hours_within_a_day",
            ),
        )

    def __str__(self) -> str:
        return self.name

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class Holiday(models.Model):
    branch = models.ForeignKey(Branch, models.PROTECT, related_name="holidays")
    day = models.DateField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["branch", "day"], name="holiday_once"),)


auditlog.register(
    Institution, include_fields=["name", "currency", "currency_decimals", "is_demo", "preset", "overrides"]
)
auditlog.register(Branch, include_fields=["name", "time_zone", "working_days", "opens_minute", "closes_minute"])
auditlog.register(Holiday, include_fields=["branch", "day"])
guards.register(
    guards.never_deleted("accounts_institution"),
    guards.Guard(
        "accounts_institution",
        "UPDATE",
        "the currency and the kind of bank are fixed at set-up",
        "NEW.currency <> OLD.currency OR NEW.currency_decimals <> OLD.currency_decimals OR NEW.is_demo <> OLD.is_demo",
    ),
)
