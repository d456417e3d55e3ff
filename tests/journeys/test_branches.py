"""From a request to a first payment, a loan, an investment and a closure. The worker is the real one."""

import re
import subprocess
import sys
from itertools import count

from tests.support.codes import Phone, code_in, digits_at, hotp, link_in, positions_on
from tests.support.installation import ROOT

WHY = "Talked it over at the branch"
PASSWORD = "Quiet-harbour-lamp-71"
# The worker's own job, 32 days from now.
A_MONTH_ON = """
from datetime import timedelta
from paysecure import cli
cli.load()
from banking.management import jobs
from paysecure.core import clock
with clock.pretend(clock.now() + timedelta(days=32)):
    jobs.run_orders()
"""


def test_branch_banking_and_investments(installed, visit):
    users = installed.users
    with installed.serving("demo") as url:

        def signed_in(name, at="/admin/"):
            visitor = visit(url)
            visitor.phone = Phone(users[name]["totp_secret"])
            visitor.page.goto(at)
            visitor.sign_in(name, users[name]["password"], visitor.phone)
            return visitor

        manager, presses = signed_in("manager"), count()
        while "Your desk" not in manager.text:
            is_token = "the time of day" in manager.text
            secret = users["manager"]["hotp_secret"]
            manager.fill(
                code=hotp(secret, next(presses)) if is_token else code_in(installed.take_mail("manager", "Signing in"))
            )
            manager.press("Sign in")
        kim = joins(installed, manager, visit(url))
        asks_for_an_account(kim, manager)
        compliance = signed_in("compliance")
        borrows(installed, kim, manager, compliance)
        pays_for_the_first_time(installed, kim, users["customer2"]["accounts"][0]["number"])
        invests(signed_in("premium", "/investments/"), signed_in("analyst"), compliance)
        closes_an_account(signed_in("customer", "/"), manager)

        env = installed.env | {"DJANGO_SETTINGS_MODULE": "paysecure.settings"}
        subprocess.run([sys.executable, "-c", A_MONTH_ON], env=env, cwd=ROOT, check=True, timeout=100)
        kim.page.goto("/loans/")
        kim.follow("Personal loan")
        kim.sees("Left to repay920.41", "Interest paid8.33")
        kim.fill(amount="100")
        kim.press("Repay")
        kim.sees("You have repaid 100.00 USD", "Left to repay820.41")
        kim.look("loan")
    assert "The books are sound" in installed.run("verify")


def gives_a_reason(staff):
    if "Give a reason" in staff.text:
        staff.page.check("[name=purpose][value=customer_request]")
        staff.fill(reason=WHY)
        staff.press("Open")


def opens_the_request(manager, name):
    manager.page.goto("/admin/")
    manager.follow("Your accounts")
    manager.look("managers-accounts")
    manager.follow(name)
    gives_a_reason(manager)


def approves(compliance, title, *facts):
    compliance.page.goto("/admin/")
    compliance.follow(title)
    compliance.sees(*facts)
    compliance.fill(comment=WHY)
    compliance.look(f"approve-{title.split()[-1]}")
    compliance.press("Approve")
    compliance.sees("Approved, and done")


def joins(installed, manager, kim):
    manager.follow("Invite a customer")
    manager.fill(username="kim", email="kim@bank.example", name="Kim Specimen")
    manager.page.select_option("[name=branch]", "MAIN")
    manager.press("Invit")
    kim.page.goto(link_in(installed.take_mail("kim", "token=")))
    kim.fill(password=PASSWORD, password_again=PASSWORD)
    kim.press("Finish")
    kim.page.goto("/login/")
    kim.sign_in("kim", PASSWORD)
    return kim


def asks_for_an_account(kim, manager):
    kim.follow("Ask for an account")
    kim.fill(name="Everyday", remark="My first one")
    kim.choose("manager", "Marley")
    kim.look("ask-for-account")
    kim.press("Send the request")
    kim.sees("With the manager")
    opens_the_request(manager, "Kim Specimen")
    manager.fill(remark="Identity checked. A student.")
    manager.press("Add it")
    manager.sees("My first one", "A student")
    manager.follow("Accept")
    manager.fill(message="Welcome")
    manager.press("Open the account")
    kim.page.reload()
    kim.sees("Granted", "Welcome")
    assert "student" not in kim.text


def borrows(installed, kim, manager, compliance):
    kim.page.goto("/loans/")
    kim.look("loans")
    kim.follow("Work it out: Personal loan")
    kim.fill(amount="1,200", months="12")
    kim.press("Show the schedule")
    kim.sees("106.06", "Total to repay1,272.69")
    kim.look("quote")
    kim.press("Send the request")

    opens_the_request(manager, "Kim Specimen")
    manager.look("application")
    manager.follow("Adjust and offer")
    manager.fill(amount="1000", rate="8")
    manager.press("Make the offer")
    manager.sees("Choose from 9.00% to 13.00%")
    manager.look("offer")
    manager.fill(rate="10")
    manager.press("Make the offer")

    kim.page.goto("/")
    kim.follow("We can offer you a loan")
    kim.sees("1,000.00", "87.92")
    kim.look("offered")
    kim.follow("Go on to accept it")
    kim.press("E-mail me a code")
    kim.fill(code=code_in(mail := installed.take_mail("kim", "Borrow 1,000.00 USD over 12 months at 10.00%")))
    assert "1,054.99" in mail
    kim.press("Accept the loan")
    kim.sees("Waiting to be paid out")
    approves(compliance, "Pay out a loan", "1,000.00 USD", "Kim Specimen")


def pays_for_the_first_time(installed, kim, number):
    payment_code = "".join(re.search(r"(\d{4}) ?(\d{4}) ?(\d{4})", installed.take_mail("kim", "payment code")).groups())
    kim.page.goto("/transfers/new/")
    kim.fill(to_account_number=number, payee_name="Drew Example", amount="20")
    kim.press("Review")
    kim.press("Continue")
    kim.fill(code=digits_at(payment_code, positions_on(kim.text)))
    kim.press("Confirm and pay")
    kim.sees("Payment made", "20.00")


def invests(premium, analyst, compliance):
    analyst.follow("Open them")
    analyst.look("investments")
    analyst.follow("Upload prices")
    analyst.page.set_input_files(
        "[name=file]", {"name": "p.csv", "mimeType": "text/csv", "buffer": b"symbol;price\nWORLD;92,00\n"}
    )
    analyst.fill(reason=WHY)
    analyst.press("Upload prices")
    approves(compliance, "Set prices", "92.00 USD")

    premium.follow("Place an order")
    premium.choose("instrument", "WORLD")
    premium.fill(units="10", limit="93")
    premium.press("Review it")
    premium.look("order")
    premium.press("Place the order")
    premium.sees("Waiting for validation")
    approves(compliance, "Validate a customer's order", "Buy 10 of WORLD")

    analyst.page.goto("/admin/banking/instrument/")
    analyst.follow("Pat Placeholder")
    gives_a_reason(analyst)
    analyst.look("staff-portfolio")
    analyst.follow("Place an order")
    analyst.choose("instrument", "CALL1")
    analyst.fill(units="100", limit="5.60")
    analyst.press("Review it")
    analyst.press("Place the order")
    approves(compliance, "Validate an order placed", "Derivatives")
    premium.page.goto("/")
    premium.follow("An investment order waits")
    premium.look("consent-to-order")
    premium.fill(code=premium.phone.next_code())
    premium.press("I agree")
    premium.sees("Settled")
    premium.follow("Investments")
    premium.sees("6,440.00", "Specimen Call Option", "Parker Planner")
    premium.look("portfolio")


def closes_an_account(customer, manager):
    manager.page.goto("/admin/banking/account/")
    manager.follow("Savings")
    gives_a_reason(manager)
    manager.look("managed-account")
    manager.follow("Start closing")
    manager.fill(reason=WHY)
    manager.press("Ask the owner")
    customer.page.reload()
    customer.follow("Say whether you agree")
    customer.look("closure")
    customer.fill(code=customer.phone.next_code())
    customer.press("I agree to close it")
    customer.sees("You have agreed")
    opens_the_request(manager, "Casey Sample")
    manager.press("Close this account")
    manager.sees("The account is closed")
    customer.page.goto("/")
    customer.look("after-closing")
    customer.follow(re.compile("^Savings$"))
    customer.sees("This account is closed", "Closing balance")
