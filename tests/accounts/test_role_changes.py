"""Giving, limiting and taking away roles and direct grants."""

from datetime import timedelta

import pytest

from accounts.models import Approval, Branch, Policy, Role
from accounts.services import direct_grants, role_changes, user_changes
from paysecure.core import clock as bank_clock
from tests.support.admin import WHY, code_of, page_of
from tests.support.sample import text


def give(bank, name, role, by="admin", reason=WHY, **limits):
    return role_changes.request_role(
        actor=bank.staff(by), user_id=bank.user(name).id, role=role, reason=reason, **limits
    )


def take(bank, name, role, by="admin"):
    return role_changes.remove_role(actor=bank.staff(by), assignment_id=bank.assignment(name, role).id, reason=WHY)


def limit(bank, name, role, branch=None, days=None, by="admin"):
    end = days and bank_clock.now() + timedelta(days=days)
    return role_changes.change_limits(
        actor=bank.staff(by), assignment_id=bank.assignment(name, role).id, branch=branch, expires_at=end, reason=WHY
    )


def grant(bank, name, permission, by="admin", **limits):
    return direct_grants.request_grant(
        actor=bank.staff(by), user_id=bank.user(name).id, permission=permission, reason=WHY, **limits
    )


def test_a_role_waits_for_approval_and_then_ends_sessions_and_tokens(bank):
    session, token, admin = bank.browser("support"), bank.api("support"), bank.browser("admin")
    url = f"/admin/accounts/user/{bank.user('support').id}/role/"
    assert "at least 10" in text(admin.post(url, {"role": "moderator", "reason": "Too short"}))
    assert "Choose one" in text(admin.post(url, {"role": "emperor", "reason": WHY}))
    page = text(admin.post(url, {"role": "moderator", "reason": WHY}, follow=True))
    assert "Suspend an account" in page.partition("Who would gain or lose what")[2]
    assert "See a customer" not in page, "they hold that already"
    assert (bank.roles("support"), session.get("/admin/").status_code) == (["support"], 200)

    request = bank.approve(Approval.objects.get(kind="role", status="pending"), "compliance")
    event = bank.events(event_type="role_assigned").get()
    asked = {"approval": str(request.id), "requested_by": "admin"}
    assert event.details == {"old_roles": ["support"], "new_roles": ["moderator", "support"], **asked}
    assert (event.justification, event.username, event.customer_id) == (WHY, "compliance", bank.user("support").id)
    assert "Suspend an account" in bank.events(event_type="approval_given").get().details["gains"][0]
    assert session.get("/admin/")["Location"].startswith("/login/")
    assert token.get("me").status_code == 401
    assert (bank.subjects("support"), bank.alerts()) == (["Your roles have changed"], [])


def test_who_is_refused(bank, clock):
    for by in ("compliance", "moderator", "auditor"):
        assert code_of(give, bank, "teller", "support", by=by) == "no_permission"
    assert code_of(give, bank, "admin", "moderator") == "own_affairs"
    assert code_of(take, bank, "admin", "administrator") == "own_affairs"
    assert code_of(give, bank, "teller", "emperor") == "invalid_input"
    assert code_of(give, bank, "teller", "teller") == "role_held"
    assert code_of(give, bank, "auditor", "administrator") == "roles_excluded"
    assert code_of(give, bank, "teller", "support", expires_at=bank_clock.now()) == "invalid_input"

    request = give(bank, "admin2", "moderator")
    assert [code_of(bank.approve, request, by) for by in ("admin", "admin2", "moderator")] == [
        "own_request",
        "own_affairs",
        "no_permission",
    ]
    stale = bank.staff("admin")
    clock.shift(timedelta(minutes=15))
    asking = {"user_id": bank.user("teller").id, "role": "support", "reason": WHY}
    assert code_of(role_changes.request_role, actor=stale, **asking) == "fresh_factor_required"


def test_asked_twice_it_is_one_request_and_a_clash_that_arises_makes_it_stale(bank):
    first = give(bank, "teller", "auditor")
    assert give(bank, "teller", "auditor") == first
    bank.approve(give(bank, "teller", "administrator"))
    assert "out of date" in text(bank.browser("compliance").get(page_of(first)))
    assert code_of(bank.approve, first) == "request_stale"


def test_granting_administrator_alerts_the_security_contacts(bank):
    request = give(bank, "teller", "administrator")
    bank.mail()
    bank.approve(request)
    told = {
        each["to"].partition("@")[0] for each in bank.mail() if each["subject"] == "Administrator rights were granted"
    }
    assert (told, bank.alerts()) == ({"admin", "admin2", "auditor", "moderator", "teller"}, ["administrator_granted"])


def test_taking_a_role_away_needs_nobody_else(bank):
    session, assignment = bank.browser("moderator"), bank.assignment("moderator", "moderator")
    assert take(bank, "moderator", "moderator") is None
    assert bank.events(event_type="role_removed").get().details == {"old_roles": ["moderator"], "new_roles": []}
    assert session.get("/admin/")["Location"].startswith("/login/")
    again = {"actor": bank.staff("admin"), "assignment_id": assignment.id, "reason": WHY}
    assert code_of(role_changes.remove_role, **again) == "right_ended"


def test_a_removal_that_lifts_a_deny_policy_needs_a_second_person(bank):
    bank.give_role("teller2", "customer")
    assert take(bank, "teller2", "teller") is None, "the policy never bound their own banking"

    bank.give_role("teller", "support")
    bank.give_role("teller", "teller", expires_at=bank_clock.now() + timedelta(days=1))
    lasting = bank.user("teller").assignments.get(role__key="teller", expires_at=None)
    request = role_changes.remove_role(actor=bank.staff("admin"), assignment_id=lasting.id, reason=WHY)
    assert "Tellers work only in opening hours" in text(bank.browser("admin2").get(page_of(request)))
    assert bank.approve(request).status == "approved"


@pytest.mark.parametrize(
    ("role", "before", "after", "alone"),
    [
        ("support", {}, {"branch": "NORTH"}, True),
        ("support", {}, {"days": 5}, True),
        ("support", {"days": 5}, {"days": 4}, True),
        ("support", {"days": 5}, {"days": 6}, False),
        ("support", {"days": 5}, {}, False),
        ("support", {"branch": "NORTH"}, {"branch": "MAIN"}, False),
        ("support", {"branch": "NORTH"}, {}, False),
        ("branch_officer", {}, {"branch": "NORTH"}, False),
        ("teller", {}, {"branch": "NORTH"}, False),
    ],
)
def test_narrowing_an_assignment_is_immediate_and_widening_waits(bank, clock, role, before, after, alone):
    bank.add_user("clerk")
    end = before.get("days") and bank_clock.now() + timedelta(days=before["days"])
    bank.give_role("clerk", role, branch=before.get("branch"), expires_at=end)
    request = limit(bank, "clerk", role, **after)
    assert (request is None) == alone
    if request:
        bank.approve(request)
    held = bank.assignment("clerk", role)
    assert (held.branch_id, bool(held.expires_at)) == (after.get("branch"), "days" in after)


def test_an_end_on_a_tellers_role_would_lift_its_policy_from_their_others(bank):
    bank.give_role("teller", "support")
    assert limit(bank, "teller", "teller", days=1).status == "pending"


def test_the_last_day_ends_at_midnight_in_their_branch(bank, clock):
    Branch.objects.filter(code="MAIN").update(time_zone="Asia/Tokyo")
    held, day = bank.assignment("support", "support"), bank_clock.now().date() + timedelta(days=3)
    url = f"/admin/accounts/user/{held.user_id}/roles/{held.id}/"
    bank.browser("admin").post(url, {"last_day": day, "reason": WHY})
    assert bank.assignment("support", "support").expires_at.isoformat() == f"{day}T15:00:00+00:00"
    assert f'value="{day}"' in text(bank.browser("admin").get(url))


def test_the_last_administrator_stays(bank):
    Role.objects.get(key="compliance_officer").permissions.add(*Role.objects.get(key="administrator").permissions.all())
    assert limit(bank, "admin2", "administrator", days=30) is None
    assert code_of(take, bank, "admin", "administrator", by="admin2") == "last_administrator", "the other's will end"
    take(bank, "admin2", "administrator")
    assert code_of(take, bank, "admin", "administrator", by="compliance") == "last_administrator"
    for narrower in ({"days": 1}, {"branch": "NORTH"}):
        assert code_of(limit, bank, "admin", "administrator", by="compliance", **narrower) == "last_administrator"
    assert bank.roles("admin") == ["administrator"]


def test_an_administrator_confined_to_a_branch_deals_only_in_that_branch(bank):
    for name in ("local", "local2", "clerk"):
        bank.add_user(name, branch="NORTH")
    for name in ("local", "local2"):
        bank.give_role(name, "administrator", branch="NORTH")
    assert code_of(give, bank, "clerk", "support", by="local") == "out_of_reach"
    assert code_of(give, bank, "teller", "support", by="local", branch="NORTH") == "out_of_reach"
    assert code_of(bank.approve, give(bank, "clerk", "support"), "local2") == "out_of_reach"
    bank.approve(give(bank, "clerk", "support", by="local", branch="NORTH"), "local2")
    assert bank.assignment("clerk", "support").branch_id == "NORTH"


def test_a_customer_is_never_cut_off_from_their_money_by_a_role_change(bank):
    assert code_of(take, bank, "customer", "customer") == "customer_role"
    assert code_of(limit, bank, "premium", "premium_customer", days=1) == "customer_role"
    take(bank, "premium", "premium_customer")
    assert bank.roles("premium") == ["customer"]


def test_a_direct_grant_waits_counts_expires_and_can_be_taken_away(bank, clock):
    teller, request = (
        bank.user("teller"),
        grant(bank, "teller", "audit.view_trail", expires_at=bank_clock.now() + timedelta(days=1)),
    )
    assert not teller.has_perm("audit.view_trail")
    bank.approve(request)
    assert bank.browser("teller").get("/audit/").status_code == 200
    used, held = bank.events(event_type="trail_read").get(), teller.direct_grants.get()
    assert (used.reason, used.basis, used.right_used) == ("direct_grant", "Direct grant", held.right)
    assert code_of(grant, bank, "teller", "audit.view_trail") == "grant_held"

    clock.shift(timedelta(days=1))
    assert not teller.has_perm("audit.view_trail")
    bank.approve(grant(bank, "teller", "audit.view_trail"))
    direct_grants.revoke_grant(actor=bank.staff("admin"), grant_id=teller.direct_grants.latest("id").id, reason=WHY)
    assert not teller.has_perm("audit.view_trail")


@pytest.mark.parametrize(
    ("name", "permission", "limits", "code"),
    [
        ("admin", "audit.export_trail", {}, "roles_excluded"),
        ("admin", "banking.handle_cash", {}, "own_affairs"),
        ("auditor", "accounts.manage_users", {}, "roles_excluded"),
        ("compliance", "banking.place_order", {}, "roles_excluded"),
        ("customer", "accounts.view_customer", {}, "invalid_input"),
        ("teller", "banking.pay_from_account", {}, "invalid_input"),
        ("teller", "banking.credit_account", {}, "invalid_input"),
        ("teller", "auth.change_group", {}, "invalid_input"),
        ("teller", "audit.view_trail", {"resource": "reports:board"}, "invalid_input"),
    ],
)
def test_grants_that_are_refused(bank, name, permission, limits, code):
    assert code_of(grant, bank, name, permission, **limits) == code


def test_leaving_the_staff_ends_grants_and_elevations(bank):
    bank.approve(grant(bank, "support", "accounts.manage_users"))
    assert bank.alerts() == ["administrator_granted"]
    bank.elevate("support", "moderator")
    take(bank, "support", "support")
    bank.give_role("support", "employee")
    assert (bank.roles("support"), bank.user("support").has_perm("accounts.manage_users")) == (["employee"], False)


def test_a_role_bound_to_a_resource_reaches_that_alone(bank):
    assert code_of(give, bank, "teller", "administrator", resource="reports:board") == "invalid_input"
    reader = Role.objects.get(key="custom-report-reader")
    reader.permissions.add(*Role.objects.get(key="auditor").permissions.all())
    operator, monthly = bank.user("operator2"), bank.assignment("operator2", reader.key).resource
    assert operator.has_perm("reports.read", monthly)
    assert not operator.has_perm("reports.read")
    assert bank.browser("operator2").get("/audit/").status_code == 403


@pytest.mark.parametrize(
    ("name", "role", "terms"),
    [
        ("premium", "premium_customer", {"customers_too": True, "permissions": ["banking.pay_from_account"]}),
        ("operator2", "payments_operator", {"permissions": ["accounts.manage_own_factors"]}),
    ],
)
def test_a_policy_on_what_they_would_still_hold_as_a_customer_or_as_anyone_is_not_lifted_alone(bank, name, role, terms):
    Policy.objects.create(key="own", name="Own", terms={"roles": [role], **terms})
    assert take(bank, name, role).status == "pending"


def test_when_the_last_staff_role_runs_out_so_do_grants_and_elevations_for_good(bank, clock):
    bank.approve(grant(bank, "operator", "audit.view_trail"))
    clock.shift(timedelta(seconds=1))
    limit(bank, "operator", "payments_operator", days=1)
    clock.shift(timedelta(hours=23))
    bank.elevate("operator", "moderator", 480)
    clock.shift(timedelta(hours=1))
    assert not bank.user("operator").has_perm("audit.view_trail")
    bank.approve(give(bank, "operator", "employee"))
    assert (bank.roles("operator"), bank.user("operator").has_perm("audit.view_trail")) == (["employee"], False)


def test_a_later_end_shows_the_approver_what_would_be_kept(bank):
    bank.give_role("support", "administrator", expires_at=bank_clock.now() + timedelta(days=1))
    page = text(bank.browser("compliance").get(page_of(limit(bank, "support", "administrator"))))
    assert "Edit policies" in page.partition("support, after the present end")[2]


def test_administrators_confined_to_a_branch_restore_and_raise_no_bank_wide_rights(bank):
    bank.give_role("operator", "administrator", branch="MAIN")
    about = {"user_id": bank.user("admin2").id, "reason": WHY}
    user_changes.disable_user(actor=bank.staff("admin"), **about)
    raising = {"branch": "MAIN", "department": "", "clearance": 9}
    assert code_of(user_changes.enable_user, actor=bank.staff("operator"), **about) == "out_of_reach"
    assert code_of(user_changes.change_placement, actor=bank.staff("operator"), **about, **raising) == "out_of_reach"


def test_the_pages_say_when_the_bank_is_short_of_approvers(bank):
    admin, compliance = bank.browser("admin"), bank.assignment("compliance", "compliance_officer")
    forms = [
        f"/admin/accounts/user/{compliance.user_id}/{end}/" for end in ("disable", f"roles/{compliance.id}/remove")
    ]
    request = give(bank, "compliance", "support")

    def warnings():
        return ["Only two people" in text(admin.get(url)) for url in forms] + [
            "Nobody in the bank" in text(admin.get(page_of(request)))
        ]

    assert warnings() == [False] * 3
    take(bank, "admin2", "administrator")
    assert warnings() == [True] * 3
