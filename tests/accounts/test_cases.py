from datetime import timedelta

import pytest

from accounts.models import Case
from accounts.services import cases
from banking.selectors import customers
from paysecure.core.errors import AccessDenied, InvalidInput
from tests.support.sample import text


def account_page(bank, name="customer", place=0):
    return f"/admin/banking/account/{bank.account(name, place).id}/change/"


def test_support_is_stopped_until_a_reason_is_given_and_then_each_read_is_recorded(bank):
    client, page = bank.browser("support"), account_page(bank)
    stopped = client.get(page, follow=True)
    assert "Give a reason" in text(stopped)
    assert bank.account("customer").number not in text(stopped)
    assert bank.events(reason="case_required", customer_id=bank.user("customer").id).count() == 1

    form = {"purpose": "complaint", "reason": "Complained about\r\na fee", "ticket": "T-1"}
    read = client.post(stopped.redirect_chain[-1][0], form, follow=True)

    assert read.redirect_chain[-1][0] == page
    assert "••••4318" in text(read)
    assert "000-18" not in text(read)
    assert {(e.action, e.justification, e.purpose, e.staff_role) for e in bank.events(event_type="staff_read")} == {
        (action, "Complained about a fee", "complaint", "Support")
        for action in ("banking.view_account", "banking.view_transactions", "accounts.view_customer")
    }


def test_a_case_is_for_one_staff_member_one_customer_and_thirty_minutes(bank, clock):
    bank.open_case("support", "customer")
    assert bank.browser("admin").get(account_page(bank)).status_code == 302
    assert bank.browser("support").get(account_page(bank, "customer2")).status_code == 302
    clock.shift(timedelta(minutes=29, seconds=59))
    assert bank.browser("support").get(account_page(bank)).status_code == 200
    clock.shift(timedelta(seconds=1))
    assert bank.browser("support").get(account_page(bank)).status_code == 302


def test_opening_or_closing_twice_does_it_once_and_a_new_reason_replaces_the_old(bank):
    first = bank.open_case("support", "customer")
    assert bank.open_case("support", "customer") == first
    second = bank.open_case("support", "customer", reason="Now about something else")
    assert Case.objects.get(id=first.id).closed_at is not None

    for _ in range(2):
        cases.close_case(actor=bank.staff("support"), case_id=second.id)
    assert [event.event_type for event in bank.events()] == ["case_opened", "case_closed"] * 2
    assert bank.browser("support").get(account_page(bank)).status_code == 302


@pytest.mark.parametrize(
    "reason", ["123456789", "a" + " " * 20 + "b", "x" * 501, "\u200b" * 12, "\u3164" * 12, "a bell \x07 rings"]
)
def test_the_reason_is_ten_to_five_hundred_ordinary_characters(bank, reason):
    with pytest.raises(InvalidInput):
        bank.open_case("support", "customer", reason=reason)


@pytest.mark.parametrize("gap", ["", " ", "  ", "\u00a0", " - ", ".", "/", "\u2013"])
def test_a_number_is_masked_however_it_is_spaced(bank, gap):
    number = bank.account("customer").number
    typed = gap.join([number[:4], number[4:8], number[8:]])
    customers.search(bank.staff("support"), typed)
    bank.open_case("support", "customer", reason=f"About {typed}")
    search, case = bank.events()
    assert (search.details["searched_for"], case.justification) == (f"••••{number[8:]}", f"About ••••{number[8:]}")


def test_numbers_in_a_reason_are_masked(bank):
    bank.open_case("support", "customer", reason="On 2026-12-01 card 4111 1111 1111 1111, ID 000-18-4318")
    assert bank.events().get().justification == "On 2026-12-01 card ••••1111, ID ••••4318"


def test_only_moderators_and_compliance_investigate(bank):
    for name in ("moderator", "compliance"):
        assert bank.open_case(name, "customer", "investigation").purpose == "investigation"
    for name in ("support", "admin"):
        with pytest.raises(AccessDenied):
            bank.open_case(name, "customer", "investigation")
    assert bank.events(action="accounts.open_investigation", result="denied").count() == 2


@pytest.mark.parametrize(
    ("name", "profile", "balance", "history"),
    [
        ("support", True, True, True),
        ("admin", True, True, True),
        ("manager", True, True, True),
        ("teller", False, True, False),
        ("officer", False, True, False),
        ("techsupport", True, False, False),
    ],
)
def test_each_role_sees_its_part(bank, name, profile, balance, history):
    bank.open_case(name, "customer")
    client = bank.browser(name)
    pages = text(client.get(f"/admin/banking/customer/{bank.user('customer').id}/change/"))
    pages += text(client.get(account_page(bank)))
    figure = f"{bank.balance('customer') / 100:,.2f}"
    assert ("Fictional Lane" in pages, figure in pages, "Groceries" in pages) == (profile, balance, history)


def test_a_confidential_account_is_left_out_of_lists_without_clearance(bank):
    hidden = bank.account("premium", 1)
    for name, shown in (("support", False), ("moderator", True)):
        bank.open_case(name, "premium")
        assert (hidden in customers.file_on(bank.staff(name), hidden.owner_id).accounts) == shown


def test_search_shows_only_enough_to_pick_and_is_recorded(bank):
    number = bank.account("customer").number
    page = text(bank.browser("support").get("/admin/banking/customer/", {"q": number}))
    assert "Casey Sample" in page
    assert not any(detail in page for detail in ("customer@", "Fictional Lane", "USD"))
    assert bank.events().get().details == {
        "searched_for": f"••••{number[-4:]}",
        "found": [str(bank.user("customer").id)],
    }


def test_search_finds_only_customers_within_reach(bank):
    def found(name, typed):
        return {match.username for match in customers.search(bank.staff(name), typed)}

    bank.give_role("support", "customer")
    assert found("support", "placeholder") == {"premium", "relative"}
    assert found("officer", "placeholder") == found("manager", "placeholder") == {"premium"}
    assert found("manager2", "placeholder") == found("support", "support") == found("support", "admin") == set()
    assert found("support", "%%") == found("support", bank.account("premium", 1).number) == set()


def test_seeing_a_name_on_the_case_form_is_recorded(bank):
    customer = bank.user("customer")
    bank.browser("support").get(f"/admin/banking/customer/{customer.id}/case/")
    assert (bank.events().get().event_type, bank.events().get().customer_id) == ("customers_searched", customer.id)


def test_a_second_role_takes_nothing_away(bank):
    bank.give_role("techsupport", "branch_officer")
    bank.open_case("techsupport", "relative")
    file = customers.file_on(bank.staff("techsupport"), bank.user("relative").id)
    assert (file.profile, file.accounts) == (bank.user("relative"), None)


def test_a_card_number_in_a_reference_is_masked_for_staff(bank):
    bank.pay(1_00, reference="Card 4111 1111 1111 1111")
    bank.open_case("support", "customer")
    page = text(bank.browser("support").get(account_page(bank)))
    assert "Card ••••1111" in page
    assert "4111 1111" not in page
