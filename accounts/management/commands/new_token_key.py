from argparse import ArgumentParser
from typing import Any

from accounts.access import actors
from accounts.management import base
from accounts.services import signing_keys
from paysecure.core.permissions import Permission


class Command(base.Command):
    help = "Replace the key that signs tokens. The new one is published now and signs in an hour."

    def add_arguments(self, parser: ArgumentParser) -> None:
        words = "if a key may have leaked: sign with the new one at once, withdraw the old, and expire access tokens"
        parser.add_argument("--withdraw", action="store_true", help=words)

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        key = signing_keys.rotate(actor=actors.server(Permission.MANAGE_SERVICES), withdraw=options["withdraw"])
        self.say(f"Key {key.kid} is published, and signs from {key.signs_from:%Y-%m-%d %H:%M} UTC.")
