"""Classes, prices, orders, portfolios and advisors."""

from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from accounts.models import Approval, User
from accounts.services import approvals, erasure
from banking.management import jobs
from banking.models import Advisor, Holding, Instrument
from banking.selectors import investments
from banking.services import advisors, instruments, leaving, own_limits, trading
from tests.support.admin import WHY, code_of, form_on, page_of
from tests.support.branches import acting_for, agree_to_order, place, set_price, upload
from tests.support.everyday import code_for, faults, fresh, today
from tests.support.sample import text

ORDINARY = {"WORLD", "GREEN"}
SEEN_BY = {
    "teller": ORDINARY,
    "compliance": ORDINARY,
    "advisor": ORDINARY | {"NEST"},
    "planner": ORDINARY | {"NEST", "CASH90"},
    "analyst": ORDINARY | {"NEST", "CASH90", "BOND30", "CALL1"},
}
HELD = {"WORLD", "GREEN", "BOND30"}


def symbols_in(reply):
    return {symbol for symbol in SEEN_BY["analyst"] if symbol in text(reply)}


def holding(name, symbol="WORLD"):
    return Holding.objects.get(owner__username=name, instrument__symbol=symbol)


def validate(bank, trade):
    bank.approve(trade.approval, "compliance")
    return fresh(trade)


@pytest.mark.parametrize("name", SEEN_BY)
def test_each_class_is_seen_only_by_the_roles_named(bank, name):
    client = bank.browser(name)
    bank.open_case(name, "premium")
    assert symbols_in(client.get("/admin/banking/instrument/")) == SEEN_BY[name]
    portfolio = client.get(f"/admin/banking/instrument/portfolio/{bank.user('premium').id}/")
    assert symbols_in(portfolio) == SEEN_BY[name] & HELD
    assert ("classes that your role does not see" in text(portfolio)) == (name != "analyst")


def test_customers_see_ordinary_instruments_and_whatever_they_hold(bank):
    agree_to_order(bank, validate(bank, place(bank, symbol="NEST", by="advisor", account=bank.account("customer"))))
    for name, seen in (("customer2", ORDINARY), ("customer", ORDINARY | {"NEST"}), ("premium", HELD)):
        assert (
            symbols_in(bank.browser(name).get("/investments/")) == symbols_in(bank.api(name).get("instruments")) == seen
        )
    assert (
        code_of(place, bank, symbol="CALL1") == code_of(place, bank, symbol="CASH90", by="advisor") == "invalid_input"
    )
    assert code_of(place, bank, symbol="BOND30") == "cannot_be_bought"
    assert validate(bank, place(bank, symbol="BOND30", side="sell")).status == "settled"
    assert symbols_in(bank.browser("moderator").get("/audit/events/")) == set()


def test_a_portfolio_shows_value_gain_and_allocation(bank):
    (shown,) = bank.api("premium").get("portfolios").json()["results"]
    assert (shown["value"], shown["gain"]) == ("10190.50", "316.50")
    assert [(each["units"], each["cost"], each["gain"]) for each in shown["holdings"]] == [
        (60, "5052.00", "429.00"),
        (30, "2922.00", "19.50"),
        (80, "1900.00", "-132.00"),
    ]
    allocation = investments.portfolio(bank.actor("premium"), bank.user("premium").id).allocation
    assert allocation == [("WORLD", 54), ("BOND30", 29), ("GREEN", 17)]
    assert code_of(investments.portfolio, bank.actor("customer"), bank.user("premium").id) == "not_found"


def test_prices_wait_for_a_compliance_officer_and_a_bad_file_changes_nothing(bank):
    client = bank.browser("analyst")

    def send(content):
        form = {"file": SimpleUploadedFile("prices.csv", content.encode()), "reason": WHY}
        return text(client.post("/admin/banking/instrument/prices/", form, follow=True))

    page = send("symbol,price\nWORLD,ten\nGREEN,1\nGREEN,2\nNOPE,1\n")
    assert "Line 5: no instrument has" in page
    assert ("Line 2: price “ten”" in page, "Line 4: that symbol is on line 3 already" in page) == (True, True)
    assert "no instrument has the symbol “&lt;B&gt;”" in send("symbol,price\n<b>,1\n")
    assert "WORLD has a later price already" in send(f"symbol,price,date\nWORLD,1,{today(-9)}\n")
    assert "No row has these headings" in send("")
    assert "100.00 USD" in send("Price;Symbol\r\n100,00;world\r\n")
    request, world = Approval.objects.get(kind="prices", status="pending"), Instrument.objects.get(symbol="WORLD")
    assert "(+9.5%)" in text(bank.browser("compliance").get(page_of(request)))
    assert [code_of(bank.approve, request, name) for name in ("analyst", "admin")] == ["no_permission"] * 2
    assert world.price_minor == 91_35
    bank.approve(request, "compliance")
    assert (fresh(world).price_minor, fresh(world).priced_on, faults()) == (100_00, today(), [])
    assert code_of(upload, bank, "symbol,price\nWORLD,1", "planner") == "no_permission"


def test_an_instrument_is_added_under_approval_and_cannot_be_traded_without_a_price(bank):
    terms = {"actor": bank.staff("analyst"), "name": "New", "kind": "ordinary", "can_be_bought": True, "reason": WHY}
    assert code_of(instruments.save_instrument, symbol="=SUM(", **terms) == "invalid_input"
    request = instruments.save_instrument(symbol=" new1", **terms)
    assert not Instrument.objects.filter(symbol="NEW1").exists()
    bank.approve(request, "compliance")
    assert code_of(place, bank, symbol="NEW1", limit=1_00) == "stale_price"


def test_a_buy_reserves_cash_at_its_limit_and_settles_once_at_the_current_price(bank):
    account = bank.open_account("premium", 1_000_00)
    trade = place(bank, limit=95_00, account=account, key="k")
    assert (place(bank, limit=95_00, account=account, key="k"), fresh(account).available_minor) == (trade, 50_00)
    assert code_of(place, bank, 9, account=account, key="k") == "idempotency_key_reused"
    assert code_of(place, bank, 1, account=account) == "insufficient_funds"
    assert code_of(bank.start, 50_01, "premium", source=account, to=bank.account("premium")) == "insufficient_funds"
    assert [code_of(bank.approve, trade.approval, name) for name in ("analyst", "manager")] == ["no_permission"] * 2

    set_price(bank, "WORLD", "95.01")
    assert "The price is 95.01 USD, which is outside" in text(bank.browser("compliance").get(page_of(trade.approval)))
    assert code_of(validate, bank, trade) == "outside_limit"
    set_price(bank, "WORLD", "93.00")
    trade = validate(bank, trade)
    assert (trade.status, trade.price_minor, holding("premium").units) == ("settled", 93_00, 70)
    assert dict(trade.journal.entries.values_list("account__kind", "amount_minor")) == {
        "customer": -930_00,
        "investments": 930_00,
    }
    assert (fresh(account).available_minor, fresh(account).reserved_minor, faults()) == (70_00, 0, [])
    assert code_of(trading.cancel_order, actor=bank.actor("premium"), trade_id=trade.id) == "order_settled"


def test_a_sale_reserves_units(bank):
    before, trade = bank.balance("premium"), place(bank, 45, side="sell", limit=90_00)
    assert code_of(place, bank, 16, side="sell") == "not_enough_units"
    assert code_of(place, bank, 1, side="sell", limit=91_36) == "outside_limit"
    validate(bank, trade)
    held = holding("premium")
    assert (held.units, held.reserved_units, held.cost_minor) == (15, 0, 15 * 84_20)
    assert (bank.balance("premium"), faults()) == (before + 45 * 91_35, [])


@pytest.mark.parametrize("steps", [(validate, agree_to_order), (agree_to_order, validate)])
def test_an_order_placed_for_a_customer_needs_both_their_consent_and_validation(bank, steps):
    trade = place(bank, by="advisor", account=bank.account("customer"))
    assert [each["kind"] for each in bank.api("customer").get("me/waiting").json()["results"]] == ["order"]
    assert "913.50 USD in your account" in bank.mail("customer")[0]["body"]
    guess = {"trade_id": trade.id, "method": "totp", "code": "000000"}
    assert code_of(trading.consent_to_order, actor=bank.actor("customer"), **guess) == "wrong_code"
    assert code_of(trading.consent_to_order, actor=bank.staff("advisor"), **guess) == "no_permission"
    assert [step(bank, trade).status for step in steps] == ["open", "settled"]
    assert (agree_to_order(bank, trade).status, holding("customer").units, faults()) == ("settled", 10, [])


def test_who_cannot_order(bank):
    assert code_of(place, bank, account=bank.account("customer")) == "no_permission"
    assert [code_of(place, bank, by=name) for name in ("teller", "compliance", "manager")] == ["no_permission"] * 3
    bank.share("customer", "premium", "admin")
    terms = trading.TradeTerms(
        account_id=bank.account("customer").id,
        instrument_id=holding("premium").instrument_id,
        side="buy",
        units=1,
        limit_minor=100_00,
    )
    assert (
        code_of(trading.place_order, actor=bank.actor("premium"), terms=terms, idempotency_key="k") == "share_too_low"
    )
    trade = place(bank)
    bank.give_role("compliance", "customer")
    bank.share("premium", "compliance")
    assert code_of(validate, bank, trade) == "own_affairs"


def test_a_stale_price_blocks_placing_validating_and_consenting(bank, clock):
    set_price(bank, "WORLD", "90")
    own, advised = place(bank), validate(bank, place(bank, by="advisor"))
    clock.shift(timedelta(days=3))
    assert place(bank).status == "open"
    clock.shift(timedelta(days=1))
    assert {code_of(place, bank), code_of(validate, bank, own), code_of(agree_to_order, bank, advised)} == {
        "stale_price"
    }
    assert "Prices that are stale or missing: 6" in text(bank.browser("analyst").get("/admin/"))
    set_price(bank, "WORLD", "89")
    assert (validate(bank, own).price_minor, agree_to_order(bank, advised).price_minor) == (89_00, 89_00)


def test_each_other_end_of_an_order_frees_what_it_had_reserved(bank, clock):
    before, analyst = bank.balance("premium"), bank.staff("analyst")
    trades = [
        place(bank),
        place(bank, side="sell"),
        place(bank, by="analyst"),
        validate(bank, place(bank, by="analyst")),
    ]
    approvals.reject(actor=bank.staff("compliance"), approval_id=trades[0].approval_id, comment="Unsuitable")
    assert bank.api("premium").post(f"investment-orders/{trades[1].id}/cancel").json()["status"] == "cancelled"
    assert code_of(validate, bank, trades[1]) == "request_withdrawn"
    approvals.withdraw(actor=analyst, approval_id=trades[2].approval_id)
    clock.shift(timedelta(days=8))
    assert code_of(agree_to_order, bank, trades[3]) == "order_expired"
    jobs.run_orders()
    assert [fresh(each).status for each in trades] == ["rejected", "cancelled", "cancelled", "expired"]
    assert (bank.account("premium").reserved_minor, holding("premium").reserved_units) == (3_200_00, 0)
    assert (before - bank.balance("premium") in (0, 304_22), holding("premium").units, faults()) == (True, 60, [])


def test_a_frozen_account_buys_nothing_even_on_an_earlier_order(bank):
    trade = place(bank)
    own_limits.freeze_account(actor=bank.actor("premium"), account_id=trade.account_id)
    assert code_of(place, bank) == code_of(validate, bank, trade) == "account_frozen"


def test_the_form_shows_an_order_before_it_places_it_and_the_api_places_one_too(bank):
    client, world, account = bank.browser("premium"), holding("premium").instrument_id, bank.account("premium").id
    form = form_on(client.get(f"/investments/orders/new/?instrument={world}"))
    form |= {"side": "buy", "instrument": world, "units": "2", "account": account}
    page, placed = client.post("/investments/orders/new/", form), bank.events(event_type="order_placed")
    seen = {"seen": page.context["form"].idempotency_key()}
    assert "Buy 2 of WORLD at up to 91.35 USD each" in text(page)
    assert "Buy 20 of" in text(client.post("/investments/orders/new/", form | seen | {"units": "20"}))
    assert (
        len({client.post("/investments/orders/new/", form | seen)["Location"] for _twice in range(2)})
        == placed.count()
        == 1
    )

    body = {"account": str(account), "instrument": str(world), "side": "sell", "units": 1, "limit": "91.35"}
    assert (
        bank.api("premium").post("investment-orders/new", body, key="k").json()["code"]
        == "insufficient_user_authentication"
    )
    assert bank.api("premium", fresh=True).post("investment-orders/new", body, key="k").json()["status"] == "open"
    advised = place(bank, by="advisor")
    assert (
        "confirmation"
        not in bank.api("premium").post(f"investment-orders/{advised.id}/confirm", code_for(bank, "premium")).json()
    )


def test_customers_see_their_advisors_by_role_and_the_worker_replaces_one_who_has_left(bank):
    def contacts(name):
        return [(each["role"], each["email"]) for each in bank.api(name).get("me/advisors").json()["results"]]

    assert contacts("customer") == [("financial_advisor", "advisor@bank.example")]
    assert [role for role, _email in contacts("premium")] == Advisor.Role.values
    new = bank.add_user("new", "financial_advisor")
    choice = {"customer_id": bank.user("premium").id, "chosen": {"financial_advisor": new.id}}
    with acting_for(bank, "manager", "premium") as manager:
        advisors.assign_advisors(actor=manager, **choice)
        assert (
            code_of(advisors.assign_advisors, actor=manager, **choice | {"chosen": {"financial_planner": new.id}})
            == "invalid_input"
        )
    assert code_of(advisors.assign_advisors, actor=bank.actor("premium"), **choice) == "no_permission"
    assert "new@bank.example" in text(bank.browser("premium").get("/investments/"))
    User.objects.filter(username="advisor").update(is_active=False)
    assert contacts("customer") == []
    jobs.run_slow()
    assert contacts("customer") == [("financial_advisor", "new@bank.example")]


def test_someone_who_holds_units_cannot_be_deleted(bank):
    kim = bank.add_user("kim", "premium_customer")
    bank.add_passkey("kim")
    validate(bank, place(bank, 1, account=bank.open_account("kim", 91_35)))
    erasure.ask_to_leave(actor=bank.actor("kim"))
    bank.open_case("admin", "kim")
    assert code_of(leaving.delete_user, actor=bank.staff("admin"), user_id=kim.id, reason=WHY) == "holdings_left"
