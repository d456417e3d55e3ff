from dataclasses import replace

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from accounts.access import actors
from accounts.models import PaymentCode, Role, User
from accounts.services import erasure, user_changes
from audit.services.enforcement import allows
from banking.selectors import customers
from banking.selectors.resources import account_seen_by, resource_of
from banking.services import outside_payees, payees, payment_methods, tickets, transfers
from paysecure.core.actor import Capacity, Channel, Origin
from paysecure.core.permissions import Permission
from tests.support import branches, camt, other_banks
from tests.support.everyday import prepare, slip


def statements(client, url):
    with CaptureQueriesContext(connection) as captured:
        reply = client.get(url)
        assert (reply.status_code, bool(reply.getvalue())) == (200, True)
    return [part for each in captured for part in each["sql"].split("; EXECUTE ")]


def queries(client, url):
    """Apart from the rate limits', which come with few calls and have a test of their own."""
    return sum("accounts_ratewindow" not in each for each in statements(client, url))


def test_the_rate_limits_write_once_in_ten_calls_for_a_user_and_once_in_a_hundred_for_a_network(bank, clock):
    api, url = bank.api("customer"), f"/api/v1/accounts/{bank.account('customer').id}"
    assert [len(statements(api, url)) for _call in range(20)] == [5] + [3] * 9 + [4] + [3] * 9


@pytest.mark.parametrize("reader", ["customer", "customer2"])
def test_reading_one_account(bank, clock, reader):
    bank.share("customer", "customer2")
    api, url = bank.api(reader), f"/api/v1/accounts/{bank.account('customer').id}"
    assert api.get(url).status_code == 200
    assert cost(lambda: api.get(url)) == takes(3, round_trips=2)


def cost(do):
    """Statements, and round trips. A savepoint is the test's transaction's doing."""
    with CaptureQueriesContext(connection) as captured:
        do()
    sent = [each["sql"] for each in captured if "SAVEPOINT" not in each["sql"]]
    return sum(each.count("; EXECUTE ") + 1 for each in sent), len(sent)


def takes(statements, round_trips):
    """Only PostgreSQL is sent several at once."""
    return statements, round_trips if connection.vendor == "postgresql" else statements


@pytest.mark.parametrize(("name", "statements", "round_trips"), [("customer", 3, 2), ("teller", 5, 4)])
def test_a_decision_from_nothing_but_ids(bank, name, statements, round_trips):
    user_id, account_id = bank.user(name).id, bank.account("customer").id

    def decide():
        actor = actors.just_signed_in(actors.with_id(user_id, Origin(Channel.API), capacity=Capacity.EITHER))
        allows(actor, Permission.VIEW_ACCOUNT, resource_of(account_seen_by(actor, account_id)))

    assert cost(decide) == takes(statements, round_trips)


def test_a_payment_with_and_without_a_code(bank):
    bank.set(exempt_amount=30)
    actor, payee = bank.actor("customer"), bank.account("customer2").number
    order, made = transfers.Order(from_account=bank.account("customer").id, to_account_number=payee, amount_minor=1), []

    def start(amount_minor):
        asked = {"order": replace(order, amount_minor=amount_minor), "idempotency_key": str(amount_minor)}
        return cost(lambda: made.append(transfers.start_transfer(actor=actor, **asked)))

    at_once, first_step = start(1_00), start(40_00)
    code = {"method": "payment_code", "code": PaymentCode.objects.get(user=actor.id).expected_answer}
    second_step = cost(lambda: made.append(transfers.confirm_transfer(actor=actor, transfer_id=made[1].id, **code)))
    assert [each.status for each in made] == ["completed", "needs_confirmation", "completed"]
    assert (at_once, first_step, second_step) == (takes(29, 22), takes(20, 18), takes(31, 24))


def test_a_search_reads_past_any_number_of_staff_to_the_customers(bank):
    User.objects.bulk_create(
        User(username=f"aa{n}", email=f"aa{n}@bank.example", name=f"Aa Quill {n}", branch_id="MAIN") for n in range(110)
    )
    User.objects.filter(username__in=["customer", "customer2"]).update(name="Zed Quill")
    support, found = bank.staff("support"), []
    assert cost(lambda: found.extend(customers.search(support, "quill")))[0] <= 9
    assert {each.username for each in found} == {"customer", "customer2"}


LISTS = [
    ("small", "/"),
    ("small", "/transfers/new/"),
    ("small", "/accounts/{account}/"),
    ("small", "/accounts/{account}/?q=1"),
    ("small", "/accounts/{account}/sharing/"),
    ("small", "/activity/"),
    ("small", "/activity/staff-access/"),
    ("small", "/api/v1/accounts"),
    ("small", "/api/v1/accounts/{account}/transactions"),
    ("small", "/api/v1/accounts/{account}/shares"),
    ("small", "/api/v1/shares"),
    ("small", "/api/v1/me/devices"),
    ("small", "/api/v1/transactions/latest"),
    ("support", "/admin/"),
    ("support", "/admin/banking/customer/?q=small"),
    ("support", "/admin/banking/customer/{customer}/change/"),
    ("support", "/admin/banking/account/{account}/change/"),
    ("support", "/audit/?customer=small"),
    ("auditor", "/audit/?customer=small"),
    ("auditor", "/audit/"),
    ("auditor", "/audit/privileged/"),
    ("auditor", "/audit/customers/{customer}/"),
    ("moderator", "/audit/alerts/"),
    ("admin", "/admin/accounts/user/"),
    ("admin", "/admin/accounts/role/"),
    ("admin", "/admin/access/matrix/"),
    ("admin", "/admin/access/inventory/"),
    ("small", "/security/access/"),
    ("small", "/security/"),
    ("small", "/security/devices/"),
    ("support", "/admin/accounts/user/{customer}/change/"),
    ("moderator", "/admin/accounts/approval/"),
    ("admin", "/admin/accounts/registration/"),
    *(("small", f"/{page}/") for page in ("scheduled", "payees", "payment-methods", "limits", "help")),
    *(("small", f"/api/v1/{path}") for path in ("standing-orders", "me/waiting", "me/balances", "tickets")),
    ("small", "/api/v1/accounts/{account}/statement.csv"),
    *(("small", path) for path in ("/requests/", "/loans/", "/investments/", "/api/v1/investment-orders")),
    ("officer", "/admin/banking/account/"),
    ("manager", "/admin/banking/account/"),
    ("advisor", "/admin/banking/instrument/"),
    ("support", "/admin/banking/ticket/"),
    ("moderator", "/admin/banking/transfer/"),
    ("teller", "/admin/banking/cashslip/"),
    *(("small", path) for path in ("/other-banks/", "/api/v1/outside-payments", "/api/v1/outside-payees")),
    *(("operator", f"/admin/banking/{path}/") for path in ("paymentbatch/clearing", "statementfile", "statementline")),
    ("operator", "/admin/reconciliation/"),
    ("operator", "/admin/banking/journal/"),
    ("operator", "/admin/banking/journal/own/cash:MAIN/"),
]


def test_no_list_asks_more_as_it_grows(bank, clock):
    bank.set(large_payment=5)
    customer = bank.add_user("small", "customer")
    account = bank.open_account("small", 100_00)

    def grow(number):
        name = f"small{number}"
        bank.add_user(name, "customer", "employee")
        theirs = bank.open_account(name, 10_00)
        spare = bank.open_account("small", 1_00)
        bank.pay(1_00, by=name, to=account)
        bank.pay(1_00, by="small", source=account, to=theirs)
        bank.offer(name, "small@bank.example")
        bank.share(name, "small", "write")
        bank.share("small", name, account=account)
        bank.open_case("support", name)
        bank.open_case("support", "small", reason=f"Call number {number}")
        bank.api("small")
        mine = {"actor": bank.actor("small")}
        payees.save_payee(**mine, payee_name=name, to_account_number=theirs.number)
        us_account = {"kind": "us_account", "routing_number": "110000000", "number": f"1234{number}"}
        payment_methods.add_method(**mine, label=name, holder=name, **us_account)
        outside_payees.save_payee(
            **mine, payee_name=name, to_routing_number="110000000", to_account_number=f"77{number:06}"
        )
        other_banks.pay(bank, 1_00, by="small", source=account)
        other_banks.post(bank, camt.entry(1_00 + number), camt.entry(1_00, to=account.number))
        ticket = tickets.open_ticket(**mine, subject=name, message=name)
        tickets.reply(actor=bank.staff("support"), ticket_id=ticket.id, message=name)
        tickets.add_note(actor=bank.staff("support"), customer_id=customer.id, text=name)
        tickets.open_ticket(actor=bank.actor(name), subject=name, message=name)
        prepare(bank, 1_00, by="small", source=account, to=spare)
        prepare(bank, 1_00, by="small", source=account, to=theirs)
        assert bank.pay(6_00, by="small", source=account, to=theirs).status == "held"
        slip(bank, "deposit", 1_00, customer="small", account=account)
        branches.ask_for_account(bank, "small")
        branches.place(bank, 1, "GREEN", by="advisor", account=bank.open_account("small", 25_00))
        erasure.ask_to_leave(actor=bank.actor(name))
        for phone in ("555 0101", "555 0102"):
            contact = {"user_id": bank.user(name).id, "email": f"{name}@bank.example", "phone": phone}
            request = user_changes.change_contact(actor=bank.staff("admin"), reason="They have moved", **contact)
        bank.approve(request)
        Role.objects.create(key=name, name=name, reach="bank").includes.add(Role.objects.get(key="employee"))

    clients = {
        (who, url.format(account=account.id, customer=customer.id)): (bank.api if "/api/" in url else bank.browser)(who)
        for who, url in LISTS
    }

    def counts():
        return {(who, url): queries(client, url) for (who, url), client in clients.items()}

    grow(0)
    few = counts()
    for number in range(1, 5):
        grow(number)
    assert counts() == few
