"""A customer's own profile, factors and devices, by API."""

from django.test import Client

from tests.support import codes
from tests.support.door import Door
from tests.support.oauth import App, error
from tests.support.passkeys import SoftPasskey


def methods(api):
    return sorted(each["method"] for each in api.get("me/security").json()["factors"])


def test_the_profile_activity_and_access_are_those_of_the_pages(bank):
    api = bank.api("customer")
    bank.open_case("support", "customer")
    bank.pay(25_00)
    assert api.get("me/profile").json()["national_id"] == bank.user("customer").national_id_masked
    first = api.get("me/activity", limit=1).json()
    assert (first["results"][0]["what"], len(api.get(first["next"]).json()["results"])) == ("Payment made", 1)
    assert "25.00" in first["results"][0]["summary"]
    assert {each["summary"] for each in App(bank).api(scope="profile").get("me/activity").json()["results"]} == {""}
    look = api.get("me/staff-access").json()["results"][0]
    assert (look["role"], "Sam" in str(look)) == ("Support", False)
    assert api.get("me/access").json()["roles"] == [{"name": "Customer", "expires_at": None}]
    assert api.get("transactions/latest").json()["results"][0]["amount"] == "-25.00"


def test_adding_renaming_and_removing_factors_keeps_only_this_app_in(bank):
    browser = bank.browser("customer")
    api, other = (App(bank).api(scope="security", browser=browser) for _each in range(2))
    secret = api.post("me/factors/start", {"method": "hotp"}).json()["secret"]
    proof = {"method": "hotp", "code": codes.hotp(secret, 0)}
    assert error(api.post("me/factors/finish", proof | {"code": "000000"})) == (400, "wrong_code")
    assert [api.post("me/factors/finish", proof).status_code for _twice in range(2)] == [204, 409]
    assert (error(other.get("me/security")), browser.get("/security/").status_code) == ((401, "token_revoked"), 302)

    made = SoftPasskey().create(api.post("me/factors/start", {"method": "passkey"}).json())
    api.post("me/factors/finish", {"method": "passkey", "code": made, "name": "Phone"})
    assert (
        len(api.post("me/recovery-codes").json()["codes"]) == api.get("me/security").json()["recovery_codes_left"] == 10
    )
    (passkey,) = [
        f"me/factors/passkey/{f['id']}" for f in api.get("me/security").json()["factors"] if f["name"] == "Phone"
    ]
    assert api.post(f"{passkey}/rename", {"name": "Tablet"}).status_code == 204
    assert methods(api) == ["hotp", "passkey", "recovery_code", "totp"]
    assert [api.post(f"{passkey}/remove").status_code for _twice in range(2)] == [204, 404]


def test_a_password_alone_changes_nothing_and_a_missing_scope_is_told_first(bank):
    weak, unscoped = bank.api("customer"), App(bank).api("customer2", scope="openid profile")
    for route in ("factors/start", "factors/finish", "recovery-codes", "password", "payment-code", "leave"):
        assert error(weak.post(f"me/{route}")) == (401, "insufficient_user_authentication")
        assert error(unscoped.post(f"me/{route}")) == (403, "insufficient_scope")


def test_staff_who_bank_here_cannot_add_a_factor_through_a_customers_app(bank):
    bank.give_role("support", "customer")
    api = App(bank).api("support", scope="security")
    assert error(api.post("me/factors/start", {"method": "totp"})) == (409, "staff_enrol_by_link")


def test_changing_the_password(bank):
    api, other = bank.api("customer", fresh=True), bank.api("customer")
    change = {"current": bank.password("customer"), "password": " Another-good-one-7-quay "}
    assert error(api.post("me/password", change | {"current": "wrong"})) == (422, "wrong_password")
    assert api.post("me/password", change | {"password": "short"}).json()["errors"].keys() == {"password"}
    assert api.post("me/password", change).status_code == 204
    assert (api.get("me").status_code, other.get("me").status_code) == (200, 401)
    assert Door(bank, "customer").password(password=change["password"]).methods == ["totp"]


def test_the_payment_code_and_leaving(bank):
    api, before = bank.api("customer", fresh=True), bank.secrets["customer"]["payment_code"]
    assert api.post("me/payment-code").status_code == 204
    assert bank.user("customer").payment_code.code != before
    for route, has_asked in (("me/leave", True), ("me/stay", False)):
        assert api.post(route).status_code == 204
        assert bool(api.get("me/profile").json()["asked_to_leave_at"]) is has_asked


def test_devices_are_listed_and_ended(bank):
    api, browser = bank.api("customer"), Client()
    other = App(bank).api(browser=browser)
    found = api.get("me/devices").json()
    assert [each["is_this_one"] for each in found["apps"]] == [False, True]
    assert [each["method"] for each in found["attempts"][:2]] == ["totp", "password"]
    assert api.post(f"me/apps/{found['apps'][0]['id']}/end").status_code == 204
    assert (other.get("me").status_code, browser.get("/security/").status_code) == (401, 200)
    assert api.post(f"me/sessions/{found['sessions'][0]['id']}/end").status_code == 204
    assert api.post(f"me/browsers/{found['browsers'][0]['id']}/forget").status_code == 204
    assert api.post("me/devices/end-others").status_code == 204
    left = api.get("me/devices").json()
    assert [len(left[name]) for name in ("sessions", "browsers", "apps", "consents")] == [0, 0, 1, 1]
    assert api.post(f"me/consents/{left['consents'][0]['id']}/withdraw").status_code == 204
    assert error(api.get("me")) == (401, "token_revoked")
