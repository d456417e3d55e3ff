"""Short ways to schedule payments, handle cash and correct the books."""

import uuid
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from accounts.access import actors
from accounts.models import User
from banking.models import CashSlip
from banking.services import books, cash, corrections, standing_orders
from paysecure.core import clock
from paysecure.core.permissions import Permission
from tests.support.admin import WHY

NEW_YORK = ZoneInfo("America/New_York")


def local(text):
    return datetime.fromisoformat(text).replace(tzinfo=NEW_YORK).astimezone(UTC)


def today(days=0):
    return clock.now().astimezone(NEW_YORK).date() + timedelta(days=days)


def settle(bank, *names):
    """As if their last new device or reset were long ago."""
    User.objects.filter(username__in=names).update(access_changed_at=None)


def prepare(bank, amount_minor, first_on=None, frequency="once", last_on=None, by="customer", key=None, **order):
    return standing_orders.start_order(
        actor=bank.actor(by),
        order=bank.order(amount_minor, by, **order),
        schedule=standing_orders.Schedule(first_on=first_on or today(1), frequency=frequency, last_on=last_on),
        idempotency_key=key or uuid.uuid4().hex,
    )


def code_for(bank, name):
    """Any number of times, without waiting for the next."""
    bank.user(name).authenticator_apps.update(last_step=-1)
    return {"method": "totp", "code": bank.totp(name)}


def schedule(bank, *terms, by="customer", **more):
    order = prepare(bank, *terms, by=by, **more)
    return standing_orders.confirm_order(actor=bank.actor(by), order_id=order.id, **code_for(bank, by))


def pay_large(bank, amount_minor, by="customer", **order):
    bank.user(by).authenticator_apps.update(last_step=-1)
    return bank.pay(amount_minor, by, "totp", **order)


def slip(bank, kind, amount_minor, teller="teller", customer="customer", account=None, key=None):
    bank.open_case(teller, customer)
    made = cash.start_slip(
        actor=bank.staff(teller),
        account_id=(account or bank.account(customer)).id,
        kind=kind,
        amount_minor=amount_minor,
        idempotency_key=key or uuid.uuid4().hex,
    )
    return CashSlip.objects.get(id=made.id)


def propose_reversal(bank, journal, by="operator"):
    return corrections.propose_reversal(actor=bank.staff(by), journal_id=journal.id, reason=WHY)


def fresh(row):
    return type(row).objects.get(pk=row.pk)


def faults():
    return list(books.verify_books(actor=actors.server(Permission.VERIFY)).faults)
