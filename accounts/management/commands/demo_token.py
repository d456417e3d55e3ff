import os
from argparse import ArgumentParser
from contextlib import suppress
from typing import Any

from django.conf import settings

from accounts.access import actors
from accounts.management import base
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.services import tokens
from paysecure.core.permissions import Permission
from paysecure.core.text import scrub
from paysecure.home import DEMO_ADDRESS_FILE


class Command(base.Command):
    help = "Print an API access token for a user of the sample bank, as if just signed in with a password."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username")

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        if not os.environ.get("PAYSECURE_URL"):
            # The token names its issuer, which is wherever the sample bank was last served.
            with suppress(OSError, ValueError):
                settings.PAYSECURE_URL = (settings.PAYSECURE_HOME / DEMO_ADDRESS_FILE).read_text()
        actor = actors.server(Permission.ISSUE_DEMO_TOKEN)
        self.say(tokens.issue_demo_token(actor=actor, username=scrub(options["username"], MAX_EMAIL_LENGTH)))
