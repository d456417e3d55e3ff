"""A real bank, from its first administrator to a customer who registers, loses their phone, and leaves."""

from tests.journeys.steps import PASSWORD, add_app, add_staff, approve, choose_password
from tests.support.codes import Phone, code_in, link_in

NEXT_PASSWORD = "Marble-otter-82-fjord"


def test_a_users_life(empty, visit):
    printed = empty.run(
        "init", "--name=First Mutual", "--currency=EUR", "--time-zone=Europe/Lisbon", "--admin-email=it@bank.example"
    )
    with empty.serving("serve") as url, empty.working():
        first, second, customer = visit(url), visit(url), visit(url, color_scheme="dark")

        def open_link(visitor, to):
            visitor.page.goto(link_in(empty.take_mail(to, "token=")))

        first.page.goto(link_in(printed))
        phone = Phone(first.page.inner_text("#secret"))
        first.fill(password=PASSWORD, password_again=PASSWORD, code=phone.next_code())
        first.press("Finish")
        first.sign_in("admin", PASSWORD, phone)

        add_staff(first, "second", "Administrator")
        first.sees("You are the only administrator", "Done alone")
        assert "without a second person" in empty.take_mail("it", "only administrator")
        open_link(second, "second")
        second.sees("Your sign-in needs one of these")
        second.look("join-factors")
        phone = add_app(second)
        choose_password(second, "Finish")
        second.sign_in("second", PASSWORD, phone)

        add_staff(first, "helper", "Support")
        first.sees("Nothing has changed yet")
        approve(second, "Add a member of staff")
        support = visit(url)
        open_link(support, "helper")
        phone = add_app(support)
        choose_password(support, "Finish")
        support.sign_in("helper", PASSWORD, phone)

        customer.page.goto("/")
        customer.follow("Register")
        customer.fill(email="li@bank.example")
        customer.look("register")
        customer.press("Send me a link")
        open_link(customer, "li")
        customer.fill(name="Li O’Neill")
        customer.look("register-details")
        customer.press("Send my registration")
        first.open_tab("Joining")
        first.press("Accept")
        open_link(customer, "li")
        phone = add_app(customer)
        customer.look("join-finish")
        choose_password(customer, "Finish")

        customer.follow("Forgot your password?")
        customer.fill(username="li@bank.example")
        customer.press("Send me a link")
        open_link(customer, "li")
        customer.fill(code=phone.next_code())
        customer.look("reset")
        choose_password(customer, "Change my password", NEXT_PASSWORD)
        customer.sees("Your password has been changed")

        support.fill(q="O’Neill")
        support.press("Search")
        support.follow("Li O’Neill")
        open_case(support)
        support.follow("Sign-in and resets")
        support.look("admin-user")
        support.follow("Reset their factors")
        support.page.get_by_label("In person, with photo ID").check()
        support.fill(reason="Phone lost, passport seen")
        support.look("admin-reset")
        support.press("Ask for approval")
        approve(first, "Reset a customer's factors")
        open_link(customer, "li")
        customer.fill(password=NEXT_PASSWORD)
        customer.press("Continue")
        customer.fill(password=NEXT_PASSWORD)
        customer.press("Finish")

        customer.sign_in("li@bank.example", NEXT_PASSWORD)
        customer.follow("Profile")
        customer.follow("Leave the bank")
        customer.press("E-mail me a code")
        customer.fill(code=code_in(empty.take_mail("li", "Your code is")))
        customer.press("Confirm")
        customer.look("leave")
        customer.press("Ask for my profile to be deleted")
        first.open_tab("Joining")
        first.follow("Li O’Neill")
        open_case(first)
        first.look("admin-user-leaving")
        first.follow("Delete")
        first.fill(reason="At their own request")
        first.press("Delete this user")
        first.sees("They have been deleted")
        customer.page.reload()
        assert "/login/" in customer.page.url
    assert "The books are sound" in empty.run("verify")


def open_case(staff):
    staff.page.get_by_label("Answering the customer's request").check()
    staff.fill(reason="They are at the counter")
    staff.press("Open the case")
