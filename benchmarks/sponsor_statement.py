"""Reads and posts a large camt.053 statement in a new sample bank, and prints the time and memory of each step.

    python -m benchmarks.sponsor_statement [ENTRIES]

With DATABASE_URL set, it uses that database, which must be empty.
"""

import argparse
import os
import tempfile

from benchmarks.steps import step

_SETTING = """
import io, pathlib
from banking.management import jobs
from banking.models import StatementFile
from banking.sample import history, sponsor
from banking.selectors import statement_files as previews
from banking.services import statement_files
from paysecure.core.actor import Capacity
operator, path = history.acting("operator", Capacity.STAFF), pathlib.Path({path!r})
latest = StatementFile.objects.latest("read_at").id
"""
# Nine in ten name a customer. Their words are as long as the format allows.
_WRITE = """
numbers = [history.account_of(name).number for name in ("customer", "customer2", "premium")] * 3 + [""]
said = lambda n: (f"FICTIONAL-{{n}}", f"Payer {{n}}".ljust(70, "ř"), f"{{numbers[n % 10]}} {{n}}".ljust(140, "."))
path.write_bytes(sponsor.next_statement([sponsor.Booking(100 + n % 997, *said(n)) for n in range({count})]))
"""
_STEPS = {
    # A server holds an upload in memory.
    "upload": "statement_files.upload(actor=operator, file=io.BytesIO(path.read_bytes()), file_name=path.name)",
    "preview": "previews.read(operator, latest)",
    "approve": "asked = statement_files.submit(actor=operator, file_id=latest, reason='A benchmark')\n"
    "history.approve(asked, 'operator2', 'Yes')",
    "post": "jobs.run_statements(); assert StatementFile.objects.get(id=latest).status == 'done'",
    "seal": "jobs.run_trail()",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", type=int, nargs="?", default=50_000)
    count = parser.parse_args().entries
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PAYSECURE_HOME"] = f"{folder}/home"
        setting = _SETTING.format(path=(path := f"{folder}/statement.xml"))
        step("sample bank", "demo", "--no-serve")
        step("write", "shell", "-c", setting + _WRITE.format(count=count))
        step("read", "read_statement", path)
        for name, code in _STEPS.items():
            step(name, "shell", "-c", setting + code)
        step("verify", "verify", "-v0")


if __name__ == "__main__":
    main()
