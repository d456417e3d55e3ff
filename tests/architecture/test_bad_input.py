"""Whatever is sent, to whichever field: a clear answer, no fault, and nothing changed."""

import json
import re

import pytest
from django.db import transaction
from django.test import Client

from accounts.models import Case
from banking.models import Journal, Share, Transfer
from tests.support.admin import WHY, form_on
from tests.support.door import Door
from tests.support.oauth import CALLBACK, register
from tests.support.sample import text

JUNK = ["", " ", "\x00", "a\r\nb", "x" * 5000, "-1", "9" * 400, "<script>", "'; --%_\\", "٣", "\u202e", "//e.example"]
JSON_JUNK = [*JUNK, "\ud800", None, True, 12.5, 10**30, [], {"a": 1}]


def state():
    return [model.objects.count() for model in (Journal, Transfer, Share, Case)]


@pytest.mark.parametrize(
    ("who", "url", "fields"),
    [
        (None, "/login/", "username password code"),
        (None, "/register/", "email captcha"),
        (None, "/reset/", "username captcha"),
        ("customer", "/verify/", "code"),
        ("customer", "/verify/", "code method"),
        ("customer", "/security/password/", "current password password_again"),
        ("customer", "/security/factors/passkey/", "code name"),
        ("admin", "/admin/accounts/registration/customer/", "username email name branch date_of_birth national_id"),
        ("admin", "/admin/accounts/registration/staff/", "username email name roles branch clearance reason"),
        ("admin", "/admin/accounts/institution/change/", "seen reason daily_limit breach_check registration"),
        ("admin", "/admin/accounts/institution/preset/", "preset reason"),
        ("admin", "/admin/accounts/flow/add/", "name roles always recent_failures night_from night_until reason"),
        ("admin", "/admin/accounts/branch/add/", "branch_code name time_zone opens closes holidays reason"),
        ("admin", "/admin/accounts/cardauthority/add/", "name pem list_urls reason"),
        ("admin", "/admin/accounts/role/add/", "seen name reach includes excludes permissions reason"),
        ("admin", "/admin/accounts/policy/add/", "seen name roles departments clearance_below outside_networks reason"),
        ("admin", "/admin/accounts/outsideresource/add/", "seen resource_key name branch classification reason"),
        ("admin", "/admin/accounts/outsideresource/permissions/add/", "name description reason"),
        ("admin", "/admin/accounts/apikey/add/", "name scopes days reason"),
        ("admin", "/admin/accounts/service/add/", "definitions reason"),
        ("support", "/admin/accounts/roleassignment/ask/", "role minutes branch reason"),
        ("compliance", "/admin/accounts/review/start/", "kind"),
        ("customer", "/transfers/new/", "from_account to_account_number amount reference form_id"),
        ("customer", "/transfers/{transfer}/confirm/", "code"),
        ("customer", "/accounts/{account}/sharing/", "to level duration"),
        ("moderator", "/admin/banking/customer/{customer}/case/", "purpose reason ticket"),
        ("customer", "/scheduled/new/", "from_account payee payee_name amount frequency first_on last_on form_id"),
        ("customer", "/payees/", "payee_name to_account_number"),
        ("customer", "/payees/outside/add/", "payee_name to_iban to_routing_number to_account_number"),
        ("customer", "/transfers/outside/", "from_account payee payee_name to_iban to_routing_number amount form_id"),
        ("admin", "/admin/banking/sponsor/change/", "seen name account_number routing_number bic reason"),
        ("customer", "/payment-methods/add/us_account/", "label holder routing_number number"),
        ("customer", "/help/", "topic subject message"),
        ("customer", "/profile/email/", "email"),
        ("customer", "/requests/account/", "name manager remark form_id"),
        ("customer", "/requests/loan/", "plan amount months account remark form_id seen"),
        ("premium", "/investments/orders/new/", "side instrument units limit account form_id seen"),
        ("admin", "/admin/banking/loanplan/add/", "seen name least_minor least_months rate margin_rate reason"),
        ("analyst", "/admin/banking/instrument/edit/", "symbol name kind reason"),
        ("analyst", "/admin/banking/instrument/prices/", "file reason"),
        ("teller", "/admin/banking/cashslip/", "counted up_to reason"),
        ("operator", "/admin/banking/journal/correct/", "debit credit account_number amount reference reason form_id"),
    ],
)
def test_forms(bank, who, url, fields):
    ids = {"account": bank.account("customer").id, "customer": bank.user("customer").id, "transfer": bank.start(1).id}
    client, before = bank.browser(who) if who else Client(), state()
    for junk in JUNK:
        response = client.post(url.format(**ids), dict.fromkeys(fields.split(), junk))
        assert "There is a problem" in text(response), repr(junk)
        assert "<script>" not in text(response)
    assert state() == before


@pytest.mark.parametrize(
    ("who", "url", "names"),
    [
        (None, "/login/", "next"),
        (None, "/admin/login/", "next"),
        (None, "/join/", "token"),
        (None, "/join/totp/", "token"),
        (None, "/reset/confirm/", "token"),
        (None, "/register/confirm/", "token"),
        ("customer", "/verify/", "method next"),
        ("customer", "/verify/staff/", "next"),
        ("admin", "/admin/accounts/approval/", "cursor"),
        ("admin", "/admin/accounts/registration/", "cursor"),
        ("admin", "/admin/accounts/apikey/", "cursor"),
        ("auditor", "/admin/accounts/review/", "cursor"),
        ("auditor", "/admin/access/reach/", "object"),
        ("customer", "/accounts/{account}/", "q cursor from to direction min_amount"),
        ("customer", "/transfers/new/", "from change payee"),
        ("customer", "/scheduled/new/", "change"),
        ("customer", "/help/", "cursor"),
        ("customer", "/loans/", "cursor"),
        ("customer", "/requests/loan/", "plan"),
        ("premium", "/investments/orders/new/", "instrument side"),
        ("officer", "/admin/banking/account/", "cursor"),
        ("analyst", "/admin/banking/instrument/edit/", "symbol"),
        ("operator", "/admin/banking/journal/", "to number"),
        ("support", "/admin/banking/customer/{customer}/case/", "next"),
        ("customer", "/activity/", "cursor"),
        ("customer", "/activity/staff-access/", "cursor"),
        ("customer", "/api/v1/accounts", "cursor limit format"),
        ("customer", "/api/v1/accounts/{account}/transactions", "q cursor limit from max_amount"),
        ("support", "/admin/banking/customer/", "q"),
        ("admin", "/admin/accounts/user/", "q o p all _popup _to_field password__startswith"),
        ("auditor", "/audit/", "username customer event_type result since until ip_address request_id cursor text"),
        ("auditor", "/audit/privileged/", "cursor"),
        ("auditor", "/audit/alerts/", "cursor show"),
        ("auditor", "/audit/export/", "customer_id case_id privileged earlier_size text"),
    ],
)
def test_queries(bank, who, url, names):
    client = Client() if who is None else bank.api(who).client if "/api/" in url else bank.browser(who)
    url = url.format(account=bank.account("customer").id, customer=bank.user("customer").id)
    for name in names.split():
        for junk in [*JUNK, "0001-01-01", "9999-12-31"]:
            response = client.get(url, {name: junk})
            assert response.status_code in (200, 302, 400, 404), (name, junk)
            assert not response.get("Location", "/").startswith(("//", "http"))
            assert "<script>" not in text(response)


@pytest.mark.parametrize(
    ("url", "form"),
    [
        ("role/add/", {"name": "New", "reach": "bank"}),
        ("policy/add/", {"name": "New", "departments": "Sales", "outside_networks": "10.0.0.0/8"}),
        ("outsideresource/add/", {"resource_key": "vault:1", "name": "New"}),
        ("outsideresource/permissions/add/", {"name": "vault.open", "description": "New"}),
        ("apikey/add/", {"name": "New", "scopes": "inventory", "days": "9"}),
        ("user/{teller}/role/", {"role": "support", "last_day": "", "branch": "", "resource": ""}),
    ],
)
def test_junk_in_one_field_of_a_form_that_is_otherwise_good(bank, url, form):
    client, url = bank.browser("admin"), f"/admin/accounts/{url.format(teller=bank.user('teller').id)}"
    good = form_on(client.get(url)) | form | {"reason": WHY}
    for field in form:
        for junk in ("\x00", "a\u202eb", "x" * 5000, "<script>", "0001-01-01", "9999-12-31"):
            with transaction.atomic():
                page = text(client.post(url, good | {field: junk}, follow=True))
                transaction.set_rollback(True)
            assert "<script>" not in page
            assert "There is a problem" in page or junk[0] in "<09", (field, junk)


def test_the_stock_list_cannot_be_filtered_by_password(bank):
    assert bank.browser("admin").get("/admin/accounts/user/?password__startswith=argon2").status_code == 400


def test_an_enormous_id_is_just_missing(bank):
    assert bank.browser("auditor").get(f"/audit/events/{'9' * 200}/").status_code == 404
    for address in (
        f"/security/tokens/{'9' * 200}/end/",
        f"/security/factors/totp/{'9' * 200}/",
        "/security/factors/password/",
    ):
        assert bank.browser("customer").post(address).status_code == 404
    admin, huge, teller = bank.browser("admin"), "9" * 200, bank.user("teller").id
    for address in (
        "branch/%00/change/",
        "outsideresource/%00/change/",
        f"role/{'x' * 300}/edit/",
        f"roleassignment/{huge}/change/",
        f"user/{teller}/roles/{huge}/remove/",
    ):
        assert admin.get(f"/admin/accounts/{address}").status_code == 404
    assert admin.post("/admin/accounts/outsideresource/permissions/%00/delete/", {"reason": WHY}).status_code == 404


def test_junk_in_the_fields_that_choose_a_method(bank):
    halfway = Door(bank, "customer").password().client
    for junk in JUNK:
        for client, url in ((halfway, "/login/"), (bank.browser("customer"), "/verify/")):
            assert client.post(url, {"begin": junk}).status_code == 302
            assert "There is a problem" in text(client.post(url, {"method": junk, "code": "12345"}))


@pytest.mark.parametrize("field", ["from_account", "to_account_number", "amount", "reference", "unknown"])
def test_transfer_fields(bank, field):
    api, before = bank.api("customer"), state()
    order = {"from_account": str(bank.account("customer").id), "to_account_number": bank.account("customer2").number}
    for junk in JSON_JUNK:
        if field == "reference" and isinstance(junk, str) and junk.isprintable() and len(junk) <= 140:
            continue
        response = api.post("transfers", {**order, "amount": "1.00", field: junk}, key="k")
        assert (response.status_code, response["Content-Type"]) == (400, "application/problem+json"), repr(junk)
        assert list(response.json()["errors"]) == [field]
    assert state() == before


def test_confirmation_fields(bank):
    api, transfer = bank.api("customer"), bank.start(1_00)
    for junk in JSON_JUNK:
        for body in ({"method": junk, "code": "123456"}, {"method": "totp", "code": junk}):
            assert api.post(f"transfers/{transfer.id}/confirm", body).status_code in (400, 422), repr(body)
    assert api.get(f"transfers/{transfer.id}").json()["status"] == "needs_confirmation"


def nested(depth):
    return '{"a":' * (depth - 1) + "[]" + "}" * (depth - 1)


@pytest.mark.parametrize(
    ("body", "status", "code"),
    [
        pytest.param(nested(32), 400, "invalid_input", id="32 deep"),
        pytest.param(nested(33), 400, "json_too_deep", id="33 deep"),
        pytest.param("[" * 500_000, 400, "json_too_deep", id="very deep"),
        pytest.param(json.dumps({"reference": '\\"' + "[" * 50}), 400, "invalid_input", id="brackets in text"),
        pytest.param('"' + '\\"' * 400_000, 400, "invalid_json", id="unclosed text"),
        pytest.param("{}".ljust(1_000_000), 400, "invalid_input", id="1 MB"),
        pytest.param("{}".ljust(1_000_001), 413, "body_too_large", id="over 1 MB"),
        pytest.param('{"amount": ' + "9" * 5000 + "}", 400, "invalid_json", id="huge number"),
        ('{"amount": "1.00", "amount": "900.00"}', 400, "invalid_json"),
        ('{"amount": NaN}', 400, "invalid_json"),
        (b"\xff\xfe{", 400, "invalid_json"),
        ("[]", 400, "invalid_json"),
        ("", 400, "invalid_input"),
    ],
)
def test_bodies(bank, body, status, code):
    response = bank.api("customer").client.generic(
        "POST", "/api/v1/transfers", body, "application/json", headers={"Idempotency-Key": "k"}
    )
    assert (response.status_code, response.json()["code"]) == (status, code)


def test_a_large_form_is_refused_before_it_is_read(bank, django_assert_num_queries):
    with django_assert_num_queries(0):
        response = Client().post("/login/", {"username": "x" * 1_000_001})
    assert response.status_code == 413
    assert "larger than 1 MB" in text(response)


def test_unknown_api_addresses_and_methods_get_problem_documents(bank):
    api = bank.api("customer")
    for response, code in (
        (api.get("accounts/1"), "not_found"),
        (api.get("accounts/"), "not_found"),
        (api.post("accounts"), "method_not_allowed"),
    ):
        assert (response["Content-Type"], response.json()["code"]) == ("application/problem+json", code)


def test_peoples_text_stays_text(bank):
    markup = "<b>Tom & 'Jerry'</b>"
    transfer = bank.pay(1_00, reference=markup)
    bank.open_case("support", "customer", reason=markup)
    bank.browser("customer").get("/admin/", headers={"User-Agent": markup})
    account = transfer.source_id
    for who, url in (
        ("customer", f"/transfers/{transfer.id}/"),
        ("customer", f"/accounts/{account}/"),
        ("customer2", "/"),
        ("support", f"/admin/banking/account/{account}/change/"),
        ("auditor", "/audit/"),
        ("auditor", f"/audit/events/{bank.events(user_agent=markup)[0].id}/"),
    ):
        page = text(bank.browser(who).get(url))
        assert "&lt;b&gt;Tom &amp;" in page
        assert "<b>" not in page
        assert not re.search(r"<script(?![^>]* src=)|<style| style=| on[a-z]+=", page), "the CSP allows nothing inline"


def test_oauth_parameters(bank):
    app, browser = register(bank, refresh="rotating"), bank.browser("customer")
    tokens, code = app.tokens(browser=browser), app.code()
    asked = "client_id redirect_uri scope state nonce prompt max_age acr_values id_token_hint code_challenge method"
    for junk in JUNK:
        pages = [browser.get(app.address(**{name: junk})) for name in asked.split()]
        for name in ("client_id", "id_token_hint", "post_logout_redirect_uri"):
            pages.append(browser.get("/oauth/logout", {name: junk}))
        pages.append(Client().get("/login/", {"next": f"/oauth/authorize?client_id=shop&redirect_uri={junk}"}))
        for page in pages:
            assert page.status_code in (200, 302, 400), repr(junk)
            assert page.get("Location", "/").startswith(("/login/", f"{CALLBACK}?")) or page.status_code != 302
            assert "<script>" not in text(page)
        calls = [app.exchange(code, **{name: junk}) for name in ("client_id", "code_verifier", "redirect_uri")]
        calls += [app.exchange(junk), app.refresh({"refresh_token": junk})]
        assert {call.status_code for call in calls} <= {400, 401}, repr(junk)
        assert {app.call(endpoint, token=junk).status_code for endpoint in ("revoke", "introspect")} <= {200, 400}
    assert app.refresh(tokens).status_code == 200
