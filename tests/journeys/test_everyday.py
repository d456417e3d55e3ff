"""A customer's week, and the desks that serve it. The worker is the real one."""

import csv
import io
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from tests.support.codes import Phone
from tests.support.installation import eventually

WHY = "Checked with the customer by phone"


def test_everyday_banking(installed, visit):
    users = installed.users
    phones = {name: Phone(user["totp_secret"]) for name, user in users.items() if user["totp_secret"]}

    with installed.serving("demo") as url:

        def signed_in(name, at="/admin/", **options):
            visitor = visit(url, **options)
            visitor.page.goto(at)
            visitor.sign_in(name, users[name]["password"], phones[name])
            visitor.phone = phones[name]
            return visitor

        customer = signed_in("customer", "/", java_script_enabled=False)
        keeps_payees_and_methods(customer, users)
        schedules_a_payment(customer)
        protects_their_money(customer)
        changes_their_profile(customer)
        posting = reports_a_payment(customer)
        moderator = signed_in("moderator")
        support_answers(moderator, customer)
        a_payment_is_held(customer, moderator)
        at_the_counter(signed_in("teller"), signed_in("teller2"), customer)
        a_payment_is_reversed(signed_in("operator"), signed_in("operator2"), posting)
        downloads_a_statement(customer)
        assert "600.00 USD was taken in cash" in installed.take_mail("customer", "600.00 USD was taken")
        assert installed.take_mail("customer", "12.34 USD was paid from")

    assert "The books are sound" in installed.run("verify")


def pay_tab(customer, name):
    customer.page.goto("/transfers/new/")
    customer.open_tab(name)


def keeps_payees_and_methods(customer, users):
    customer.sees("Your balance over 90 days", "Coming up", "Meter service", "available, of")
    customer.look("overview")
    pay_tab(customer, "Payees")
    for name, answer in (("Dana Nobody", "does not match"), ("Drew Example", "The name matches")):
        customer.fill(payee_name=name, to_account_number=users["customer2"]["accounts"][0]["number"])
        customer.press("Check and save")
        customer.sees(answer)
    customer.look("payees")
    customer.open_tab("Payment methods")
    customer.follow("Card to pay off")
    customer.fill(label="Travel", holder="Casey Sample", number="5555 5555 5555 4440")
    customer.press("Save it")
    customer.sees("That is not a card number")
    customer.fill(number="5555 5555 5555 4444")
    customer.press("Save it")
    customer.sees("Travel ••••4444")
    customer.look("methods")
    customer.open_tab("Limits")
    customer.fill(mail_above="10", daily_limit="4,000")
    customer.press("Save")
    customer.sees("You can pay 4,000.00")


def schedules_a_payment(customer):
    customer.open_tab("Scheduled")
    customer.follow("Schedule a payment")
    customer.choose("payee", "Drew Example")
    customer.choose("frequency", "Every week")
    today = datetime.now(ZoneInfo("America/New_York")).date()
    customer.fill(amount="12.34", reference="Pocket money", first_on=str(today))
    customer.look("schedule")
    customer.press("Review")
    customer.sees("The name matches", "Every week from")
    customer.look("schedule-confirm")
    customer.fill(code=customer.phone.next_code())
    customer.press("Set it up")
    customer.sees("Active")
    customer.order_page = customer.page.url


def protects_their_money(customer):
    customer.follow("Accounts")
    customer.follow("Savings")
    customer.press("Freeze")
    customer.sees("This account is frozen")
    customer.look("frozen")
    pay_tab(customer, "Limits")
    customer.look("limits")
    customer.press("Unfreeze")
    customer.sees("no longer frozen")


def changes_their_profile(customer):
    customer.follow("Profile")
    customer.fill(preferred_name="Cas", address="2 Imagined Way, Sampleton")
    customer.press("Save")
    customer.sees("Your details are saved", "2 Imagined Way")
    customer.look("profile")


def reports_a_payment(customer):
    eventually(lambda: customer.page.goto(customer.order_page) and "Paid" in customer.text)
    customer.look("standing-order")
    customer.follow("Accounts")
    customer.follow("Everyday")
    customer.page.get_by_text("Filter by date").click()
    customer.choose("direction", "Money out")
    customer.fill(max_amount="12.99")
    customer.press("Filter")
    assert customer.page.locator("tbody tr").count() == 1
    customer.look("filtered")
    customer.follow("Pocket money")
    customer.follow("Report this payment")
    customer.page.get_by_label("This payment is a mistake").check()
    customer.fill(message="I meant it to start next week.")
    customer.look("report")
    customer.press("Send the report")
    customer.sees("With support")
    return customer.page.inner_text("main code")


def support_answers(support, customer):
    support.sees("Tickets that wait: 3", "Held payments that wait: 1")
    support.look("moderator-desk")
    support.follow("Open the queue")
    support.look("ticket-queue")
    with support.page.expect_navigation():
        support.page.locator("li", has_text="Casey Sample").first.get_by_role("link").click()
    assert support.page.input_value("[name=reason]").endswith("A reported payment")
    support.press("Open the case")
    support.fill(message="We will have it reversed.")
    support.press("Send")
    support.look("staff-ticket")
    support.follow("Casey Sample")
    support.fill(text="Asked payments to reverse it.")
    support.press("Add the note")
    support.sees("2 Imagined Way", "Savings", "Pocket money", "Asked payments to", "A joint account", "opened a ticket")
    support.look("customer-file")

    customer.follow("Accounts")
    customer.follow("We have replied")
    customer.sees("We will have it reversed.")
    customer.look("ticket")


def a_payment_is_held(customer, moderator):
    pay_tab(customer, "Payees")
    customer.follow("Pay Drew Example")
    customer.fill(amount="2,600")
    customer.press("Review")
    customer.press("Continue")
    customer.fill(code=customer.phone.next_code())
    customer.press("Confirm and pay")
    customer.sees("We are checking this payment")
    customer.look("held")
    receipt = customer.page.url
    customer.follow("Accounts")
    customer.sees("2,600.00 is set aside")
    customer.look("overview-held")

    moderator.open_tab("Fraud")
    moderator.sees("A large first payment to a new payee", "soon after a new device", "Robin Placeholder")
    moderator.look("fraud-queue")
    moderator.follow("Pat Placeholder")
    moderator.press("Open the case")
    moderator.fill(reason=WHY)
    moderator.press("Reject it")
    moderator.follow("Casey Sample")
    moderator.look("held-payment")
    moderator.fill(reason=WHY)
    moderator.press("Release it")
    moderator.sees("It is released")
    customer.page.goto(receipt)
    customer.sees("Payment made")

    moderator.open_tab("Desk")
    moderator.follow("Pat Placeholder")
    moderator.follow("Everyday")
    for link, button, result in (
        ("Flag", "Flag this account", "Flagged by Morgan Moderator"),
        ("Suspend", "Suspend this account", "The account is suspended"),
        ("Lift the suspension", "Lift the suspension", "The suspension is lifted"),
    ):
        moderator.follow(link)
        moderator.fill(reason=WHY)
        moderator.press(button)
        moderator.sees(result)
    moderator.look("flagged")


def approve(approver, title):
    approver.page.goto("/admin/")
    approver.follow(title)
    approver.fill(comment="Checked")
    approver.look(title.lower().replace(" ", "-"))
    approver.press("Approve")
    approver.sees("Approved, and done")


def start_slip(teller, kind, amount):
    teller.follow("Cash in or out")
    teller.page.get_by_label(kind).check()
    teller.fill(amount=amount)
    teller.press("Continue")


def at_the_counter(teller, colleague, customer):
    teller.fill(q="casey")
    teller.press("Search")
    teller.follow("Casey Sample")
    teller.page.get_by_label("Answering the customer's request").check()
    teller.fill(reason="At the counter, for cash")
    teller.press("Open the case")
    teller.look("teller-customer")
    start_slip(teller, "Cash deposit", "250")
    teller.look("deposit-check")
    teller.press("Book the deposit")
    teller.sees("Receipt number", "250.00")
    teller.look("cash-receipt")

    teller.follow("Back to the customer")
    start_slip(teller, "Cash withdrawal", "600")
    teller.look("withdrawal-slip")
    teller.follow("Ask a second person")
    teller.fill(reason="Passport checked; has no phone")
    teller.press("Ask a second person")
    approve(colleague, "Pay out cash")
    teller.follow("look again")
    teller.sees("Approved by Toni Teller")

    teller.follow("Back to the customer")
    start_slip(teller, "Cash withdrawal", "40")
    customer.follow("Accounts")
    customer.follow("Confirm a cash withdrawal of 40.00")
    customer.look("withdrawal")
    customer.fill(code=customer.phone.next_code())
    customer.press("Confirm the withdrawal")
    teller.follow("look again")
    teller.press("Pay it out")
    teller.sees("Confirmed by the customer's own factor")

    teller.open_tab("Till")
    teller.sees("25,130.00", "Withdrawals (2)")
    teller.look("till")
    teller.fill(counted="25,130")
    teller.press("Send it for signing off")
    approve(colleague, "Sign off the till")
    colleague.open_tab("Desk")
    colleague.sees("The till is signed off")


def a_payment_is_reversed(operator, colleague, posting):
    operator.follow("Open the books")
    operator.sees("It balances", "25,130.00")
    operator.look("books")
    operator.fill(number=posting)
    operator.press("Find")
    operator.fill(reason="The customer's mistake; the payee agrees")
    operator.look("posting")
    operator.press("Propose the reversal")
    approve(colleague, "Reverse a posting")

    operator.open_tab("Books")
    operator.follow("Propose a correction")
    operator.choose("debit", "Cash, North branch")
    operator.choose("credit", "Settlement")
    operator.fill(amount="5,000", reference="Cash delivery", reason="Notes from the sponsor bank")
    operator.look("correction")
    operator.press("Propose a correction")
    approve(colleague, "Post a correction")
    operator.open_tab("Books")
    operator.sees("It balances")
    operator.follow("Cash, North branch")
    operator.sees("-5,000.00")
    operator.look("own-account")


def downloads_a_statement(customer):
    customer.follow("Accounts")
    customer.follow("Everyday")
    customer.sees("Reversal: Pocket money", "Cash withdrawal, Main branch")
    shown = customer.page.inner_text(".big-figure").split()[0].replace(",", "")
    customer.follow("Statements")
    customer.look("statements")
    customer.page.get_by_label("CSV, for a spreadsheet").check()
    with customer.page.expect_download() as download:
        customer.page.get_by_role("button", name="Download").click()
    rows = list(csv.DictReader(io.StringIO(download.value.path().read_text("utf-8-sig")), strict=True))
    assert sum(Decimal(row["amount"]) for row in rows) == Decimal(shown)
