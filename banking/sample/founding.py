"""Creates the sample bank and its people, through the same services as a real one."""

import secrets
from datetime import date, timedelta
from typing import Any

from django.db import transaction

from accounts.access import actors
from accounts.models import AuthenticatorApp, CodeToken, PaymentCode, User
from accounts.services import browsers, institution, invitations, users
from banking.sample import (
    apps,
    branches,
    credentials,
    everyday,
    governance,
    history,
    investing,
    newcomers,
    other_banks,
    oversight,
    this_week,
)
from banking.sample.people import CONFIDENTIAL_ACCOUNT, NORTH_BRANCH, PEOPLE, Person
from banking.services import accounts
from banking.services.founding import open_books
from paysecure.core import clock
from paysecure.core.actor import Channel, Method, Origin
from paysecure.core.permissions import Permission

NAME = "Sample Credit Union"
REDIRECT_URI = apps.REDIRECT_URI
_UNMISTAKABLE = "abcdefghjkmnpqrstuvwxyz"


def create_sample_bank() -> None:
    """All or nothing, with its months of history."""
    today = clock.now()
    founded = today - timedelta(days=history.DAYS + 1)
    with transaction.atomic():
        with clock.pretend(founded):
            _found(today.year)
            services = apps.register()
        listed = {}
        for number, (username, person) in enumerate(PEOPLE.items(), start=1):
            with clock.pretend(founded + timedelta(minutes=number)):
                user = _add(number, username, person)
                entry = {"email": user.email, "accounts": _open_accounts(user, person)}
                if person.signs_in:
                    listed[username] = entry | _enrol(user, person)
        deeds = everyday.DEEDS | branches.DEEDS | investing.DEEDS | newcomers.DEEDS | other_banks.DEEDS
        history.live_through(until=today, also=deeds)
        history.pay_standing_orders()
        with clock.pretend(today - timedelta(days=2)):
            listed["premium"]["recovery_codes"] = this_week.happen(listed["officer"]["password"])
            apps.sign_in_on_a_phone("premium", listed["premium"]["password"])
        with clock.pretend(today - timedelta(days=1)):
            investing.set_prices(latest=True)
        api_keys = {"reports": governance.happen(until=today)}
        oversight.happen(until=today, password=listed["customer2"]["password"])
        credentials.write({"users": listed, "services": services, "api_keys": api_keys})
    oversight.do_the_days_work()


def _found(year: int) -> None:
    open_books(name=NAME, currency="USD", time_zone=history.ZONE.key, hours=institution.ALWAYS_OPEN)
    actor = actors.server(Permission.MANAGE_SETTINGS)
    holidays = [date(year, 12, 25), date(year + 1, 1, 1)]
    institution.add_branch(
        actor=actor, code=NORTH_BRANCH, name="North branch", time_zone=history.ZONE.key, holidays=holidays
    )


def _add(number: int, username: str, person: Person) -> User:
    actor = actors.server(Permission.MANAGE_USERS, Permission.ASSIGN_ROLE)
    # No real national ID starts with 000, and 555-01xx numbers are kept for fiction.
    details: dict[str, Any] = {
        "phone": f"+1 212 555 01{number:02}",
        "address": f"{number} Fictional Lane, Sampleton",
        "date_of_birth": date(1965 + number, 1 + number % 12, number),
        "national_id": f"000-{number:02}-{4300 + number}",
    }
    user = users.add_user(
        actor=actor,
        username=username,
        email=f"{username}@bank.example",
        name=person.name,
        branch=person.branch,
        clearance=person.clearance,
        **(details if person.accounts else {}),
    )
    users.assign_role(actor=actor, user=user, role=person.role, justification="Part of the sample bank")
    return user


def _open_accounts(user: User, person: Person) -> list[dict[str, str]]:
    manager_id = User.objects.get(username=person.manager).id if person.manager else None
    opened = []
    for place, name in enumerate(person.accounts):
        with clock.pretend(clock.now() + timedelta(seconds=place)):
            account = accounts.open_account(
                actor=actors.server(Permission.OPEN_ACCOUNT),
                customer_id=user.id,
                name=name,
                manager_id=manager_id,
                confidential=name == CONFIDENTIAL_ACCOUNT,
            )
        opened.append({"id": str(account.id), "number": account.number})
    return opened


def _password(username: str) -> str:
    while True:
        words = ("".join(secrets.choice(_UNMISTAKABLE) for _ in range(5)).title() for _ in range(3))
        password = "-".join([*words, str(2 + secrets.randbelow(8))])
        if username not in password.lower():
            return password


def _enrol(user: User, person: Person) -> dict[str, Any]:
    token = invitations.invite(actor=actors.server(Permission.MANAGE_USERS), user=user)
    origin, password, hotp_secret = Origin(Channel.COMMAND, "127.0.0.1"), _password(user.username), None
    if person.has_token:
        invitations.start_factor(origin=origin, token=token, method=Method.HOTP)
        fob = CodeToken.objects.get(user=user)
        invitations.add_factor(origin=origin, token=token, method=Method.HOTP, code=fob.code_at(0), name="Key fob")
        # So that a program given the secret can start from counter 0, as an app that scans it would.
        CodeToken.objects.filter(user=user).update(counter=0)
        hotp_secret = fob.secret_base32
    app = AuthenticatorApp.objects.get(user=user)
    code = credentials.unused_code(app) if person.has_app else None
    invitations.accept(origin=origin, token=token, password=password, code=code)
    over_ipv6 = actors.person(user, Origin(Channel.COMMAND, "::1"))
    browsers.mark_network_seen(over_ipv6, as_staff=over_ipv6.is_staff)
    payment_code = PaymentCode.objects.filter(user=user).first()
    return {
        "password": password,
        "totp_secret": app.secret_base32 if person.has_app else None,
        "hotp_secret": hotp_secret,
        "payment_code": payment_code.code if payment_code else None,
    }
