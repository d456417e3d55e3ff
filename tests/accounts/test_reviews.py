import csv
import hashlib
import io
from datetime import UTC, datetime, timedelta

import pytest
import time_machine
from django.db import IntegrityError, connection, transaction
from django.test import Client
from django.test.utils import CaptureQueriesContext

from accounts.models import ApiKey, Policy, Review, ReviewItem, Role
from accounts.services import api_keys, reviews, role_changes
from audit.models import Event
from audit.services.trail import Act, audited
from banking.management import jobs
from paysecure.core import clock as bank_clock
from tests.support.admin import WHY, code_of
from tests.support.door import post_password
from tests.support.sample import Api, text

MID_QUARTER_WEDNESDAY = datetime(2100, 2, 10, 15, tzinfo=UTC)


@pytest.fixture(scope="module", autouse=True)
def none_under_way(django_db_setup, django_db_blocker):
    with django_db_blocker.unblock(), transaction.atomic():
        with time_machine.travel(MID_QUARTER_WEDNESDAY, tick=False):
            jobs.run_slow()
            ReviewItem.objects.filter(verdict="open").update(verdict="kept")
            Review.objects.filter(finished_at=None).update(finished_at=bank_clock.now())
        yield
        transaction.set_rollback(True)


@pytest.fixture(autouse=True)
def a_minute_later(bank, clock):
    clock.move_to(MID_QUARTER_WEDNESDAY + timedelta(minutes=1))


def start(bank, kind="roles"):
    return reviews.start_review(actor=bank.staff("compliance"), kind=kind)


def about(review, name):
    return review.items.filter(subject__username=name).earliest("place")


def keep(bank, item, by="compliance", comment=""):
    return reviews.keep(actor=bank.staff(by), item_id=item.id, comment=comment)


def remove(bank, item, by="compliance"):
    return reviews.remove(actor=bank.staff(by), item_id=item.id, reason=WHY)


def keep_the_rest(bank, review):
    for item in review.items.filter(verdict="open"):
        keep(bank, item, "admin" if item.subject == bank.user("compliance") else "compliance")


@pytest.mark.parametrize(
    ("midnight_in_new_york", "opens"),
    [
        ("2100-02-15 05:00", ["failed_access"]),
        ("2100-03-01 05:00", ["failed_access", "permissions"]),
        ("2100-04-01 04:00", ["permissions", "roles"]),
        ("2101-01-01 05:00", ["everything"]),
    ],
)
def test_each_opens_once_when_its_period_starts_at_the_main_branch(bank, clock, midnight_in_new_york, opens):
    midnight = datetime.fromisoformat(midnight_in_new_york).replace(tzinfo=UTC)
    clock.move_to(midnight - timedelta(seconds=1))
    jobs.run_slow()
    clock.move_to(midnight)
    for _ in range(2):
        jobs.run_slow()
    assert sorted(Review.objects.filter(opened_at=midnight).values_list("kind", flat=True)) == opens


def test_each_item_shows_when_the_right_was_last_used(bank, clock):
    review = start(bank)
    assert start(bank) == review
    assert "An access review waits for you" in bank.subjects("compliance")
    assert not review.items.filter(subject__username__in=["customer", "premium"])
    last_read = Event.objects.filter(username="support", event_type="staff_read").latest("id").timestamp
    assert [about(review, name).last_used_at for name in ("support", "advisor")] == [last_read, None]

    bank.open_case("advisor", "customer")
    page = text(bank.browser("compliance").get(f"/admin/accounts/review/{review.id}/change/"))
    assert "10 Feb 2100" in page.partition("<strong>advisor")[2].partition("</li>")[0]
    assert "No recorded use" in page.partition("<strong>planner")[2].partition("</li>")[0]


def test_removal_takes_effect_and_an_item_is_decided_once(bank):
    review, session = start(bank), bank.browser("advisor")
    item = about(review, "advisor")
    assert code_of(reviews.remove, actor=bank.staff("compliance"), item_id=item.id, reason="No") == "invalid_input"
    for _ in range(2):
        assert remove(bank, item) is None
    assert (bank.roles("advisor"), session.get("/admin/").status_code) == ([], 302)
    assert (code_of(keep, bank, item), bank.events(event_type="right_reviewed").count()) == ("item_decided", 1)
    with pytest.raises(IntegrityError), transaction.atomic():
        ReviewItem.objects.filter(id=item.id).update(verdict="kept")


def test_nobody_reviews_themselves_and_an_administrator_reviews_only_the_reviewers(bank):
    review = start(bank)
    own, other = about(review, "compliance"), about(review, "support")
    assert {code_of(decide, bank, own) for decide in (keep, remove)} == {"own_affairs"}
    for by in ("admin", "auditor", "support"):
        assert {code_of(decide, bank, other, by) for decide in (keep, remove)} == {"no_permission"}
    assert code_of(keep, bank, about(review, "admin"), "admin") == "no_permission"
    page = text(bank.browser("admin").get(f"/admin/accounts/review/{review.id}/change/"))
    assert (page.count("<li id="), str(own.id) in page) == (1, True)
    keep(bank, own, "admin")
    with pytest.raises(IntegrityError), transaction.atomic():
        ReviewItem.objects.filter(id=other.id).update(decided_by=other.subject)


def test_a_review_cannot_remove_the_last_administrator_or_lift_a_policy_alone(bank):
    bank.give_role("teller", "support")
    review = start(bank)
    request = remove(bank, about(review, "teller"))
    assert (request.status, about(review, "teller").verdict) == ("pending", "open")
    bank.approve(request)
    assert (bank.roles("teller"), about(review, "teller").decided_by.username) == (["support"], "compliance")
    remove(bank, about(review, "admin2"))
    assert code_of(remove, bank, about(review, "admin")) == "last_administrator"


def test_the_monthly_one_covers_grants_keys_and_what_the_bank_put_into_roles(bank):
    Role.objects.get(key="employee").permissions.add(
        Role.objects.get(key="auditor").permissions.get(codename="view_trail")
    )
    bank.browser("teller").get("/audit/")
    system = Api(secret := issue_key(bank))
    system.post("access/check", {"user": "operator2", "permission": "reports.read", "object": "reports:monthly"})
    items = {item.what: item for item in start(bank, "permissions").items.all()}
    assert {what: item.last_used_at is not None for what, item in items.items()} == {
        "Direct grant: Publish a report (reports.publish)": False,
        "API key: New": True,
        "In the role Employee: Read the whole trail": True,
        "In the role Report reader: Read a report (reports.read)": True,
    }
    theirs_too = items.pop("In the role Employee: Read the whole trail")
    assert code_of(keep, bank, theirs_too) == "own_affairs"
    remove(bank, theirs_too, "admin")
    for item in items.values():
        remove(bank, item)
    assert not bank.user("teller").has_perm("audit.view_trail")
    assert not bank.user("operator2").direct_grants.live(bank_clock.now())
    assert Api(secret).get("access/inventory").status_code == 401


def issue_key(bank):
    admin = bank.staff("admin")
    bank.approve(api_keys.request_key(actor=admin, name="New", scopes=["check:reports"], days=9, reason=WHY))
    return api_keys.collect_key(actor=admin, key_id=ApiKey.objects.get(name="New").id)


def test_the_weekly_one_lists_those_often_refused_and_removal_disables(bank):
    for _ in range(3):
        bank.browser("teller").get("/audit/")
        post_password(Client(), "customer", "wrong")
        post_password(Client(), "nobody", "wrong")
        bank.browser("support").get(f"/admin/banking/customer/{bank.user('premium').id}/change/")
    for _ in range(2):
        bank.browser("advisor").get("/audit/")
    review = start(bank, "failed_access")
    assert {i.subject.username: i.detail for i in review.items.all()} == {
        "teller": "no_permission: 3",
        "customer": "wrong_password: 3",
    }
    remove(bank, about(review, "teller"))
    assert not bank.user("teller").is_active


def test_a_right_that_ends_meanwhile_settles_itself(bank):
    review = start(bank)
    for name, role in (("advisor", "financial_advisor"), ("support", "support")):
        role_changes.remove_role(actor=bank.staff("admin"), assignment_id=bank.assignment(name, role).id, reason=WHY)
    keep(bank, about(review, "advisor"))
    jobs.run_slow()
    assert [about(review, name).verdict for name in ("advisor", "support", "teller")] == ["gone", "gone", "open"]


@pytest.mark.parametrize("removes", [False, True])
def test_an_overdue_review_alerts_once_and_removes_only_by_setting(bank, clock, removes):
    bank.set(overdue_review_removes=removes)
    with audited(Act(bank.staff("admin"), "test")):
        Policy.objects.create(key="office", terms={"when": {"outside_networks": ["127.0.0.0/8"]}})
    for _ in range(3):
        post_password(Client(), "auditor", "wrong")
    bank.give_role("teller", "support")
    review = start(bank, "everything")
    for item in review.items.filter(subject__username__in=["auditor", "teller"]):
        if item.what in ("Role: Auditor", "Role: Support"):
            keep(bank, item)
    clock.move_to(review.due_at - timedelta(seconds=1))
    jobs.run_slow()
    assert bank.alerts() == ["held_too_long"], "the sample bank's held payment, and nothing about the review"
    bank.forget_the_past()
    clock.shift(timedelta(seconds=1))
    for _ in range(2):
        jobs.run_slow()

    assert (bank.alerts(), bank.subjects("moderator").count("An access review is overdue")) == (["review_overdue"], 1)
    assert bank.roles("advisor") == ([] if removes else ["financial_advisor"])
    assert about(review, "advisor").verdict == ("lapsed" if removes else "open")
    assert (bank.user("auditor").is_active, bank.roles("teller")) == (True, ["support", "teller"])
    assert (bank.roles("admin2"), bank.roles("compliance")) == (["administrator"], ["compliance_officer"])


def test_a_finished_review_exports_as_evidence_that_the_trail_vouches_for(bank):
    review, auditor = start(bank), bank.browser("auditor")
    url = f"/admin/accounts/review/{review.id}/evidence/"
    assert auditor.get(url).status_code == 409
    keep(bank, about(review, "support"), comment='=HYPERLINK("x"), Dvořák')
    remove(bank, about(review, "advisor"))
    keep_the_rest(bank, review)

    content = auditor.get(url).content
    rows = {row["subject"]: row for row in csv.DictReader(io.StringIO(content.decode("utf-8-sig")))}
    assert [rows["advisor"][name] for name in ("verdict", "decided_by", "comment")] == ["removed", "compliance", WHY]
    assert (rows["support"]["comment"], rows["compliance"]["decided_by"]) == ('\'=HYPERLINK("x"), Dvořák', "admin")
    assert bank.events(event_type="review_exported").get().details["sha256"] == hashlib.sha256(content).hexdigest()
    assert bank.browser("compliance").get(url).content == content
    assert bank.events(event_type="review_finished").count() == 1


def test_the_desk_asks_no_more_as_a_review_grows(bank):
    def queries():
        client = bank.browser("admin")
        with CaptureQueriesContext(connection) as captured:
            assert "Reviews that wait for you" in text(client.get("/admin/"))
        return len(captured)

    start(bank)
    few = queries()
    Role.objects.get(key="custom-report-reader").permissions.add(*Role.objects.get(key="support").permissions.all())
    assert start(bank, "permissions").items.count() > 10
    assert queries() == few
