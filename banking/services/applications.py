"""Asking for an account, and what every request shares. Each writes at their rank, and only a decision goes down."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from django.conf import settings
from django.urls import reverse
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.models import User
from accounts.selectors import people
from accounts.services import approvals, notices
from audit.models import EventType
from audit.services.enforcement import offers, require
from audit.services.trail import Act, audited, record
from banking.ledger.posting import key_reused
from banking.models import Account, Application, Remark
from banking.models.account import MAX_ACCOUNT_NAME_LENGTH
from banking.models.application import Rank, still_open
from banking.models.ticket import MAX_MESSAGE_LENGTH
from banking.selectors import branch
from banking.selectors.applications import VIEW, application_for, deciding, rank_of, resource_for
from banking.services import accounts, payment_notices
from banking.services.accounts import clean_key
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import AccessDenied, Conflict, InvalidInput, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.text import mask_numbers
from paysecure.db.validation import clean_lines, clean_text

Status = Application.Status
MOST_OPEN, MOST_ACCOUNTS, MOST_REMARKS, MAX_DECISION_LENGTH = 5, 20, 100, 1000
# A manager reaches the customer while a request names them, so one that is left must not last.
LIFETIME = timedelta(days=30)
_DOUBLE_CLICK = timedelta(minutes=1)


def request_account(
    *, actor: Actor, customer_id: UUID, name: str, manager_id: UUID, idempotency_key: str, remark: str = ""
) -> Application:
    """The manager is only asked. The account becomes theirs by their accepting it."""
    customer, act = people.customer_for(actor, customer_id, to=Permission.REQUEST_ACCOUNT)
    with audited(act):
        name = clean_text(name, field="name", least=1, most=MAX_ACCOUNT_NAME_LENGTH)
        terms = {"customer_id": customer_id, "account_name": name, "manager_id": manager_id}
        return file(act, terms, idempotency_key, remark, branch_id=customer.branch_id)


def file(act: Act, terms: dict[str, Any], key: str, remark: str, **derived: Any) -> Application:
    """`terms` are what the requester chose, so the same key must come with the same ones."""
    actor, key = act.actor, clean_key(key)
    customer = User.objects.lock(terms["customer_id"])
    if earlier := Application.objects.filter(requested_by_id=actor.id, idempotency_key=key).first():
        if any(getattr(earlier, name) != value for name, value in terms.items()):
            raise key_reused()
        return earlier
    application = Application(requested_by_id=actor.id, idempotency_key=key, created_at=clock.now(), **terms, **derived)
    manager = next((each for each in branch.managers() if each.id == application.manager_id), None)
    if manager is None or not can_decide(manager, actor, application):
        raise InvalidInput("manager_unavailable", _("That manager cannot take this request."), field="manager")
    resource = resource_for(actor, application)
    application.rank, application.expires_at = rank_of(actor, application), clock.now() + LIFETIME
    # Only their own, or the limit would tell them of requests that were made above them.
    if Application.objects.filter(still_open(), customer=customer, requested_by_id=actor.id).count() >= MOST_OPEN:
        raise RuleBroken("too_many_applications", _("%d requests are open already. Withdraw one first.") % MOST_OPEN)
    application.save(force_insert=True)
    if remark.strip():
        _write(actor, application, Rank(application.rank), remark)
    record(EventType.APPLICATION_MADE, act.about(resource), kind="loan" if application.is_loan else "account")
    if manager.id != actor.id:
        address = _address(application)
        notices.tell(
            manager, actor, _("A request waits for you"), _("An account or a loan has been asked for."), address
        )
    return application


def _address(application: Application) -> str:
    return settings.PAYSECURE_URL + reverse("admin:banking_application_change", args=[application.id])


def can_decide(manager: User, actor: Actor, application: Application) -> bool:
    theirs = actors.wherever_they_are(manager, actor.origin)
    return offers(theirs, deciding(application), resource_for(theirs, application))


def locked(actor: Actor, application: Application, *, to: Permission | None) -> tuple[Application, Act]:
    """Take the customer's lock, and read it and the decision again."""
    User.objects.lock(application.customer_id)
    return application_for(actor, application.id, to=to)


def check_status(application: Application, *statuses: str) -> None:
    if application.state not in statuses:
        message = _("That cannot be done to this request as it stands: %s.") % application.state_label
        raise Conflict(f"application_{application.state}", message)


def _write(actor: Actor, application: Application, rank: Rank, text: str) -> bool:
    text, now = mask_numbers(clean_lines(text, field="remark", most=MAX_MESSAGE_LENGTH)), clock.now()
    at_rank = application.remarks.filter(rank=rank)
    if at_rank.filter(author_id=actor.id, text=text, written_at__gt=now - _DOUBLE_CLICK).exists():
        return False
    if at_rank.count() >= MOST_REMARKS:
        raise RuleBroken("too_many_remarks", _("A request holds %d remarks of each rank.") % MOST_REMARKS)
    Remark.objects.create(application=application, author_id=actor.id, rank=rank, text=text, written_at=now)
    return True


def add_remark(*, actor: Actor, application_id: UUID, remark: str) -> None:
    """At the writer's own rank, which nobody chooses."""
    application, act = application_for(actor, application_id, to=None)
    with audited(act):
        application, act = locked(actor, application, to=None)
        check_status(application, Status.WAITING, Status.OFFERED, Status.ACCEPTED)
        if _write(actor, application, rank := rank_of(actor, application), remark):
            record(EventType.APPLICATION_REMARK, act, rank=rank.name.lower())


def withdraw(*, actor: Actor, application_id: UUID) -> Application:
    """The customer may until the money is paid out, which is also how they decline an offer. Staff, only their own."""
    application, act = application_for(actor, application_id, to=None)
    with audited(act):
        approvals.take_turn(actor)
        application, act = locked(actor, application, to=None)
        if application.status == Status.WITHDRAWN:
            return application
        if actor.id == application.customer_id:
            check_status(application, Status.WAITING, Status.OFFERED, Status.ACCEPTED)
        elif actor.id == application.requested_by_id:
            check_status(application, Status.WAITING)
        else:
            raise AccessDenied("not_the_requester", _("Only whoever made a request can withdraw it."))
        call_off(act, application)
    return application


def call_off(act: Act, application: Application) -> None:
    """The caller has taken its turn, and holds the customer's lock."""
    application.status = Status.WITHDRAWN
    application.save(update_fields=["status"])
    approvals.drop(act, application.approval_id)
    record(EventType.APPLICATION_WITHDRAWN, act.about(resource_for(act.actor, application)))


def to_decide(actor: Actor, application_id: UUID) -> tuple[Application, Act]:
    """Deciding takes reading it, and so a case."""
    application, act = application_for(actor, application_id, to=VIEW)
    return application, require(actor, deciding(application), act.resource)


def decide(act: Act, application: Application, status: str, message: str, subject: str, words: str) -> None:
    """The message goes to the customer, and to an officer who asked."""
    actor, is_needed = act.actor, status == Status.REJECTED or message.strip()
    message = mask_numbers(clean_lines(message, field="message", most=MAX_DECISION_LENGTH)) if is_needed else ""
    application.status, application.message = status, message
    application.decided_by_id, application.decided_at = actor.id, clock.now()
    application.save()
    payment_notices.tell(actor, application.customer, subject, words, *filter(None, [message]))
    if application.requested_by_id not in (actor.id, application.customer_id) and application.requested_by.is_active:
        address = _address(application)
        notices.tell(
            application.requested_by, actor, _("Your request has been decided"), application.state_label, address
        )


def accept_account(*, actor: Actor, application_id: UUID, message: str = "") -> Application:
    """The customer's first account brings their payment code."""
    application, act = to_decide(actor, application_id)
    with audited(act):
        application, act = locked(actor, application, to=Permission.OPEN_ACCOUNT)
        if application.is_loan:
            raise Conflict("not_an_account", _("This is a request for a loan."))
        if application.status == Status.GRANTED:
            return application
        check_status(application, Status.WAITING)
        owner = application.customer
        if not owner.is_active:
            raise RuleBroken("user_inactive", _("This customer is disabled, so no account can be opened for them."))
        if owner.bank_accounts.exclude(status=Account.Status.CLOSED).count() >= MOST_ACCOUNTS:
            raise RuleBroken("too_many_accounts", _("A customer can have %d open accounts.") % MOST_ACCOUNTS)
        where = {"branch_id": application.branch_id, "manager_id": application.manager_id}
        application.account = accounts.create(act, owner, application.account_name, **where)
        words = _("Your new account is ready. Sign in to see its number.")
        decide(act, application, Status.GRANTED, message, _("Your account is open"), words)
    return application


def reject(*, actor: Actor, application_id: UUID, message: str) -> Application:
    """Also takes back an offer that has not been accepted."""
    application, act = to_decide(actor, application_id)
    with audited(act):
        application, act = locked(actor, application, to=deciding(application))
        if application.status != Status.REJECTED:
            check_status(application, Status.WAITING, Status.OFFERED)
            turn_down(act, application, message)
    return application


def turn_down(act: Act, application: Application, message: str) -> None:
    words = _("We cannot give you the loan.") if application.is_loan else _("We cannot open the account.")
    decide(act, application, Status.REJECTED, message, _("Your request was turned down"), words)
    record(EventType.APPLICATION_REJECTED, act.about(resource_for(act.actor, application)))
