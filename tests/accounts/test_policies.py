"""The policy editor, and the classification of accounts."""

from datetime import UTC, datetime

import pytest

from accounts.models import Branch, Policy, User
from accounts.services import approvals, policies
from banking.services import classification
from tests.support.admin import WHY, code_of, form_on, page_of, post_and_confirm
from tests.support.sample import text


def save(bank, key=None, by="admin", **changes):
    now = {"name": "A rule"}
    if key:
        policy = Policy.objects.get(key=key)
        now = {"name": policy.name, "enabled": policy.enabled, **policy.terms}
        now |= now.pop("when", {})
    return policies.save_policy(actor=bank.staff(by), terms=policies.terms_for(key, **now | changes), reason=WHY)


def test_the_five_that_ship_are_shown_in_words(bank):
    page = text(bank.browser("auditor").get("/admin/accounts/policy/"))
    for words in (
        "Teller, as staff",
        "On a non-working day",
        "or with a clearance below 1",
        "From outside 10.0.0.0/8",
        "not trusted",
    ):
        assert words in page


@pytest.mark.parametrize(
    "key", ["teller-hours", "officer-days", "confidential-accounts", "export-networks", "reveal-device"]
)
def test_a_form_sent_untouched_changes_nothing(bank, key):
    client, url = bank.browser("admin"), f"/admin/accounts/policy/{key}/change/"
    assert "how it is already" in text(client.post(url, form_on(client.get(url)) | {"reason": WHY}))


def test_a_new_policy_shows_whom_it_binds_counts_at_once_and_alerts(bank):
    User.objects.filter(username__in=["support", "teller"]).update(department="Sales")
    client, url = bank.browser("admin"), "/admin/accounts/policy/add/"
    form = form_on(client.get(url)) | {
        "name": "Sales",
        "departments": "Sales",
        "outside_networks": "10.0.0.0/8",
        "reason": WHY,
    }
    assert "<strong>support, teller</strong>" in post_and_confirm(client, url, form)
    assert Policy.objects.get(key="custom-sales").terms == {
        "departments": ["Sales"],
        "when": {"outside_networks": ["10.0.0.0/8"]},
    }
    assert [bank.browser(name).get("/admin/").status_code for name in ("support", "moderator")] == [403, 200]
    assert bank.alerts() == ["policy_changed"]


@pytest.mark.parametrize(
    ("key", "changes", "alone"),
    [
        ("teller-hours", {"roles": ["teller", "support"]}, True),
        ("teller-hours", {"untrusted_device": True}, True),
        ("teller-hours", {"outside_hours": False}, True),
        ("teller-hours", {"name": "Counter hours"}, True),
        ("confidential-accounts", {"clearance_below": 2}, True),
        ("export-networks", {"outside_networks": ["10.1.0.0/16"]}, True),
        ("teller-hours", {"enabled": False}, False),
        ("teller-hours", {"roles": ["support"]}, False),
        ("teller-hours", {"roles": []}, False),
        ("teller-hours", {"departments": ["Nobody"]}, False),
        ("teller-hours", {"permissions": ["banking.handle_cash"]}, False),
        ("confidential-accounts", {"clearance_below": None}, False),
        ("export-networks", {"outside_networks": ["0.0.0.0/0"]}, False),
    ],
)
def test_denying_less_needs_a_second_person(bank, key, changes, alone):
    before = Policy.objects.values().get(key=key)
    request = save(bank, key, **changes)
    assert (request is None, Policy.objects.values().get(key=key) != before) == (alone, alone)
    if request:
        bank.approve(request)
        assert Policy.objects.values().get(key=key) != before


def test_the_approver_sees_who_would_be_freed(bank):
    page = text(bank.browser("compliance").get(page_of(save(bank, "teller-hours", enabled=False))))
    assert '<div class="credit">Everything · Outside opening hours' in page.partition("teller, teller2")[2]


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({}, "locks_out_administrator"),
        ({"roles": ["administrator"], "outside_networks": ["192.0.2.0/24"]}, "locks_out_administrator"),
        ({"permissions": ["accounts.approve_access"]}, "locks_out_administrator"),
        ({"roles": ["emperor"]}, "invalid_input"),
        ({"permissions": ["__import__('os')"]}, "invalid_input"),
        ({"roles": ["teller"], "outside_networks": ["10.0.0.1/8"]}, "invalid_input"),
        ({"roles": ["teller"], "clearance_below": 10}, "invalid_input"),
        ({"departments": [str(n) for n in range(21)]}, "invalid_input"),
        ({"name": "Tellers work only in opening hours"}, "policy_name"),
        ({"by": "compliance", "roles": ["teller"]}, "no_permission"),
    ],
)
def test_policies_that_are_refused(bank, terms, code):
    assert code_of(save, bank, **terms) == code
    assert not Policy.objects.filter(name="A rule")


def test_an_unreadable_policy_can_be_replaced_with_approval(bank):
    Policy.objects.filter(key="reveal-device").update(terms={"permissions": ["a.b"], "when": {"moon": True}})
    client, url = bank.browser("admin"), "/admin/accounts/policy/reveal-device/change/"
    assert "cannot be read" in text(client.get("/admin/accounts/policy/"))
    form = form_on(client.get(url)) | {"permissions": "accounts.reveal_national_id", "reason": WHY}
    assert "waits for a second person" in text(client.post(url, form, follow=True))


@pytest.mark.parametrize(("month", "status"), [(1, 403), (7, 200)])
def test_hours_of_9_to_17_at_half_past_one_utc(bank, clock, month, status):
    Branch.objects.filter(code="MAIN").update(opens_minute=9 * 60, closes_minute=17 * 60)
    clock.move_to(datetime(2100, month, 12, 13, 30, tzinfo=UTC))
    assert bank.browser("teller").get("/admin/").status_code == status


def test_classifying_an_account(bank):
    account = bank.account("customer")

    def classify(to, by="admin"):
        return classification.classify_account(
            actor=bank.staff(by), account_id=account.id, classification=to, reason=WHY
        )

    assert code_of(classify, "confidential") == "case_required"
    assert code_of(classify, "confidential", by="customer") == "no_permission"
    for name in ("admin", "support"):
        bank.open_case(name, "customer")
    assert "cannot reach it yourself" in text(
        bank.browser("admin").get(f"/admin/banking/account/{account.id}/classify/")
    )
    assert classify("confidential") is None
    assert not bank.user("support").has_perm("banking.view_account", account)
    assert code_of(classify, "standard") == "policy"

    User.objects.filter(username="admin").update(clearance=1)
    request = classify("standard")
    bank.give_role("compliance", "customer")
    bank.share("customer", "compliance")
    for decide in (approvals.approve, approvals.reject):
        assert code_of(decide, actor=bank.staff("compliance"), approval_id=request.id, comment="No") == "own_affairs"
    assert (code_of(bank.approve, request), bank.browser("admin2").get(page_of(request)).status_code) == ("policy", 403)
    User.objects.filter(username="admin2").update(clearance=1)
    bank.approve(request)
    assert bank.user("support").has_perm("banking.view_account", account)
