import uuid

from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from accounts.models import User
from banking.models.journal import Entry
from paysecure.db import guards

MAX_SUBJECT_LENGTH, MAX_MESSAGE_LENGTH = 100, 4000


class Ticket(models.Model):
    """A conversation between a customer and support. The customer's lock guards it."""

    class Topic(models.TextChoices):
        QUESTION = "question", _("A question")
        COMPLAINT = "complaint", _("A complaint")
        UNRECOGNISED = "unrecognised", _("I do not recognise this payment")
        SCAM = "scam", _("I was tricked into making this payment")
        MISTAKE = "mistake", _("This payment is a mistake")

    class Status(models.TextChoices):
        OPEN = "open", _("With support")
        ANSWERED = "answered", _("Answered")
        CLOSED = "closed", _("Closed")

    id = models.UUIDField(primary_key=True, default=uuid.uuid4)
    customer = models.ForeignKey(User, models.PROTECT, related_name="+")
    topic = models.CharField(max_length=20, choices=Topic)
    subject = models.CharField(max_length=MAX_SUBJECT_LENGTH)
    # The payment that is reported.
    entry = models.ForeignKey(Entry, models.PROTECT, null=True, related_name="+")
    status = models.CharField(max_length=10, choices=Status, default=Status.OPEN)
    has_unread_reply = models.BooleanField(default=False)
    opened_at = models.DateTimeField()
    # When it came to its present status.
    waiting_since = models.DateTimeField()

    class Meta:
        default_permissions = ()
        verbose_name = _("ticket")
        indexes = (models.Index(fields=["waiting_since"], condition=Q(status="open"), name="ticket_queue"),)

    @property
    def reference(self) -> str:
        return self.id.hex[:8].upper()


GENERAL_TOPICS = (Ticket.Topic.QUESTION, Ticket.Topic.COMPLAINT)
PAYMENT_TOPICS = (Ticket.Topic.UNRECOGNISED, Ticket.Topic.SCAM, Ticket.Topic.MISTAKE)


class TicketMessage(models.Model):
    ticket = models.ForeignKey(Ticket, models.PROTECT, related_name="messages")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    text = models.TextField()
    written_at = models.DateTimeField()

    class Meta:
        default_permissions = ()


class Note(models.Model):
    """What staff write for each other about a customer."""

    customer = models.ForeignKey(User, models.PROTECT, related_name="+")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    text = models.TextField()
    written_at = models.DateTimeField()
    # Written under an investigation, so only those who may open one read it.
    concealed = models.BooleanField()

    class Meta:
        default_permissions = ()


guards.register(guards.never_deleted("banking_ticket"))
for _table in ("banking_ticketmessage", "banking_note"):
    guards.register(
        guards.never_deleted(_table),
        guards.Guard(_table, "UPDATE", "what was written can be erased, and never changed", "NEW.text <> ''"),
    )
