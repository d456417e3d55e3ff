"""Run as a script, like races.py: managers, approvers, workers and customers at once."""

import json
import sys
from datetime import timedelta
from functools import partial

from paysecure import cli
from tests.concurrency.races import race


def all_of(bank):
    from accounts.models import Approval
    from banking.management import jobs
    from banking.models import Holding
    from banking.services import applications, closing, repaying, trading
    from paysecure.core import clock
    from tests.support import branches, members
    from tests.support.everyday import fresh

    found = {}

    def at_once(*actions):
        return dict(race(len(actions), lambda number: [actions[number]]))

    asked = branches.ask_for_account(bank)
    bank.open_case("manager", "customer")
    manager, customer, premium = bank.staff("manager"), bank.actor("customer"), bank.actor("premium")
    opened = at_once(*[lambda: applications.accept_account(actor=manager, application_id=asked.id).account_id] * 3)
    found["accounts opened"], account = len(opened), fresh(asked).account

    request = branches.accept(bank, branches.offer(bank, branches.ask_for_loan(bank, account=account))).approval
    found["payout"] = at_once(*(lambda by=by: bank.approve(request, by).status for by in ("manager2", "compliance")))
    loan = account.loans.get()
    repay = partial(repaying.repay, actor=customer, loan_id=loan.id, amount_minor=200_00, idempotency_key="k")
    at_once(repay, repay, repay)
    found["after repaying"] = fresh(account).balance_minor

    found["sales"] = at_once(*[lambda: branches.place(bank, 40, side="sell").status] * 3)
    trade = bank.account("premium").trades.get(status="open")
    at_once(
        lambda: bank.approve(trade.approval, "compliance"),
        lambda: trading.cancel_order(actor=premium, trade_id=trade.id),
    )
    held = Holding.objects.get(owner=trade.owner, instrument=trade.instrument)
    found["sold or not"] = (fresh(trade).status, held.units, held.reserved_units) in (
        ("settled", 20, 0),
        ("cancelled", 60, 0),
    )

    spare = bank.open_account("customer", manager_id=manager.id)
    closure = branches.agree_to_close(bank, branches.start_closure(bank, spare, "customer"))
    bank.open_case("manager", "customer")
    manager = bank.staff("manager")
    at_once(lambda: closing.close_account(actor=manager, closure_id=closure.id), lambda: bank.start(1_00, to=spare))
    found["closed or paid"] = (fresh(spare).status, fresh(spare).balance_minor) in (("closed", 0), ("open", 1_00))

    sent = at_once(*[lambda: members.send(bank, members.draft(bank)).id] * 2)
    asked = Approval.objects.get(id=next(iter(sent)))
    found["import"] = at_once(*(lambda by=by: bank.approve(asked, by).status for by in ("admin2", "compliance")))
    at_once(*[jobs.run_imports] * 3)
    found["imported"] = [len(sent), bank.balance("m1"), bank.user("m1").invitations.count()]

    with clock.pretend(clock.now() + timedelta(days=63)):
        found["workers"] = at_once(*[jobs.run_orders] * 3)
    return found | {"instalments": fresh(loan).instalments_paid, "left": fresh(account).balance_minor}


if __name__ == "__main__":
    cli.load()
    from tests.support.sample import Sample

    sys.stdout.write(json.dumps(all_of(Sample())))
