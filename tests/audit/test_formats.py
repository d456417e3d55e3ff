"""Stored MACs, leaves and signatures rest on these bytes, so no release may change them."""

import hashlib
import hmac
import uuid
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from audit.models import Change, Event
from audit.rules.checkpoints import Checkpoint
from audit.rules.records import canonical
from audit.selectors import log
from banking.ledger.digests import digest_of
from banking.models import Entry, Journal
from paysecure.core.keyring import Keyring

AT = datetime(2027, 1, 31, 7, 0, tzinfo=ZoneInfo("America/New_York"))
ONE, TWO = uuid.UUID(int=1), uuid.UUID(int=2)


def test_an_event_and_its_mac(bank, settings):
    settings.PAYSECURE_KEYS = Keyring(False, "k" * 50, {"1": bytes(32)}, "1")
    details = {"b": ("é", 1.5), "a": None}
    event = Event(
        timestamp=AT, event_type="alert", user_id=ONE, ip_address="0::1.2.3.4", concealed=False, details=details
    )
    event.save()
    expected = (
        '{"action":"","basis":"","channel":"","classification":"","concealed":false,'
        f'"details":{{"a":null,"b":["\\u00e9","1.5"]}},"event_type":"alert","id":{event.id},"ip_address":"::102:304",'
        '"justification":"","kind":"event","purpose":"","reason":"","request_id":"","resource_id":"",'
        '"resource_type":"","result":"","staff_role":"","timestamp":"2027-01-31T12:00:00.000000Z","user_agent":"",'
        f'"user_id":"{ONE}","username":""}}'
    ).encode()
    assert log.stored([("event", event.id)])["event", event.id].data == expected
    assert event.mac == hmac.digest(hmac.digest(b"k" * 50, b"audit-record\0", "sha256"), expected, "sha256").hex()
    assert log.signing_key().private_bytes_raw() == hmac.digest(b"k" * 50, b"audit-checkpoint\0", "sha256")


def test_a_change_is_sealed_as_ciphertext(bank):
    record = Change.objects.filter(object_pk=bank.user("customer").id).earliest("id").record
    assert record.keys() == {
        *("kind", "id", "model", "object_pk", "object_repr", "action", "changes", "changes_text"),
        *("timestamp", "cid", "person_id"),
    }
    assert record["model"] == "accounts.user"
    assert b"Casey" not in canonical(record)


def test_a_checkpoint():
    key = Ed25519PrivateKey.from_private_bytes(bytes(32))
    signed = Checkpoint.sign(key, 7, b"\xab" * 32, AT).as_object()
    statement = f"PaySecure checkpoint 1\n7\n{'ab' * 32}\n2027-01-31T12:00:00.000000Z\n".encode()
    assert signed == {
        "format": 1,
        "size": 7,
        "root": "ab" * 32,
        "at": "2027-01-31T12:00:00.000000Z",
        "signature": key.sign(statement).hex(),
    }
    assert Checkpoint.from_object(signed, key.public_key()).at == AT.astimezone(UTC)


def test_a_journals_digest():
    journal = Journal(id=ONE, key="credit:1", reference="Rent", booked_at=AT)
    entries = [
        Entry(account_id=TWO, counterparty_id=ONE, sequence=3, amount_minor=5, balance_after_minor=9),
        Entry(account_id=ONE, sequence=1, amount_minor=-5, balance_after_minor=-5),
    ]
    expected = (
        f'{{"booked_at":"2027-01-31T12:00:00.000000Z","entries":[["{ONE}","",1,-5,-5],["{TWO}","{ONE}",3,5,9]],'
        f'"id":"{ONE}","key":"credit:1","reference":"Rent"}}'
    )
    assert digest_of(journal, entries) == hashlib.sha256(expected.encode()).hexdigest()
