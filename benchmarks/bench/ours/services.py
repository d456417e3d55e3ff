"""PaySecure's own code, called as its pages and its API call it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from uuid import UUID

from accounts.access import actors
from accounts.models import PaymentCode, Policy
from audit.models import Event, EventType
from audit.services.enforcement import allows
from banking.ledger.checking import first_fault
from banking.models import Account, Transfer
from banking.selectors.resources import account_seen_by, resource_of
from banking.services import transfers
from benchmarks.bench import work
from benchmarks.bench.contender import Play
from benchmarks.bench.ours.population import number_of
from paysecure.core.actor import Actor, Channel, Method, Origin
from paysecure.core.errors import AuthenticationFailed, RuleBroken
from paysecure.core.permissions import Permission


def _actor(user_id: UUID) -> Actor:
    return actors.just_signed_in(actors.with_id(user_id, Origin(Channel.API, "127.0.0.1")))


def cold_decision() -> Iterator[Play]:
    def ask(user_id: UUID, account_id: UUID) -> bool:
        account = account_seen_by(actor := _actor(user_id), account_id)
        return account is not None and allows(actor, Permission.VIEW_ACCOUNT, resource_of(account))

    # The branch is always open, and the policy is weighed all the same.
    Policy.objects.bulk_create([Policy(key="hours", terms={"customers_too": True, "when": {"outside_hours": True}})])
    yield lambda number: work.timed(ask, work.cold_questions(number), per_second=1e3)


def transfer(how: str) -> Iterator[Play]:
    """To another customer: the decision, idempotency, limits, fraud rules, the posting and the trail."""
    payers = [_actor(work.member_id(number)) for number in range(work.PAYERS)]
    codes = {code.user_id: code.code for code in PaymentCode.objects.all()}
    if how == "confirmed":
        payers = [replace(x, bank=replace(x.bank, limits=replace(x.bank.limits, exempt_amount=0))) for x in payers]

    def pay(payment: work.Payment) -> bool:
        actor, source = payers[payment.payer], work.account_id(payment.payer)
        order = transfers.Order(
            from_account=source, to_account_number=number_of(payment.payee), amount_minor=payment.amount_minor
        )
        try:
            made = transfers.start_transfer(actor=actor, order=order, idempotency_key=payment.key)
        except RuleBroken as refusal:
            assert refusal.code == "insufficient_funds", refusal.code  # noqa: PT017
            return False
        while made.status == Transfer.Status.NEEDS_CONFIRMATION:
            digits = "".join(codes[actor.id][place - 1] for place in transfers.confirmation_of(actor, made).positions)
            # Another process may have paid for the same member meanwhile, which moves the positions on.
            with suppress(AuthenticationFailed):
                made = transfers.confirm_transfer(
                    actor=actor, transfer_id=made.id, method=Method.PAYMENT_CODE, code=digits
                )
        return made.status == Transfer.Status.COMPLETED

    def balances() -> list[int]:
        made = Transfer.objects.filter(status=Transfer.Status.COMPLETED).count()
        assert (first_fault(), Event.objects.filter(event_type=EventType.TRANSFER_COMPLETED).count()) == (None, made)
        found = dict(Account.objects.values_list("id", "balance_minor"))
        return [found[work.account_id(number)] for number in range(work.PAYERS)]

    return work.paying(pay, balances)
