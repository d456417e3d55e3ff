"""Where the money of a line belongs. Whatever is not certain goes to suspense."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple
from uuid import UUID

from banking.formats.camt_entries import Line
from banking.models import Account, OutgoingPayment
from banking.models.sponsor_statement import Doubt, Outcome
from banking.rules.numbers import numbers_in, read_number
from banking.selectors.outgoing import payments
from banking.selectors.stakes import Stakes
from paysecure.core.money import MAX_BALANCE_MINOR
from paysecure.db.batches import batches

Status = OutgoingPayment.Status


class Route(NamedTuple):
    outcome: Outcome
    # The account that takes the money. For a settlement or a return, the payments say which.
    account: Account | None = None
    payments: Sequence[OutgoingPayment] = ()
    doubt: str = ""

    @property
    def account_ids(self) -> list[UUID]:
        paid_back = [each.transfer.source_id for each in self.payments if self.outcome == Outcome.RETURNED]
        return [self.account.id] if self.account else paid_back


def to_suspense(doubt: Doubt) -> Route:
    return Route(Outcome.SUSPENSE, doubt=doubt)


def id_in(text: str) -> UUID | None:
    """Ours, as an end-to-end id or a batch's."""
    return UUID(text) if re.fullmatch("[0-9a-fA-F]{32}", text.replace("-", "")) else None


def number_named(line: Line, our_number: str) -> set[str]:
    """As the creditor's account. A sponsor may give each customer an IBAN that ends in their number."""
    named = line.payee_account.replace(" ", "").upper()
    number = read_number(named[-12:] if named[:2].isalpha() else named)
    return {number} if number and named != our_number else set()


def numbers_quoted(line: Line, our_number: str) -> set[str]:
    return (numbers_in(line.text) | numbers_in(line.end_to_end_id)) - {our_number}


class Router:
    """It remembers what it has routed, so that a payment settles once and comes back once."""

    def __init__(self, our_number: str, handled_by: Collection[UUID]) -> None:
        """`handled_by` are the staff who uploaded and approved the file."""
        self._our_number, self._stakes = our_number, Stakes(handled_by)
        self._accounts: dict[str, Account] = {}
        self._payments: dict[UUID | None, OutgoingPayment] = {}
        self._debited: set[UUID] = set()
        self._returned: set[UUID] = set()
        self._room: dict[UUID, int] = {}

    def routes(self, lines: Sequence[Line]) -> list[Route]:
        """For as many as one query can ask about."""
        self._payments = {each.id: each for each in payments().filter(id__in={id_in(x.end_to_end_id) for x in lines})}
        ours, paid_in = self._our_number, (line for line in lines if line.amount_minor > 0)
        numbers = {number for line in paid_in for number in number_named(line, ours) | numbers_quoted(line, ours)}
        self._accounts = {
            account.number: account
            for some in batches(numbers)
            for account in Account.objects.filter(number__in=some, kind=Account.Kind.CUSTOMER)
        }
        return [self._credit(line) if line.amount_minor > 0 else self._debit(line) for line in lines]

    def _debit(self, line: Line) -> Route:
        if payment := self._payments.get(id_in(line.end_to_end_id)):
            found = [payment]
        elif batch_id := id_in(line.batch_id):
            found = list(payments().filter(batch=batch_id).order_by("queued_at", "id"))
        else:
            found = []
        if not (sent := [each for each in found if each.status not in (Status.QUEUED, Status.CANCELLED)]):
            return to_suspense(
                Doubt.UNSPLIT if line.is_unsplit else Doubt.RECALL if line.is_return else Doubt.NO_PAYMENT
            )
        if not (due := [each for each in sent if each.is_in_clearing and each.id not in self._debited]):
            return to_suspense(Doubt.DONE_ALREADY)
        if sum(each.amount_minor for each in due) != -line.amount_minor:
            return to_suspense(Doubt.OTHER_AMOUNT)
        self._debited |= {each.id for each in due}
        return Route(Outcome.SETTLED, payments=due)

    def _return(self, line: Line, payment: OutgoingPayment) -> Route:
        if payment.refund_id or payment.id in self._returned:
            return to_suspense(Doubt.DONE_ALREADY)
        if payment.status == Status.QUEUED:
            return to_suspense(Doubt.NO_PAYMENT)
        if payment.amount_minor != line.amount_minor:
            return to_suspense(Doubt.OTHER_AMOUNT)
        if doubt := self._obstacle(payment.transfer.source, line):
            return to_suspense(doubt)
        self._returned.add(payment.id)
        return Route(Outcome.RETURNED, payments=[payment])

    def _credit(self, line: Line) -> Route:
        named = number_named(line, self._our_number) & self._accounts.keys()
        # One that went out through the sponsor to an account here keeps its id, and is no return.
        if (payment := self._payments.get(id_in(line.end_to_end_id))) and (line.is_return or not named):
            return self._return(line, payment)
        if line.is_return or line.is_unsplit:
            # The account that a return names is the one that was to be paid.
            return to_suspense(Doubt.NO_PAYMENT if line.is_return else Doubt.UNSPLIT)
        numbers = named or (numbers_quoted(line, self._our_number) & self._accounts.keys())
        if len(numbers) != 1:
            return to_suspense(Doubt.SEVERAL_ACCOUNTS if numbers else Doubt.NO_ACCOUNT)
        doubt = self._obstacle(account := self._accounts[numbers.pop()], line)
        return to_suspense(doubt) if doubt else Route(Outcome.CUSTOMER, account)

    def _obstacle(self, account: Account, line: Line) -> Doubt | None:
        room_minor = self._room.get(account.id, MAX_BALANCE_MINOR - account.balance_minor) - line.amount_minor
        if account.is_closed or room_minor < 0:
            return Doubt.ACCOUNT_CLOSED
        if self._stakes.in_account(account.id):
            return Doubt.OWN_AFFAIRS
        self._room[account.id] = room_minor
        return None
