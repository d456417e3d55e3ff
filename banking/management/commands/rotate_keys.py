from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management import CommandError

from accounts.access import actors
from accounts.management import base
from banking.services import rotation
from paysecure.core.permissions import Permission
from paysecure.home import KEYS_FILE


class Command(base.Command):
    help = "Replace every key while the bank runs. The earlier ones stay in keys.json, so that all still opens."

    def add_arguments(self, parser: ArgumentParser) -> None:
        way = parser.add_mutually_exclusive_group()
        words = "with several machines, first: only add the new keys to keys.json, to be copied to the others"
        way.add_argument("--prepare", action="store_true", help=words)
        words = "the old keys may be known to someone else: also withdraw the key that signs tokens, at once"
        way.add_argument("--leaked", action="store_true", help=words)

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        actor, path = actors.server(Permission.ROTATE_KEYS), settings.PAYSECURE_HOME / KEYS_FILE
        if options["prepare"]:
            self.say(f"Generation {rotation.prepare(actor=actor)} is in {path}, and is not in use yet.")
            self.say("Copy that file to every machine. Then run `paysecure rotate_keys`.")
            return
        done = rotation.rotate(actor=actor, leaked=options["leaked"])
        if not done.is_new:
            self.say(
                "No new keys were made: this finished a rotation that was begun earlier. For new ones, run it again."
            )
        self.say(f"Generation {done.generation} is in use. {done.resealed:,} stored values were encrypted anew.")
        self.say(f"Checkpoints are now signed by the key {done.fingerprint}. The auditors are told.")
        self.say(f"Back up {path} now, and copy it to every other machine.")
        if done.unreadable:
            some = ", ".join(done.unreadable[:20])
            raise CommandError(f"{len(done.unreadable)} values were unreadable already, and are as they were: {some}")
