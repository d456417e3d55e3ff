"""The sample bank lives on for a year."""

from datetime import timedelta

from django.core.management import call_command

from banking.management import jobs
from banking.models import Account, Loan, Trade
from banking.services import applications, repaying
from tests.support.branches import (
    agree_to_close,
    agree_to_order,
    ask_for_account,
    close,
    decide,
    lend,
    place,
    set_price,
    start_closure,
)
from tests.support.everyday import fresh


def test_verify_passes_after_a_year(bank, clock, capsys):
    thin = decide(bank, applications.accept_account, ask_for_account(bank)).account
    short, long = lend(bank, 600_00, 9, account=thin), lend(bank, 9_000_00, 60)
    bank.start(500_00, source=thin, to=bank.account("customer"))
    states = set()
    for week in range(1, 54):
        clock.shift(timedelta(weeks=1))
        jobs.run_orders()
        states.add(fresh(short).state)
        if week % 13 == 0:
            bank.credit(bank.account("customer"), 9_500_00, "Pay")
            bank.credit(thin, 150_00)
            set_price(bank, "WORLD", 80 + week)
            advised = place(bank, 3, by="advisor", account=bank.account("customer"))
            for trade in (place(bank, 5, side="sell"), agree_to_order(bank, advised)):
                bank.approve(trade.approval, "compliance")
            place(bank, 1)
            repaying.repay(
                actor=bank.actor("customer"), loan_id=long.id, amount_minor=400_00, idempotency_key=str(week)
            )
            jobs.run_due(tidy=week == 26)
    close(bank, agree_to_close(bank, start_closure(bank, thin), bank.account("customer")))
    jobs.run_due(tidy=False)

    assert (states, fresh(thin).status) == ({"active", "in_arrears", "repaid"}, "closed")
    assert (fresh(long).instalments_paid, Loan.objects.get(borrower__username="premium").instalments_paid) == (12, 15)
    assert Trade.objects.filter(status="expired").count() == 4
    assert Account.objects.get(kind="interest").balance_minor > 1_200_00
    call_command("verify")
    assert "The books are sound" in capsys.readouterr().out
