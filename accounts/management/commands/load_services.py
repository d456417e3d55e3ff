import os
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from accounts.access import actors
from accounts.management import base
from accounts.rules.service_file import MAX_FILE_BYTES
from accounts.services import service_registry
from paysecure.core.errors import InvalidInput
from paysecure.core.permissions import Permission


class Command(base.Command):
    help = "Register OAuth services from a YAML file, or bring them up to date. Others are left as they are."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("path", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        path = options["path"]
        content = base.read_file(path, most=MAX_FILE_BYTES)
        try:
            actor = actors.server(Permission.MANAGE_SERVICES)
            outcomes = service_registry.load(actor=actor, content=content, environment=os.environ)
        except InvalidInput as refusal:
            raise CommandError(f"{path}: {refusal.message}") from None
        for client_id, outcome in outcomes.items():
            self.say(f"{client_id}: {outcome}")
