"""Explaining access: in the admin, to other services, and to people themselves."""

import uuid
from datetime import timedelta

import pytest

from accounts.access import actors
from accounts.services import tokens
from banking.services import sharing
from paysecure.core import clock as bank_clock
from paysecure.core.permissions import Permission
from tests.support.sample import Api, text

VIEW = "banking.view_account"


def check(api, permission=VIEW, **question):
    reply = api.post(
        "access/check", {"permission": permission, **{name: str(v) for name, v in question.items()}}
    ).json()
    return reply.get("code") or (reply["decision"], reply["reason"])


def test_the_admin_shows_the_verdict_and_its_path_under_a_case(bank):
    client, account = bank.browser("compliance"), bank.account("customer")
    question = {"user": "analyst", "permission": VIEW, "object": account.number}
    assert "/case/" in client.get("/admin/access/explain/", question)["Location"]
    bank.open_case("compliance", "customer")
    page = text(client.get("/admin/access/explain/", question))
    assert "Investment analyst &gt; Financial planner &gt; Financial advisor &gt; Employee" in page
    assert "must open a case" in page
    event = bank.events(event_type="access_checked").get()
    assert (event.username, event.details["about"], event.customer_id) == ("compliance", "analyst", account.owner_id)
    assert "Who has access" in text(bank.browser("customer").get("/activity/staff-access/"))
    for field in ("user", "object", "ip", "at"):
        assert f'href="#id_{field}"' in text(client.get("/admin/access/explain/", question | {field: "nonsense"}))


def test_nobody_asks_about_their_own_account_or_one_above_their_clearance(bank):
    bank.give_role("admin", "customer")
    bank.open_case("admin", "premium")
    for account in (bank.open_account("admin"), bank.account("premium", 1)):
        assert bank.browser("admin").get("/admin/access/reach/", {"object": account.id}).status_code == 403


def test_who_can_reach_an_account(bank):
    bank.open_case("moderator", "premium")
    page = text(bank.browser("auditor").get("/admin/access/reach/", {"object": bank.account("premium").number}))
    rows = page.split("<tr>")[2:]
    by_name = {row.partition("<strong>")[2].partition("<")[0]: row for row in rows}
    assert by_name.keys().isdisjoint({"customer", "techsupport", "manager2", "operator", "auditor"})
    for name, words in (
        ("premium", "Ownership"),
        ("relative", "share"),
        ("support", "Under a case"),
        ("moderator", "Now"),
    ):
        assert words in by_name[name]


def test_a_token_asks_about_its_own_user_and_learns_nothing_of_others_objects(bank):
    api, theirs = bank.api("customer"), bank.account("customer2")
    assert check(api, object=bank.account("customer").id) == ("allow", "owner")
    assert check(api, "banking.share_account", object=bank.account("customer").id) == (
        "step_up",
        "fresh_factor_required",
    )
    assert check(api, "audit.view_trail") == ("deny", "no_permission")
    things = (theirs.id, theirs.number, uuid.uuid4(), "customer2", "nobody")
    replies = [api.post("access/check", {"permission": VIEW, "object": str(thing)}).json() for thing in things]
    assert (replies[0]["reason"], replies) == ("not_yours", replies[:1] * 5)
    bank.share("customer2", "customer")
    assert check(api, object=theirs.id) == ("allow", "grant")
    assert check(api, "banking.pay_from_account", object=theirs.id) == ("deny", "share_too_low")
    assert check(api, user="customer2") == "invalid_input"
    assert check(api, "no.such") == "unknown_permission"


def test_a_staff_token_proves_no_staff_sign_in(bank):
    bank.open_case("officer", "premium")
    for thing in (bank.account("premium").id, bank.account("premium", 1).id, uuid.uuid4()):
        assert check(bank.api("officer"), object=thing) == ("step_up", "staff_factor_required")


def test_a_key_asks_about_any_user_time_and_address(bank):
    system, report = Api(bank.key), {"user": "operator2", "object": "reports:monthly"}
    assert check(system, "reports.read", **report) == ("allow", "role")
    assert check(system, "reports.read", **report | {"object": "reports:board"}) == ("deny", "policy")
    assert check(system, "reports.publish", **report) == ("deny", "policy")
    assert check(system, "reports.publish", **report, trusted_device="true") == ("allow", "direct_grant")
    exporting = {"permission": "banking.export_payments", "user": "operator"}
    assert [check(system, **exporting, ip=ip)[0] for ip in ("10.0.0.1", "::ffff:10.0.0.1", "192.0.2.1")] == [
        "needs_approval"
    ] * 2 + ["deny"]

    bank.add_user("north", "teller", branch="NORTH")
    cash = {"permission": "banking.handle_cash", "user": "north"}
    times = ("2100-01-12T13:30Z", "2100-07-13T13:30Z", "2100-01-12T09:00", "2100-01-12T08:59")
    assert [check(system, **cash, at=at)[0] for at in times] == ["deny", "allow", "allow", "deny"]


def test_a_past_time_counts_what_was_held_then(bank, clock):
    system, account, before = Api(bank.key), bank.account("customer"), bank_clock.now()
    clock.shift(timedelta(minutes=1))
    share = bank.share("customer", "customer2")
    bank.elevate("support", "moderator", 15)
    during = bank_clock.now()
    clock.shift(timedelta(hours=1))
    sharing.end_share(actor=bank.actor("customer"), account_id=account.id, share_id=share.id)
    for question in (
        {"user": "customer2", "object": account.id},
        {"user": "support", "permission": "banking.flag_account"},
    ):
        assert [check(system, **question, at=at)[0] for at in (before, during, bank_clock.now())] == [
            "deny",
            "allow",
            "deny",
        ]


def test_a_key_passes_on_a_users_token(bank):
    system, account = Api(bank.key), bank.account("customer").id
    token = tokens.issue_demo_token(actor=actors.server(Permission.ISSUE_DEMO_TOKEN), username="customer")
    assert check(system, token=token, object=account) == ("allow", "owner")
    assert check(system, token=token, user="customer") == "invalid_input"
    refused = system.post("access/check", {"permission": VIEW, "token": "wrong"})
    assert (refused.status_code, refused.json()["code"]) == (400, "invalid_token")


@pytest.mark.parametrize("field", ["permission", "object", "user", "token", "at", "ip", "trusted_device"])
def test_junk_in_a_question(bank, field):
    for junk in ("\x00", "\ud800", "x" * 5000, "9999-12-31T23:59-23:00", "fe80::1%eth0", 12.5, [], {"a": 1}):
        reply = Api(bank.key).post("access/check", {"permission": VIEW, "user": "customer", field: junk})
        assert reply.status_code in (400, 403), repr(junk)


def test_my_access(bank):
    bank.share("customer", "customer2", "write")
    assert (
        "Write: also make payments"
        in text(bank.browser("customer2").get("/security/access/")).partition("Shared with you")[2]
    )
    page = text(bank.browser("customer").get("/security/access/"))
    assert ("Drew Example" in page, "Policies that" in page) == (True, False)
    bank.elevate("teller", "support")
    page = text(bank.browser("teller").get("/security/access/"))
    for words in (
        "Teller &gt; Employee",
        "Support (elevation), until",
        "Tellers work only",
        "Take in and pay out cash",
    ):
        assert words in page
    assert "Branch officers" not in page


def test_a_question_about_a_customer_needs_a_case_even_with_no_object(bank):
    client, question = bank.browser("compliance"), {"user": "premium@bank.example", "permission": "banking.place_order"}
    assert "/case/" in client.get("/admin/access/explain/", question)["Location"]
    case = bank.open_case("compliance", "premium")
    assert "Premium customer" in text(client.get("/admin/access/explain/", question))
    assert bank.events(event_type="access_checked").get().case_id == case.id


def test_a_time_with_any_offset(bank):
    for offset in ("+16:00", "-23:59", "+01:00:00.5"):
        assert check(Api(bank.key), user="customer", at=f"2100-01-31T14:30:00{offset}") == ("allow", "role")
