from accounts.models import Invitation
from accounts.services import profiles, staff_resets
from audit.models import Change
from tests.support.admin import code_of
from tests.support.codes import code_in
from tests.support.sample import text

NEW = "casey@elsewhere.example"


def test_a_new_phone_or_address_needs_a_fresh_factor_and_a_nickname_does_not(bank):
    api, before = bank.api("customer"), bank.user("customer")
    assert api.post("me/profile/change", {"preferred_name": "Cas", "phone": before.phone}).status_code == 204
    for change in ({"phone": "+1 212 555 0199"}, {"address": "9 Elsewhere Road"}):
        assert api.post("me/profile/change", change).json()["code"] == "insufficient_user_authentication"
        assert bank.api("customer", fresh=True).post("me/profile/change", change).status_code == 204
    shown = api.get("me/profile").json()
    assert (shown["preferred_name"], shown["address"], shown["name"]) == ("Cas", "9 Elsewhere Road", before.name)
    assert [mail["body"][:10] for mail in bank.mail("customer")] == ["Hello Cas,"] * 2
    assert bank.user("customer").access_changed_at > before.access_changed_at
    assert "Elsewhere" not in str(list(Change.objects.values_list("changes")))
    for wrong in ({"name": "Sample Street Lettings"}, {"phone": "none"}, {"preferred_name": "x" * 41}):
        assert api.post("me/profile/change", wrong).status_code == 400


def test_the_form_survives_being_asked_for_the_factor(bank):
    browser = bank.browser("customer", ["password"])
    asked = browser.post("/profile/", {"address": "9 Elsewhere Road", "phone": "555 0199"})["Location"]
    assert bank.user("customer").phone != "555 0199"
    assert "9 Elsewhere Road" in text(browser.post(asked, {"code": bank.totp("customer")}, follow=True))


def test_a_new_e_mail_address_is_proved_and_the_old_one_is_told(bank):
    assert bank.api("customer").post("me/email", {"email": NEW}).status_code == 401
    api = bank.api("customer", fresh=True)
    bank.open_case("support", "customer")
    checked = {"user_id": bank.user("customer").id, "checked_by": "video", "reason": "They forgot it"}
    staff_resets.start_password_reset(actor=bank.staff("support"), **checked)
    bank.mailed_link("customer")
    api.post("me/email", {"email": NEW.upper()})
    (mail,) = bank.mail(NEW)
    assert "Casey" not in mail["body"]
    code = code_in(mail["body"])
    assert (
        api.post("me/email/confirm", {"email": "other@elsewhere.example", "code": code}).json()["code"] == "wrong_code"
    )
    assert bank.user("customer").email == "customer@bank.example"
    assert api.post("me/email/confirm", {"email": NEW, "code": code}).status_code == 204
    assert bank.user("customer").email == NEW
    assert bank.subjects("customer") == bank.subjects(NEW) == ["Your e-mail address was changed"]
    link = Invitation.objects.get(user__username="customer", purpose="password")
    assert link.expires_at <= bank.user("customer").access_changed_at


def test_only_its_owner_learns_that_an_address_is_taken(bank):
    asked = {"actor": bank.actor("customer"), "email": "customer2@bank.example"}
    profiles.start_email_change(**asked)
    assert code_of(profiles.finish_email_change, **asked, code="000000") == "wrong_code"
    assert code_of(profiles.finish_email_change, **asked, code=bank.mailed_code("customer2")) == "user_exists"


def test_staff_who_bank_here_cannot_move_a_step_of_their_sign_in(bank):
    bank.give_role("manager", "customer")
    assert code_of(profiles.start_email_change, actor=bank.actor("manager"), email=NEW) == "staff_address"
