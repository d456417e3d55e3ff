from datetime import timedelta

import pytest

from accounts.models import Branch, Role
from accounts.services import elevation, role_changes
from tests.support.admin import WHY, code_of
from tests.support.sample import text


def ask(bank, name="support", role="moderator", minutes=15, **options):
    return elevation.request_elevation(actor=bank.staff(name), role=role, minutes=minutes, reason=WHY, **options)


def elevated_browser(bank, name="support", role="moderator", minutes=15):
    return bank.browser(name), bank.elevate(name, role, minutes)


def test_a_form_opened_in_time_and_posted_at_minute_16_is_refused_with_no_job(bank, clock):
    bank.set(fresh_factor=3600)
    client, _held = elevated_browser(bank)
    bank.open_case("support", "customer")
    url = f"/admin/banking/account/{bank.account('customer').id}/suspend/"
    clock.shift(timedelta(minutes=14))
    assert "<strong>1 minute</strong> left" in text(client.get(url))
    clock.shift(timedelta(minutes=2))
    refused = client.post(url, {"reason": WHY})
    assert (refused.status_code, bank.account("customer").status) == (403, "open")
    assert "You are elevated" not in text(refused)


def test_the_time_runs_from_the_approval_and_an_actor_kept_past_it_holds_nothing(bank, clock):
    request = ask(bank, minutes=20)
    clock.shift(timedelta(hours=3))
    bank.approve(request, "compliance")
    kept = bank.user("support")
    kept.actor = bank.staff("support")
    clock.shift(timedelta(minutes=19, seconds=59))
    assert kept.has_perm("audit.view_trail")
    clock.shift(timedelta(seconds=1))
    assert not kept.has_perm("audit.view_trail")


def test_what_was_done_under_it_is_listed_afterwards(bank, clock):
    bank.open_case("support", "customer2")
    clock.shift(timedelta(seconds=1))
    client, held = elevated_browser(bank)
    bank.open_case("support", "customer")
    client.post(f"/admin/banking/account/{bank.account('customer').id}/suspend/", {"reason": WHY})
    clock.shift(timedelta(minutes=16))
    bank.open_case("support", "premium")

    assert [event.action for event in bank.events(right_used=held.right)] == ["banking.suspend_account"]
    url = f"/admin/accounts/roleassignment/{held.id}/change/"
    for reader in ("support", "compliance", "auditor"):
        page = text(bank.browser(reader).get(url))
        assert [page.count(words) for words in ("Account suspended", "This elevation", "Case opened")] == [1, 1, 1]
    assert bank.browser("teller").get(url).status_code == 403
    assert url not in text(bank.browser("teller").get("/admin/accounts/roleassignment/"))


@pytest.mark.parametrize(
    ("asked", "code"),
    [
        ({"minutes": 14}, "invalid_input"),
        ({"minutes": 481}, "invalid_input"),
        ({"role": "emperor"}, "invalid_input"),
        ({"branch": "NOWHERE"}, "invalid_input"),
        ({"role": "administrator"}, "role_not_for_elevation"),
        ({"role": "custom-report-reader"}, "role_not_for_elevation"),
        ({"role": "premium_customer"}, "role_not_for_elevation"),
        ({"name": "moderator", "role": "support"}, "role_held"),
        ({"name": "admin", "role": "auditor"}, "roles_excluded"),
        ({"role": "branch_officer"}, "factor_needed"),
        ({"name": "customer"}, "no_permission"),
    ],
)
def test_what_cannot_be_asked_for(bank, asked, code):
    bank.set(app_as_hardware=False)
    Role.objects.get(key="custom-report-reader").includes.add(Role.objects.get(key="administrator"))
    assert code_of(ask, bank, **asked) == code


@pytest.mark.parametrize("name", ["auditor", "officer", "manager", "operator"])
def test_any_member_of_staff_can_ask_for_up_to_eight_hours(bank, name):
    assert bank.approve(ask(bank, name, "support", 480)).status == "approved"


def test_nobody_approves_their_own_and_two_requests_give_one_elevation(bank):
    assert code_of(bank.approve, ask(bank, "compliance"), "compliance") == "own_affairs"
    first, second = ask(bank), ask(bank, minutes=30)
    assert ask(bank) == first
    assert code_of(bank.approve, first, "moderator") == "no_permission"
    bank.approve(first)
    assert code_of(bank.approve, second) == "request_stale"


def test_an_approver_confined_to_a_branch_approves_only_for_that_branch(bank):
    bank.add_user("local")
    bank.give_role("local", "compliance_officer", branch="MAIN")
    assert code_of(bank.approve, ask(bank), "local") == "out_of_reach"
    assert code_of(bank.approve, ask(bank, branch="NORTH"), "local") == "out_of_reach"
    assert bank.approve(ask(bank, branch="MAIN"), "local").status == "approved"


def test_it_can_be_given_up_even_when_its_own_policy_shuts_the_desk(bank, clock):
    Branch.objects.filter(code="MAIN").update(opens_minute=0, closes_minute=1)
    client, _held = elevated_browser(bank, role="teller")
    shut = client.get("/admin/")
    assert (shut.status_code, "outside opening hours" in text(shut), "End it now" in text(shut)) == (403, True, True)
    for _ in range(2):
        client.post("/security/elevation/end/")
    assert (client.get("/admin/").status_code, bank.events(event_type="elevation_ended").count()) == (200, 1)


def test_an_administrator_ends_it_alone_and_cannot_stretch_it(bank):
    held, admin = bank.elevate("support", "teller"), bank.staff("admin")
    wider = {"assignment_id": held.id, "branch": None, "expires_at": None, "reason": WHY}
    assert code_of(role_changes.change_limits, actor=admin, **wider) == "is_elevation"
    assert role_changes.remove_role(actor=admin, assignment_id=held.id, reason=WHY) is None
    assert bank.roles("support") == ["support"]


def test_a_session_that_has_not_done_its_staff_steps_gains_nothing(bank):
    bank.give_role("support", "customer")
    client = bank.browser("support", ["password"])
    bank.elevate("support", "moderator")
    assert client.get("/audit/")["Location"].startswith("/verify/staff/")
