import uuid

import pytest
from django.db import IntegrityError, connection, transaction
from hypothesis import given, settings
from hypothesis import strategies as st

from banking.ledger.checking import first_fault
from banking.ledger.posting import post
from banking.models import Account, Entry, Journal, Transfer
from paysecure.core import clock
from paysecure.core.errors import RuleBroken
from paysecure.core.money import MAX_AMOUNT_MINOR

OUTSIDE = 3
posting = st.tuples(
    st.just("post"),
    st.integers(0, 12),
    st.permutations([0, 1, 2, OUTSIDE]),
    st.lists(st.integers(1, 60), min_size=1, max_size=3),
)
status_change = st.tuples(st.just("status"), st.integers(0, 2), st.sampled_from(["open", "suspended", "closed"]))


class Model:
    """The ledger as anyone would describe it: a list of balances. Account 3 is the bank's own."""

    def __init__(self, outside):
        self.balances, self.statuses, self.posted = [50, 50, 50, outside], ["open"] * 4, {}

    def post(self, key, legs):
        if key in self.posted:
            return self.posted[key] == legs
        for account, amount in legs.items():
            overdrawn = account != OUTSIDE and self.balances[account] + amount < 0
            if overdrawn or self.statuses[account] == "closed" or (amount < 0 and self.statuses[account] != "open"):
                return False
        for account, amount in legs.items():
            self.balances[account] += amount
        self.posted[key] = legs
        return True


def test_the_ledger_agrees_with_a_simple_model(bank):
    ids = [bank.open_account("customer", 50).id for _ in range(3)] + [Account.objects.get(kind="settlement").id]

    @settings(max_examples=60)
    @given(st.lists(st.one_of(posting, posting, status_change), min_size=5, max_size=25))
    def holds(steps):
        with transaction.atomic():
            model = Model(Account.objects.get(id=ids[OUTSIDE]).balance_minor)
            for kind, *step in [*steps, *steps[:3]]:
                if kind == "status":
                    model.statuses[step[0]] = step[1]
                    Account.objects.filter(id=ids[step[0]]).update(status=step[1])
                    continue
                key, order, amounts = step
                legs = dict(zip(order, [-sum(amounts), *amounts], strict=False))
                try:
                    post(key=f"test:{key}", legs={ids[n]: amount for n, amount in legs.items()}, reference="")
                    accepted = True
                except RuleBroken:
                    accepted = False
                assert accepted == model.post(key, legs)
            assert [Account.objects.get(id=each).balance_minor for each in ids] == model.balances
            assert Journal.objects.filter(key__startswith="test:").count() == len(model.posted)
            assert first_fault() is None
            transaction.set_rollback(True)

    holds()


@pytest.mark.parametrize("amounts", [(1, -2), (0, 0), (1.0, -1.0), (5,)])
def test_python_refuses_what_is_not_a_journal(bank, amounts):
    legs = dict(zip((bank.account("customer").id, bank.account("customer2").id), amounts, strict=False))
    with pytest.raises(ValueError, match="sum to zero"):
        post(key="test", legs=legs, reference="")


def test_amounts_are_bounded(bank):
    with pytest.raises(RuleBroken, match="too large"):
        bank.credit(bank.account("customer"), MAX_AMOUNT_MINOR + 1)


def write_by_hand(legs, *, journal=None, balances=True, seal=True):
    """A posting that goes around the ledger, in the order that the database expects."""
    journal_id = journal or uuid.uuid4()
    for account, amount in legs:
        after, place = account.balance_minor + amount, account.entry_count + 1
        Entry.objects.create(
            journal_id=journal_id, account=account, sequence=place, amount_minor=amount, balance_after_minor=after
        )
        if balances:
            Account.objects.filter(id=account.id).update(balance_minor=after, entry_count=place)
    if seal:
        Journal.objects.create(id=journal_id, key=str(journal_id), booked_at=clock.now())
    connection.check_constraints()


def sql(statement):
    with connection.cursor() as cursor:
        cursor.execute(statement)


def test_the_database_takes_a_right_posting_written_by_hand(bank):
    write_by_hand([(bank.account("customer"), -5), (bank.account("customer2"), 5)])
    assert first_fault() is None


ATTACKS = {
    "unbalanced": (lambda a, b: write_by_hand([(a, -5), (b, 6)]), "sum to zero"),
    "one-sided": (lambda a, b: write_by_hand([(a, 5)]), "sum to zero"),
    "empty": (lambda a, b: write_by_hand([]), "sum to zero"),
    "balances left alone": (lambda a, b: write_by_hand([(a, -5), (b, 5)], balances=False), "in their balances"),
    "no journal": (lambda a, b: write_by_hand([(a, 5)], seal=False), "foreign key"),
    "added to an old journal": (
        lambda a, b: write_by_hand([(a, 5)], journal=b.entries.earliest("id").journal_id, seal=False),
        "not yet posted",
    ),
    "overdrawn": (lambda a, b: write_by_hand([(a, -a.balance_minor - 1), (b, a.balance_minor + 1)]), "floor"),
    "floor removed": (lambda a, b: Account.objects.filter(id=a.id).update(floor_minor=None), "floor"),
    "balance edited": (lambda a, b: sql("UPDATE banking_account SET balance_minor = balance_minor + 1"), "next entry"),
    "opened with money": (
        lambda a, b: Account.objects.create(number="1", owner=a.owner, branch=a.branch, balance_minor=5),
        "opens empty",
    ),
    "entry edited": (lambda a, b: a.entries.update(amount_minor=1), "never changed"),
    "entry deleted": (lambda a, b: sql("DELETE FROM banking_entry"), "never deleted"),
    "journal edited": (lambda a, b: Journal.objects.update(reference="x"), "never changed"),
    "journal deleted": (lambda a, b: sql("DELETE FROM banking_journal"), "never deleted"),
    "account deleted": (lambda a, b: sql("DELETE FROM banking_account"), "never deleted"),
    "transfer edited": (lambda a, b: Transfer.objects.update(amount_minor=1), "never change"),
}


@pytest.mark.parametrize("name", ATTACKS)
def test_the_database_refuses(bank, name):
    attack, message = ATTACKS[name]
    with pytest.raises(IntegrityError, match=message), transaction.atomic():
        attack(bank.account("customer"), bank.account("customer2"))
