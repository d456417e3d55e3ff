"""From asking for a loan to its payout: a manager offers, the customer accepts, and a second person approves."""

from dataclasses import replace
from typing import Any
from uuid import UUID

from django.utils import dateformat
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.models import Approval, Attempt, User
from accounts.services import approvals
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.signatures import Binding
from audit.models import Event, EventType, Result
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Application, Loan
from banking.models.journal import Cause
from banking.rules.loans import LoanTerms, level_instalment
from banking.selectors import branch, loans
from banking.selectors.accounts import account_for
from banking.selectors.applications import application_for, resource_for
from banking.selectors.resources import invited_by
from banking.services import applications, consenting, payment_notices
from banking.services.accounts import own_account
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.money import per_cent
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask

Status = Application.Status
CONSENT = Permission.GIVE_CONSENT


def _check_account(account: Account | None) -> None:
    if account is not None and account.status != Account.Status.OPEN:
        raise RuleBroken(f"account_{account.status}", _("The loan's account is suspended or closed."), field="account")


def request_loan(
    *,
    actor: Actor,
    account_id: UUID,
    plan_id: UUID,
    amount_minor: int,
    months: int,
    idempotency_key: str,
    remark: str = "",
) -> Application:
    """It goes to the account's manager, or if that one cannot take it, to another."""
    account, act = account_for(actor, account_id, to=Permission.REQUEST_LOAN)
    with audited(act):
        asked = loans.quote(actor, plan_id, amount_minor, months).terms
        _check_account(account)
        terms = {
            "customer_id": account.owner_id,
            "account_id": account.id,
            "plan_id": plan_id,
            "asked_terms": list(asked),
        }
        nearest = sorted(
            branch.managers(), key=lambda m: (m.id != account.manager_id, m.branch_id != account.branch_id)
        )
        for manager in nearest:
            placement = {"manager_id": manager.id, "branch_id": account.branch_id}
            if applications.can_decide(manager, actor, Application(**terms, **placement)):
                return applications.file(act, terms, idempotency_key, remark, **placement)
        raise RuleBroken("manager_unavailable", _("No manager can take this request. Contact the bank."))


def _in_words(actor: Actor, terms: LoanTerms) -> dict[str, str]:
    quote, labelled = loans.quote_of(terms), actor.bank.currency.labelled
    return {
        "amount": labelled(terms.amount_minor),
        "months": str(terms.months),
        "rate": per_cent(terms.rate),
        "instalment": labelled(quote.rows[0].total_minor),
        "total": labelled(quote.total_minor),
    }


def _note(event_type: EventType, act: Act, application: Application, **details: Any) -> None:
    said = _in_words(act.actor, application.terms)
    about = act.about(resource_for(act.actor, application))
    record(event_type, about, amount=said["amount"], months=said["months"], rate=said["rate"], **details)


def offer_loan(*, actor: Actor, application_id: UUID, terms: LoanTerms, message: str = "") -> Application:
    """Once, so that what the customer accepts is what they read. To offer other terms, reject it and ask again."""
    application, act = applications.to_decide(actor, application_id)
    with audited(act):
        application, act = applications.locked(actor, application, to=Permission.DECIDE_LOAN)
        if not application.is_loan:
            raise Conflict("not_a_loan", _("This is a request for an account."))
        if application.state == Status.OFFERED and application.terms == terms:
            return application
        applications.check_status(application, Status.WAITING)
        _check_account(application.account)
        loans.check_within(terms, loans.room_to_adjust(application, actor.bank), actor.bank)
        application.offered_terms, application.expires_at = (
            list(terms),
            clock.now() + actor.bank.limits.approval_lifetime,
        )
        words = _(
            "We can lend you %(amount)s over %(months)s months at %(rate)s a year, %(total)s in all. "
            "Sign in to see the offer."
        )
        applications.decide(
            act, application, Status.OFFERED, message, _("We can offer you a loan"), words % _in_words(actor, terms)
        )
        _note(EventType.LOAN_OFFERED, act, application)
    return application


def binding_of(actor: Actor, application: Application) -> Binding:
    sentence = _("Borrow %(amount)s over %(months)s months at %(rate)s a year, and repay %(total)s")
    return Binding(Attempt.Occasion.CONSENT, str(application.id), sentence % _in_words(actor, application.terms))


def offer_confirmation(*, actor: Actor, application_id: UUID, method: str) -> dict[str, Any]:
    application, act = application_for(actor, application_id, to=CONSENT)
    with audited(act):
        applications.check_status(application, Status.OFFERED)
        return consenting.offer(act, binding_of(actor, application), method)


def _check_policy(actor: Actor, application: Application) -> None:
    limits = actor.bank.limits
    if not limits.lowest_loan_rate <= application.terms.rate <= limits.highest_loan_rate:
        raise RuleBroken("outside_rate_policy", _("The bank no longer lends at this rate. Ask for the loan again."))


def accept_loan(*, actor: Actor, application_id: UUID, method: str, code: str) -> Application:
    """No money moves until a second person approves the payout."""
    application, act = application_for(actor, application_id, to=CONSENT)
    with audited(act):
        actor = approvals.take_turn(actor)
        application, act = applications.locked(actor, application, to=CONSENT)
        if application.is_loan and application.state in (Status.ACCEPTED, Status.GRANTED):
            return application
        applications.check_status(application, Status.OFFERED)
        _check_account(application.account)
        _check_policy(actor, application)
        consenting.answer(actor, binding_of(actor, application), method, code)
        Application.objects.filter(id=application.id).update(status=Status.ACCEPTED)
        request = approvals.submit(
            actor, _PAYOUT, {"application": str(application.id)}, _("The customer has accepted the offer")
        )
        assert request is not None
        application.status, application.approval, application.expires_at = Status.ACCEPTED, request, request.expires_at
        application.save(update_fields=["approval", "expires_at"])
        _note(EventType.LOAN_ACCEPTED, act, application, confirmed_with=method)
    return application


def _application(terms: Terms) -> Application:
    return Application.objects.select_related("customer", "account__branch", "decided_by", "plan").get(
        id=terms["application"]
    )


def _concerns(actor: Actor, terms: Terms) -> Resource:
    """Any manager will do who has had no hand in it, and neither invited nor manages the borrower."""
    application = _application(terms)
    # Once it is turned down, the last to decide is whoever rejected the payout.
    offered_by = application.decided_by_id if application.status == Status.ACCEPTED else None
    had_a_hand = actor.id in (application.manager_id, offered_by, application.requested_by_id)
    manages = Account.objects.filter(owner=application.customer, manager=actor.id).exists()
    invited = invited_by(actor.id).filter(customer_id=application.customer_id).exists()
    # Or handing an account to a colleague for an hour would do.
    theirs = Event.objects.filter(user_id=actor.id, customer_id=application.customer_id, result=Result.SUCCESS)
    moved = theirs.filter(event_type=EventType.ACCOUNT_MOVED, timestamp__gte=application.created_at).exists()
    remarked = application.remarks.filter(author=actor.id).exists()
    is_conflicted = actor.uses_staff_power and (had_a_hand or manages or invited or moved or remarked)
    return replace(resource_for(actor, application), manager_ids=frozenset({actor.id}), is_conflicted=is_conflicted)


def _plan(actor: Actor, terms: Terms) -> Plan:
    application = _application(terms)
    applications.check_status(application, Status.ACCEPTED)
    _check_policy(actor, application)
    assert application.account
    assert application.decided_by
    said = _in_words(actor, application.terms)
    facts = {
        _("Amount"): said["amount"],
        _("Months"): said["months"],
        _("Yearly rate"): said["rate"],
        _("Monthly instalment"): said["instalment"],
        _("Into the account"): mask(application.account.number),
        _("Offered by"): application.decided_by.name,
    }
    return Plan(
        _concerns(actor, terms), [Line(label, "", value) for label, value in facts.items()], application.customer
    )


def _pay_out(act: Act, terms: Terms, reason: str) -> None:
    User.objects.lock(_application(terms).customer_id)
    application, lent = _application(terms), own_account(act, Account.Kind.LOANS)
    assert application.account_id is not None
    account, agreed = (
        posting.lock_accounts([application.account_id, lent.id])[application.account_id],
        application.terms,
    )
    _check_account(account)
    loan = Loan(
        application=application,
        borrower=application.customer,
        account=account,
        principal_minor=agreed.amount_minor,
        outstanding_minor=agreed.amount_minor,
        months=agreed.months,
        rate=agreed.rate,
        instalment_minor=level_instalment(agreed),
    )
    loan.paid_out_on = account.today
    loan.next_due_on = first_due_on = loan.due_on(1)
    loan.save(force_insert=True)
    journal, _new = posting.post(
        key=Cause.LOAN.key(application.id),
        legs={lent.id: -agreed.amount_minor, account.id: agreed.amount_minor},
        reference=_("Loan %s paid out") % loan.reference,
    )
    application.status = Status.GRANTED
    application.save(update_fields=["status"])
    _note(EventType.LOAN_PAID_OUT, act, application, loan=str(loan.id), **digests.for_event(journal))
    words = _(
        "%(amount)s is in your account %(account)s. We will collect %(instalment)s from it each month, from %(day)s."
    )
    facts = _in_words(act.actor, agreed) | {
        "account": mask(account.number),
        "day": dateformat.format(first_due_on, "j M Y"),
    }
    payment_notices.tell(act.actor, application.customer, _("Your loan has been paid out"), words % facts)


def _not_paid_out(act: Act, terms: Terms, status: str) -> None:
    """The approver's comment is an assessment, so the customer does not get it."""
    User.objects.lock(_application(terms).customer_id)
    if status != Approval.Status.WITHDRAWN and (application := _application(terms)).status == Status.ACCEPTED:
        applications.turn_down(act, application, _("The payout was not approved. No money has moved."))


_PAYOUT = approvals.register(
    Kind(
        "loan_payout",
        gettext_lazy("Pay out a loan"),
        CONSENT,
        Permission.APPROVE_PAYOUT,
        _plan,
        _pay_out,
        concerns=_concerns,
        moves_money=True,
        always_waits=True,
        is_by_customer=True,
        undo=_not_paid_out,
    )
)
