"""What the worker has done with the log. Nothing here is evidence."""

from django.db import models


class Bookmark(models.Model):
    """How far a job has read in the log, and when it last ran."""

    name = models.CharField(primary_key=True, max_length=80)
    position = models.BigIntegerField(default=0)
    ran_at = models.DateTimeField(null=True)

    class Meta:
        default_permissions = ()


class DailyCount(models.Model):
    """For the overview's charts, which must cost the same however long the trail is."""

    day = models.DateField()
    series = models.CharField(max_length=20)
    count = models.BigIntegerField(default=0)

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["day", "series"], name="one_count_a_day"),)
