import io
import json
import shutil
from contextlib import contextmanager
from dataclasses import replace

import pytest
from django.apps import apps
from django.core.management import CommandError, call_command
from django.db import IntegrityError, transaction
from django.test import Client

from accounts.access import actors
from accounts.models import Approval, ResetRequest, User
from accounts.services import dispatches
from audit.management import verify_export
from audit.models import Event, StoredCheckpoint
from audit.models.seal import mac_of
from audit.rules.checkpoints import Checkpoint, as_pem, fingerprint
from audit.rules.records import canonical
from audit.selectors import log
from audit.services.trail import Act, record
from banking.management import jobs
from banking.models import MemberImport
from banking.services import backups, resealing, rotation
from paysecure.core import clock
from paysecure.core.permissions import Permission
from paysecure.db.archive import Archive
from paysecure.db.keys import keyring, use
from paysecure.home import read_keys, write_keys
from tests.support import camt, members, other_banks
from tests.support.admin import code_of
from tests.support.door import Door
from tests.support.oauth import load
from tests.support.tampering import faults, triggers_dropped


@pytest.fixture
def machine(bank, settings, tmp_path):
    """Moves this process to another machine, whose home starts with the keys that the bank began with."""
    first = settings.PAYSECURE_HOME

    def move_to(name):
        if not (home := tmp_path / name).exists():
            home.mkdir()
            shutil.copy(first / "keys.json", home)
        settings.PAYSECURE_HOME = home
        use(read_keys(home))
        return home / "keys.json"

    move_to("one")
    return move_to


def rotate(*flags):
    call_command("rotate_keys", *flags, stdout=(printed := io.StringIO()))
    return printed.getvalue()


def test_every_encrypted_column_is_listed():
    columns = {(model, field.name) for model in apps.get_models() for field in model._meta.local_concrete_fields}
    assert {each for each in columns if "sealed" in each[1] or each[1] == "key_check"} == {
        each[:2] for each in resealing.COLUMNS
    }


def test_nothing_is_left_under_the_old_key_and_nothing_that_was_open_closes(bank, machine):
    secret = "a-secret-of-some-32-characters-or-more"
    services = f"- {{name: Shop, client_id: shop, client_secret: {secret}, redirect_uris: 'https://shop.example/'}}"
    load(services)
    members.draft(bank)
    other_banks.approve(bank, other_banks.upload(bank, camt.entry(7_00, to=bank.account("customer2").number)))
    outside = other_banks.pay(bank, 1_00)
    (asked := ResetRequest()).content = {"name": "premium", "origin": {"channel": "web"}}
    asked.save()
    door, api = Door(bank, "customer").password().answer(), bank.api("customer")
    next_page = api.get(f"accounts/{bank.account('customer').id}/transactions").json()["next"]
    manager = Door(bank, "manager").password().answer("totp")
    assert [each for each in resealing.COLUMNS if not each.model._base_manager.exclude(**{each.name: ""})] == []

    assert "Generation 2 is in use" in rotate()
    assert [column for column in resealing.COLUMNS if column.under_another_key().exists()] == []
    assert door.is_in
    assert api.get(next_page).status_code == 200
    assert "There is a problem" not in manager.answer("email_code").page
    assert Door(bank, "customer", client=door.sign_out().client).password().answer(code=bank.totp("customer", 1)).is_in
    assert bank.subjects("customer").count("A sign-in from a new device") == 1, "the browser is still known"
    assert bank.pay(5_00).status == "completed"
    assert other_banks.pay(bank, 1_00).outside == outside.outside, "the payee is still known"
    assert outside.id.hex in other_banks.download(bank, other_banks.send(bank)).decode()
    jobs.run_statements()
    assert bank.account("customer2").entries.latest("sequence").amount_minor == 7_00
    revoked = Client().post("/oauth/revoke", {"token": "x", "client_id": "shop", "client_secret": secret})
    assert (revoked.status_code, load(services)) == (200, {"shop": "unchanged"})
    assert "Generation 3 is in use" in rotate()
    assert (door.is_in, faults()) == (True, [])


def test_the_auditors_are_given_the_new_key_and_their_old_checkpoints_still_count(bank, machine, tmp_path):
    bank.seal()
    old_key, old = log.public_key(), tmp_path / "old.json"
    old.write_text((held := log.head()).as_text())
    rotate()
    dispatches.send_checkpoint(actor=actors.server(Permission.RUN_JOBS))
    alert, checkpoint = bank.mail("auditor")
    assert all(fingerprint(key) in alert["body"] for key in (old_key, log.public_key()))
    assert checkpoint["files"]["public-key.pem"] == as_pem(log.public_key()) != as_pem(old_key)
    assert faults("--checkpoint", str(old)) == []

    asked = {"earlier_size": held.size, "username": "teller"}
    files = {"evidence": b"".join(bank.browser("auditor").get("/audit/export/evidence.jsonl", asked).streaming_content)}
    for name, content in (files | {"new": as_pem(log.public_key()).encode(), "old": as_pem(old_key).encode()}).items():
        (tmp_path / name).write_bytes(content)
    arguments = [str(tmp_path / "evidence"), f"--key={tmp_path / 'new'}", f"--checkpoint={old}"]
    with pytest.raises(SystemExit, match="another bank's key"):
        verify_export.main(arguments)
    verify_export.main([*arguments, f"--earlier-key={tmp_path / 'old'}"])


def test_a_retired_key_forges_nothing(bank, machine):
    rotate("--prepare")
    leaked, api, draft = keyring(), bank.api("customer"), members.draft(bank)
    rotate("--leaked")
    assert (api.get("me").status_code, keyring().current, list(keyring().retired)) == (401, "3", ["2", "1"])

    terms = {"figures": [3, 900_00], "approving": ["", ""], "approved_by": "", "reason": ""}
    go_ahead = leaked.encrypt(json.dumps(terms).encode(), f"go-ahead:{draft.id}")
    MemberImport.objects.filter(id=draft.id).update(status="approved", go_ahead_sealed=go_ahead)
    rotate()
    jobs.run_imports()
    assert MemberImport.objects.get(id=draft.id).status == "failed"

    bank.seal()
    record("signed_in", Act(bank.actor("customer"), "forged"))
    forged = Event.objects.latest("id")
    with triggers_dropped():
        Event.objects.filter(id=forged.id).update(mac=mac_of(canonical(forged.record), leaked))
    bank.seal()
    assert faults() == [f"Event {forged.id} was edited or inserted by hand before it was sealed."]

    with pytest.raises(CommandError, match="has refused a record"):
        rotate()
    head = log.head()
    StoredCheckpoint.store(Checkpoint.sign(log.signing_key(leaked), head.size + 1, head.root, clock.now()))
    with pytest.raises(CommandError, match=r"not one that this bank signed. Run `paysecure verify`"):
        rotate()


def test_another_machine_follows_if_it_was_prepared_and_writes_nothing_if_it_was_not(bank, machine):
    assert rotate("--prepare") == rotate("--prepare")
    prepared = machine("one").read_bytes()
    machine("two").write_bytes(prepared)
    machine("one")
    rotate()

    machine("two")
    assert keyring().current == "1"
    assert (bank.pay(5_00).status, keyring().current) == ("completed", "2")

    machine("forgotten")
    door = Client(raise_request_exception=False)
    assert door.get("/readyz").json() == {"status": "keys_out_of_date"}
    reply = door.post("/login/", {"username": "customer", "password": "wrong"})
    assert (reply.status_code, b"keys_out_of_date" in reply.content) == (503, True)
    machine("forgotten").write_bytes(prepared)
    assert door.get("/readyz").status_code == 200

    machine("one")
    bank.seal()
    assert faults() == []


def test_a_backup_from_before_a_rotation_is_rotated_as_it_is_restored(bank, machine, tmp_path):
    with transaction.atomic():
        backups.back_up(actor=actors.server(Permission.BACK_UP), path=tmp_path / "backup", with_keys=False)
        rotate()
        transaction.set_rollback(True)
    # The database is as the backup has it. The bound in the keys that the operator gives is from another history.
    machine("restored")
    with (tmp_path / "backup").open("rb") as file:
        use(Archive(file, replace(read_keys(tmp_path / "one"), retired={"1": 1})).keys)
    write_keys(tmp_path / "restored", backups.keys_to_go_on_with())
    assert (keyring().retired, faults()) == ({"1": log.size()}, [])
    assert [column for column in resealing.COLUMNS if column.under_another_key().exists()] == []
    machine("forgotten")
    assert Client().get("/readyz").json() == {"status": "keys_out_of_date"}


def test_two_machines_never_give_one_name_to_different_keys(bank, machine):
    assert "Generation 2" in rotate("--prepare")
    machine("two")
    assert "Generation 3" in rotate()


def test_a_rotation_that_was_cut_short_is_finished_by_the_next(bank, machine, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):  # noqa: PT012
        patch.setattr(rotation, "reseal", lambda: 1 / 0)
        rotate()
    machine("one")
    assert bank.pay(5_00).status == "completed"
    User.objects.filter(username="premium").update(national_id_sealed="1:spoiled")
    with pytest.raises(CommandError, match="1 values were unreadable already"):
        rotate()
    keys = read_keys(machine("one").parent)
    assert (keys.current, list(keys.retired), bank.events(event_type="keys_rotated").count()) == ("2", ["1"], 1)


@pytest.mark.parametrize("content", [b"{", None])
def test_a_damaged_or_older_file_is_not_taken_up(bank, machine, caplog, content):
    older = (path := machine("one")).read_bytes()
    rotate()
    path.write_bytes(content or older)
    assert keyring().current == "2"
    assert "stay in use" in caplog.text


def test_only_the_server_rotates_and_a_decided_request_takes_nothing_but_a_new_key(bank, machine):
    assert code_of(rotation.rotate, actor=bank.staff("admin")) == "no_permission"
    decided = Approval.objects.filter(id=Approval.objects.filter(subject=None, status="approved").first().id)
    with_a_new_key = [{"content_sealed": "2:x", **other} for other in ({"comment": "Other"}, {"branches": ["X"]})]
    for change in ({"content_sealed": "1:x"}, *with_a_new_key, {"requester": None}):
        with pytest.raises(IntegrityError), transaction.atomic():
            decided.update(**change)


def test_a_backup_that_a_rotation_overtakes_is_rotated_as_it_is_restored(bank, machine, tmp_path, monkeypatch):
    @contextmanager
    def overtaken():
        yield
        rotate()

    monkeypatch.setattr("paysecure.db.archive.snapshot", overtaken)
    with transaction.atomic():
        backups.back_up(actor=actors.server(Permission.BACK_UP), path=tmp_path / "backup")
        transaction.set_rollback(True)
    machine("restored")
    with (tmp_path / "backup").open("rb") as file:
        use(Archive(file, None).keys)
    write_keys(tmp_path / "restored", backups.keys_to_go_on_with())
    assert (keyring().retired, faults()) == ({"1": log.size()}, [])
