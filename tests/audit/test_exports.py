import csv
import io
import json

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from django.db import DatabaseError

from accounts.models import Policy
from audit.models import Event
from audit.rules import evidence
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Unusable
from audit.selectors import log
from paysecure.core import clock
from tests.support.sample import text
from tests.support.tampering import sql, triggers_dropped


def download(bank, name, who="auditor", **filters):
    reply = bank.browser(who).get(f"/audit/export/{name}", filters)
    assert reply.streaming
    assert reply["Content-Disposition"].startswith("attachment")
    return b"".join(reply.streaming_content)


def check(content, held=None):
    return evidence.check(io.BytesIO(content), log.public_key(), held)


@pytest.mark.parametrize(
    "typed", ["=HYPERLINK(1) and so on", "+1 for this caller", '@x "quoted", too', "＝wide equals sign"]
)
def test_text_stays_text_in_a_spreadsheet(bank, typed):
    bank.open_case("support", "customer", reason=typed)
    content = download(bank, "events.csv", request_id=bank.events().get().request_id)
    (row,) = csv.DictReader(io.StringIO(content.decode("utf-8-sig")))
    assert (row["justification"], row["username"], row["customer"]) == (f"'{typed}", "support", "customer")


def test_an_export_has_every_match_oldest_first_and_is_recorded_before_it_is_read(bank):
    everything = list(Event.objects.order_by("timestamp", "id"))
    reply = bank.browser("auditor").get("/audit/export/events.jsonl")
    assert bank.events().get().event_type == "trail_exported"
    assert [json.loads(line) for line in b"".join(reply.streaming_content).splitlines()] == [
        e.record for e in everything
    ]
    some = download(bank, "events.jsonl", event_type="case_opened", customer="premium").splitlines()
    assert {(each["event_type"], each["customer_id"]) for each in map(json.loads, some)} == {
        ("case_opened", str(bank.user("premium").id))
    }


def test_an_export_needs_a_fresh_factor_an_allowed_network_and_its_record(bank, monkeypatch):
    client, url = bank.browser("auditor"), "/audit/export/events.csv"
    with monkeypatch.context() as patch:
        patch.setattr(Event, "save", lambda *_: (_ for _ in ()).throw(DatabaseError("the disk is full")))
        with pytest.raises(DatabaseError):
            client.get(url)
    policy = Policy.objects.filter(key="export-networks")
    terms = policy.get().terms
    policy.update(terms=terms | {"when": {"outside_networks": ["192.0.2.0/24"]}})
    assert client.get(url).status_code == 403
    policy.update(terms=terms)
    bank.user("auditor").sign_ins.update(proved_at=clock.now() - bank.actor("auditor").bank.limits.fresh_factor)
    assert client.get(url)["Location"].startswith("/verify/")
    assert not bank.events(event_type="trail_exported")


def test_evidence_proves_each_event_and_counts_those_not_yet_sealed(bank):
    sealed = Event.objects.filter(event_type="case_opened").count()
    bank.open_case("support", "customer")
    found = check(download(bank, "evidence.jsonl", event_type="case_opened"))
    assert (found.events, found.left_out, found.about["filters"]) == (sealed, 1, ["event_type=case_opened"])


def test_whatever_is_done_to_the_evidence_is_named(bank):
    lines = download(bank, "evidence.jsonl", event_type="case_opened").splitlines(keepends=True)
    first, end = json.loads(lines[1])["event"]["id"], len(lines)

    def with_line(place, old, new):
        assert old in lines[place]
        return [*lines[:place], lines[place].replace(old, new), *lines[place + 1 :]]

    for spoiled, words in (
        (with_line(1, b'"success"', b'"failure"'), f"Line 2: event {first} is not what was sealed"),
        (with_line(1, b'{"action"', b'{"username":"other","action"'), "Line 2: it is not a JSON object with each"),
        (with_line(1, b'"position":', b'"position":1'), "Line 2: event"),
        (with_line(0, b'"size":', b'"size":1'), "Line 1: its checkpoint cannot be used"),
        (with_line(0, b"case_opened", b"everything"), f"Line {end}: the lines above are not those"),
        (with_line(end - 1, b'"left_out":0', b'"left_out":1'), f"Line {end}: the lines above are not those"),
        ([lines[0], *lines[2:]], f"Line {end - 1}: the lines above are not those"),
        ([lines[0], lines[2], lines[1], *lines[3:]], f"Line {end}: the lines above are not those"),
        (lines[:-1], "it was cut short"),
        ([*lines, lines[1]], "added after it"),
        ([], "empty"),
    ):
        with pytest.raises(Unusable, match=words):
            check(b"".join(spoiled))
    with pytest.raises(Unusable, match="another bank's key"):
        evidence.check(io.BytesIO(b"".join(lines)), Ed25519PrivateKey.generate().public_key())


def test_saving_the_evidence_on_windows_accuses_nobody(bank):
    content = download(bank, "evidence.jsonl", result="denied")
    assert check(b"\xef\xbb\xbf" + content.replace(b"\n", b"\r\n") + b"\r\n") == check(content)


def test_an_event_edited_in_the_database_gets_no_proof(bank):
    event = Event.objects.filter(event_type="case_opened").earliest("id")
    with triggers_dropped():
        sql("UPDATE audit_event SET justification = 'A better reason' WHERE id = %s", event.id)
    with pytest.raises(Unusable, match=f"event {event.id} is not what was sealed"):
        check(download(bank, "evidence.jsonl", event_type="case_opened"))
    assert "Do not trust this event" in text(bank.browser("auditor").get(f"/audit/events/{event.id}/"))


def test_evidence_can_prove_that_the_log_grew_out_of_a_held_checkpoint(bank):
    client = bank.browser("auditor")
    held = Checkpoint.from_object(client.get("/audit/seal/checkpoint.json").json(), log.public_key())
    bank.seal()
    content = download(bank, "evidence.jsonl", result="denied", earlier_size=held.size)
    assert check(content, held).checkpoint.size > held.size
    with pytest.raises(Unusable, match="the log was rebuilt"):
        check(content, Checkpoint.sign(log.signing_key(), held.size, bytes(32), held.at))
    with pytest.raises(Unusable, match=f"giving {held.size} as the earlier size"):
        check(download(bank, "evidence.jsonl", result="denied"), held)
    assert "has been cut" in text(client.get("/audit/export/evidence.jsonl", {"earlier_size": 10**6}))


def test_the_command_needs_only_the_file_and_the_public_key(bank, empty, tmp_path):
    file, key = tmp_path / "evidence.jsonl", tmp_path / "key.pem"
    file.write_bytes(download(bank, "evidence.jsonl"))
    key.write_bytes(bank.browser("auditor").get("/audit/seal/public-key.pem").content)
    command = ("verify_export", str(file), "--key", str(key))
    assert "The evidence is sound" in empty.run(*command, DATABASE_URL="none")
    file.write_bytes(file.read_bytes().replace(b'"denied"', b'"success"', 1))
    assert "is not what was sealed" in empty.run(*command, expect=1)
    assert "not an Ed25519 public key" in empty.run(*command[:3], __file__.replace("exports", "merkle"), expect=1)
    assert not empty.home.exists()
