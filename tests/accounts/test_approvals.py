"""The approval mechanism, by way of settings, flows and calendars."""

import re
from dataclasses import fields, replace
from datetime import date, timedelta

import pytest
from django.db import IntegrityError, transaction

from accounts.access import actors
from accounts.models import Approval, Branch, CardAuthority, Flow, Policy, RoleAssignment, User
from accounts.rules.flows import Condition, Step, Terms
from accounts.services import approvals, calendars, flows, onboarding, settings
from accounts.services.figures import FIGURES
from accounts.services.institution import Hours
from paysecure.core import clock as bank_clock
from paysecure.core.bank import PRESETS, Limits
from tests.support.admin import WHY, code_of, form_on, page_of, post_and_confirm
from tests.support.door import Door
from tests.support.sample import text


def change(bank, by="admin", **values):
    return settings.change_settings(actor=bank.staff(by), values=values, reason=WHY)


def limits(bank):
    return actors.nobody(bank.actor("admin").origin).bank.limits


def test_every_figure_is_a_setting_and_strict_weakens_only_what_it_must():
    assert FIGURES.keys() == {field.name for field in fields(Limits)}
    standard, strict = (PRESETS[name].stored() for name in ("standard", "strict"))
    assert all(figure.accepts(preset[name]) for name, figure in FIGURES.items() for preset in (standard, strict))
    weaker = {name for name, figure in FIGURES.items() if figure.is_weakened(standard[name], strict[name])}
    assert weaker == {"password_composition", "password_patterns", "exempt_amount"}


def test_a_safer_setting_counts_from_the_next_request_and_a_weaker_one_waits(bank):
    assert change(bank, password_min_length=14, registration="closed") is None
    assert (limits(bank).password_min_length, limits(bank).registration) == (14, "closed")
    request = change(bank, password_min_length=20, lockout_failures=6)
    assert (limits(bank).password_min_length, limits(bank).lockout_failures) == (14, 5)
    assert [each["to"].partition("@")[0] for each in bank.mail()] == ["admin2", "compliance"]

    client = bank.browser("compliance")
    assert page_of(request) in text(client.get("/admin/"))
    assert re.search(r"Failures before the lockout.*>5<.*>6<", text(client.get(page_of(request))))
    assert "Looser: Failures before the lockout" in text(client.get(page_of(request)))
    assert "Fill this in" in text(client.post(page_of(request), {"verdict": "approve", "comment": " "}))
    for _ in range(2):
        assert client.post(page_of(request), {"verdict": "approve", "comment": "Fine"}).status_code == 302
    assert (limits(bank).password_min_length, limits(bank).lockout_failures) == (20, 6)
    assert bank.subjects("admin") == ["A control was weakened", "Your request has been decided"]
    event = bank.events(event_type="approval_given").get()
    assert (event.username, event.justification, event.details["requested_by"]) == ("compliance", "Fine", "admin")


@pytest.mark.parametrize(
    "values",
    [
        {"daily_limit": -1},
        {"daily_limit": True},
        {"daily_limit": "5"},
        {"session_idle": 61},
        {"breach_check": 1},
        {"registration": "x"},
        {"nothing": 1},
    ],
)
def test_values_out_of_bounds(bank, values):
    assert code_of(change, bank, **values) == "invalid_input"


def test_who_may_ask_and_who_may_decide(bank, clock):
    assert [code_of(change, bank, name, daily_limit=1) for name in ("compliance", "auditor")] == ["no_permission"] * 2
    request, stale_factor = change(bank, daily_limit=20_000), bank.staff("admin2")
    bank.add_user("local")
    bank.give_role("local", "administrator", branch="NORTH")
    codes = [code_of(bank.approve, request, name) for name in ("admin", "moderator", "auditor", "local")]
    assert codes == ["own_request", "no_permission", "no_permission", "out_of_reach"]
    assert bank.browser("moderator").get(page_of(request)).status_code == 403
    assert page_of(request) not in text(bank.browser("moderator").get("/admin/accounts/approval/"))
    clock.shift(timedelta(minutes=15))
    assert (
        code_of(approvals.approve, actor=stale_factor, approval_id=request.id, comment="x") == "fresh_factor_required"
    )
    assert code_of(approvals.withdraw, actor=bank.staff("admin2"), approval_id=request.id) == "not_the_requester"
    assert limits(bank).daily_limit == 10_000


def test_a_request_overtaken_by_another_is_stale(bank):
    request = change(bank, strong_confirmation_above=2_000)
    change(bank, "admin2", strong_confirmation_above=500)
    assert code_of(bank.approve, request) == "request_stale"
    assert limits(bank).strong_confirmation_above == 500
    assert Approval.objects.get(id=request.id).status == "stale"


@pytest.mark.parametrize(
    "lose",
    [
        lambda: User.objects.filter(username="admin").update(is_active=False),
        lambda: RoleAssignment.objects.filter(user__username="admin").update(revoked_at=bank_clock.now()),
    ],
)
def test_the_requester_must_still_hold_the_right(bank, lose):
    request = change(bank, daily_limit=20_000)
    lose()
    assert code_of(bank.approve, request) == "request_stale"


@pytest.mark.parametrize("end", ["lapsed", "rejected", "withdrawn"])
def test_a_request_that_has_ended_stays_on_record_and_cannot_be_approved(bank, clock, end):
    request = change(bank, daily_limit=20_000)
    assert change(bank, daily_limit=20_000) == request
    clock.shift(timedelta(days=7, seconds=-1))
    assert Approval.objects.get(id=request.id).state == "pending"
    if end == "lapsed":
        clock.shift(timedelta(seconds=1))
    elif end == "rejected":
        approvals.reject(actor=bank.staff("compliance"), approval_id=request.id, comment="Too high")
    else:
        approvals.withdraw(actor=bank.staff("admin"), approval_id=request.id)
    assert code_of(bank.approve, request) == f"request_{end}"
    assert end.title() in text(bank.browser("admin2").get(page_of(request)))
    assert limits(bank).daily_limit == 10_000


def test_the_database_refuses_self_approval_rewriting_and_deleting(bank):
    row = Approval.objects.filter(id=change(bank, daily_limit=20_000).id)
    for tamper in (
        lambda: row.update(status="approved", decided_by=bank.user("admin")),
        lambda: row.update(content_sealed="x"),
        row.delete,
    ):
        with pytest.raises(IntegrityError), transaction.atomic():
            tamper()


def test_disabling_the_other_approvers_does_not_let_an_administrator_act_alone(bank):
    User.objects.filter(username__in=["admin2", "compliance"]).update(is_active=False, password="!")
    RoleAssignment.objects.filter(user__username__in=["admin2", "compliance"]).update(revoked_at=bank_clock.now())
    assert change(bank, daily_limit=20_000).status == "pending"


def test_excluded_roles_are_refused_before_anyone_is_asked(bank):
    details = {"username": "new", "email": "new@bank.example", "name": "New", "branch": "MAIN", "reason": WHY}
    assert (
        code_of(onboarding.invite_staff, actor=bank.staff("admin"), roles=["auditor", "administrator"], **details)
        == "roles_excluded"
    )


def test_a_preset_sets_what_the_presets_differ_in_and_keeps_the_rest(bank):
    change(bank, daily_limit=5_000, password_min_length=13)
    bank.approve(settings.choose_preset(actor=bank.staff("admin"), preset="strict", reason=WHY))
    kept = {"daily_limit": 5_000, "app_as_hardware": True, "breach_check": False, "captcha_work": 2}
    assert limits(bank) == replace(PRESETS["strict"], **kept)
    bank.approve(settings.choose_preset(actor=bank.staff("admin"), preset="standard", reason=WHY))
    assert limits(bank) == Limits(**kept)


@pytest.mark.parametrize(
    "path",
    [
        "institution/change",
        "institution/preset",
        "flow/customer/change",
        "flow/branch_officer/change",
        "flow/account_manager/change",
        "branch/MAIN/change",
        "branch/NORTH/change",
    ],
)
def test_a_form_sent_untouched_changes_nothing(bank, path):
    client, url = bank.browser("admin"), f"/admin/accounts/{path}/"
    assert "how it is already" in text(client.post(url, form_on(client.get(url)) | {"reason": WHY}))


def test_an_old_settings_form_cannot_put_back_a_colleagues_change(bank):
    client, url = bank.browser("admin"), "/admin/accounts/institution/change/"
    form = form_on(client.get(url)) | {"reason": WHY, "session_idle": "10"}
    change(bank, "admin2", daily_limit=500)
    assert "changed since you opened" in text(client.post(url, form))
    client.post(url, form_on(client.get(url)) | {"reason": WHY, "session_idle": "10"})
    assert (limits(bank).session_idle, limits(bank).daily_limit) == (timedelta(minutes=10), 500)


def edit_flow(bank, key, roles=None, **changes):
    flow = Flow.objects.get(key=key)
    terms = replace(flow.terms, **changes | {"when": {**flow.terms.when, **changes.get("when", {})}})
    terms = replace(terms, when={name: value for name, value in terms.when.items() if value is not None})
    return flows.save_flow(
        actor=bank.staff("admin"),
        key=key,
        name=flow.name,
        roles=flow.roles if roles is None else roles,
        terms=terms,
        reason=WHY,
    )


@pytest.mark.parametrize(
    ("key", "changes", "alone"),
    [
        ("customer", {"when": {Condition.RECENT_FAILURES: 0}}, True),
        ("customer", {"when": {Condition.RECENT_FAILURES: 4}}, False),
        ("customer", {"when": {Condition.NEW_NETWORK: None}}, False),
        ("branch_officer", {"when": {Condition.NOT_ASKED_LATELY: 6}}, True),
        ("branch_officer", {"when": {Condition.NOT_ASKED_LATELY: 8}}, False),
        ("branch_officer", {"working_days_only": False}, False),
        ("branch_officer", {"roles": ["branch_officer", "teller"]}, True),
        ("branch_officer", {"roles": ["teller"]}, False),
        ("branch_officer", {"always": (Step.HARDWARE, Step.HOTP)}, True),
        ("account_manager", {"always": (Step.HARDWARE,)}, False),
        ("account_manager", {"when": {Condition.NIGHT: [18 * 60, 7 * 60]}}, True),
        ("account_manager", {"when": {Condition.NIGHT: [18 * 60, 6 * 60]}}, False),
    ],
)
def test_a_flow_that_asks_less_needs_a_second_person(bank, key, changes, alone):
    before = Flow.objects.values().get(key=key)
    request = edit_flow(bank, key, **changes)
    assert (request is None, Flow.objects.values().get(key=key) != before) == (alone, alone)
    if request:
        bank.approve(request)
        assert Flow.objects.values().get(key=key) != before


def test_a_new_flow_for_a_role_counts_at_the_next_sign_in_sub_roles_included(bank, clock):
    form = {"name": "Desk", "roles": ["support"], "always": ["totp", "email_code"], "reason": WHY}
    assert "moderator, support" in post_and_confirm(bank.browser("admin"), "/admin/accounts/flow/add/", form)
    assert Door(bank, "moderator").password().walk() == ["totp", "email_code"]
    assert Door(bank, "teller").password().walk() == ["totp"]


def test_flows_that_are_refused(bank):
    assert code_of(edit_flow, bank, "staff", always=(Step.EMAIL_CODE,)) == "invalid_input"
    assert code_of(edit_flow, bank, "staff", always=(Step.OWN_FACTOR,)) == "invalid_input"
    assert code_of(edit_flow, bank, "customer", working_days_only=True) == "invalid_input"
    assert code_of(edit_flow, bank, "customer", when={Condition.NIGHT: [5, 5]}) == "invalid_input"
    assert (
        code_of(flows.save_flow, actor=bank.staff("admin"), key=None, name="STAFF", roles=[], terms=Terms(), reason=WHY)
        == "flow_name"
    )
    assert code_of(edit_flow, bank, "staff", always=(Step.SECOND_FACTOR, Step.CARD)) == "locks_out_administrator"
    assert Flow.objects.get(key="staff").terms.always == (Step.SECOND_FACTOR,)


@pytest.mark.parametrize(
    ("changes", "alone"),
    [
        ({"hours": Hours(closes_minute=15 * 60)}, True),
        ({"hours": Hours((1, 2, 3))}, True),
        ({"name": "Northside"}, True),
        ({"hours": Hours(opens_minute=8 * 60)}, False),
        ({"hours": Hours((1, 2, 3, 4, 5, 6))}, False),
        ({"holidays": [date(2100, 1, 1)]}, False),
        ({"time_zone": "Asia/Tokyo"}, False),
        ({"code": "SOUTH", "new": True}, False),
    ],
)
def test_a_calendar_that_allows_more_needs_a_second_person(bank, changes, alone):
    north, before = Branch.objects.get(code="NORTH"), (actors.calendars(), list(Branch.objects.values("name")))
    terms = {"code": "NORTH", "new": False, "name": north.name, "time_zone": north.time_zone, "hours": Hours()}
    terms |= {"holidays": [each.day for each in north.holidays.all()], **changes}
    request = calendars.save_branch(actor=bank.staff("admin"), reason=WHY, **terms)
    assert (request is None, (actors.calendars(), list(Branch.objects.values("name"))) != before) == (alone, alone)
    if request:
        bank.approve(request)
        assert actors.calendars() != before[0]


@pytest.mark.parametrize(
    ("field", "value", "words"),
    [
        ("opens", "9am", "like 09:00"),
        ("closes", "08:00", "after opening"),
        ("closes", "24:01", "like 09:00"),
        ("holidays", "2027-02-30", "not a date"),
        ("time_zone", "Mars", "IANA"),
        ("working_days", [], "at least one day"),
    ],
)
def test_a_bad_calendar_names_its_field(bank, field, value, words):
    client, url = bank.browser("admin"), "/admin/accounts/branch/NORTH/change/"
    page = text(client.post(url, form_on(client.get(url)) | {"reason": WHY, field: value}))
    assert re.search(f'href="#id_{field}">[^<]*{words}', page)


def test_a_flow_names_the_staff_it_would_shut_out_before_it_counts_and_can_be_deleted_with_approval(bank):
    client, form = bank.browser("admin"), {"name": "Keys", "roles": ["moderator"], "always": ["passkey"], "reason": WHY}
    client.post("/admin/accounts/flow/add/", form | {"confirmed": "without looking"})
    assert not Flow.objects.filter(name="Keys")
    page = post_and_confirm(client, "/admin/accounts/flow/add/", form)
    assert re.search(r"<strong>moderator</strong>(?s:.{0,200})Staff sign-in altogether", page)

    request = flows.delete_flow(actor=bank.staff("admin"), key="keys", reason=WHY)
    assert "Signing in without" in text(client.get(page_of(request)))
    bank.approve(request)
    assert Door(bank, "moderator").password().walk() == ["totp"]
    assert code_of(flows.delete_flow, actor=bank.staff("admin"), key="staff", reason=WHY) == "flow_ships"


def test_whoever_approves_strict_is_told_who_would_have_no_factor_to_spare(bank):
    request = settings.choose_preset(actor=bank.staff("admin"), preset="strict", reason=WHY)
    page = text(bank.browser("admin2").get(page_of(request)))
    assert re.search(r"<strong>admin, admin2, (?s:.{0,500})from a new network", page)


def test_new_addresses_for_revocation_lists_need_a_second_person(bank):
    authority = CardAuthority.objects.get()
    form = {"list_urls": "http://127.0.0.1:9/badges.crl", "reason": WHY}
    bank.browser("admin").post(f"/admin/accounts/cardauthority/{authority.id}/addresses/", form)
    assert CardAuthority.objects.get().list_urls == []
    bank.approve(Approval.objects.get(kind="authority_addresses"))
    assert CardAuthority.objects.get().list_urls == [form["list_urls"]]


def test_a_policy_on_the_requesters_device_does_not_make_their_request_stale(bank):
    request = change(bank, lockout_failures=6)
    Policy.objects.create(
        key="p", terms={"permissions": ["accounts.manage_settings"], "when": {"untrusted_device": True}}
    )
    assert bank.approve(request).status == "approved"


def test_an_auditor_reads_every_request_and_decides_none(bank):
    request, client = change(bank, lockout_failures=6), bank.browser("auditor")
    assert page_of(request) in text(client.get("/admin/accounts/approval/"))
    assert "Your decision" not in text(client.get(page_of(request)))
    assert client.post(page_of(request), {"verdict": "approve", "comment": "Fine"}).status_code == 403
