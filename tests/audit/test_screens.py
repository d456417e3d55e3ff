from datetime import timedelta

import pytest
from django.db import connection
from django.db.models import Q
from django.test import Client

from accounts.models import User
from accounts.services import role_changes
from accounts.services.settings import change_settings
from audit.models import Event, EventType
from audit.selectors import filters
from audit.web import sentences
from banking.selectors import history
from tests.support.admin import WHY
from tests.support.sample import text


def shown(bank, name, url, **filters):
    return bank.browser(name).get(url, filters).context["page"].rows


@pytest.mark.parametrize("words", ["dvořák", 'the "blue" card', "100%_sure", "4111 1111 1111 1234"])
def test_text_is_found_in_a_reason(bank, words):
    bank.open_case("support", "customer", reason='Dvořák lost the "blue" card 4111 1111 1111 1234, 100%_sure')
    bank.open_case("support", "premium", reason="Dvorak lost the blue card, 100 and sure")
    assert shown(bank, "auditor", "/audit/events/", text=words) == [bank.events().first()]
    assert "4111" not in str(bank.events().last().details)


@pytest.mark.parametrize("words", ["card", '"blue', "* OR (x", "NEAR(a b)", "DVOŘ", "dvoř", "😀 é", "e", "nowhere"])
def test_the_text_index_leaves_out_nothing_that_reading_every_event_finds(bank, monkeypatch, words):
    for name in ("customer", "premium"):
        bank.open_case("support", name, reason='Dvořák 😀 é lost the "blue" card * OR (x NEAR(a b)')

    def found():
        return set(filters.Filters(text=words).narrow(Event.objects.all()).values_list("id", flat=True))

    by_index = found()
    monkeypatch.setattr(filters, "_MOST_CANDIDATES", 1)
    past_its_limit = found()
    monkeypatch.setattr(filters, "_candidates", lambda spellings: Q())
    assert by_index == past_its_limit == found()
    assert by_index or words in ("nowhere", "DVOŘ")


def test_the_migrations_leave_the_text_indexed(bank):
    catalogue = "sqlite_master WHERE name" if connection.vendor == "sqlite" else "pg_class WHERE relname"
    with connection.cursor() as cursor:
        assert cursor.execute(f"SELECT 1 FROM {catalogue} = 'event_by_text'").fetchall()


def test_text_is_found_in_details(bank):
    transfer = bank.pay(43_21)
    bank.browser("support").get("/admin/banking/customer/", {"q": "Dvořák"})
    assert {event.resource_id for event in shown(bank, "auditor", "/audit/events/", text="43.21")} == {str(transfer.id)}
    assert [event.event_type for event in shown(bank, "auditor", "/audit/events/", text="vořák")] == [
        "customers_searched"
    ]


def test_an_amount_and_an_account_number_are_found_as_people_type_them(bank):
    transfer = bank.pay(1_234_56, method="totp")
    for typed in ("1234.56", "1,234.56", transfer.destination.number):
        assert bank.events(event_type="transfer_completed").get() in shown(
            bank, "auditor", "/audit/events/", text=typed
        )


def test_a_deleted_customer_is_found_by_their_old_name_and_a_typing_slip_is_told(bank):
    leaver = bank.user("leaver")
    User.objects.filter(id=leaver.id).update(username="deleted-1")
    assert {event.customer_id for event in shown(bank, "auditor", "/audit/events/", customer="leaver")} == {leaver.id}
    assert "Nobody has, or had" in text(bank.browser("auditor").get("/audit/events/", {"customer": "custmer"}))


def test_a_change_of_settings_is_in_plain_words(bank):
    change_settings(actor=bank.staff("admin"), values={"alert_fold": 1800}, reason=WHY)
    page = bank.browser("auditor").get(f"/audit/events/{bank.events(event_type='settings_changed').get().id}/")
    assert "folded for (minutes): 60 → 30" in text(page)
    assert page.context["differences"][0].fields == [("Overrides: alert fold", ["—", "1800"])]


def test_timelines(bank, clock):
    clock.shift(timedelta(days=1))
    case = bank.open_case("support", "customer")
    history.history(bank.staff("support"), bank.account("customer").id)
    under_the_case = list(bank.events())[::-1]
    request = role_changes.request_role(
        actor=bank.staff("admin"), user_id=bank.user("teller").id, role="support", reason=WHY
    )
    bank.approve(request)
    approved = bank.events(event_type="approval_given").get()

    assert shown(bank, "auditor", f"/audit/cases/{case.id}/") == under_the_case
    for url in (f"/audit/customers/{case.customer_id}/", f"/audit/staff/{case.staff_id}/"):
        assert shown(bank, "auditor", url)[:2] == under_the_case
    assert shown(bank, "auditor", f"/audit/customers/{case.customer_id}/", reads="on")[0].event_type == "trail_read"
    kinds = [event.event_type for event in shown(bank, "auditor", f"/audit/approvals/{request.id}/")]
    assert kinds == ["approval_given", "role_assigned", "approval_requested"]
    assert {e.username for e in shown(bank, "auditor", f"/audit/requests/{approved.request_id}/")} == {"admin2"}
    assert "support opened a case on customer." in text(bank.browser("auditor").get(f"/audit/cases/{case.id}/"))


def test_no_timeline_takes_support_beyond_its_case(bank):
    hidden = bank.open_case("moderator", "customer", "investigation")
    other = bank.open_case("moderator", "premium")
    bank.open_case("support", "customer")
    for url in (f"cases/{hidden.id}", f"cases/{other.id}", f"staff/{other.staff_id}", f"staff/{other.customer_id}"):
        page = bank.browser("support").get(f"/audit/{url}/")
        assert {event.customer_id for event in page.context["page"].rows} <= {hidden.customer_id}
        assert not any(word in text(page) for word in ("moderator", "premium"))
    assert bank.browser("support").get(f"/audit/customers/{other.customer_id}/").status_code == 403
    assert shown(bank, "support", "/audit/events/", text="called about", username="moderator") == []


def test_a_moderator_does_not_see_that_an_auditor_reads_about_them(bank):
    shown(bank, "auditor", f"/audit/staff/{bank.user('moderator').id}/")
    shown(bank, "auditor", "/audit/events/", username="moderator")
    shown(bank, "auditor", "/audit/events/", username="moderator2")
    shown(bank, "auditor", "/audit/alerts/")
    assert shown(bank, "moderator", "/audit/events/", username="auditor", event_type="trail_read")[::-1] == list(
        bank.events(username="auditor")[2:]
    )


def test_the_report_of_privileged_access_gives_reasons_and_counts_reads(bank, clock):
    clock.shift(timedelta(days=1))
    bank.open_case("support", "customer", reason="They called about the rent")
    for _twice in range(2):
        history.history(bank.staff("support"), bank.account("customer").id)
    bank.pay(1_00)
    bank.elevate("teller", "moderator")
    rows = bank.browser("auditor").get("/audit/privileged/").context["rows"]
    assert [(row.sentence, row.event.justification, reads) for row, reads in rows[:2]] == [
        ("admin2 elevated teller.", "Covering for a colleague", None),
        ("support opened a case on customer.", "They called about the rent", 2),
    ]


def test_the_overview_counts_by_day_and_counts_each_event_once(bank, clock):
    clock.shift(timedelta(days=40))
    Client().post("/login/", {"username": "customer", "password": "no"})
    clock.shift(timedelta(days=1))
    Client().post("/login/", {"username": "customer2", "password": bank.password("customer2")})
    bank.browser("teller").get("/audit/")
    Client().get("/audit/")
    bank.seal()
    bank.seal()
    charts = bank.browser("moderator").get("/audit/").context["charts"]
    assert [[total for _series, total in chart.totals] for chart in charts] == [[1, 1], [1], [0], [0]]
    assert [values for _day, values in charts[0].table[:3]] == [[1, 0], [0, 1], [0, 0]]


def test_an_event_says_whether_it_is_sealed(bank):
    bank.open_case("support", "customer")
    client, url = bank.browser("auditor"), f"/audit/events/{bank.events().get().id}/"
    assert "not yet sealed" in text(client.get(url))
    bank.seal()
    assert "Its proof was checked" in text(client.get(url))


def test_before_and_after_name_people_and_roles(bank):
    bank.give_role("teller", "support")
    event = bank.events(event_type="role_assigned").get()
    (difference,) = bank.browser("auditor").get(f"/audit/events/{event.id}/").context["differences"]
    assert difference.fields == [("Is elevation", ["—", "No"]), ("Role", ["—", "Support"]), ("User", ["—", "teller"])]


def test_every_event_has_plain_words():
    assert sentences.SENTENCES.keys() == set(EventType)
    for kind in EventType:
        said = sentences.sentence(Event(event_type=kind, username="ann"), "bo")
        assert said.endswith(".")
        assert "%" not in said
