"""A customer pays, support looks with a reason, and an auditor sees both."""

import pytest

from tests.support.codes import Phone, digits_at, positions_on

REASON = "Called about the payment to Drew"


@pytest.mark.parametrize("visit", [360, 1280], indirect=True)
def test_main_job(installed, visit):
    users = installed.users
    phones = {name: Phone(user["totp_secret"]) for name, user in users.items() if user["totp_secret"]}

    with installed.serving("demo") as url:

        def signed_in(name, at="/", **options):
            visitor = visit(url, **options)
            visitor.page.goto(at)
            visitor.look("login")
            visitor.sign_in(name, users[name]["password"], phones.get(name))
            return visitor

        # The customer's pages need no JavaScript.
        customer = signed_in("customer", java_script_enabled=False)
        customer_pays(customer, users, phones["customer"])
        customer_shares(customer, signed_in("customer2", color_scheme="dark"))
        support_looks(signed_in("support", "/admin/"))
        customer_sees_the_look(customer)
        auditor_finds_it_all(signed_in("auditor", "/audit/"))

        customer.page.goto("/demo/")
        customer.sees(users["auditor"]["password"], "A short tour", "You are invited to share an account")
        customer.look("demo")

    assert "The books are sound" in installed.run("verify")


def fill_in_payment(customer, users, amount):
    customer.follow("Make a payment")
    customer.fill(to_account_number=users["customer2"]["accounts"][0]["number"], amount=amount, reference="Dinner")
    customer.press("Review")


def customer_pays(customer, users, phone):
    customer.sees("Everyday", "Savings")
    customer.look("dashboard")

    fill_in_payment(customer, users, "25,00")
    customer.sees("There is a problem", "Enter an amount like 1,250.50")
    customer.look("pay-error")
    customer.fill(amount="25.00")
    customer.press("Review")
    customer.sees("Check your payment", "25.00", "Dinner")
    customer.look("review")
    customer.press("Continue")
    customer.look("confirm")
    customer.fill(code=digits_at(users["customer"]["payment_code"], positions_on(customer.text)))
    customer.press("Confirm and pay")
    customer.sees("Payment made", "25.00")
    customer.look("receipt")
    receipt = customer.page.url
    customer.page.go_back()
    assert customer.page.url == receipt

    customer.follow("Accounts")
    fill_in_payment(customer, users, "1,500.00")
    customer.press("Continue")
    customer.sees("Code from your authenticator app")
    assert "payment code" not in customer.text
    customer.fill(code=phone.next_code())
    customer.press("Confirm and pay")
    customer.sees("Payment made", "1,500.00")

    customer.follow("See the account")
    customer.sees("-1,500.00", "-25.00")
    customer.look("account")
    customer.follow("Older")
    customer.sees("Opening deposit")
    customer.fill(q="dinner")
    customer.press("Search")
    assert customer.page.locator("tbody tr").count() == 2


def customer_shares(customer, friend):
    customer.follow("Share")
    customer.fill(to="customer2")
    customer.page.get_by_label("For how long").select_option(label="1 day")
    customer.press("Send the invitation")
    customer.sees("Invited", "Until")
    customer.look("sharing")

    friend.page.reload()
    friend.sees("Casey Sample wants to share", "+1,500.00", "+25.00")
    friend.look("dashboard-dark")
    friend.press("Accept")
    friend.sees("You have read access", "-1,500.00")
    assert "Make a payment" not in friend.text
    friend.look("shared-account")
    friend.page.goto("/admin/")
    friend.sees("You cannot do this")
    friend.look("refusal")


def support_looks(support):
    support.look("desk")
    support.fill(q="casey")
    support.press("Search")
    support.look("search")
    support.follow("Casey Sample")
    support.sees("Give a reason")
    assert "Everyday" not in support.text

    support.page.get_by_label("Looking into a payment").check()
    support.fill(reason="Because")
    support.press("Open the case")
    support.sees("Use at least 10 characters")
    support.look("open-case")
    support.fill(reason=REASON)
    support.press("Open the case")
    support.look("customer")
    support.follow("Everyday")
    support.sees("-1,500.00", "National ID", "••••4318", REASON)
    assert "000-18" not in support.page.content()
    support.look("staff-account")


def customer_sees_the_look(customer):
    customer.follow("Activity")
    customer.sees("Payment made", "Account share accepted")
    customer.look("activity")
    customer.follow("Who looked at my data")
    customer.sees("Support", "Looking into a payment", "An account's history")
    assert REASON not in customer.text
    assert "Sam Support" not in customer.text
    customer.look("who-looked")


def auditor_finds_it_all(auditor):
    auditor.open_tab("Search")
    auditor.fill(customer="customer")
    auditor.press("Filter")
    auditor.sees("customer signed in", "25.00 USD", "1,500.00 USD", "offered to share", "case_required")
    auditor.sees("support read an account", REASON)
    auditor.look("audit")
    auditor.follow("customer2 accepted a share")
    auditor.sees("customer2", "Accepted at")
    auditor.look("event")
    auditor.page.goto("/audit/?username=support&event_type=staff_read")
    auditor.follow("support read")
    auditor.sees(REASON, "Support", "Looking into a payment")
