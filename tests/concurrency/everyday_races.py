"""Run as a script, like races.py: workers, moderators, tellers and operators at once."""

import json
import sys
from datetime import timedelta

from paysecure import cli
from tests.concurrency.races import race


def all_of(bank):
    from banking.management import jobs
    from banking.models import OrderRun
    from banking.services import cash, moderation, transfers
    from paysecure.core import clock
    from tests.support.admin import WHY
    from tests.support.everyday import fresh, pay_large, propose_reversal, schedule, slip, today

    found = {}

    def at_once(*actions):
        return dict(race(len(actions), lambda number: [actions[number]]))

    source = bank.open_account("customer", 6_000_00)
    held = [pay_large(bank, 2_600_00, source=source) for _each in range(2)]
    bank.open_case("moderator", "customer")
    one, other = ({"actor": bank.staff("moderator"), "transfer_id": each.id, "reason": WHY} for each in held)
    found["released"] = at_once(*[lambda: moderation.release_payment(**one).status] * 3)
    settled = at_once(
        lambda: moderation.release_payment(**other) and "won",
        lambda: moderation.reject_payment(**other) and "won",
    )
    bank.credit(source, 2_600_00)
    transfer_id = pay_large(bank, 2_600_00, source=source, to="premium").id
    at_once(*[lambda: transfers.cancel_transfer(actor=bank.actor("customer"), transfer_id=transfer_id)] * 2)
    found["decided"] = [settled["won"], fresh(source).reserved_minor]

    source = bank.open_account("customer", 100_00)
    slips = {name: slip(bank, "withdrawal", 70_00, teller=name, account=source) for name in ("teller", "teller2")}
    asked = [
        cash.ask_second_person(actor=bank.staff(name), slip_id=each.id, reason=WHY) for name, each in slips.items()
    ]
    at_once(
        lambda: bank.approve(asked[0], "teller2"),
        lambda: bank.approve(asked[0], "manager"),
        lambda: bank.approve(asked[1], "teller"),
        lambda: bank.start(70_00, source=source, to=bank.account("customer")),
    )
    found["left after cash"] = fresh(source).balance_minor
    found["deposits"] = at_once(*[lambda: slip(bank, "deposit", 4_000_00).status] * 4)

    journal = bank.credit(source, 20_00)
    asked = [propose_reversal(bank, journal, name) for name in ("operator", "operator2")]
    found["reversed"] = at_once(*(lambda each=each: bank.approve(each, "compliance").status for each in asked))

    source = bank.open_account("customer", 100_00)
    # Not to the payee above: if that payment was rejected, these would be held.
    orders = [schedule(bank, each, today(1), source=source, to="premium") for each in (60_00, 50_00, 40_00)]
    daily = schedule(bank, 1_00, today(1), "daily", to="premium")
    bank.forget_the_past()
    with clock.pretend(clock.now() + timedelta(days=5)):
        found["workers"] = at_once(*[jobs.run_orders] * 3)
    found["orders"] = [run.failure for order in orders for run in OrderRun.objects.filter(order=order)]
    found["reported"] = bank.subjects("customer").count("A scheduled payment was not made")
    return found | {"days": daily.runs.exclude(transfer=None).count(), "left": fresh(source).balance_minor}


if __name__ == "__main__":
    cli.load()
    from tests.support.sample import Sample

    sys.stdout.write(json.dumps(all_of(Sample())))
