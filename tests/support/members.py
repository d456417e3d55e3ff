"""Short ways to import members."""

import io

import openpyxl

from banking.management import jobs
from banking.services import importing
from tests.support.admin import WHY

HEADINGS = "member_number,name,email,branch,opening_balance"
THREE = (
    "1,Li,li@bank.example,MAIN,1000.00",
    "2,O’Neill,oneill@bank.example,NORTH,-100.00",
    "3,Dvořák,dvorak@bank.example,MAIN,0",
)


def as_csv(*rows, headings=HEADINGS):
    return "\n".join([headings, *rows]).encode()


def as_xlsx(**sheets):
    """A cell that is a pair is a value and its format."""
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for line, row in enumerate(rows, start=1):
            for place, given in enumerate(row, start=1):
                cell = sheet.cell(line, place, given[0] if isinstance(given, tuple) else given)
                if isinstance(given, tuple):
                    cell.number_format = given[1]
    book.save(file)
    return file.getvalue()


def draft(bank, *rows, by="admin", **options):
    actor = bank.staff(by)
    found = importing.preview(actor=actor, content=as_csv(*rows or THREE, **options))
    return importing.keep(actor=actor, found=found, file_name="members.csv")


def send(bank, stored, by="admin"):
    total = stored.total_minor
    return importing.submit(actor=bank.staff(by), import_id=stored.id, control_total_minor=total, reason=WHY)


def bring_in(bank, *rows, **options):
    bank.approve(send(bank, stored := draft(bank, *rows, **options)))
    jobs.run_imports()
    stored.refresh_from_db()
    return stored
