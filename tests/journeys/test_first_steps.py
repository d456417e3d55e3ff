from tests.support.codes import Phone, code_in, digits_at, positions_on, wrong


def test_a_customer_adds_an_authenticator_app(installed, visit):
    secrets = installed.users["customer2"]

    with installed.serving("demo") as url:
        customer = visit(url, java_script_enabled=False)
        customer.page.goto("/security/")
        customer.sign_in("customer2", secrets["password"])
        customer.look("security")
        customer.press("Add an authenticator app")
        customer.look("step-up")
        customer.press("E-mail me a code")
        customer.look("step-up-code")
        customer.fill(code=code_in(installed.take_mail("customer2", "Confirming that it is you")))
        customer.press("Confirm")
        customer.look("resume")
        customer.press("Continue")
        phone = Phone(customer.page.inner_text("#secret"))
        customer.look("enrol")
        customer.fill(code=phone.next_code())
        customer.press("Turn it on")
        customer.sees("Your authenticator app is on")

        customer.press("Sign out")
        customer.sign_in("customer2", secrets["password"], phone)
        customer.sees("Your accounts")


def test_back_after_a_wrong_code_shows_the_receipt_again(installed, visit):
    secrets, payee = installed.users["customer2"], installed.users["customer"]["accounts"][0]["number"]

    with installed.serving("demo") as url:
        customer = visit(url)
        customer.page.goto("/transfers/new/")
        customer.sign_in("customer2", secrets["password"])
        customer.fill(to_account_number=payee, amount="6.00")
        customer.press("Review")
        customer.press("Continue")
        digits = digits_at(secrets["payment_code"], positions_on(customer.text))
        for code in (wrong(digits), digits):
            customer.fill(code=code)
            customer.press("Confirm and pay")
        receipt = customer.page.url

        customer.page.go_back()
        customer.sees("Payment made")
        assert customer.page.url == receipt
    assert installed.sql("SELECT COUNT(*) FROM banking_entry WHERE amount_minor = -600") == [(1,)]
