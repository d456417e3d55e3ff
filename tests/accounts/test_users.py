"""Editing, disabling, enabling and deleting users."""

from datetime import timedelta

import pytest
from django.apps import apps
from django.test import Client

from accounts.access import actors
from accounts.models import Approval, User
from accounts.services import erasure, factors, onboarding, staff_resets, user_changes
from audit.models import Event, PersonKey
from banking.management import jobs
from banking.services import accounts, books, leaving
from paysecure.core.errors import AccessDenied, Refusal
from paysecure.core.permissions import Permission
from tests.support.door import Door, post_with_captcha
from tests.support.sample import text

WHY = {"reason": "They asked in writing"}
NEW = "moved@bank.example"


def do(service, bank, name, by="admin", **terms):
    return service(actor=bank.staff(by), user_id=bank.user(name).id, **WHY, **terms)


def code_of(*arguments, **options):
    with pytest.raises(Refusal) as refusal:
        do(*arguments, **options)
    return refusal.value.code


def test_editing_a_customer_needs_a_case_and_tells_them(bank):
    client, url = bank.browser("admin"), f"/admin/accounts/user/{bank.user('customer').id}/details/"
    assert "/case/" in client.get(url)["Location"]
    bank.open_case("admin", "customer")
    assert "18 Fictional Lane" in text(client.get(url))
    assert "between 1900" in text(client.post(url, WHY | {"name": "Casey", "date_of_birth": "2999-01-01"}))
    for _ in range(2):
        client.post(url, WHY | {"name": "Casey Sample", "address": "2 Fictional Lane", "email": NEW, "clearance": "5"})
    user = bank.user("customer")
    assert (user.address, user.email, user.clearance) == ("2 Fictional Lane", "customer@bank.example", 0)
    assert bank.subjects("customer") == ["Your details were changed"]


def test_the_personal_details_of_staff_who_bank_here_are_behind_a_case_too(bank):
    bank.give_role("customer", "teller")
    client, url = bank.browser("admin"), f"/admin/accounts/user/{bank.user('customer').id}/"
    assert "Fictional Lane" not in text(client.get(f"{url}change/"))
    assert all("/case/" in client.get(url + form)["Location"] for form in ("details/", "contact/"))


def test_a_change_of_address_needs_approval_tells_the_old_one_and_holds_links_for_72_hours(bank, clock):
    post_with_captcha("/reset/", {"username": "customer"})
    old_link = bank.mailed_link("customer")
    request = do(user_changes.change_contact, bank, "customer", email=NEW, phone="")
    assert bank.user("customer").email == "customer@bank.example"
    with pytest.raises(AccessDenied):
        bank.approve(request, "compliance")
    bank.approve(request, "moderator")
    assert bank.subjects("customer") == bank.subjects(NEW) == ["Your contact details were changed"]
    assert Client().get(old_link).status_code == 404

    clock.shift(timedelta(hours=72, seconds=-1))
    bank.open_case("support", "customer")
    for service in (staff_resets.start_password_reset, staff_resets.request_factor_reset):
        assert code_of(service, bank, "customer", "support", checked_by="video") == "contact_held"
    with pytest.raises(Refusal, match="must wait until"):
        factors.replace_payment_code(actor=bank.actor("customer"))
    post_with_captcha("/reset/", {"username": NEW})
    assert bank.mail(NEW) == []
    clock.shift(timedelta(seconds=1))
    post_with_captcha("/reset/", {"username": NEW})
    assert bank.mailed_link(NEW)


def test_an_invitation_and_a_first_payment_code_wait_out_the_hold(bank, clock):
    bank.add_user("newcomer", "customer")
    bank.approve(do(user_changes.change_contact, bank, "newcomer", email=NEW, phone=""))
    bank.mail()
    bank.open_account("newcomer")
    with pytest.raises(Refusal, match="must wait until"):
        onboarding.invite_again(actor=bank.staff("admin"), user_id=bank.user("newcomer").id)
    jobs.run_slow()
    assert bank.mail(NEW) == []
    clock.shift(timedelta(hours=72))
    jobs.run_slow()
    jobs.run_slow()
    assert bank.subjects(NEW) == ["Your payment code"]


def test_an_address_in_use_is_refused(bank):
    assert (
        code_of(user_changes.change_contact, bank, "customer", email="PREMIUM@bank.example", phone="") == "user_exists"
    )


@pytest.mark.parametrize(
    ("change", "alone"),
    [
        ({"clearance": 0}, True),
        ({"clearance": 2}, False),
        ({"branch": "NORTH"}, False),
        ({"department": "Sales", "clearance": 0}, False),
    ],
)
def test_only_lowering_a_clearance_needs_no_second_person(bank, change, alone):
    terms = {"branch": "MAIN", "department": "", "clearance": 1} | change
    assert (do(user_changes.change_placement, bank, "moderator", **terms) is None) == alone
    assert bank.events(event_type="user_changed").count() == alone


def test_disabling_ends_everything_at_once_and_enabling_brings_none_of_it_back(bank, clock):
    session, api, halfway = bank.browser("customer"), bank.api("customer"), Door(bank, "customer").password()
    post_with_captcha("/reset/", {"username": "customer"})
    link = bank.mailed_link("customer")
    for _ in range(2):
        do(user_changes.disable_user, bank, "customer")
    assert bank.events(event_type="user_disabled").count() == 1
    assert not Door(bank, "customer").password().methods

    assert do(user_changes.enable_user, bank, "customer") is None
    assert (session.get("/")["Location"], api.get("me").status_code, Client().get(link).status_code) == (
        "/login/",
        401,
        404,
    )
    assert not halfway.answer().is_in
    assert Door(bank, "customer").password().answer().is_in


def test_enabling_staff_needs_a_second_person(bank):
    do(user_changes.disable_user, bank, "support")
    request = do(user_changes.enable_user, bank, "support")
    assert not bank.user("support").is_active
    bank.approve(request)
    assert bank.user("support").is_active


def test_nobody_disables_themselves_or_the_last_administrator(bank):
    assert code_of(user_changes.disable_user, bank, "admin") == "own_affairs"
    assert code_of(user_changes.disable_user, bank, "customer", "moderator") == "no_permission"
    do(user_changes.disable_user, bank, "admin2")
    with pytest.raises(Refusal, match="last administrator"):
        user_changes.disable_user(actor=actors.server(Permission.MANAGE_USERS), user_id=bank.user("admin").id, **WHY)


def test_a_customer_asks_to_leave_and_may_change_their_mind(bank):
    assert bank.browser("customer2").post("/security/leave/")["Location"].startswith("/verify/")
    client = bank.browser("customer")
    for _ in range(2):
        client.post("/security/leave/")
    assert bank.subjects("customer") == ["You asked to leave"]
    assert "Casey Sample" in text(bank.browser("admin").get("/admin/accounts/registration/"))
    assert code_of(leaving.delete_user, bank, "customer") == "account_not_empty"
    client.post("/security/stay/")
    assert code_of(leaving.delete_user, bank, "customer") == "deletion_not_asked"
    do(user_changes.disable_user, bank, "customer")
    assert code_of(leaving.delete_user, bank, "customer") == "deletion_not_asked"


def test_a_suspended_account_and_a_staff_role_hold_a_deletion_up(bank):
    bank.give_role("leaver", "teller")
    assert code_of(leaving.delete_user, bank, "leaver") == "still_on_staff"
    do(user_changes.disable_user, bank, "leaver")
    accounts.suspend_account(
        actor=actors.server(Permission.SUSPEND_ACCOUNT), account_id=bank.account("leaver").id, **WHY
    )
    assert code_of(leaving.delete_user, bank, "leaver") == "account_suspended"


def test_deletion_erases_the_person_and_leaves_the_books_and_the_trail_whole(bank, clock):
    user, account = bank.user("customer2"), bank.account("customer2")
    bank.set(strong_confirmation_above=10**6, daily_limit=10**6, large_payment=10**6)
    door = Door(bank, "customer2", HTTP_USER_AGENT="Drews browser").password()
    bank.share("customer", "customer2", "admin")
    bank.share("customer2", "premium", account=bank.account("customer"))
    bank.approve(do(user_changes.change_contact, bank, "customer2", email=user.email, phone="+1 212 555 0199"))
    bank.pay(account.balance_minor, by="customer2", to="customer")
    erasure.ask_to_leave(actor=bank.actor("customer2"))
    balance, events = bank.balance("customer"), Event.objects.count()

    bank.open_case("admin", "customer2")
    client, url = bank.browser("admin"), f"/admin/banking/customer/{user.id}/delete/"
    assert [client.post(url, WHY).status_code for _ in range(2)] == [302, 404]

    assert bank.subjects("customer2") == ["Your profile has been deleted"]
    assert not door.is_in
    assert not door.password().is_in
    assert bank.browser("premium").get(f"/accounts/{bank.account('customer').id}/").status_code == 404
    with pytest.raises(Refusal, match="No account with this number"):
        bank.start(1_00, to=account)
    assert (bank.balance("customer"), Event.objects.count() > events) == (balance, True)
    assert books.verify_books(actor=actors.server(Permission.VERIFY)).fault is None
    stored = str([list(model.objects.values()) for model in apps.get_models() if model is not Event])
    for detail in ("Drew Example", "customer2@bank", "19 Fictional", "555 01" + "99", "Drews browser"):
        assert detail not in stored

    created = f"/audit/events/{Event.objects.get(event_type='user_created', customer_id=user.id).id}/"
    for wait, readable in ((timedelta(days=2557, seconds=-1), True), (timedelta(seconds=1), False)):
        clock.shift(wait)
        jobs.run_slow()
        assert ("Drew Example" in text(bank.browser("auditor").get(created))) == readable
    assert not PersonKey.objects.filter(id=user.id)
    request = Approval.objects.get(subject=user)
    assert "have been erased" in text(bank.browser("admin").get(f"/admin/accounts/approval/{request.id}/change/"))
    assert User.objects.filter(id=user.id, is_active=False).exists()
