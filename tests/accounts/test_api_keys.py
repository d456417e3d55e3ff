import re
from datetime import timedelta

import pytest
from django.core import serializers

from accounts.models import ApiKey, Approval
from accounts.services import api_keys
from audit.models import Change, Event
from banking.management import jobs
from tests.support.admin import WHY, code_of
from tests.support.sample import Api, text

QUESTION = {"user": "customer", "permission": "banking.view_account"}


def ask(bank, by="admin", **changes):
    asked = {"name": "CRM", "scopes": ["check:banking"], "days": 30, "reason": WHY}
    return api_keys.request_key(actor=bank.staff(by), **asked | changes)


def issue(bank, **changes):
    bank.approve(ask(bank, **changes))
    key = ApiKey.objects.get(name="CRM")
    return key, Api(api_keys.collect_key(actor=bank.staff("admin"), key_id=key.id))


def test_a_key_needs_approval_is_shown_once_to_whoever_asked_and_is_stored_as_a_digest(bank):
    admin = bank.browser("admin")
    admin.post("/admin/accounts/apikey/add/", {"name": "CRM", "scopes": "check:banking", "days": "30", "reason": WHY})
    assert not ApiKey.objects.filter(name="CRM")
    bank.approve(Approval.objects.get(kind="api_key", status="pending"))
    url = f"/admin/accounts/apikey/{ApiKey.objects.get(name='CRM').id}/collect/"
    assert bank.browser("admin2").post(url).status_code == 403

    shown = admin.post(url)
    secret = re.search(r"psk_[\w-]{43}", text(shown))[0]
    assert "no-store" in shown["Cache-Control"]
    assert admin.post(url).status_code == 409
    assert Api(secret).post("access/check", QUESTION).json()["allowed"] is True
    stored = serializers.serialize("json", [*ApiKey.objects.all(), *Event.objects.all(), *Change.objects.all()])
    assert secret[4:] not in stored + str(bank.mail()) + text(admin.get("/admin/accounts/apikey/"))


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"days": 366}, "invalid_input"),
        ({"days": 0}, "invalid_input"),
        ({"scopes": []}, "invalid_input"),
        ({"scopes": ["payments"]}, "invalid_input"),
        ({"name": "Reporting service"}, "key_name"),
        ({"by": "compliance"}, "no_permission"),
    ],
)
def test_keys_that_are_refused(bank, changes, code):
    assert code_of(ask, bank, **changes) == code


def test_a_key_keeps_to_its_scopes(bank):
    _key, crm = issue(bank)
    for permission in ("reports.read", "accounts.view_user", "x\r\nSet-Cookie: a.b"):
        assert crm.post("access/check", QUESTION | {"permission": permission}).json()["code"] == "insufficient_scope"
    assert crm.get("access/inventory").status_code == 403
    listed = Api(bank.key).get("access/inventory").json()
    assert "customer" not in {user["username"] for user in listed["users"]}
    assert {each["type"] for name in ("grants", "resources", "tokens") for each in listed[name]} == {
        "direct",
        "outside",
        "api_key",
    }


def test_a_key_reads_no_account_moves_no_money_and_opens_no_page(bank):
    system, account, before = Api(bank.key), bank.account("customer"), bank.balance("customer")
    order = {"from_account": str(account.id), "to_account_number": bank.account("customer", 1).number, "amount": "1.00"}
    replies = [
        system.post("transfers", order, key="k"),
        *(system.get(path) for path in ("me", "accounts", f"accounts/{account.id}")),
    ]
    assert ([reply.status_code for reply in replies], bank.balance("customer")) == ([403] * 4, before)
    assert system.get("/admin/accounts/approval/")["Location"].startswith("/login/")
    assert bank.events(result="denied", username="key:Reporting service").count() == 4


def test_it_warns_once_then_expires_with_no_job(bank, clock):
    key, crm = issue(bank)
    clock.shift(timedelta(days=27))
    for _ in range(2):
        jobs.run_slow()
    assert bank.subjects("admin2").count("An API key is about to end") == 1
    clock.move_to(key.expires_at - timedelta(seconds=1))
    assert crm.post("access/check", QUESTION).status_code == 200
    clock.shift(timedelta(seconds=1))
    assert crm.post("access/check", QUESTION).json()["code"] == "token_expired"


def test_any_administrator_revokes_it_alone(bank):
    key, crm = issue(bank)
    api_keys.revoke_key(actor=bank.staff("admin2"), key_id=key.id, reason=WHY)
    assert crm.post("access/check", QUESTION).json()["code"] == "token_revoked"
    assert Api("psk_" + "a" * 43).post("access/check", QUESTION).json()["code"] == "invalid_token"
