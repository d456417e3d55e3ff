"""The OpenAPI schema, and Schemathesis against it."""

import json
import re
from datetime import timedelta
from io import StringIO

import pytest
import schemathesis
from django.core import signals
from django.core.handlers.wsgi import WSGIHandler
from django.core.management import call_command
from django.db import close_old_connections, transaction
from django.test import Client
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

from accounts.gate.checks import all_routes
from banking.models import OutsideAccount, Payee, PaymentMethod, Ticket
from banking.services import consents
from paysecure.core import clock
from paysecure.http.routes import Door, entry_of
from tests.support import branches
from tests.support.everyday import prepare, slip, today
from tests.support.oauth import App, register

CHECKS = [
    not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
# They need a mailed code, a device, or a real card, and have tests of their own.
NEVER_GUESSED = {"finishFactor", "finishEmailChange"}


def test_it_is_valid_without_warnings_and_has_every_route():
    written = StringIO()
    call_command("spectacular", "--validate", "--fail-on-warn", "--format", "openapi-json", stdout=written)
    document = json.loads(written.getvalue())
    routes = [route for route, found in all_routes() if entry_of(found.callback).door == Door.API]
    assert document["paths"].keys() == {"/" + re.sub(r"<\w+:(\w+)>", r"{\1}", route) for route in routes}
    assert Client().get("/api/v1/schema").json() == document


@pytest.fixture
def values_for(bank, clock):
    return real_values(bank)


@pytest.fixture
def application(values_for):
    """It keeps the test's transaction open between requests. Django's client would undo that, so it comes first."""
    for signal in (signals.request_started, signals.request_finished):
        signal.disconnect(close_old_connections)
    yield WSGIHandler()
    for signal in (signals.request_started, signals.request_finished):
        signal.connect(close_old_connections)


def real_values(bank):
    """What would make each call succeed, so that replies other than refusals are checked too."""
    portal = register(bank, roles=["administrator"], internal_authorization=["create_clients"])
    api = App(bank).api(browser=Client(), scope="openid profile accounts payments loans sharing security")
    bank.open_case("techsupport", "customer")
    asked = consents.ask_for_access(actor=bank.staff("techsupport"), customer_id=bank.user("customer").id, minutes=30)
    devices, account, transfer = api.get("me/devices").json(), str(bank.account("customer").id), bank.start(100)
    bank.add_passkey("customer")
    incoming, outgoing = bank.offer("customer2", "customer"), bank.share("customer", "customer2")
    # Each on an account of its own, since a loan or an order would block the closure.
    spare, doomed = (bank.open_account("customer", 500_00, manager_id=bank.user("manager").id) for _each in range(2))
    bank.start(500_00, source=doomed, to=spare)
    bank.give_role("customer", "premium_customer")
    trade = branches.place(bank, 1, by="advisor", account=spare)
    path = {
        "application_id": str(branches.offer(bank, branches.ask_for_loan(bank, account=spare)).id),
        "loan_id": str(branches.lend(bank, account=spare).id),
        "plan_id": str(branches.plan().id),
        "closure_id": str(branches.start_closure(bank, doomed).id),
        "trade_id": str(trade.id),
        "account_id": account,
        "transfer_id": str(transfer.id),
        "share_id": str(outgoing.id),
        "consent_id": str(asked.id),
        "session_id": devices["sessions"][0]["id"],
        "browser_id": devices["browsers"][0]["id"],
        "authorization_id": devices["apps"][0]["id"],
        "order_id": str(prepare(bank, 100).id),
        "slip_id": str(slip(bank, "withdrawal", 100).id),
        "payee_id": str(Payee.objects.earliest("id").id),
        "method_id": str(PaymentMethod.objects.earliest("id").id),
        "ticket_id": str(Ticket.objects.get(customer__username="customer").id),
        "outside_id": str(OutsideAccount.objects.get(saved_at__isnull=False).id),
        "method": "totp",
        "factor_id": bank.user("customer").authenticator_apps.get().pk,
    }
    body = {
        "from_account": account,
        "account": account,
        "to_account_number": bank.account("customer2").number,
        "amount": "1.00",
        "method": "passkey",
        "to": "premium",
        "level": "read",
        "expires_at": (clock.now() + timedelta(days=9)).isoformat(),
        "name": "A name",
        "current": bank.password("customer"),
        "password": "Another-good-one-7-quay",
        "permission": "banking.view_account",
        "first_on": str(today(1)),
        "payee_name": "Drew Example",
        "kind": "card",
        "label": "A card",
        "holder": "Casey Sample",
        "number": "5555555555554444",
        "posting": str(bank.account("customer").entries.latest("sequence").journal_id),
        "topic": "mistake",
        "manager": str(bank.user("manager").id),
        "plan": path["plan_id"],
        "months": 6,
        "instrument": str(trade.instrument_id),
        "side": "buy",
        "units": 1,
        "limit": "100.00",
        "email": "casey@elsewhere.example",
    }
    invitation = {"client_id": "shop", "client_secret": portal.secret, "email": "new@bank.example"}
    special = {
        **{name: {"share_id": str(incoming.id)} for name in ("acceptShare", "leaveShare")},
        "withdrawConsent": {"consent_id": devices["consents"][0]["id"]},
        **{
            f"confirm{thing}": {"method": "totp", "code": bank.totp("customer", 1)}
            for thing in ("Transfer", "StandingOrder", "Withdrawal", "Closure", "InvestmentOrder")
        },
        "acceptLoanOffer": {"method": "totp", "code": bank.totp("customer", 1)},
        **{name: {"amount": "500.00"} for name in ("requestLoan", "quoteLoan")},
        "inviteCustomer": invitation | {"token": portal.tokens("admin")["access_token"]},
        "saveOutsidePayee": {"to_routing_number": "110000000"},
        "getInventory": {"token": bank.key},
    }
    token = bank.api("customer", fresh=True).client.defaults["HTTP_AUTHORIZATION"].split()[1]
    return lambda name: (
        path | special.get(name, {}),
        body | special.get(name, {}),
        special.get(name, {}).get("token", token),
    )


def test_schemathesis_finds_no_fault_and_no_reply_outside_the_schema(bank, values_for, application):
    bank.set(calls_per_user=10**6, calls_per_network=10**6)
    unreached = set()
    schema = schemathesis.openapi.from_wsgi("/api/v1/schema", application)

    def send(case, token):
        with transaction.atomic():
            reply = case.call_and_validate(headers={"Authorization": f"Bearer {token}"}, checks=CHECKS)
            transaction.set_rollback(True)
        return reply.status_code

    for operation in (found.ok() for found in schema.get_all_operations()):
        name = operation.definition.raw["operationId"]
        path, body, token = values_for(name)
        real_path = {each.name: path[each.name] for each in operation.path_parameters}
        good = {"path_parameters": real_path, "headers": {"Idempotency-Key": "k"}}
        if required := [each.name for each in operation.query if each.is_required]:
            good["query"] = {field: body[field] for field in required}
        if content := operation.definition.raw.get("requestBody"):
            shape = schema.raw_schema["components"]["schemas"][
                content["content"]["application/json"]["schema"]["$ref"].rpartition("/")[2]
            ]
            payee = [field for field in shape["properties"] if field.startswith("to_") and field in body]
            good["body"] = {field: body.get(field, "000000") for field in (*shape.get("required", ()), *payee)}
        if send(operation.Case(**good), token) >= 300:
            unreached.add(name)
        assert send(operation.Case(**good), "nonsense") == 401
        if real_path or content or operation.query:
            fuzz(operation, good, lambda case, token=token: send(case, token), 25 if content else 6)
    assert unreached == NEVER_GUESSED


def fuzz(operation, good, send, examples):
    cases = st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode])

    @settings(max_examples=examples, phases=[Phase.generate])
    @given(cases, st.booleans())
    def run(case, mostly_real):
        if mostly_real or "body" in good:
            case.path_parameters = good["path_parameters"]
        if mostly_real and isinstance(case.body, dict) and case.body:
            case.body = good["body"] | dict([max(case.body.items(), key=str)])
        send(case)

    run()
