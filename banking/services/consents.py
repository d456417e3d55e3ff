"""Technical support asks to read an account. The customer picks which, and can end it at any time."""

from datetime import timedelta
from uuid import UUID

from django.utils.translation import gettext as _

from accounts.models import User
from accounts.selectors import people
from accounts.services import notices, throttle
from accounts.services.words import length_of_time
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from banking.models import Consent
from banking.selectors.accounts import account_for
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import AccessDenied, Conflict
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.validation import check_minutes

LEAST_MINUTES, MOST_ASKED_IN_A_DAY = 15, 5
_TIME_TO_ANSWER = timedelta(days=1)


def most_minutes(actor: Actor) -> int:
    return int(actor.bank.limits.longest_consent.total_seconds()) // 60


def ask_for_access(*, actor: Actor, customer_id: UUID, minutes: int) -> Consent:
    """The reason is the open case's. One request waits at a time: another replaces it."""
    _customer, act = people.customer_for(actor, customer_id, to=Permission.REQUEST_ACCOUNT_ACCESS)
    with audited(act):
        check_minutes(minutes, least=LEAST_MINUTES, most=most_minutes(actor))
        customer, now, length = User.objects.lock(customer_id), clock.now(), timedelta(minutes=minutes)
        if not customer.is_active:
            raise Conflict("user_disabled", _("This user is disabled, so they cannot answer."))
        for waiting in Consent.objects.live(now).filter(staff_id=actor.id, customer=customer, given_at=None):
            if waiting.length == length:
                return waiting
            end(act, waiting)
        throttle.use(f"access requests to {customer.id}", most=MOST_ASKED_IN_A_DAY, per=timedelta(days=1))
        consent = Consent.objects.create(
            staff_id=actor.id, customer=customer, length=length, asked_at=now, expires_at=now + _TIME_TO_ANSWER
        )
        record(EventType.CONSENT_ASKED, act, consent=str(consent.id), minutes=minutes)
        words = _(
            "Our technical support asks to see one of your accounts for %(time)s, without being able to change it. "
            "Their reference is %(reference)s. Sign in to agree or to decline. If you do nothing, they see nothing."
        )
        said = words % {"time": length_of_time(length), "reference": consent.reference}
        notices.tell(customer, actor, _("Technical support asks to see an account"), said)
    return consent


def _found(actor: Actor, consent_id: UUID, permission: Permission) -> Consent:
    if (consent := Consent.objects.filter(id=consent_id).first()) is None:
        raise missing(actor, permission, "consent", consent_id)
    return consent


def _asked_of(actor: Actor, consent_id: UUID) -> tuple[Consent, Act]:
    consent = _found(actor, consent_id, Permission.ANSWER_SHARE)
    return consent, require(actor, Permission.ANSWER_SHARE, Resource("consent", str(consent.id), consent.customer_id))


def give_access(*, actor: Actor, consent_id: UUID, account_id: UUID) -> Consent:
    """As sharing does, it needs a fresh factor. The time runs from now."""
    consent, _act = _asked_of(actor, consent_id)
    account, act = account_for(actor, account_id, to=Permission.SHARE_ACCOUNT)
    with audited(act):
        if account.owner_id != actor.user_id:
            raise AccessDenied("not_the_owner", _("Only an account's owner can let technical support see it."))
        User.objects.lock(actor.id)
        consent.refresh_from_db()
        now = clock.now()
        if not Consent.objects.live(now).filter(id=consent.id).exists() or consent.account_id not in (None, account.id):
            raise Conflict("consent_ended", _("This request has been answered or withdrawn, or has run out."))
        if consent.given_at is None:
            consent.account, consent.given_at, consent.expires_at = account, now, now + consent.length
            consent.save()
            record(EventType.CONSENT_GIVEN, act, consent=str(consent.id), account=mask(account.number), level="read")
            words = _("The customer has agreed to your request %s. The account is on their page.") % consent.reference
            notices.tell(consent.staff, actor, _("A customer has given you access"), words)
    return consent


def end_access(*, actor: Actor, consent_id: UUID) -> None:
    """The customer declines, or ends it. That needs no fresh factor."""
    consent, act = _asked_of(actor, consent_id)
    with audited(act):
        end(act, consent)


def give_up_access(*, actor: Actor, consent_id: UUID) -> Consent:
    act = require(actor, Permission.ENTER_ADMIN)
    with audited(act):
        consent = Consent.objects.filter(id=consent_id, staff_id=actor.id).first()
        if consent is None:
            raise missing(actor, Permission.REQUEST_ACCOUNT_ACCESS, "consent", consent_id)
        end(act, consent)
    return consent


def end(act: Act, consent: Consent) -> None:
    User.objects.lock(consent.customer_id)
    for live in Consent.objects.live(clock.now()).filter(id=consent.id):
        live.ended_at = clock.now()
        live.save(update_fields=["ended_at"])
        record(EventType.CONSENT_ENDED, act.about(Resource("consent", str(live.id), live.customer_id)))
