import json
import os
import zipfile
from contextlib import closing
from pathlib import Path

import requests

from tests.support.installation import Installation, shared_sample


def rows_in(path):
    """By table. PostgreSQL writes JSON with its own order and spaces."""

    def spelled(value):
        return json.loads(value) if isinstance(value, str) and value[:1] in ("{", "[") else value

    with zipfile.ZipFile(path) as file:
        tables = {name: file.read(name).splitlines() for name in file.namelist() if name.startswith("tables/")}
    return {
        Path(name).stem: {json.dumps(list(map(spelled, json.loads(line))), sort_keys=True) for line in lines}
        for name, lines in tables.items()
    }


def test_a_bank_moves_from_sqlite_whole_and_goes_on(empty, tmp_path):
    """To PostgreSQL, when the tests are given one."""
    sample = shared_sample(Path(os.environ.get("SHARED_SAMPLES", tmp_path)), on_sqlite=True)
    with closing(Installation(tmp_path / "old", copy_of=sample, on_sqlite=True)) as old:
        token = old.run("demo_token", "customer")
        old.run("backup", "old.backup")
        assert "is not empty" in old.run("restore", "old.backup", expect=1)
    assert "cannot be restored" in empty.run("restore", old.home / "demo.json", expect=1)
    assert not empty.home.exists()
    restored = empty.run("restore", "old.backup")
    assert all(words in restored for words in ("The books are sound", "The trail is sound", "The log matches"))
    if not empty.on_sqlite:
        elsewhere = {"PAYSECURE_HOME": str(tmp_path / "third")}
        assert "The database has tables" in empty.run("restore", "old.backup", expect=1, **elsewhere)

    first, second = empty.users["customer"]["accounts"]
    order = {"from_account": first["id"], "to_account_number": second["number"], "amount": "1.00"}
    with empty.serving("serve") as url:
        empty.run("backup", "new.backup")
        for bearer, status in ((token, 401), (empty.run("demo_token", "customer"), 201)):
            headers = {"Authorization": f"Bearer {bearer}", "Idempotency-Key": "k"}
            assert requests.post(f"{url}/api/v1/transfers", json=order, headers=headers).status_code == status
    assert "The books are sound" in empty.run("verify")

    before, after = rows_in(tmp_path / "old.backup"), rows_in(tmp_path / "new.backup")
    lost = {name for name, rows in before.items() if rows - after[name]}
    assert lost <= {"accounts_signin", "accounts_authorization", "accounts_browser", "audit_unsealed"}
    assert len(after["banking_entry"]) == len(before["banking_entry"]) > 100
