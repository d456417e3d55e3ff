"""Adds a year of fictional events to a sample bank on PostgreSQL, and seals them. `trail` runs it."""

import json
import random
import sys
import time
import uuid
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import django

django.setup()

from django.conf import settings  # noqa: E402
from django.db import connection, transaction  # noqa: E402

from accounts.models import User  # noqa: E402
from audit.models import Event  # noqa: E402
from audit.models.seal import mac_of  # noqa: E402
from audit.rules.records import canonical  # noqa: E402
from banking.ledger.digests import digest_of  # noqa: E402
from banking.management import jobs  # noqa: E402
from banking.models import Account, Entry, Journal  # noqa: E402
from paysecure.core import clock  # noqa: E402
from paysecure.db.batches import batches  # noqa: E402

chance = random.Random(6)  # noqa: S311 (sample data)
COLUMNS = [field.column for field in Event._meta.concrete_fields]
REASONS = ["They called about a payment", "A complaint about fees", "Change of address", "Card lost abroad"]
Row = dict[str, Any]


def _id() -> uuid.UUID:
    return uuid.UUID(int=chance.getrandbits(128))


class Year:
    """5,000 customers and 50 staff. `customer` and `support` are among them, and have a hundredth of the traffic."""

    def __init__(self) -> None:
        real = dict(User.objects.values_list("username", "id"))
        self.customers = [(f"member{n}", _id()) for n in range(4_950)] + [("customer", real["customer"])] * 50
        self.staff = [(f"clerk{n}", _id()) for n in range(49)] + [("support", real["support"])]
        self.accounts = [Account.objects.get(kind="settlement"), Account.objects.filter(owner=real["customer2"])[0]]
        self.postings: list[tuple[Journal, list[Entry]]] = []

    def _post(self, at: datetime) -> dict[str, str]:
        journal, amount = Journal(id=_id(), key=f"credit:{_id()}", booked_at=at), chance.randrange(1, 50_000)
        entries = []
        for account, leg in zip(self.accounts, (-amount, amount), strict=True):
            account.entry_count, account.balance_minor = account.entry_count + 1, account.balance_minor + leg
            figures = {"sequence": account.entry_count, "balance_after_minor": account.balance_minor}
            entries.append(Entry(journal_id=journal.id, account_id=account.id, amount_minor=leg, **figures))
        self.postings.append((journal, entries))
        digest = digest_of(journal, entries)
        return {"amount": f"{amount / 100:.2f} USD", "journal": str(journal.id), "journal_digest": digest}

    def visit(self, at: datetime) -> list[Row]:
        (name, person), dice = chance.choice(self.customers), chance.random()
        base = {"user_id": person, "username": name, "customer_id": person, "channel": "web", "result": "success"}
        base |= {"resource_type": "user", "resource_id": str(person), "request_id": _id().hex, "reason": "owner"}
        base |= {"ip_address": f"198.18.{person.int % 250}.{person.int % 199}", "user_agent": "Mozilla/5.0 (Sample)"}
        if dice < 0.5:
            return [base | {"event_type": kind, "action": "sign_in"} for kind in ("signed_in", "signed_out")]
        if dice < 0.75:
            return [base | {"event_type": "account_credited", "details": self._post(at)}]
        if dice < 0.8:
            return [base | {"event_type": "access_denied", "result": "denied", "reason": "not_yours"}]
        name, clerk = chance.choice(self.staff)
        base |= {"user_id": clerk, "username": name, "channel": "admin", "staff_role": "Support", "case_id": _id()}
        base |= {"justification": chance.choice(REASONS), "purpose": "customer_request", "reason": "role"}
        reads = [base | {"event_type": "staff_read", "action": "banking.view_account"}] * 4
        return [base | {"event_type": "case_opened", "action": "accounts.open_case"}, *reads]

    def rows(self, count: int) -> Iterator[Row]:
        first, start = Event.objects.latest("id").id + 1, clock.now() - timedelta(days=365)
        blank = {field.attname: field.get_default() for field in Event._meta.concrete_fields}
        blank |= {"concealed": False, "details": {}}
        waiting: list[Row] = []
        for number in range(count):
            at = start + timedelta(days=365) * number / count
            waiting = waiting or self.visit(at)
            row = blank | waiting.pop(0) | {"id": first + number, "timestamp": at}
            yield row | {"mac": mac_of(canonical(Event.record_of(row))), "details": json.dumps(row["details"])}


def fill(total: int) -> None:
    assert settings.PAYSECURE_KEYS is not None
    assert settings.PAYSECURE_KEYS.is_demo, "this forges events, so it is for a sample bank only"
    year = Year()
    with transaction.atomic(), connection.cursor() as cursor:
        cursor.execute("SET LOCAL session_replication_role = replica")
        for batch in batches(year.rows(total - Event.objects.count())):
            with cursor.copy(f"COPY audit_event ({', '.join(COLUMNS)}) FROM STDIN") as copy:
                for row in batch:
                    copy.write_row([row[name] for name in COLUMNS])
            cursor.execute(
                "INSERT INTO audit_unsealed (kind, row_id, is_refused) SELECT 'event', generate_series(%s, %s), false",
                [batch[0]["id"], batch[-1]["id"]],
            )
            Journal.objects.bulk_create(journal for journal, _entries in year.postings)
            Entry.objects.bulk_create(entry for _journal, entries in year.postings for entry in entries)
            year.postings.clear()
        Account.objects.bulk_update(year.accounts, ["entry_count", "balance_minor"])
        cursor.execute("SELECT setval(pg_get_serial_sequence('audit_event', 'id'), MAX(id)) FROM audit_event")
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE")
        began = time.monotonic()
        jobs.run_trail()
        sys.stdout.write(f"{total:,} events: sealed, watched and counted in {time.monotonic() - began:.0f} s\n")
        cursor.execute("VACUUM ANALYZE")


if __name__ == "__main__":
    fill(int(sys.argv[1]))
