from argparse import ArgumentParser
from typing import Any

from django.core.management import CommandError

from accounts.access import actors
from accounts.management import base
from accounts.services import admin_recovery
from audit.services.enforcement import require
from audit.services.trail import audited
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission


class Command(base.Command):
    help = "The way back in when too few administrators can sign in. It is recorded, and alerts the security contacts."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("username", nargs="?", help="an administrator who is to choose a new password and factors")
        parser.add_argument("--reason", help="why, in 10 characters or more; asked for if it is missing")
        parser.add_argument("--email", default="", help="add USERNAME as a new administrator, with this address")
        parser.add_argument("--name", default="", help="the new administrator's full name")
        parser.add_argument(
            "--switch-off", action="append", default=[], metavar="POLICY", help="a policy that shuts administrators out"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        username, policies = options["username"], options["switch_off"]
        if not username and (options["email"] or not policies):
            raise CommandError("Name an administrator, or a policy to switch off. See `paysecure help recover_admin`.")
        base.require_bank()
        reason, actor, link = self._reason(options["reason"]), actors.server(Permission.RECOVER_ADMINISTRATOR), None
        try:
            with audited(require(actor, Permission.RECOVER_ADMINISTRATOR)):
                admin_recovery.switch_off_policies(actor=actor, keys=policies, reason=reason)
                if username:
                    details = {"email": options["email"], "name": options["name"]}
                    link = admin_recovery.recover_administrator(
                        actor=actor, username=username, reason=reason, **details
                    )
        except InvalidInput as refusal:
            raise CommandError(f"{refusal.field}: {refusal.message} Nothing was changed.") from None
        self.say("That is done and recorded. The worker will tell the security contacts.")
        if link:
            self.say(f"Hand over this one-time link in person:\n\n{link}")
        elif username:
            self.say("They also bank here, so their one-time link goes only to their mailbox.")

    def _reason(self, given: str | None) -> str:
        try:
            return input("Why is this needed? ") if given is None else given
        except (EOFError, KeyboardInterrupt):
            raise CommandError("--reason is missing. Nothing was changed.") from None
