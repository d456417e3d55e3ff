import argparse
import sys
from datetime import datetime
from typing import Any

from accounts.access import actors
from accounts.management import base
from banking.selectors import questions
from paysecure.core.permissions import Permission


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError("give a time like 2027-01-31T09:30 or 2027-01-31T14:30Z") from None


class Command(base.Command):
    help = "Print the decision for a user who has just signed in, and why. Exits 0 for allow, and 1 otherwise."

    def add_arguments(self, parser: argparse.ArgumentParser) -> None:
        parser.add_argument("username")
        parser.add_argument("permission", help="such as banking.view_account")
        parser.add_argument("--object", default="", help="an account's id or number, a user, or a resource's key")
        parser.add_argument("--at", type=_time, help="ISO 8601; with no offset, the time at the user's branch")
        parser.add_argument("--ip", help="their address; with none, they are outside every network")
        parser.add_argument("--trusted-device", action="store_true", help="they are on a browser that they trust")

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        question = questions.Question(
            permission=options["permission"],
            thing=options["object"],
            at=options["at"],
            ip_address=options["ip"],
            trusted_device=options["trusted_device"],
        )
        found = questions.about_user(actors.server(Permission.AUDIT_ACCESS), options["username"], question)
        self.say(f"{found.decision.outcome}: {found.decision.reason}")
        for step in found.steps:
            self.say(f"  {'yes' if step.passed else 'NO '}  {step.words}")
        for way in found.held_through:
            self.say(f"Held through: {way}")
        if not found.decision:
            sys.exit(1)
