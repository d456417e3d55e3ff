"""The peers and floors that need Django."""

import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any
from uuid import UUID

from django.apps import apps
from django.db import connection, transaction
from django.db.models import F

from benchmarks.bench import load, work
from benchmarks.bench.contender import Play
from benchmarks.bench.peers.stock.models import Account, Entry
from paysecure import server


def guardian() -> Iterator[Play]:
    """The role, and then the grant, as DjangoObjectPermissions asks them."""
    users, numbers = apps.get_model("auth.User"), {work.member_id(n): n + 1 for n in range(work.READERS)}

    def ask(user_id: UUID, account_id: UUID) -> bool:
        user, account = users.objects.get(pk=numbers[user_id]), Account.objects.get(pk=account_id)
        return bool(user.has_perm("stock.view_account") and user.has_perm("stock.view_account", account))

    yield lambda number: work.timed(ask, work.cold_questions(number), per_second=1e3)


def one_lookup() -> Iterator[Play]:
    """The floor: one statement on the driver's own connection, for the grant alone."""
    numbers, is_sqlite = {work.member_id(n): n + 1 for n in range(work.READERS)}, connection.vendor == "sqlite"
    statement = "SELECT 1 FROM stock_usergrant WHERE user_id = %s AND content_object_id = %s"
    connection.ensure_connection()
    execute, statement = connection.connection.execute, statement.replace("%s", "?") if is_sqlite else statement

    def ask(user_id: UUID, account_id: UUID) -> bool:
        return bool(execute(statement, (numbers[user_id], account_id.hex)).fetchall())

    yield lambda number: work.timed(ask, work.cold_questions(number), per_second=1e3)


def serve(port: str) -> None:
    """With PaySecure's own gunicorn settings."""
    server.serve(server.listen("127.0.0.1", int(port)), workers=load.WORKERS, when_ready=lambda: None)
    sys.exit()


def api_read(path: str) -> Iterator[Play]:
    return load.reading_accounts(path, "benchmarks.bench.contender", "peers.libraries:serve")


def hordak() -> Iterator[Play]:
    from hordak.models import Account as Ledger
    from hordak.models import Leg
    from moneyed import Money

    keys = dict(Ledger.objects.values_list("uuid", "id"))
    ids = [keys[work.account_id(number)] for number in range(work.PAYERS)]

    @transaction.atomic
    def pay(payment: work.Payment) -> bool:
        wanted, amount = (ids[payment.payer], ids[payment.payee]), Money(Decimal(payment.amount_minor) / 100, "USD")
        locked = {
            each.id: each for each in Ledger.objects.select_for_update(no_key=True).filter(id__in=wanted).order_by("id")
        }
        source, destination = (locked[each] for each in wanted)
        if source.get_simple_balance()["USD"] < amount:
            return False
        # Between liabilities, it credits the first and debits the second.
        destination.transfer_to(source, amount, description=payment.key)
        return True

    def balances() -> list[int]:
        found = dict.fromkeys(keys.values(), 0)
        for account, credit, debit in Leg.objects.values_list("account", "credit", "debit"):
            found[account] += int(((credit or 0) - (debit or 0)) * 100)
        return [found[each] for each in ids]

    return work.paying(pay, balances)


def _balances() -> list[int]:
    found = dict(Account.objects.values_list("id", "balance_minor"))
    return [found[work.account_id(number)] for number in range(work.PAYERS)]


def _legs(payment: work.Payment) -> dict[UUID, int]:
    return {work.account_id(payment.payer): -payment.amount_minor, work.account_id(payment.payee): payment.amount_minor}


def minimal_orm() -> Iterator[Play]:
    @transaction.atomic
    def pay(payment: work.Payment) -> bool:
        legs = _legs(payment)
        locked = Account.objects.select_for_update(no_key=True).filter(id__in=legs).order_by("id")
        if any(each.balance_minor + legs[each.id] < 0 for each in locked):
            return False
        Entry.objects.bulk_create(Entry(account_id=pk, key=payment.key, amount_minor=leg) for pk, leg in legs.items())
        for pk, leg in legs.items():
            Account.objects.filter(id=pk).update(balance_minor=F("balance_minor") + leg)
        return True

    return work.paying(pay, _balances)


def raw_sql() -> Iterator[Play]:
    is_sqlite = connection.vendor == "sqlite"

    def execute(statement: str, *values: object) -> Any:
        return connection.connection.execute(statement.replace("%s", "?") if is_sqlite else statement, values)

    @transaction.atomic
    def pay(payment: work.Payment) -> bool:
        (source, taken), (destination, given) = ((pk.hex, leg) for pk, leg in _legs(payment).items())
        lock = "SELECT id = %s, balance_minor FROM stock_account WHERE id IN (%s, %s) ORDER BY id"
        if (
            dict(execute(lock + " FOR NO KEY UPDATE" * (not is_sqlite), source, source, destination).fetchall())[True]
            < given
        ):
            return False
        insert = "INSERT INTO stock_entry (account_id, key, amount_minor) VALUES (%s, %s, %s), (%s, %s, %s)"
        execute(insert, source, payment.key, taken, destination, payment.key, given)
        update = """UPDATE stock_account SET balance_minor = balance_minor + CASE id WHEN %s THEN %s ELSE %s END
            WHERE id IN (%s, %s)"""
        execute(update, source, taken, given, source, destination)
        return True

    return work.paying(pay, _balances)
