import io
import stat
import zipfile

import pytest
from django.core.management import CommandError, call_command
from django.db import connection

from banking.services import backups
from paysecure.core.keyring import Keyring
from paysecure.db import schema
from paysecure.db.archive import Archive, Damaged
from paysecure.db.keys import keyring
from tests.support.admin import code_of


def back_up(path, *flags):
    call_command("backup", path, *flags, stdout=io.StringIO())
    return path.read_bytes()


def changed(content, name, change):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as whole, zipfile.ZipFile(file, "w") as copy:
        for each in whole.namelist():
            copy.writestr(each, change(whole.read(each)) if each == name else whole.read(each))
    return file.getvalue()


def test_a_backup_is_private_recorded_and_holds_every_table(bank, tmp_path):
    content = back_up(path := tmp_path / "bank.backup")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    stored = Archive(io.BytesIO(content), None).manifest["tables"]
    assert stored.keys() == set(connection.introspection.table_names()) - {"django_migrations"}
    assert [event.event_type for event in bank.events()] == ["backup_started", "backup_made"]

    with pytest.raises(CommandError, match="exists already"):
        back_up(path)
    with pytest.raises(CommandError, match="cannot be written"):
        back_up(path / "inside")
    assert code_of(backups.back_up, actor=bank.staff("admin"), path=tmp_path / "theirs") == "no_permission"
    assert (list(tmp_path.iterdir()), path.read_bytes()) == ([path], content)


def test_a_backup_that_is_not_whole_or_not_this_banks_is_refused(bank, tmp_path, monkeypatch):
    content = back_up(tmp_path / "bank.backup", "--without-keys")
    assert not {"keys.json", "demo.json"} & set(zipfile.ZipFile(io.BytesIO(content)).namelist())
    cases = {
        "made without its keys": (content, None),
        "another bank's": (content, Keyring.generate(is_demo=True)),
        "cut short": (content[:-100], keyring()),
        "not a PaySecure backup": (b"SQLite format 3", keyring()),
        "accounts_user.jsonl was changed": (changed(content, "tables/accounts_user.jsonl", bytes.upper), keyring()),
        "it was changed": (changed(content, "manifest.json", lambda text: text + b" "), keyring()),
        "its format": (
            changed(content, "manifest.json", lambda t: t.replace(b'"format": 1', b'"format": 2')),
            keyring(),
        ),
    }
    for words, (given, keys) in cases.items():
        with pytest.raises(Damaged, match=words):
            Archive(io.BytesIO(given), keys)
    monkeypatch.setattr(schema, "known", frozenset)
    with pytest.raises(Damaged, match="a later release"):
        Archive(io.BytesIO(content), keyring())
