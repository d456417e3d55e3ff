import json
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import CommandError

from accounts.management import base
from banking.formats import camt_file, xml_file
from banking.formats.camt_entries import BOOKED, Line
from banking.formats.camt_values import currency_of
from paysecure.core.errors import InvalidInput
from paysecure.db.batches import batches


def _as_json(statement: camt_file.Statement, line: Line) -> str:
    said = {
        "amount": currency_of(0, line.currency).plain(line.amount_minor),
        "currency": line.currency,
        "booked_on": line.booked_on or None,
        "reference": line.reference,
        "end_to_end_id": line.end_to_end_id or None,
        "status": "booked" if line.status == BOOKED else "pending",
        "is_return": line.is_return,
        "return_code": line.return_code or None,
        "statement": statement.name,
    }
    return f" {json.dumps(said)}"


class Command(base.Command):
    help = "Print the booked entries of a camt.053 file as JSON. It posts nothing, and needs no bank."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--pending", action="store_true", help="also print entries that are not booked")

    def handle(self, *args: Any, **options: Any) -> None:
        statements = self._read(options["file"])
        wanted = [(s, line) for s in statements for line in s.lines if options["pending"] or line.status == BOOKED]
        self.say("[")
        left = len(wanted)
        for batch in batches(wanted):
            left -= len(batch)
            self.say(",\n".join(_as_json(*each) for each in batch) + "," * bool(left))
        self.say("]")
        if pending := sum(len(each.lines) for each in statements) - len(wanted):
            self.stderr.write(f"Entries that are not booked: {pending:,}. --pending prints them.")
        for statement in statements:
            if why := statement.fault_in_balances:
                self.stderr.write(f"Statement {statement.name} could not be posted. {why}")

    def _read(self, path: Path) -> list[camt_file.Statement]:
        try:
            xml_file.check_size(path.stat().st_size)
            with path.open("rb") as file:
                return camt_file.read_statements(file)
        except OSError as error:
            raise CommandError(f"{path} cannot be read: {error.strerror}.") from None
        except InvalidInput as refusal:
            raise CommandError(f"{path} is refused. {refusal.message}") from None
