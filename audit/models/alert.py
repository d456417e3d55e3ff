import uuid

from django.db import models

from paysecure.core.resource import Resource


class Alert(models.Model):
    """An item in the queue. Its raising and its acknowledgement are events, and those are the evidence."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    code = models.CharField(max_length=40)
    subject = models.CharField(max_length=200)
    lines = models.JSONField()
    raised_at = models.DateTimeField()
    request_id = models.CharField(max_length=32)
    # Whom it is about, and who did it or asked for it. Neither may acknowledge it.
    about_id = models.UUIDField(null=True)
    caused_by_id = models.UUIDField(null=True)

    # Repeats with the same code and key are folded into it.
    fold_key = models.CharField(max_length=64)
    count = models.BigIntegerField(default=1)
    last_at = models.DateTimeField()

    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.CharField(max_length=64)
    comment = models.TextField()

    # Null once the webhook has taken it.
    webhook_due_at = models.DateTimeField(null=True)
    webhook_tries = models.IntegerField(default=0)

    class Meta:
        default_permissions = ()
        indexes = (
            models.Index(fields=["raised_at", "id"], name="alert_by_time"),
            models.Index(fields=["raised_at", "id"], condition=models.Q(acknowledged_at=None), name="alert_waiting"),
        )

    @property
    def summary(self) -> str:
        return " ".join(self.lines)

    def as_resource(self) -> Resource:
        return Resource("alert", str(self.id), self.about_id, requested_by=self.caused_by_id)
