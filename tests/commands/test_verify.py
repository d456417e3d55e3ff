"""With the triggers lifted and plain SQL, each kind of damage is found and named."""

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from banking.models import Account, Entry, Transfer
from paysecure.db import guards


def lift_guards():
    with connection.cursor() as cursor:
        for table in ("banking_entry", "banking_account", "banking_transfer"):
            for operation in ("update", "delete"):
                cursor.execute(
                    f"DROP TRIGGER guard_{table}_{operation}" + f" ON {table}" * (connection.vendor != "sqlite")
                )


def edit_one_side(transfer):
    Entry.objects.filter(journal=transfer.journal, amount_minor__gt=0).update(amount_minor=1)
    return f"Journal {transfer.journal_id} does not balance"


def edit_both_sides(transfer):
    for entry in transfer.journal.entries.all():
        Entry.objects.filter(id=entry.id).update(amount_minor=entry.amount_minor * 2)
    return f"Account {transfer.source_id}: entry"


def delete_an_entry(transfer):
    transfer.journal.entries.filter(amount_minor__lt=0).delete()
    return f"Journal {transfer.journal_id} does not balance"


def edit_a_balance(transfer):
    Account.objects.filter(id=transfer.source_id).update(balance_minor=1)
    return f"Account {transfer.source_id} holds 1 minor units"


def edit_the_transfer(transfer):
    Transfer.objects.filter(id=transfer.id).update(amount_minor=1)
    return f"Transfer {transfer.id} is completed, but"


def delete_the_transfer(transfer):
    Transfer.objects.filter(id=transfer.id).delete()
    return f"Journal {transfer.journal_id} was posted for a transfer"


@pytest.mark.parametrize(
    "damage", [edit_one_side, edit_both_sides, delete_an_entry, edit_a_balance, edit_the_transfer, delete_the_transfer]
)
def test_damage_is_named(bank, damage):
    lift_guards()
    expected = damage(Transfer.objects.earliest("created_at"))
    guards.install()
    with pytest.raises(CommandError, match=expected):
        call_command("verify")
    assert bank.events(event_type="books_verified").get().result == "failure"


def test_a_missing_trigger_is_a_fault(bank):
    lift_guards()
    with pytest.raises(CommandError, match="guard_banking_account_delete is missing"):
        call_command("verify")


def test_sound_books(bank, capsys):
    call_command("verify")
    assert f"{Entry.objects.count()} entries" in capsys.readouterr().out
    assert bank.events(event_type="books_verified").get().result == "success"
