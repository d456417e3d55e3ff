from datetime import UTC, datetime

import pytest
from django.test import Client

from audit.models import Event
from audit.selectors import own
from banking.selectors import history
from tests.support.sample import text


def listed(bank, name, **filters):
    return bank.browser(name).get("/audit/", filters).context["page"].rows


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
    everything = list(Event.objects.order_by("-id"))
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
    assert bank.browser("support").get(f"/audit/events/{hidden.id}/").status_code == 404
    assert hidden in listed(bank, "auditor", customer="customer")


@pytest.mark.parametrize(("name", "sees"), [("admin", False), ("auditor", True)])
def test_among_staff_only_auditors_see_that_they_are_investigated(bank, name, sees):
    bank.give_role(name, "customer")
    bank.open_case("moderator", name, "investigation")
    assert (bank.events(concealed=True).get() in listed(bank, name)) == sees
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
