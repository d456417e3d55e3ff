from argparse import ArgumentParser
from typing import Any

from accounts.access import actors
from accounts.management import base
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.services import tokens
from paysecure.core.permissions import Permission
from paysecure.core.text import scrub


class Command(base.Command):
    help = "Print an API access token for a user of the sample bank, as if just signed in with a password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        actor = actors.server(Permission.ISSUE_DEMO_TOKEN)
        self.say(tokens.issue_demo_token(actor=actor, username=scrub(options["username"], MAX_EMAIL_LENGTH)))
