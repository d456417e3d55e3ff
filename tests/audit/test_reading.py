from datetime import UTC, datetime

import pytest
from django.test import Client

from audit.models import Event
from audit.selectors import own
from banking.selectors import customers, history
from banking.services import accounts
from tests.support.sample import text


def listed(bank, name, **filters):
    return bank.browser(name, ["password", "totp"]).get("/audit/events/", filters).context["page"].rows


def look(bank, staff, customer, purpose="customer_request", reason="They called about a payment"):
    bank.open_case(staff, customer, purpose, reason)
    history.history(bank.staff(staff), bank.account(customer).id)


def test_filters(bank, clock):
    clock.move_to(datetime(2031, 3, 1, 23, 59, tzinfo=UTC))
    refused = Client(REMOTE_ADDR="203.0.113.9").post("/login/", {"username": "premium", "password": "no"})
    (event,) = bank.events()
    clock.shift(60)
    for filters in (
        {"username": "Premium", "result": "failure"},
        {"customer": "premium", "event_type": "sign_in_failed"},
        {"ip_address": "203.0.113.9"},
        {"request_id": refused["X-Request-ID"]},
        {"since": "2031-03-01", "until": "2031-03-01"},
    ):
        assert listed(bank, "auditor", **filters) == [event]
    assert listed(bank, "auditor", customer="no-such-user") == []
    assert "before the first" in text(bank.browser("auditor").get("/audit/?since=2031-03-02&until=2031-03-01"))


def test_paging_reaches_the_first_event(bank):
    client, cursor, seen = bank.browser("auditor"), "", []
    everything = list(Event.objects.order_by("-timestamp", "-id"))
    while cursor is not None:
        page = client.get("/audit/", {"cursor": cursor}).context["page"]
        seen, cursor = seen + page.rows, page.next_cursor
    assert seen == everything


def test_reading_the_trail_is_recorded(bank):
    listed(bank, "auditor", result="denied")
    bank.browser("auditor").get(f"/audit/events/{Event.objects.earliest('id').id}/")
    assert [(event.event_type, event.resource_type, event.details) for event in bank.events(username="auditor")] == [
        ("trail_read", "trail", {"filters": ["result=denied"]}),
        ("trail_read", "event", {}),
    ]


def test_a_customer_sees_role_time_and_purpose_but_no_name_or_free_text(bank):
    look(bank, "moderator", "customer", "complaint", "Sounded confused on the phone")
    page = text(bank.browser("customer").get("/activity/staff-access/"))
    assert all(words in page for words in ("Moderator", "Handling a complaint", "<time"))
    assert not any(words in page for words in ("Morgan", "moderator", "confused"))
    assert own.staff_access(bank.actor("customer2")).rows == []


def test_an_investigation_is_hidden_from_the_customer_and_from_support_and_never_from_auditors(bank):
    activity = own.activity(bank.actor("customer")).rows
    bank.browser("moderator").get(f"/admin/banking/account/{bank.account('customer').id}/change/")
    look(bank, "moderator", "customer", "investigation", "Suspected of laundering")
    listed(bank, "moderator", customer="customer")

    assert own.staff_access(bank.actor("customer")).rows == []
    assert own.activity(bank.actor("customer")).rows == activity
    bank.open_case("support", "customer")
    assert "moderator" not in {event.username for event in listed(bank, "support")}
    hidden = bank.events(concealed=True).first()
    assert bank.browser("support").get(f"/audit/events/{hidden.id}/").status_code == 403, "as for any other id"
    assert hidden in listed(bank, "auditor", customer="customer")


@pytest.mark.parametrize(("name", "sees"), [("admin", False), ("auditor", True)])
def test_among_staff_only_auditors_see_that_they_are_investigated(bank, name, sees):
    bank.give_role(name, "customer")
    customers.search(bank.staff("moderator"), f"{name}@bank.example")
    bank.open_case("moderator", name, "investigation")
    listed(bank, "moderator", customer=name)
    shown = listed(bank, name)
    assert [event in shown for event in bank.events(username="moderator")] == [sees] * 3
    assert listed(bank, name, event_type="customers_searched")
    assert listed(bank, name, event_type="bank_created")


def test_support_reads_only_the_customer_of_its_case(bank):
    client = bank.browser("support")
    bank.open_case("support", "premium")
    events = listed(bank, "support")
    assert {event.customer_id for event in events} == {bank.user("premium").id}
    assert "confidential" not in {event.classification for event in events}
    other = Event.objects.filter(username="customer").first()
    for url in ("/audit/?customer=customer", "/audit/?customer=nobody", f"/audit/events/{other.id}/"):
        assert client.get(url).status_code == 403


def test_activity_shows_a_customer_their_own_and_what_was_done_with_their_money(bank):
    bank.share("customer", "premium", "write")
    bank.pay(7_00, by="premium", source=bank.account("customer"))
    Client(REMOTE_ADDR="203.0.113.9").post("/login/", {"username": "customer", "password": "no"})
    bank.browser("customer2").get(f"/accounts/{bank.account('customer').id}/")

    assert [(row.what, row.by, row.ip_address) for row in own.activity(bank.actor("customer")).rows[:4]] == [
        ("Sign-in failed", "Someone using your username", "203.0.113.9"),
        ("Payment made", "Someone you share with", None),
        ("Account share accepted", "Someone you share with", None),
        ("Account share offered", "You", "127.0.0.1"),
    ]


def test_a_case_that_became_an_investigation_does_not_say_so_to_support(bank):
    bank.open_case("moderator", "customer")
    investigation = bank.open_case("moderator", "customer", "investigation")
    bank.open_case("support", "customer")
    client, closed = bank.browser("support"), bank.events(event_type="case_closed").get()
    shown = text(client.get("/audit/")) + text(client.get(f"/audit/events/{closed.id}/"))
    assert "Case closed" in shown
    assert "investigation" not in shown
    assert str(investigation.id) not in shown


def test_a_suspension_looks_the_same_to_the_customer_under_an_investigation(bank):
    bank.open_case("moderator", "customer", "investigation")
    accounts.suspend_account(
        actor=bank.staff("moderator"), account_id=bank.account("customer").id, reason="Long enough"
    )
    latest = own.activity(bank.actor("customer")).rows[0]
    assert (latest.what, latest.by, latest.summary) == ("Account suspended", "The bank", "")


def test_reading_a_customers_trail_under_a_case_carries_its_reason(bank):
    case = bank.open_case("moderator", "customer")
    listed(bank, "moderator", customer="customer")
    assert bank.events(event_type="trail_read").get().case_id == case.id
    assert own.staff_access(bank.actor("customer")).rows[0].what.endswith("Your activity")


def test_a_moderator_confined_to_a_branch_reads_as_support_does(bank):
    bank.add_user("local")
    bank.give_role("local", "moderator", branch="MAIN")
    bank.open_case("local", "customer")
    assert {event.customer_id for event in listed(bank, "local")} == {bank.user("customer").id}


@pytest.mark.parametrize(("name", "sees"), [("admin", False), ("moderator", True), ("auditor", True)])
def test_a_confidential_accounts_events_need_clearance_except_for_auditors(bank, name, sees):
    bank.credit(bank.account("premium", 1), 1_00)
    assert (bank.events().get() in listed(bank, name)) == sees
