"""The same members, accounts and grants as in `ours.population`, in the stock project's tables."""

from datetime import timedelta
from typing import Any

from django.apps import apps
from django.contrib.auth.models import Group, Permission
from django.core.management import call_command
from django.db import connection
from oauth2_provider.models import AccessToken, Application

from benchmarks.bench import work
from benchmarks.bench.peers.stock.models import Account, UserGrant
from paysecure.core import clock


def _accounts(count: int, balance_minor: int = 0) -> None:
    # Twice, because the tables without migrations point at those with.
    call_command("migrate")
    call_command("migrate", run_syncdb=True)
    Account.objects.bulk_create((Account(work.account_id(n), f"Account {n}", balance_minor) for n in range(count)), 500)


def _analyse() -> None:
    with connection.cursor() as cursor:
        cursor.execute("ANALYZE" if connection.vendor == "sqlite" else "VACUUM ANALYZE")


def readers() -> None:
    """A member's id is their number and one. An owner has a grant too, since guardian knows no owners."""
    _accounts(work.READERS)
    users: Any = apps.get_model("auth.User")
    members = users.objects.bulk_create((users(id=n + 1, username=f"member{n}") for n in range(work.READERS)), 500)
    customers, may_read = (
        Group.objects.create(name="Customer"),
        Permission.objects.get(codename="view_account", content_type__app_label="stock"),
    )
    # As many as our Customer role has.
    customers.permissions.set([may_read, *Permission.objects.order_by("id")[:29]])
    users.groups.through.objects.bulk_create(
        (users.groups.through(user=each, group=customers) for each in members), 500
    )
    UserGrant.objects.bulk_create(
        (
            UserGrant(user_id=n + 1, content_object_id=work.account_id(account), permission=may_read)
            for n in range(work.READERS)
            for account in (n, *work.granted_to(n))
        ),
        500,
    )
    said = {"application": Application.objects.create(), "expires": clock.now() + timedelta(days=30), "scope": "read"}
    AccessToken.objects.bulk_create(
        (AccessToken(user_id=n + 1, token=work.token_of(n), **said) for n in range(work.READERS)), 500
    )
    _analyse()


def payers() -> None:
    _accounts(work.PAYERS, work.OPENING_MINOR)
    _analyse()


def hordak_payers() -> None:
    from hordak.models import Account as Ledger
    from moneyed import Money

    _accounts(0)
    cash = Ledger.objects.create(name="Cash", type="AS")
    for number in range(work.PAYERS):
        account = Ledger.objects.create(name=f"Account {number}", type="LI", uuid=work.account_id(number))
        account.transfer_to(cash, Money(work.OPENING_MINOR // 100, "USD"))
    _analyse()
