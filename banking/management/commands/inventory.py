import json
from argparse import ArgumentParser
from typing import Any

from accounts.access import actors
from accounts.management import base
from banking.selectors import inventory
from paysecure.core.permissions import Permission


class Command(base.Command):
    help = "List users, roles, permissions, policies, grants, resources and live tokens. It prints no secret."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--json", action="store_true", help="as one JSON object")

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        sections, counts = inventory.take(actors.server(Permission.VIEW_INVENTORY))
        if options["json"]:
            self._as_json(sections, counts)
            return
        for name, rows in sections.items():
            self.stdout.write(name.capitalize())
            for row in rows:
                self.stdout.write(f"  {inventory.in_words(row)}")

    def _as_json(self, sections: dict[str, inventory.Rows], counts: dict[str, int]) -> None:
        """Row by row, so that a large bank's is never held whole."""
        self.stdout.write("{")
        for name, rows in sections.items():
            self.stdout.write(f'"{name}": [', ending="")
            for number, row in enumerate(rows):
                self.stdout.write(f"{',' * bool(number)}\n  {json.dumps(row)}", ending="")
            self.stdout.write("\n],")
        self.stdout.write(f'"counts": {json.dumps(counts)}\n}}')
