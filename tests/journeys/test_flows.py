"""The four shipped flows in Chromium: passkeys on its virtual authenticator, a card in SoftHSM2 behind the bridge."""

from cryptography import x509
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from tests.support import cards
from tests.support.codes import Phone, code_in, hotp
from tests.support.installation import free_port

AWAY = "203.0.113.9"


def test_the_four_flows(installed, visit, tmp_path):
    users, port = installed.users, free_port()
    with installed.serving("demo", PAYSECURE_TRUSTED_PROXIES="127.0.0.1", PAYSECURE_CARD_BRIDGE_PORT=str(port)) as url:

        def arrive(name):
            visitor = visit(url)
            visitor.page.goto("/security/")
            visitor.password = lambda: visitor.sign_in(name, users[name]["password"])
            visitor.enter = lambda code: (visitor.fill(code=code), visitor.press("Sign in"))
            visitor.mailed = lambda: code_in(installed.take_mail(name, "Signing in"))
            visitor.phone = Phone(users[name]["totp_secret"])
            return visitor

        installed.take_mail("officer", "Your code is")
        customer_flow(arrive("customer"), users)
        admin = staff_flow(arrive("admin"))
        manager, officer = arrive("manager"), arrive("officer")
        presses = iter(range(10))
        manager.token = lambda: hotp(users["manager"]["hotp_secret"], next(presses))
        manager_adds_a_passkey(manager)

        card = cards.Card(
            x509.load_der_x509_certificate((installed.home / "sample-card.der").read_bytes()),
            load_pem_private_key((installed.home / "sample-card.key").read_bytes(), None),
        )
        officer_finds_no_bridge(officer)
        with cards.bridge(url, tmp_path / "reader", card, port):
            officer.press("Turn it on")
            officer.sees("It has been added", "Staff badge")
            admin_requires_hardware(admin)
            officer_flow(officer)
        manager_flow(manager)


def customer_flow(customer, users):
    for _ in range(3):
        customer.sign_in("customer", "A wrong guess")
    customer.look("captcha")
    customer.password()
    verify = customer.plug_in_passkey()
    customer.enter(customer.phone.next_code())
    customer.press("Add a passkey")
    customer.fill(name="Laptop")
    customer.look("add-passkey")
    customer.press("Turn it on")
    customer.follow("Get recovery codes")
    customer.press("Make new codes")
    customer.look("recovery-codes")
    customer.follow("I have saved them")
    customer.sees("Laptop", "10 left")
    customer.look("security-factors")

    customer.press("Sign out")
    customer.password()
    customer.page.get_by_label("Trust this browser for 30 days").check()
    customer.look("passkey")
    customer.press("Sign in")

    # The phone moves to mobile data in the middle of a payment.
    customer.follow("Make a payment")
    customer.fill(to_account_number=users["customer2"]["accounts"][0]["number"], amount="1,500.00", reference="Deposit")
    customer.move_to(AWAY)
    customer.press("Review")
    customer.sees("Your connection has changed")
    customer.press("Confirm")
    customer.press("Continue")
    customer.sees("1,500.00", "Deposit")
    customer.press("Continue")
    customer.look("confirm-passkey")
    customer.press("Confirm and pay")
    customer.sees("Payment made", "1,500.00")
    customer.page.goto("/security/devices/")
    customer.sees("trusted until", "Chrome, Linux", "Failed")
    customer.look("devices")

    customer.press("Sign out")
    customer.password()
    customer.sees("One more step", "a new network")
    verify(False)
    customer.page.get_by_role("button", name="Sign in").click()
    customer.sees("The passkey did not answer")
    customer.look("one-more-step")
    customer.follow("Use my authenticator app")
    customer.enter(customer.phone.next_code())
    customer.press("Sign out")
    customer.password()
    customer.sees("Your accounts")


def staff_flow(admin):
    admin.move_to(AWAY)
    admin.password()
    admin.enter(admin.phone.next_code())
    admin.sees("One more step", "a new network")
    admin.look("email-step")
    admin.enter(admin.mailed())
    admin.follow("Staff desk")
    admin.sees("Waiting for a second person", "Registrations waiting: 1")
    admin.look("admin-desk")
    for tab in ("Requests", "Joining", "Settings", "Flows", "Branches", "Cards", "Figures"):
        admin.open_tab(tab)
        admin.look(f"admin-{tab.lower()}")
    return admin


def admin_requires_hardware(admin):
    admin.follow("Change settings")
    admin.page.get_by_label("may stand in for hardware").select_option("No")
    admin.fill(reason="Everyone has hardware now")
    admin.look("admin-change-settings")
    admin.press("Save")
    admin.sees("manager2", "Staff sign-in altogether")
    admin.look("admin-confirm-settings")
    admin.press("Confirm")
    admin.sees("That is done")
    for name, page in (
        ("preset", "institution/preset"),
        ("flow", "flow/account_manager/change"),
        ("branch", "branch/NORTH/change"),
    ):
        admin.page.goto(f"/admin/accounts/{page}/")
        admin.look(f"admin-change-{name}")


def manager_adds_a_passkey(manager):
    manager.plug_in_passkey()
    manager.password()
    manager.enter(manager.phone.next_code())
    manager.enter(manager.mailed())
    if "the time of day" in manager.text:
        manager.enter(manager.token())
    manager.press("Add a passkey")
    manager.press("Turn it on")
    manager.press("Sign out")


def manager_flow(manager):
    manager.move_to(AWAY)
    manager.password()
    assert "authenticator app" not in manager.text
    manager.press("Sign in")
    manager.enter(manager.mailed())
    manager.sees("One more step", "a new network")
    manager.follow("Use my code token")
    manager.look("token-step")
    manager.enter(manager.token())
    manager.sees("Your desk", "Account manager")


def officer_finds_no_bridge(officer):
    officer.password()
    officer.enter(officer.phone.next_code())
    officer.press("Add a smart card")
    officer.fill(name="Staff badge")
    officer.page.get_by_role("button", name="Turn it on").click()
    officer.sees("The card bridge did not answer")
    officer.look("add-card")


def officer_flow(officer):
    officer.press("Sign out")
    officer.password()
    officer.sees("Use your smart card")
    assert "authenticator app" not in officer.text
    officer.look("card")
    officer.press("Sign in")
    officer.sees("Your desk", "Branch officer")
