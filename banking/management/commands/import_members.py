import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandError
from django.urls import reverse

from accounts.access import actors
from accounts.management import base
from accounts.services.cases import clean_reason
from banking.formats.member_file import OPTIONAL, REQUIRED
from banking.formats.reading import DAY_FIRST, DECIMAL_MARKS, MONTH_FIRST, Reading
from banking.management.progress_bar import ProgressBar
from banking.models import MemberImport
from banking.selectors.imports import masked
from banking.services import importing
from paysecure.core.actor import Actor
from paysecure.core.errors import InvalidInput
from paysecure.core.text import MAX_FILE_BYTES
from paysecure.db.batches import batches

_PREVIEWED = 10


class Command(base.Command):
    help = (
        "Read members and their opening balances from CSV or xlsx, and file them for a second person's approval. "
        f"Columns: {', '.join(REQUIRED)}; and optionally {', '.join(OPTIONAL)}."
    )

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path)
        parser.add_argument("--dry-run", action="store_true", help="only print each row as understood, and the total")
        parser.add_argument("--control-total", metavar="AMOUNT", help="refuse unless the balances come to this")
        parser.add_argument("--reason", default="Filed by import_members", help="for the approver and the trail")
        unclear = parser.add_argument_group("if the file is unclear")
        unclear.add_argument("--encoding", default="", help="such as cp1252 or cp1250")
        unclear.add_argument("--decimal-mark", default="", choices=list(DECIMAL_MARKS))
        unclear.add_argument("--date-order", default="", choices=(DAY_FIRST, MONTH_FIRST))
        unclear.add_argument("--sheet", default="", help="its name")

    def handle(self, *args: Any, **options: Any) -> None:
        base.require_bank()
        actor, path, reason = actors.server(importing.IMPORT), options["file"], clean_reason(options["reason"])
        expected = importing.read_total(actor, given) if (given := options["control_total"]) is not None else None
        found = self._read(actor, path, Reading(**{name: options[name] for name in vars(Reading())}))
        self._show(actor, found, len(found.members) if options["dry_run"] else _PREVIEWED)
        if expected is not None:
            importing.check_total(actor, found.total_minor, expected)
        if options["dry_run"]:
            self.say("This was a dry run. Nothing was filed.")
            return
        stored = importing.keep(actor=actor, found=found, file_name=path.name)
        request = importing.submit(
            actor=actor, import_id=stored.id, control_total_minor=found.total_minor, reason=reason
        )
        if stored.status == MemberImport.Status.DRAFT:
            self.say(
                "It is filed for approval. Nothing changes until an administrator or compliance officer gives that:"
            )
        else:
            self.say("These very members are filed for approval already. Nothing was added:")
        self.say(settings.PAYSECURE_URL + reverse("admin:accounts_approval_change", args=[request.id]))

    def _read(self, actor: Actor, path: Path, reading: Reading) -> importing.Preview:
        content = base.read_file(path, most=MAX_FILE_BYTES)
        try:
            with ProgressBar(sys.stderr, "Reading") as bar:
                return importing.preview(actor=actor, content=content, reading=reading, progress=bar)
        except InvalidInput as refusal:
            faults = refusal.extra.get("faults", [refusal.message])
            raise CommandError("\n".join([f"{path} cannot be imported. Nothing was filed.", *faults])) from None

    def _show(self, actor: Actor, found: importing.Preview, most: int) -> None:
        currency = actor.bank.currency
        self.say("\t".join((*REQUIRED, *OPTIONAL)))
        for batch in batches(map(masked, found.members[:most])):
            rows = ([*each[1:5], currency.plain(each.balance_minor), *each[6:]] for each in batch)
            self.say("\n".join("\t".join(map(str, row)) for row in rows))
        if len(found.members) > most:
            self.say(f"And {len(found.members) - most:,} more. --dry-run prints them all.")
        if found.ignored:
            self.stderr.write(f"These columns were not read: {', '.join(found.ignored)}.")
        self.say(f"Members: {len(found.members):,}. Control total: {currency.labelled(found.total_minor)}.")
