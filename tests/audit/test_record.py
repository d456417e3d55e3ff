import base64
import json
import re

import pytest
from django.apps import apps
from django.contrib.sessions.models import Session
from django.db import DatabaseError, connection, transaction
from django.test import Client

from accounts.access import actors
from accounts.services import factors, invitations
from audit.models import Change, Event, PersonKey
from banking.models import Account
from banking.services import accounts
from paysecure.core.errors import RuleBroken
from paysecure.core.permissions import Permission
from tests.support.door import Door, post_with_captcha
from tests.support.sample import text


def test_an_event_holds_the_whole_record(bank):
    case, account = bank.open_case("support", "customer"), bank.account("customer")
    client = bank.browser("support")
    bank.user("support").sign_ins.update(user_agent="Browser/1")
    response = client.get(f"/admin/banking/account/{account.id}/change/", headers={"User-Agent": "Browser/1"})

    (event,) = bank.events(action="banking.view_account").values()
    assert event.pop("timestamp").utcoffset().total_seconds() == 0
    assert len(event.pop("mac")) == 64
    assert event == {
        "id": event["id"],
        "event_type": "staff_read",
        "user_id": bank.user("support").id,
        "username": "support",
        "ip_address": "127.0.0.1",
        "user_agent": "Browser/1",
        "resource_type": "account",
        "resource_id": str(account.id),
        "action": "banking.view_account",
        "result": "success",
        "justification": "They called about a payment",
        "customer_id": account.owner_id,
        "channel": "admin",
        "request_id": response["X-Request-ID"],
        "reason": "role",
        "basis": "Support",
        "staff_role": "Support",
        "case_id": case.id,
        "purpose": "customer_request",
        "concealed": False,
        "classification": "standard",
        "details": {},
        "right_used": bank.user("support").assignments.get().right,
    }


def test_customers_ordinary_reads_are_not_recorded(bank):
    bank.browser("customer").get(f"/accounts/{bank.account('customer').id}/")
    assert not bank.events()


def test_a_change_has_its_before_and_after_and_its_actor(bank):
    bank.open_case("moderator", "customer")
    actor = bank.staff("moderator")
    accounts.suspend_account(actor=actor, account_id=bank.account("customer").id, reason="Reported as stolen")
    change = Change.objects.get(cid=bank.events(event_type="account_suspended").get().request_id)
    assert (change.changes, change.actor_id) == ({"status": ["open", "suspended"]}, actor.id)


@pytest.fixture
def failing_trail(monkeypatch):
    def fail(*args, **kwargs):
        raise DatabaseError("the disk is full")

    return lambda: monkeypatch.setattr(Event, "save", fail)


def test_a_payment_that_cannot_be_recorded_does_not_happen(bank, failing_trail):
    transfer, before = bank.start(1_00), bank.balance("customer")
    failing_trail()
    with pytest.raises(DatabaseError):
        bank.confirm(transfer)
    assert bank.balance("customer") == before


def test_a_staff_read_that_cannot_be_recorded_does_not_happen(bank, failing_trail):
    bank.open_case("support", "customer")
    client, account = bank.browser("support"), bank.account("customer")
    client.raise_request_exception = False
    failing_trail()
    response = client.get(f"/admin/banking/account/{account.id}/change/")
    assert response.status_code == 500
    assert account.number not in text(response)
    assert "moved in full or did not move at all" in text(response)


def test_a_refusal_survives_the_rollback_once(bank):
    with pytest.raises(RuleBroken):
        bank.start(999_999_00)
    assert [(event.event_type, event.reason) for event in bank.events()] == [("request_refused", "insufficient_funds")]


@pytest.mark.parametrize("table", ["audit_event", "audit_change", "audit_leaf", "audit_checkpoint", "banking_entry"])
def test_the_tables_are_append_only(bank, table):
    around_row_triggers = {
        "postgresql": f"TRUNCATE {table} CASCADE",
        "sqlite": f"INSERT OR REPLACE INTO {table} SELECT * FROM {table}",
    }
    for statement in (f"UPDATE {table} SET id = id", f"DELETE FROM {table}", around_row_triggers[connection.vendor]):
        with (
            pytest.raises(DatabaseError, match=r"never|follows on"),
            transaction.atomic(),
            connection.cursor() as cursor,
        ):
            cursor.execute(statement)


def dump(*models):
    return json.dumps([list(model._base_manager.values()) for model in models], default=str, ensure_ascii=False)


def test_the_database_and_the_log_hold_no_usable_secret(bank, caplog):
    caplog.set_level("DEBUG")
    secrets, new_password = bank.secrets["manager"], "Tulip-engine-47-quay"
    Client().post("/login/", {"username": "typed-my-password-here", "password": "A-wrong-guess"})
    post_with_captcha("/reset/", {"username": "typed-it-here-too"})
    door = Door(bank, "customer").password().answer(trust="on")
    door.client.post(
        "/security/password/",
        {"current": bank.password("customer"), "password": new_password, "password_again": new_password},
    )
    door.client.post("/security/factors/hotp/start/")
    unfinished = factors.pending_enrolment(actor=bank.actor("customer"), method="hotp").secret
    token = bank.api("customer").client.defaults["HTTP_AUTHORIZATION"].split()[1]
    invitation = invitations.invite(actor=actors.server(Permission.MANAGE_USERS), user=bank.add_user("newcomer"))
    Door(bank, "manager").password().answer()
    post_with_captcha("/reset/", {"username": "premium"})
    post_with_captcha("/register/", {"email": "someone@bank.example"})
    links = [bank.mailed_link(name).partition("=")[2] for name in ("premium", "someone")]
    recovery = [code.replace("-", "") for code in bank.secrets["premium"]["recovery_codes"]]

    stored = dump(*(model for model in apps.get_models() if not model._meta.proxy)) + caplog.text
    stored += str([each.get_decoded() for each in Session.objects.all()])
    assert "customer@bank.example" in stored
    keys = [secrets["totp_secret"], secrets["hotp_secret"], unfinished]
    for secret in (
        *(secrets["password"], bank.password("customer"), new_password, bank.secrets["customer"]["payment_code"]),
        *(form for key in keys for form in (key, base64.b32decode(key).hex())),
        *("typed-my-password-here", "typed-it-here-too", "A-wrong-guess", "000-18-4318", "someone@bank.example"),
        *(token, invitation, *links, *recovery, *bank.secrets["premium"]["recovery_codes"]),
        *(door.client.cookies[name].value.partition(":")[0] for name in ("sessionid", "browser")),
    ):
        assert secret not in stored
    assert not re.search(rf"(?<![\w.-]){bank.mailed_code('manager')}(?![\w-])", stored)


def test_the_trail_holds_no_full_number_and_no_personal_detail_in_clear(bank):
    trail = dump(Event, Change)
    for number in Account.objects.values_list("number", flat=True):
        assert number not in trail
    for detail in ("Casey", "customer@bank", "Fictional Lane", "1983-07-18", "argon2", "Everyday"):
        assert detail not in trail


def test_personal_details_open_for_auditors_or_under_a_case_until_their_key_is_destroyed(bank):
    customer = bank.user("customer")
    url = f"/audit/events/{Event.objects.get(event_type='user_created', customer_id=customer.id).id}/"

    def shown_to(name):
        page = text(bank.browser(name).get(url))
        assert "Is active" in page
        return "18 Fictional Lane" in page

    assert shown_to("auditor")
    assert not shown_to("admin")
    bank.open_case("admin", "customer")
    assert shown_to("admin")
    assert bank.events(event_type="trail_read").last().justification == "They called about a payment"
    PersonKey.objects.filter(id=customer.id).delete()
    assert not shown_to("auditor")
