"""Cash over the counter. A slip is started, confirmed if it must be, and posted once against the branch's cash."""

from contextlib import suppress
from dataclasses import replace
from datetime import date
from uuid import UUID

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.models import Approval, Attempt, Branch, User
from accounts.services import approvals, challenge
from accounts.services.approvals import Kind, Line, Plan, Terms
from accounts.services.challenge import Prompt
from accounts.services.signatures import SIGNING_METHODS, Binding
from accounts.services.words import moment
from audit.models import EventType
from audit.services.trail import Act, audited, record
from banking.ledger import digests, posting
from banking.models import Account, CashSlip
from banking.models.cash import SECOND_PERSON
from banking.models.journal import Cause
from banking.rules.payments import strong_methods
from banking.selectors import cash
from banking.selectors.accounts import account_for
from banking.selectors.resources import accounts_as_seen_by, resource_of
from banking.services import payment_notices
from banking.services.accounts import check_amount, clean_key, own_account
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.errors import AccessDenied, Conflict, RuleBroken
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.core.text import mask
from paysecure.db.validation import check_choice

HANDLE = Permission.HANDLE_CASH
Status = CashSlip.Status


def start_slip(*, actor: Actor, account_id: UUID, kind: str, amount_minor: int, idempotency_key: str) -> CashSlip:
    """A deposit within the teller's daily sum is posted at once. One above it goes to a second person."""
    account, act = account_for(actor, account_id, to=HANDLE)
    with audited(act):
        check_choice(kind, CashSlip.Kind.values, field="kind")
        check_amount(amount_minor)
        key = clean_key(idempotency_key)
        User.objects.lock(actor.id)
        if earlier := cash.slips().filter(teller_id=actor.id, idempotency_key=key).first():
            if (earlier.account_id, earlier.kind, earlier.amount_minor) != (account_id, kind, amount_minor):
                raise posting.key_reused()
            return earlier
        branch, now = cash.branch_of(actor), clock.now()
        slip = CashSlip(
            teller_id=actor.id,
            idempotency_key=key,
            kind=kind,
            account=account,
            till=own_account(act, Account.Kind.CASH, branch.code),
            amount_minor=amount_minor,
            created_at=now,
            expires_at=now + actor.bank.limits.transfer_lifetime,
        )
        _lock_accounts(slip)
        check(slip)
        slip.save(force_insert=True)
        note(EventType.CASH_SLIP_STARTED, act, slip)
        if not slip.is_withdrawal and _is_within_daily_sum(actor, branch, amount_minor):
            _post(act, slip)
    if slip.status == Status.WAITING and not slip.is_withdrawal:
        # After the teller's lock is let go, because a request takes the institution's, which comes first.
        slip.approval = ask_second_person(actor=actor, slip_id=slip.id, reason=_("Above the teller's daily sum"))
    return slip


def _is_within_daily_sum(actor: Actor, branch: Branch, amount_minor: int) -> bool:
    most_minor = actor.bank.currency.minor(actor.bank.limits.teller_deposits)
    return cash.taken_in_alone_today(actor.id, branch) + amount_minor <= most_minor


def _lock_accounts(slip: CashSlip) -> None:
    locked = posting.lock_accounts(slip.legs)
    slip.account, slip.till = locked[slip.account_id], locked[slip.till_id]


def lock(slip: CashSlip) -> None:
    """The customer, whose codes may be checked, and then the accounts."""
    assert slip.account.owner_id is not None
    User.objects.lock(slip.account.owner_id)
    _lock_accounts(slip)
    slip.refresh_from_db(fields=["status", "confirmed_with", "approval", "journal"])


def check(slip: CashSlip) -> None:
    """Refuse a slip that could not be posted now."""
    if slip.state != Status.WAITING:
        raise Conflict(f"slip_{slip.state}", _("This cash slip is finished, cancelled or out of time."))
    if not actors.calendars()[slip.till.branch_id].is_open(clock.now()):
        raise RuleBroken("branch_closed", _("The branch is closed. Cash moves only in its opening hours."))
    posting.check({slip.account_id: slip.account, slip.till_id: slip.till}, slip.legs)
    if slip.is_withdrawal and slip.amount_minor > -slip.till.balance_minor:
        message = _("By the books, the branch does not hold that much cash. A payments operator books deliveries.")
        raise RuleBroken("not_enough_cash", message, field="amount")


def check_factor_is_enough(actor: Actor, slip: CashSlip) -> None:
    check(slip)
    if cash.is_above_daily_limit(slip, actor.bank):
        message = _("This is above the daily limit, so a second member of staff must approve it.")
        raise RuleBroken("daily_limit_exceeded", message)


def _own_slip(actor: Actor, slip_id: UUID) -> tuple[CashSlip, Act]:
    slip, act = cash.slip_for(actor, slip_id, to=HANDLE)
    with audited(act):
        if slip.teller_id != actor.id:
            raise AccessDenied("not_the_teller", _("Only the teller who started a slip can finish it."))
    return slip, act


def binding_of(actor: Actor, slip: CashSlip) -> Binding:
    sentence = _("Take %(amount)s in cash from account %(number)s, at %(branch)s") % {
        "amount": actor.bank.currency.labelled(slip.amount_minor),
        "number": slip.account.number,
        "branch": slip.till.branch.name,
    }
    return Binding(Attempt.Occasion.CASH, str(slip.id), sentence)


def _customer(actor: Actor, slip: CashSlip) -> Actor:
    assert slip.account.owner is not None
    return actors.person(slip.account.owner, actor.origin)


def at_the_counter(actor: Actor, slip: CashSlip) -> Prompt:
    """The codes that the account's owner can type at the teller's screen. Passkeys and cards need their own device."""
    owner = slip.account.owner
    if (
        owner is None
        or not (slip.is_withdrawal and owner.is_active and owner.has_usable_password())
        or owner.awaits_factors
    ):
        return Prompt(())
    # Staff have just changed the address, or it was never shown to be theirs.
    left_out = {*SIGNING_METHODS, *[Method.EMAIL_CODE] * owner.is_contact_held}
    return challenge.ask(owner.id, [each for each in strong_methods(actor.bank) if each not in left_out])


def is_code_waiting(actor: Actor, slip: CashSlip) -> bool:
    return challenge.is_code_waiting(_customer(actor, slip), binding_of(actor, slip))


def send_code(*, actor: Actor, slip_id: UUID, method: str) -> dict[str, object]:
    slip, act = _own_slip(actor, slip_id)
    with audited(act):
        lock(slip)
        check_factor_is_enough(actor, slip)
        acceptable, binding = at_the_counter(actor, slip).methods, binding_of(actor, slip)
        return challenge.offer(
            act, method=method, acceptable=acceptable, binding=binding, person=_customer(actor, slip)
        )


def pay_out(*, actor: Actor, slip_id: UUID, method: str = "", code: str = "") -> CashSlip:
    """With the customer's code, unless they have confirmed it in their own banking."""
    slip, act = _own_slip(actor, slip_id)
    with audited(act):
        lock(slip)
        if slip.status == Status.COMPLETED:
            return slip
        check_factor_is_enough(actor, slip)
        if not slip.confirmed_with:
            if not method:
                raise RuleBroken("not_confirmed", _("The customer has not confirmed this yet."))
            acceptable, binding = at_the_counter(actor, slip).methods, binding_of(actor, slip)
            challenge.answer(_customer(actor, slip), method=method, code=code, acceptable=acceptable, binding=binding)
            slip.confirmed_with = method
        _post(act, slip)
    _withdraw_request(actor, slip)
    return slip


def cancel_slip(*, actor: Actor, slip_id: UUID) -> CashSlip:
    slip, act = _own_slip(actor, slip_id)
    cancel(act, slip)
    _withdraw_request(actor, slip)
    return slip


def cancel(act: Act, slip: CashSlip) -> None:
    with audited(act):
        lock(slip)
        if slip.status == Status.COMPLETED:
            raise Conflict("slip_completed", _("This cash has been booked, so the slip cannot be cancelled."))
        if slip.status != Status.CANCELLED:
            slip.status = Status.CANCELLED
            slip.save(update_fields=["status"])
            note(EventType.CASH_SLIP_CANCELLED, act, slip)


def _withdraw_request(actor: Actor, slip: CashSlip) -> None:
    if slip.approval and slip.approval.state == Approval.Status.PENDING:
        with suppress(Conflict):
            approvals.withdraw(actor=actor, approval_id=slip.approval.id)


def _birth_check(slip: CashSlip, given: date | None) -> str:
    """Tellers may not read a profile, so the date is compared and never shown."""
    on_file = slip.account.owner and slip.account.owner.date_of_birth
    if not (given and on_file):
        return _("Not checked") if on_file else _("None is on file")
    return _("Matches") if given == on_file else _("DOES NOT MATCH")


def ask_second_person(
    *, actor: Actor, slip_id: UUID, reason: str, date_of_birth: date | None = None
) -> Approval | None:
    """Their approval posts it. For a withdrawal, the reason and the date say how the customer was identified."""
    slip, act = _own_slip(actor, slip_id)
    with audited(act):
        terms = {"slip": str(slip.id), "birth_check": _birth_check(slip, date_of_birth)}
        request = approvals.submit(actor, _KINDS[slip.kind], terms, reason)
        lock(slip)
        check(slip)
        if slip.approval and slip.approval != request and slip.approval.state == Approval.Status.PENDING:
            raise Conflict("request_waiting", _("A request for this slip is waiting. Withdraw that one first."))
        slip.approval = request
        slip.save(update_fields=["approval"])
    return request


def _post(act: Act, slip: CashSlip) -> None:
    actor, branch = act.actor, slip.till.branch
    reference = f"{slip.get_kind_display()}, {branch.name}"
    slip.journal, _new = posting.post(key=Cause.CASH.key(slip.id), legs=slip.legs, reference=reference)
    slip.status = Status.COMPLETED
    slip.save(update_fields=["status", "confirmed_with", "journal"])
    said = {"confirmed_with": slip.confirmed_with, "teller": str(slip.teller_id), **digests.for_event(slip.journal)}
    note(EventType.CASH_WITHDRAWN if slip.is_withdrawal else EventType.CASH_DEPOSITED, act, slip, **said)

    facts = payment_notices.about(actor, slip.account, slip.amount_minor)
    facts |= {"branch": branch.name, "time": moment(slip.journal.booked_at, branch.zone), "number": str(slip.id)}
    subject, words = (
        (_("Cash was taken from your account"), _("%(amount)s was taken in cash from your account %(account)s."))
        if slip.is_withdrawal
        else (_("Cash was paid in to your account"), _("%(amount)s was paid in cash in to your account %(account)s."))
    )
    receipt = _("Where: %(branch)s. When: %(time)s. Receipt number: %(number)s.") % facts
    warning = _("If that is not right, contact us at once.")
    payment_notices.tell(actor, slip.account.owner, subject, words % facts, receipt, warning)


def note(event_type: EventType, act: Act, slip: CashSlip, **details: object) -> None:
    account = slip.account
    about = Resource("cash_slip", str(slip.id), account.owner_id, classification=account.classification)
    said = {"amount": act.actor.bank.currency.labelled(slip.amount_minor), "account": mask(account.number)}
    record(event_type, act.about(about), kind=slip.kind, branch=slip.till.branch_id, **said, **details)  # type: ignore[arg-type]


def _concerns(actor: Actor, terms: Terms) -> Resource:
    slip = CashSlip.objects.select_related("till").get(id=terms["slip"])
    account = resource_of(accounts_as_seen_by(actor).get(id=slip.account_id))
    return cash.at_the_counter(actor, slip.till.branch_id, account)


def _plan(actor: Actor, terms: Terms) -> Plan:
    slip = cash.slips().get(id=terms["slip"])
    check(slip)
    lines = [
        Line(slip.get_kind_display(), "", actor.bank.currency.labelled(slip.amount_minor)),
        Line(_("Account"), "", mask(slip.account.number)),
        Line(_("Branch"), "", slip.till.branch.name),
        *[Line(_("Date of birth on their document"), "", terms["birth_check"])] * slip.is_withdrawal,
    ]
    return Plan(replace(_concerns(actor, terms), branches=frozenset({slip.till.branch_id})), lines, slip.account.owner)


def _apply(act: Act, terms: Terms, reason: str) -> None:
    slip = cash.slips().get(id=terms["slip"])
    lock(slip)
    check(slip)
    slip.confirmed_with = SECOND_PERSON
    _post(act, slip)


_KINDS: dict[str, Kind] = {
    kind: approvals.register(
        Kind(
            f"cash_{kind}",
            title,
            Permission.PROPOSE_CASH,
            Permission.APPROVE_CASH,
            _plan,
            _apply,
            concerns=_concerns,
            moves_money=True,
            is_at_the_counter=True,
        )
    )
    for kind, title in (
        (CashSlip.Kind.DEPOSIT, gettext_lazy("Take in cash above the daily sum")),
        (CashSlip.Kind.WITHDRAWAL, gettext_lazy("Pay out cash on a second person's word")),
    )
}
