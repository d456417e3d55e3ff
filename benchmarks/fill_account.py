"""Gives a sample bank's `customer` an account with a long history. `statement` runs it.

The entries are written in bulk, past the guards and with no events, so the bank no longer passes `verify`.
"""

import sys

import django

django.setup()

from django.conf import settings  # noqa: E402
from django.db import connection, transaction  # noqa: E402

from accounts.access import actors  # noqa: E402
from accounts.models import User  # noqa: E402
from banking.management import jobs  # noqa: E402
from banking.models import Account, Entry, Journal  # noqa: E402
from banking.services.accounts import open_account  # noqa: E402
from benchmarks.statement import ACCOUNT_NAME, FIRST_DAY, planned  # noqa: E402
from paysecure.core import clock  # noqa: E402
from paysecure.core.permissions import Permission  # noqa: E402
from paysecure.db import guards  # noqa: E402
from paysecure.db.batches import batches  # noqa: E402


def _entry(journal: Journal, account: Account, other: Account, amount_minor: int) -> Entry:
    account.entry_count, account.balance_minor = account.entry_count + 1, account.balance_minor + amount_minor
    figures = {"sequence": account.entry_count, "balance_after_minor": account.balance_minor}
    return Entry(journal=journal, account=account, counterparty=other, amount_minor=amount_minor, **figures)


def fill(count: int) -> None:
    assert settings.PAYSECURE_KEYS is not None
    assert settings.PAYSECURE_KEYS.is_demo, "this forges entries, so it is for a sample bank only"
    with clock.pretend(FIRST_DAY):
        owner = User.objects.get(username="customer")
        account = open_account(actor=actors.server(Permission.OPEN_ACCOUNT), customer_id=owner.id, name=ACCOUNT_NAME)
    outside = Account.objects.get(kind=Account.Kind.SETTLEMENT)
    with transaction.atomic(), connection.cursor() as cursor:
        guards.lift_for_migration(plan=[fill])
        if connection.vendor == "postgresql":
            cursor.execute("SET LOCAL session_replication_role = replica")
        for batch in batches(planned(count)):
            journals, entries = [], []
            for at, amount_minor, reference in batch:
                journals.append(new := Journal(key=f"long:{account.entry_count}", reference=reference, booked_at=at))
                entries += [_entry(new, account, outside, amount_minor), _entry(new, outside, account, -amount_minor)]
            Journal.objects.bulk_create(journals)
            Entry.objects.bulk_create(entries)
        Account.objects.bulk_update([account, outside], ["entry_count", "balance_minor"])
        guards.install()
        if connection.vendor == "postgresql":
            cursor.execute("ANALYZE")
    jobs.run_trail()


if __name__ == "__main__":
    fill(int(sys.argv[1]))
