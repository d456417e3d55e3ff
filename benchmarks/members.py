"""Imports many fictional members into a new bank, and prints the time and memory of each step.

    python -m benchmarks.members [COUNT] [--xlsx]

With DATABASE_URL set, it uses that database, which must be empty.
"""

import argparse
import csv
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import openpyxl

from benchmarks.steps import step

_APPROVE = """
from accounts.access import actors
from accounts.models import Approval, Institution, User
from accounts.services import approvals
from paysecure.core.actor import Capacity, Channel, Origin
Institution.objects.update(has_had_two_approvers=True)
admin = actors.as_if_signed_in(User.objects.get(), Origin(Channel.ADMIN), capacity=Capacity.STAFF)
approvals.approve(actor=admin, approval_id=Approval.objects.get().id, comment="A benchmark")
"""
_JOB = "from banking.management import jobs; from banking.services import admitting; "


def _rows(count: int) -> Iterator[list[object]]:
    yield ["member_number", "name", "email", "branch", "opening_balance", "phone", "date_of_birth", "national_id"]
    for number in range(count):
        contact = [f"member{number}@bank.example", "MAIN", number % 9_973 + 0.25, f"+1 212 555 01{number % 100:02}"]
        yield [number, f"Fictional Dvořák {number}", *contact, f"19{50 + number % 50}-03-15", f"000-{number:06}"]


def _write(path: Path, count: int) -> None:
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(_rows(count))
        return
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet()
    for row in _rows(count):
        sheet.append(row)
    book.save(path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100_000)
    parser.add_argument("--xlsx", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PAYSECURE_HOME"] = f"{folder}/home"
        _write(path := Path(folder, "members.xlsx" if options.xlsx else "members.csv"), options.count)
        step("init", "init", "--name=Benchmark", "--currency=USD", "--time-zone=UTC", "--admin-email=it@bank.example")
        step("read, file", "import_members", str(path))
        step("approve", "shell", "-c", _APPROVE)
        step("bring in", "shell", "-c", _JOB + "admitting.admit_approved(actor=jobs._worker())")
        step("seal", "shell", "-c", _JOB + "jobs.run_trail()")
        step("verify", "verify", "-v0")
        step("backup", "backup", f"{folder}/backup")
        os.environ["PAYSECURE_HOME"] = f"{folder}/restored"
        os.environ.pop("DATABASE_URL", None)
        step("restore", "restore", "-v0", f"{folder}/backup")


if __name__ == "__main__":
    main()
