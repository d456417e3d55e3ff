"""What `strict` asks for beyond its figures, and the controls that came with it."""

from datetime import timedelta

import pytest
from django.test import Client

from accounts.models import RecoveryCodes, ServiceConsent
from accounts.services import factors, passwords, staff_resets, user_changes
from paysecure.core.errors import InvalidInput
from tests.support.admin import WHY, code_of
from tests.support.door import Door, post_password
from tests.support.oauth import App, works
from tests.support.sample import text


def test_a_trusted_browser_skips_nothing(bank):
    door = Door(bank, "customer").password().answer(trust="on").sign_out()
    assert door.password().is_in
    bank.go_strict()
    assert door.sign_out().password().methods == ["totp"]
    assert "Trust this browser" not in Door(bank, "customer").password().page


def test_an_apps_code_lasts_thirty_seconds(bank, clock):
    bank.go_strict()
    for steps, is_in in ((-1, False), (1, False), (0, True)):
        assert Door(bank, "customer").password().answer(code=bank.totp("customer", steps)).is_in == is_in


def test_questions_prove_nobodys_identity(bank):
    bank.go_strict()
    bank.open_case("support", "customer")
    asked = {"actor": bank.staff("support"), "user_id": bank.user("customer").id, "reason": WHY}
    for reset in (staff_resets.start_password_reset, staff_resets.request_factor_reset):
        assert code_of(reset, checked_by="questions", **asked) == "invalid_input"
    assert staff_resets.request_factor_reset(checked_by="video", **asked).status == "pending"


def test_changing_factors_takes_a_new_sign_in_and_ending_sessions_a_fresh_factor(bank, clock):
    bank.go_strict()
    door = Door(bank, "customer").password().answer()
    for _each in range(2):
        clock.shift(timedelta(minutes=3))
        door.client.get("/")
    assert door.client.post("/security/devices/end-others/")["Location"].startswith("/verify/")
    door.client.post("/verify/", {"method": "totp", "code": bank.totp("customer")})
    assert door.client.post("/security/devices/end-others/")["Location"] == "/security/devices/"

    again = door.client.get("/security/password/")["Location"]
    assert again == "/login/?again=1&next=/security/password/"
    page = text(door.client.get(again))
    assert ("Sign in again before you change this" in page, "The app that sent you" in page) == (True, False)
    assert door.client.post("/profile/", {"phone": "555 0100"})["Location"].startswith("/login/?again=1")
    clock.shift(timedelta(seconds=30))
    assert door.password().answer().client.get("/security/password/").status_code == 200


def test_a_recovery_code_is_enough_to_end_a_thiefs_session(bank):
    bank.go_strict()
    thief = bank.browser("premium")
    owner = Door(bank, "premium").password().answer("recovery_code", bank.secrets["premium"]["recovery_codes"][0])
    assert owner.client.post("/security/devices/end-others/")["Location"] == "/security/devices/"
    assert thief.get("/security/").status_code == 302


def test_an_app_that_another_could_pose_as_is_asked_about_each_time(bank):
    app = App(bank)
    first = app.send("customer", scope="accounts")
    first.finish()
    assert app.send("customer", scope="accounts", browser=first.client).result
    bank.go_strict()
    again = app.send("customer", scope="accounts", browser=first.client)
    assert (again.result, "It stays signed in for up to 30 days" in again.page) == (None, True)


def test_one_scope_can_be_taken_back(bank):
    app = App(bank)
    wide, narrow = app.tokens(scope="openid accounts payments"), app.tokens(scope="openid accounts")
    consent, client = ServiceConsent.objects.get(user__username="customer"), bank.browser("customer")
    assert 'value="payments"' in text(client.get("/security/devices/"))
    url = f"/security/consents/{consent.id}/withdraw/"
    assert [client.post(url, {"scope": scope}).status_code for scope in ("(", "payments", "payments")] == [
        400,
        302,
        302,
    ]
    consent.refresh_from_db()
    assert (works(wide), works(narrow), set(consent.scope.split())) == ("token_revoked", True, {"openid", "accounts"})


def test_an_administrator_signs_one_person_or_everyone_out(bank):
    browsers, api = {name: bank.browser(name) for name in ("teller", "customer", "admin")}, bank.api("customer")

    def signed_in():
        return [name for name, client in browsers.items() if client.get("/security/").status_code == 200]

    assert code_of(user_changes.sign_out_everyone, actor=bank.staff("moderator"), reason=WHY) == "no_permission"
    browsers["admin"].post(f"/admin/accounts/user/{bank.user('teller').id}/sign-out/", {"reason": WHY})
    assert (signed_in(), api.get("me").status_code) == (["customer", "admin"], 200)
    browsers["admin"].post("/admin/accounts/user/sign-out/", {"reason": WHY})
    assert (signed_in(), api.get("me").status_code, bank.alerts()) == (["admin"], 401, ["everyone_signed_out"])
    assert [event.justification for event in bank.events(event_type="signed_out_by_staff")] == [WHY] * 2


@pytest.mark.parametrize("password", ["Sample Credit Union 1 heron!", "quay-PAY-secure-Lantern-47"])
def test_a_password_cannot_name_the_bank(bank, password):
    with pytest.raises(InvalidInput, match="name of the bank"):
        passwords.check_new_password(
            password, bank.user("teller"), bank.actor("teller").bank.limits, "Sample Credit Union"
        )


def test_recovery_codes_are_too_long_to_search_for_and_an_older_sheet_still_works(bank):
    assert {len(code.replace("-", "")) for code in factors.new_recovery_codes(actor=bank.actor("customer"))} == {24}
    sheet = RecoveryCodes.objects.get(user__username="customer")
    sheet.digests = [sheet._digest("ABCD2345WXYZ")]
    sheet.save()
    assert Door(bank, "customer").password().answer("recovery_code", "abcd-2345-wxyz").is_in


def test_a_network_that_tries_many_names_meets_the_captcha_and_a_browser_that_floods_is_stopped(bank):
    bank.set(captcha_after_network=5, calls_per_user=10)
    for number in range(5):
        post_password(Client(), f"name{number}", "wrong")
    form = {"username": "customer2", "password": bank.password("customer2")}
    assert "data-puzzle" in text(Client().post("/login/", form))
    assert Client().post("/login/", form, REMOTE_ADDR="::1").status_code == 302

    client, statement = bank.browser("customer"), f"/accounts/{bank.account('customer').id}/statement/?format=csv"
    assert [client.post("/profile/").status_code == 429 for _each in range(11)] == [False] * 10 + [True]
    assert "Too many requests" in text(client.get(statement))
