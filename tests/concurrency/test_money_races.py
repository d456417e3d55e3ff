"""Several processes move money at once, on whichever database the tests are run with."""


def balances(installed):
    assert "The books are sound" in installed.run("verify")
    assert installed.sql("SELECT SUM(balance_minor) FROM banking_account") == [(0,)]
    rows = installed.sql("SELECT balance_minor FROM banking_account WHERE name = 'Test' ORDER BY opened_at")
    return [balance for (balance,) in rows]


def test_200_racing_transfers_never_overdraw_or_lose_a_cent(race, installed):
    assert race("drain") == {"completed": 71, "insufficient_funds": 129}
    assert balances(installed) == [3_00, 497_00]


def test_200_payments_in_both_directions_neither_deadlock_nor_lose_a_cent(race, installed):
    outcomes = race("cross")
    assert outcomes["completed"] + outcomes.get("insufficient_funds", 0) == 200
    assert outcomes["completed"] >= 40
    one, other = balances(installed)[:2]
    assert (one + other, min(one, other) >= 0) == (80_00, True)
    posted = "SELECT COUNT(*) FROM banking_entry WHERE amount_minor = 900"
    assert installed.sql(posted) == [(outcomes["completed"],)]


def test_one_idempotency_key_moves_money_once(race, installed):
    assert list(race("one_key").values()) == [12]
    assert balances(installed) == [493_00, 7_00]


def test_the_daily_limit_holds_and_counts_what_the_fraud_rules_hold(race):
    assert race("limits") == {"held": 3, "daily_limit_exceeded": 9}


def test_workers_moderators_tellers_and_operators_at_once_each_move_money_once(race, installed):
    assert race(script="everyday_races") == {
        "released": {"completed": 3},
        "decided": [1, 0],
        "left after cash": 30_00,
        "deposits": {"completed": 2, "waiting": 2},
        "reversed": {"approved": 1, "request_stale": 1},
        "workers": {"None": 3},
        "orders": ["", "insufficient_funds", ""],
        "reported": 1,
        "days": 5,
        "left": 0,
    }
    assert "The books are sound" in installed.run("verify")


def test_managers_approvers_workers_and_customers_at_once_open_pay_out_collect_and_settle_once(race, installed):
    assert race(script="branch_races") == {
        "accounts opened": 1,
        "payout": {"approved": 1, "request_approved": 1},
        "after repaying": 1_000_00,
        "sales": {"open": 1, "not_enough_units": 2},
        "sold or not": True,
        "closed or paid": True,
        "import": {"approved": 1, "request_approved": 1},
        "imported": [1, 1_000_00, 1],
        "workers": {"None": 3},
        "instalments": 2,
        "left": 1_000_00 - 2 * 106_06,
    }
    assert "The books are sound" in installed.run("verify")


def test_customers_operators_and_workers_at_once_send_settle_and_credit_once(race, installed):
    assert race(script="other_bank_races") == {
        "cancelled": [{"cancelled": 3}, 80_00],
        "sent or cancelled": True,
        "approved": {"approved": 2},
        "workers": {"None": 2, "cancelled": 1},
        "assigned": {"approved": 1, "request_stale": 1},
        "balances": [130_00, 35_00],
    }
    assert "The books are sound" in installed.run("verify")
