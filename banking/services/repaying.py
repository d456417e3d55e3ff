"""Instalments, which the worker collects, and what a borrower pays by hand."""

import hashlib
from uuid import UUID

from django.db.models import Q
from django.utils import dateformat
from django.utils.translation import gettext as _

from accounts.models import User
from accounts.services import notices
from audit.models import EventType, Result
from audit.services.enforcement import require
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, Journal, Loan, Repayment
from banking.models.journal import Cause
from banking.rules import loans as arithmetic
from banking.selectors import loans
from banking.services import due_work, payment_notices
from banking.services.accounts import check_amount, clean_key, own_account
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.errors import Conflict, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.db.batches import BATCH


class _Books:
    """A loan under its locks, with the two accounts that its repayments go to."""

    def __init__(self, act: Act, loan_id: UUID) -> None:
        self.act, found = act, Loan.objects.get(id=loan_id)
        User.objects.lock(found.borrower_id)
        self.lent, self.earned = own_account(act, Account.Kind.LOANS), own_account(act, Account.Kind.INTEREST)
        posting.lock_accounts([found.account_id, self.lent.id, self.earned.id])
        self.loan = Loan.objects.select_related("account__branch", "borrower").get(id=loan_id)

    def note(self, event_type: EventType, amount_minor: int, **details: object) -> None:
        loan = self.loan
        about = self.act.about(
            Resource("loan", str(loan.id), loan.borrower_id, classification=loan.account.classification)
        )
        record(event_type, about, amount=self.act.actor.bank.currency.labelled(amount_minor), **details)  # type: ignore[arg-type]

    def take(self, key: str, reference: str, principal_minor: int, interest_minor: int, number: int | None) -> None:
        """If the ledger refuses, nothing has been written."""
        loan, journal, total_minor = self.loan, None, principal_minor + interest_minor
        if total_minor:
            legs = {loan.account_id: -total_minor, self.lent.id: principal_minor, self.earned.id: interest_minor}
            journal, _new = posting.post(key=key, legs={k: v for k, v in legs.items() if v}, reference=reference)
            self.note(EventType.LOAN_REPAID, total_minor, number=number, **digests.for_event(journal))
        parts = {"principal_minor": principal_minor, "interest_minor": interest_minor}
        Repayment.objects.create(loan=loan, number=number, paid_at=clock.now(), journal=journal, **parts)
        loan.outstanding_minor -= principal_minor
        loan.instalments_paid = number or loan.instalments_paid
        loan.next_due_on = loan.due_on(loan.instalments_paid + 1) if loan.outstanding_minor else None
        loan.save()

    def take_instalment(self, instalment: arithmetic.Instalment, key: str = "") -> None:
        reference = _("Loan %(loan)s, instalment %(number)d") % {
            "loan": self.loan.reference,
            "number": instalment.number,
        }
        key = key or Cause.LOAN.key(f"{self.loan.id}:{instalment.number}")
        self.take(key, reference, instalment.principal_minor, instalment.interest_minor, instalment.number)

    def tell(self, subject: str, *lines: str) -> None:
        payment_notices.tell(self.act.actor, self.loan.borrower, subject, *lines)

    def wind_up(self) -> None:
        """After a repayment that left nothing overdue."""
        loan = self.loan
        was_behind, loan.retry_at = loan.retry_at is not None, None
        loan.save(update_fields=["retry_at"])
        if loan.next_due_on is None:
            self.tell(_("Your loan is repaid"), _("You owe nothing more on the loan %s.") % loan.reference)
        elif was_behind:
            self.tell(_("Your loan is up to date"), _("Nothing is overdue on the loan %s any more.") % loan.reference)


def collect_due(*, actor: Actor) -> None:
    """Each whole instalment that is due, oldest first. Any number of workers may run it at once."""
    job, faulty = require(actor, Permission.RUN_JOBS), set[UUID]()
    is_time = Q(retry_at=None) | Q(retry_at__lte=clock.now())
    due = Loan.objects.filter(due_work.has_come("next_due_on", "account__branch"), is_time).order_by(
        "next_due_on", "id"
    )
    while ids := list(due.exclude(id__in=faulty).values_list("id", flat=True)[:BATCH]):
        for loan_id in ids:
            with due_work.apart(job, "loan", loan_id, faulty), audited(job):
                _collect(_Books(job, loan_id))


def _collect(books: _Books) -> None:
    loan = books.loan
    if not loan.overdue or (loan.retry_at and clock.now() < loan.retry_at):
        return
    try:
        for instalment in loan.overdue:
            books.take_instalment(instalment)
    except RuleBroken as refusal:
        _fall_behind(books, refusal.code)
    else:
        books.wind_up()


def _fall_behind(books: _Books, why: str) -> None:
    """The borrower is told once for each instalment that is missed."""
    loan, overdue, actor = books.loan, books.loan.overdue, books.act.actor
    loan.retry_at = clock.now() + actor.bank.limits.arrears_retry
    if overdue[-1].number > loan.noticed_number:
        loan.noticed_number, overdue_minor = overdue[-1].number, sum(each.total_minor for each in overdue)
        books.note(EventType.INSTALMENT_MISSED, overdue_minor, result=Result.FAILURE, reason=why)
        facts = payment_notices.about(actor, loan.account, overdue_minor)
        facts["day"] = dateformat.format(loan.due_on(overdue[0].number), "j M Y")
        words = _(
            "%(amount)s is overdue on your loan, since %(day)s. We could not collect it from your account %(account)s."
        )
        advice = _("We will go on trying. Put the money in the account, see that it is not frozen, or contact us.")
        books.tell(_("Your loan is overdue"), words % facts, advice)
        if (manager := loan.account.manager) and manager.is_active:
            notices.tell(manager, actor, _("A loan is overdue"), _("It is in your list, under Accounts."))
    loan.save(update_fields=["retry_at", "noticed_number"])


def repay(*, actor: Actor, loan_id: UUID, amount_minor: int | None, idempotency_key: str) -> Loan:
    """From the loan's account: first all that is overdue, then principal with its interest to date. None pays it off.

    The instalment stays the same, so the loan ends sooner.
    """
    _loan, act = loans.loan_for(actor, loan_id, to=Permission.REPAY_LOAN)
    with audited(act):
        typed = clean_key(idempotency_key)
        books = _Books(act, loan_id)
        loan, start = books.loan, Cause.LOAN.key(f"{loan_id}:{hashlib.sha256(typed.encode()).hexdigest()}:")
        key = start + str(amount_minor or "all")
        if earlier := Journal.objects.filter(key__startswith=start).values_list("key", flat=True).first():
            if earlier != key:
                raise posting.key_reused()
            return loan
        if loan.next_due_on is None:
            raise Conflict("loan_repaid", _("This loan is repaid."))
        overdue_minor, to_settle_minor = loans.owed_today(loan)
        check_amount(amount_minor := to_settle_minor if amount_minor is None else amount_minor)
        if not overdue_minor <= amount_minor <= to_settle_minor:
            least, most = (actor.bank.currency.labelled(each) for each in (overdue_minor or 1, to_settle_minor))
            message = _("Pay from %(least)s to %(most)s.") % {"least": least, "most": most}
            raise RuleBroken("outside_what_is_owed", message, field="amount")
        # The request's key goes on its last journal.
        early_minor, overdue = amount_minor - overdue_minor, loan.overdue
        for instalment in overdue:
            books.take_instalment(instalment, "" if early_minor or instalment != overdue[-1] else key)
        if early_minor:
            gone = loans.month_gone(loan, loan.instalments_paid)
            principal_minor = arithmetic.principal_in(early_minor, loan.outstanding_minor, loan.rate, gone)
            books.take(
                key, _("Loan %s, repaid early") % loan.reference, principal_minor, early_minor - principal_minor, None
            )
        books.wind_up()
    return loan
