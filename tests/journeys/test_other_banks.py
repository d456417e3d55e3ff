"""Pay, batch, statement: a payment that settles, one that comes back, and a salary. The worker is the real one."""

from tests.banking.test_batches import valid
from tests.journeys.steps import approve
from tests.support.codes import Phone, digits_at, positions_on
from tests.support.other_banks import IBAN, US


def pays(customer, payment_code, amount, **fields):
    customer.page.goto("/other-banks/")
    customer.follow("Pay to another bank")
    if not fields:
        customer.choose("payee", "Abroad")
    customer.fill(amount=amount, reference="Invoice 17", **fields)
    customer.look("outside-details")
    customer.press("Review")
    customer.look("outside-review")
    customer.press("Continue")
    customer.fill(code=digits_at(payment_code, positions_on(customer.text)))
    customer.press("Confirm and pay")
    customer.sees("Payment queued")
    return customer.page.url


def test_money_goes_out_and_comes_in(installed, visit, tmp_path):
    users = installed.users
    with installed.serving("demo") as url:
        customer, operator, second = visit(url), visit(url), visit(url)
        for name, visitor in (("customer", customer), ("operator", operator), ("operator2", second)):
            visitor.page.goto("/")
            visitor.sign_in(name, users[name]["password"], Phone(users[name]["totp_secret"]))

        def download(name, role="button"):
            with operator.page.expect_download() as started:
                operator.page.get_by_role(role, name=name).click()
            started.value.save_as(path := tmp_path / started.value.suggested_filename)
            return path

        def upload(path):
            operator.page.goto("/admin/banking/statementfile/")
            operator.follow("Upload a statement")
            operator.page.set_input_files("[name=file]", path)
            operator.press("Preview")

        code = users["customer"]["payment_code"]
        settles, returns = pays(customer, code, "40"), pays(customer, code, "13", payee_name="Ann Fictive", **US)
        pays(customer, code, "5", payee_name="Zoë Fictive", to_iban=IBAN)
        customer.look("outside-queued")
        customer.press("Cancel this payment")
        customer.sees("the money is back in the account")

        operator.look("operator-desk")
        operator.follow("Open the batches")
        operator.look("batches")
        operator.follow("Gather a batch")
        operator.press("Gather a batch")
        operator.sees("Payments3", "Total98.00 USD")
        approve(second, "Send a batch of payments", "can now download")
        operator.follow("See every row")
        operator.look("batch")
        for version in ("03", "09"):
            content = download(f"version {version}").read_bytes()
            assert valid(content, version)("InstdAmt") == ["45.00", "40.00", "13.00"]
        assert download("version 09").read_bytes() == content
        customer.page.goto(settles)
        customer.sees("Payment sent")

        operator.page.goto("/demo/")
        upload(statement := download("next statement", "link"))
        operator.sees("Settles a payment", "Returns a payment", "To a customer", "To suspense")
        operator.look("statement-preview")
        operator.press("Send for approval")
        approve(second, "Post the sponsor's statement", "The file")
        second.sees("Reconcile")
        second.look("statement-posted")
        upload(statement)
        operator.sees("All of this file has been posted before")

        customer.page.reload()
        customer.sees("Payment settled")
        customer.page.goto(returns)
        customer.sees("Payment returned", "The payee's account is closed.")
        customer.look("outside-returned")
        customer.follow("See the account")
        customer.sees("From Fictional Works Inc", "+2,150.00", "Returned: The payee's account is closed.")
        customer.page.goto("/other-banks/")
        customer.look("other-banks")

        operator.open_tab("Suspense")
        operator.look("suspense")
        operator.follow("It names no account of ours")
        operator.choose("to", "A customer's account")
        operator.fill(number=users["customer2"]["accounts"][0]["number"], reason="The payer rang us")
        operator.look("suspense-line")
        operator.press("Ask for approval")
        approve(second, "Assign a line in suspense")
        second.page.goto("/admin/reconciliation/")
        second.sees("The sponsor's closing balance", "Our settlement account")
        assert "Not explained" not in second.text
        second.look("reconciliation")
        assert "The books are sound" in installed.run("verify")
