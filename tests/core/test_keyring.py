import json

import pytest
from cryptography.exceptions import InvalidTag

from paysecure.core.keyring import Keyring

FORMAT_1 = {"format": 1, "demo": False, "signing_key": "s" * 64, "data_keys": {"1": "01" * 32}, "current": "1"}


def test_what_format_1_wrote_still_opens():
    keys = Keyring.from_json(json.dumps(FORMAT_1).encode())
    assert keys.decrypt("1:x5sncwjZPeB1cnAVmnECB-eg8exLptqxO5x3cRLtocMrS367", "totp:someone") == b"a secret"
    assert keys.digest("a value", "session") == "e2da8a554e469650c46ca8d2997a08e869109939e40e3edc914269b046332f87"


def test_a_value_cannot_be_moved_to_another_row():
    keys = Keyring.generate(is_demo=False)
    with pytest.raises(InvalidTag):
        keys.decrypt(keys.encrypt(b"a secret", "totp:one"), "totp:other")


@pytest.mark.parametrize(
    "change", [{"format": 2}, {"current": "2"}, {"signing_key": "short"}, {"data_keys": {"1": "01"}}, {"data_keys": 1}]
)
def test_a_damaged_file_is_refused(change):
    with pytest.raises(ValueError, match=r"key|format"):
        Keyring.from_json(json.dumps(FORMAT_1 | change).encode())
