"""Downloads a long account's statements from the real server, checks every entry, and weighs the server.

    python -m benchmarks.statement [postgres:///empty] [--entries 100000]

Without a database it uses SQLite. A PostgreSQL database must be empty, and the user a superuser.
"""

import argparse
import csv
import io
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from pathlib import Path

import httpx
from ofxtools.Parser import OFXTree
from pypdf import PdfReader

from benchmarks.trail import MOST_MEGABYTES, Bank, say

ACCOUNT_NAME = "Long history"
FIRST_DAY, ENTRIES_A_DAY = datetime(2020, 1, 1, 15, tzinfo=UTC), 100
PDF_ENTRIES = 2_000


def planned(count: int) -> Iterator[tuple[datetime, int, str]]:
    """Each entry's time, amount and reference. Every reference is as long as one can be."""
    for number in range(count):
        day, place = divmod(number, ENTRIES_A_DAY)
        amount_minor = -(1 + number % 997) if number % 2 else 1_000 + number % 9_973
        reference = f'Invoice {number}, "Dvořák" & Li <paid>'.ljust(139, ".") + "!"
        yield FIRST_DAY + timedelta(days=day, seconds=place), amount_minor, reference


def _expected(count: int) -> list[tuple[datetime, Decimal, str]]:
    return [(at, Decimal(amount_minor) / 100, reference) for at, amount_minor, reference in planned(count)]


def check_csv(data: bytes, count: int, closing: Decimal) -> None:
    rows = list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline=""), strict=True))
    found = [(datetime.fromisoformat(row["booked_at"]), Decimal(row["amount"]), row["reference"]) for row in rows]
    assert found == _expected(count)
    balance = Decimal(0)
    for row in rows:
        balance += Decimal(row["amount"])
        assert balance == Decimal(row["balance"])
    assert balance == closing
    assert len({row["id"] for row in rows}) == count


def check_ofx(data: bytes, count: int, closing: Decimal) -> None:
    tree = OFXTree()
    tree.parse(io.BytesIO(data))
    (statement,) = tree.convert().statements
    assert [(each.dtposted, each.trnamt, each.memo) for each in statement.transactions] == _expected(count)
    assert sum(each.trnamt for each in statement.transactions) == statement.ledgerbal.balamt == closing
    assert len({each.fitid for each in statement.transactions}) == count


def check_pdf(data: bytes, count: int) -> None:
    printed = "".join(page.extract_text() for page in PdfReader(io.BytesIO(data)).pages)
    assert all(f"Invoice {number}," in printed for number in range(count))


def measure(bank: Bank, count: int) -> bool:
    command = [sys.executable, "-m", "paysecure", "demo_token", "customer"]
    token = subprocess.check_output(command, env=bank.env, text=True).strip()  # noqa: S603
    client = httpx.Client(base_url=f"{bank.url}/api/v1", headers={"Authorization": f"Bearer {token}"}, timeout=600)
    (account,) = (each for each in client.get("accounts").json()["results"] if each["name"] == ACCOUNT_NAME)
    say(f"{'Before any statement':46}{bank.server_megabytes():6.0f} MB")

    def download(kind: str, entries: int) -> bytes:
        last = FIRST_DAY + timedelta(days=(entries - 1) // ENTRIES_A_DAY)
        began, period = time.monotonic(), {"to": str(last.date())} if entries < count else {}
        data = client.get(f"accounts/{account['id']}/statement.{kind}", params=period).raise_for_status().content
        what = f"{kind.upper()}, {entries:,} entries, {len(data) / 1e6:.1f} MB"
        say(f"{what:38}{time.monotonic() - began:6.1f} s{bank.server_megabytes():6.0f} MB")
        return data

    check_csv(download("csv", count), count, Decimal(account["balance"]))
    check_ofx(download("ofx", count), count, Decimal(account["balance"]))
    check_pdf(download("pdf", min(count, PDF_ENTRIES)), min(count, PDF_ENTRIES))
    say("Every entry came back, and the sums agree.")
    return bank.server_megabytes() < MOST_MEGABYTES


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("database", nargs="?", default="")
    parser.add_argument("--entries", type=int, default=100_000)
    parser.add_argument("--port", type=int, default=8140)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        bank = Bank(Path(folder) / "home", options.database, options.entries, options.port, "benchmarks.fill_account")
        with bank.serving():
            return 0 if measure(bank, options.entries) else 1


if __name__ == "__main__":
    sys.exit(main())
