from contextlib import suppress
from datetime import timedelta

import pytest
from django.test import Client

from accounts.access import actors
from accounts.models import User
from accounts.services import dispatches, role_changes, role_editor, seal_alerts, settings
from audit.models import Alert
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import read_object
from audit.selectors import alerts, log
from audit.services import oversight
from banking.management import jobs
from banking.services import books
from paysecure.core.errors import AccessDenied, Conflict, InvalidInput, NotFound
from paysecure.core.permissions import Permission
from tests.support.admin import WHY
from tests.support.sample import text
from tests.support.tampering import sql


@pytest.fixture
def raised(bank, clock):
    """Seals, watches, and returns the alerts since the test began."""
    clock.shift(timedelta(days=1))
    before = list(Alert.objects.values_list("id", flat=True))

    def look():
        bank.seal()
        return [(each.code, each.count) for each in Alert.objects.exclude(id__in=before).order_by("raised_at", "code")]

    return look


def worker():
    return actors.server(Permission.RUN_JOBS, Permission.VERIFY)


def be_refused(bank, name, times):
    client = bank.browser(name)
    assert {client.get("/audit/").status_code for _time in range(times)} == {403}


def test_a_burst_of_refusals_is_folded_until_it_is_acknowledged_or_old(bank, raised, clock):
    bank.set(burst_refusals=3)
    be_refused(bank, "teller", 2)
    be_refused(bank, "advisor", 2)
    clock.shift(timedelta(minutes=10))
    be_refused(bank, "teller", 2)
    assert raised() == []
    be_refused(bank, "teller", 1)
    assert raised() == [("refusal_burst", 1)]
    be_refused(bank, "teller", 2)
    assert raised() == [("refusal_burst", 3)]
    assert bank.subjects("moderator") == ["Refusals in a burst"]

    oversight.acknowledge(actor=bank.staff("moderator"), alert_id=Alert.objects.latest("raised_at").id, comment="Asked")
    clock.shift(1)
    be_refused(bank, "teller", 1)
    assert raised() == [("refusal_burst", 3), ("refusal_burst", 1)]
    clock.shift(timedelta(hours=1))
    be_refused(bank, "teller", 3)
    assert len(raised()) == 3


def test_being_asked_to_sign_in_is_no_refusal(bank, raised):
    bank.set(burst_refusals=2)
    assert [Client().get("/audit/").status_code for _time in range(3)] == [302] * 3
    assert raised() == []


def test_guessing_counts_against_the_address_and_lockouts_against_the_bank(bank, raised):
    bank.set(lockout_failures=2, burst_lockouts=2, burst_refusals=4)
    for name, expected in (("customer", []), ("premium", [("lockout_burst", 1), ("refusal_burst", 1)])):
        for _time in range(2):
            Client(REMOTE_ADDR="203.0.113.9").post("/login/", {"username": name, "password": "no"})
        assert raised() == expected
    assert Alert.objects.get(code="lockout_burst").lines[1:] == ["From the address 203.0.113.9."]
    bank.subjects("auditor")
    for number in range(4):
        Client(REMOTE_ADDR="203.0.113.10").post("/login/", {"username": f"nobody{number}", "password": "no"})
    assert (raised()[1], bank.subjects("auditor")) == (("refusal_burst", 2), [])
    one, other = Alert.objects.get(code="refusal_burst", about_id=None).lines
    assert ("203.0.113.9" in one, "203.0.113.10" in other) == (True, True)


def test_staff_who_open_many_customers_are_reported_and_not_told(bank, raised):
    bank.set(browsing_customers=3)
    for name in ("customer", "customer", "customer2"):
        bank.open_case("moderator", name)
    assert raised() == []
    bank.open_case("moderator", "premium")
    assert raised() == [("many_customers", 1)]
    alert, event = Alert.objects.get(code="many_customers"), bank.events(event_type="alert").get()
    assert (bank.subjects("moderator"), bank.subjects("auditor")) == ([], [alert.subject])
    assert alert in alerts.queue(bank.staff("admin")).rows
    assert alert not in alerts.queue(bank.staff("moderator")).rows
    assert bank.browser("moderator").get(f"/audit/events/{event.id}/").status_code == 404
    with pytest.raises(NotFound):
        oversight.acknowledge(actor=bank.staff("moderator"), alert_id=alert.id, comment="It was nothing")


def test_an_attempt_on_ones_own_account(bank, raised):
    bank.give_role("support", "customer")
    account = bank.open_account("support")
    assert bank.browser("support").get(f"/admin/banking/account/{account.id}/change/").status_code == 403
    assert raised() == [("own_account", 1)]
    bank.give_role("teller", "support")
    bank.open_case("teller", "support")
    bank.open_case("moderator", "support")
    oversight.acknowledge(actor=bank.staff("moderator"), alert_id=Alert.objects.latest("raised_at").id, comment="Seen")
    assert "n alert" not in text(bank.browser("teller").get("/audit/")), "a colleague's case does not show it"


def test_only_a_change_that_weakens_a_control_alerts(bank, raised):
    settings.change_settings(actor=bank.staff("admin"), values={"burst_refusals": 10}, reason=WHY)
    request = settings.change_settings(actor=bank.staff("admin"), values={"burst_refusals": 500}, reason=WHY)
    assert raised() == []
    bank.approve(request)
    assert raised() == [("control_weakened", 1)]
    alert = Alert.objects.latest("raised_at")
    assert "10 → 500" in alert.lines[1]
    with pytest.raises(AccessDenied, match="their own request"):
        oversight.acknowledge(actor=bank.staff("admin"), alert_id=alert.id, comment="Fine by me")


def test_lifting_an_exclusion_weakens_a_control(bank, raised):
    terms = role_editor.terms_without("auditor", "") | {"excludes": []}
    bank.approve(role_editor.save_role(actor=bank.staff("admin"), terms=terms, reason=WHY))
    assert raised() == [("control_weakened", 1)]
    assert books.verify_books(actor=worker()).faults == []


def test_each_new_administrator_is_an_alert_of_its_own(bank, raised):
    for name in ("teller", "teller2"):
        asked = {"user_id": bank.user(name).id, "role": "administrator", "reason": WHY}
        bank.approve(role_changes.request_role(actor=bank.staff("admin"), **asked))
    assert raised() == [("administrator_granted", 1)] * 2
    assert Alert.objects.latest("raised_at").lines[1] == "By: admin2. At the request of: admin."


def test_a_moderator_confined_to_a_branch_is_no_contact(bank):
    bank.give_role("teller", "moderator", branch="MAIN")
    bank.give_role("teller2", "administrator")
    assert (bank.subjects("teller"), bank.subjects("moderator")) == ([], ["Administrator rights were granted"])


def test_acknowledging(bank):
    alert = Alert.objects.get(code="own_account")
    url, moderator = f"/audit/alerts/{alert.id}/", bank.browser("moderator")
    assert "Alerts that wait" in text(moderator.get("/admin/"))
    assert bank.browser("auditor").post(url, {"comment": "Seen"}).status_code == 403
    for comment in ("", "x" * 501, "a\u202eb"):
        assert "There is a problem" in text(moderator.post(url, {"comment": comment}))
        with pytest.raises(InvalidInput):
            oversight.acknowledge(actor=bank.staff("moderator"), alert_id=alert.id, comment=comment)
    for _twice in range(2):
        assert moderator.post(url, {"comment": "Card 4111 1111 1111 1111 <b>"}).status_code == 302
    with pytest.raises(Conflict):
        oversight.acknowledge(actor=bank.staff("admin"), alert_id=alert.id, comment="Me too")
    assert bank.events(event_type="alert_acknowledged").get().justification == "Card ••••1111 <b>"
    assert alert not in alerts.queue(bank.staff("admin")).rows
    assert "&lt;b&gt;" in text(moderator.get(url))


def test_a_stalled_sealer_is_told_once_by_the_web_server(bank, raised, clock, mailoutbox):
    bank.seal()
    bank.open_case("support", "customer")
    clock.shift(119)
    assert not seal_alerts.check_for_stall(actor=worker())
    clock.shift(1)
    jobs.run_watchdog()
    jobs.run_watchdog()
    assert [each.to for each in mailoutbox if "not being sealed" in each.subject].count(["auditor@bank.example"]) == 1
    assert "The worker may have stopped" in text(bank.browser("auditor").get("/audit/"))
    assert raised() == [("sealer_stalled", 1)]
    assert "In order" in text(bank.browser("auditor").get("/audit/"))


def test_verification_runs_daily_and_when_asked_and_alerts_on_failure(bank, raised, clock):
    def runs():
        books.verify_if_due(actor=worker())
        return [event.result for event in bank.events(event_type="books_verified")]

    clock.shift(timedelta(days=1))
    assert runs() == runs() == ["success"]
    sql("UPDATE accounts_user SET clearance = 9 WHERE username = 'teller'")
    for _twice in range(2):
        bank.browser("auditor").post("/audit/seal/verify/")
    assert bank.events(event_type="verification_asked").count() == 1
    assert runs() == ["success", "failure"]
    assert raised() == [("verification_failed", 1)]
    assert "“clearance” is 9" in text(bank.browser("auditor").get("/audit/seal/"))
    clock.shift(timedelta(hours=23))
    assert len(runs()) == 2


def test_auditors_get_the_checkpoint_once_a_day(bank, clock, mailoutbox):
    clock.shift(timedelta(days=2))
    for _twice in range(2):
        dispatches.send_checkpoint(actor=worker())
    (sent,) = bank.mail()
    checkpoint, key = sent["files"].values()
    assert sent["to"] == "auditor@bank.example"
    assert Checkpoint.from_object(read_object(checkpoint), log.public_key()) == log.head()
    assert key == log.latest_file().with_name("public-key.pem").read_text()
    jobs.run_prompt()
    assert [each.content for each in mailoutbox[-1].attachments] == [checkpoint.encode(), key.encode()]


def test_the_overview_says_when_no_auditor_got_the_checkpoint(bank, clock):
    clock.shift(timedelta(days=2))
    User.objects.filter(username="auditor").update(is_active=False)
    dispatches.send_checkpoint(actor=worker())
    assert "no auditor to mail" in text(bank.browser("admin").get("/audit/"))


def test_the_digest_tells_each_administrative_action_once(bank, clock):
    def digests():
        bank.seal()
        dispatches.send_digest(actor=worker())
        return [each["body"] for each in bank.mail("auditor") if "Digest" in each["subject"]]

    settings.change_settings(actor=bank.staff("admin"), values={"daily_limit": 500}, reason=WHY)
    bank.pay(1_00)
    with suppress(AccessDenied):
        settings.change_settings(actor=bank.staff("teller"), values={"daily_limit": 5}, reason=WHY)
    clock.shift(timedelta(days=2))
    (body,) = digests()
    assert [line.partition(", ")[2][:23] for line in body.splitlines() if "UTC" in line] == ["admin: Settings changed"]
    clock.shift(timedelta(days=1))
    assert digests() == []
