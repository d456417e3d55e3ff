"""The sample users' secrets: written to demo.json, and shown as they stand now on the demo page."""

import json
from dataclasses import dataclass
from typing import Any

from django.conf import settings

from accounts.models import AuthenticatorApp, CodeToken, PaymentCode
from banking.sample.people import PEOPLE
from paysecure.home import write_private

_FILE = "demo.json"


@dataclass(frozen=True)
class Credentials:
    username: str
    name: str
    password: str
    has_app: bool
    app_code: str | None
    payment_code: str | None
    account_numbers: list[str]
    token_code: str | None = None


def write(content: dict[str, Any]) -> None:
    write_private(settings.PAYSECURE_HOME / _FILE, (json.dumps(content, indent=2) + "\n").encode())


def unused_code(app: AuthenticatorApp) -> str | None:
    """This step's code, or the next step's if it has been used. None when both have."""
    totp = app.generator()
    totp.drift = max(app.last_step + 1 - totp.t(), 0)
    return f"{totp.token():06}" if totp.drift <= 1 else None


def current() -> list[Credentials]:
    """Customers first. Nobody, if the file is gone or damaged: the passwords are kept nowhere else."""
    try:
        users = json.loads((settings.PAYSECURE_HOME / _FILE).read_bytes())["users"]
    except (OSError, ValueError, KeyError):
        return []
    confirmed = AuthenticatorApp.objects.filter(confirmed=True).select_related("user").order_by("-id")
    apps = {app.user.username: app for app in confirmed}
    fobs = {fob.user.username: fob for fob in CodeToken.objects.filter(confirmed=True).select_related("user")}
    codes = {each.user.username: each.code for each in PaymentCode.objects.select_related("user")}
    people = [
        Credentials(
            username=username,
            name=PEOPLE[username].name,
            password=user["password"],
            has_app=username in apps,
            app_code=unused_code(apps[username]) if username in apps else None,
            payment_code=codes.get(username),
            account_numbers=[account["number"] for account in user["accounts"]],
            token_code=fobs[username].code_at(fobs[username].counter) if username in fobs else None,
        )
        for username, user in users.items()
    ]
    return sorted(people, key=lambda person: not person.account_numbers)
