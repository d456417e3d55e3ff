import gzip
import hashlib
import logging
import os
import random
import string
import threading
import time
import unicodedata
from contextlib import suppress
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from django.core.exceptions import ImproperlyConfigured
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from accounts.models import User
from accounts.rules import passwords as rules
from accounts.services import breaches
from accounts.services.passwords import advice, check_new_password
from paysecure import environment
from paysecure.core.bank import PRESETS, Limits
from paysecure.core.errors import InvalidInput

STANDARD, STRICT = PRESETS["standard"], PRESETS["strict"]
USER = User(username="newcomer", email="n.harlow@bank.example", name="Nadia Okonkwo-Harlow")
GOOD = "Tulip-engine-47-quay"
DIGEST = hashlib.sha1(GOOD.encode()).hexdigest().upper()
PREFIX, SUFFIX = DIGEST[:5], DIGEST[5:]
OTHER = "0" * 35
RANGE = f"{OTHER}:3\n{SUFFIX}:12345\n"

in_both_presets = pytest.mark.parametrize("limits", PRESETS.values(), ids=PRESETS)


def faults(password, limits=STANDARD, user=USER):
    try:
        check_new_password(password, user, limits)
    except InvalidInput as refusal:
        return refusal.extra["faults"]
    return []


def only_fault(password, limits=STANDARD):
    (fault,) = faults(password, limits)
    return fault


def patterns(password):
    found = {"date": rules.has_date, "phone number": rules.has_phone_number, "licence plate": rules.has_licence_plate}
    return [name for name, is_in in found.items() if is_in(password)]


@pytest.fixture
def folder(settings, tmp_path):
    settings.PAYSECURE_BREACH_SOURCE = tmp_path
    return tmp_path


class RangeHandler(BaseHTTPRequestHandler):
    def do_GET(self):
        mock = self.server
        mock.received.append((self.requestline, dict(self.headers)))
        if mock.status is None:
            mock.finished.wait(5)
            return
        with suppress(ConnectionError):
            self.send_response(mock.status)
            for name, value in mock.headers.items():
                self.send_header(name, value)
            self.end_headers()
            for chunk in mock.chunks:
                self.wfile.write(chunk)
                time.sleep(mock.pause)

    def log_message(self, *args):
        pass


@pytest.fixture
def service(settings):
    with ThreadingHTTPServer(("127.0.0.1", 0), RangeHandler) as mock:
        mock.received, mock.finished = [], threading.Event()
        mock.status, mock.headers, mock.chunks, mock.pause = 200, {}, [RANGE.encode()], 0
        settings.PAYSECURE_BREACH_SOURCE = f"http://127.0.0.1:{mock.server_port}/range/"
        settings.PWNED_PASSWORDS = {"API_TIMEOUT": 5}
        threading.Thread(target=mock.serve_forever, args=[0.01], daemon=True).start()
        yield mock
        mock.finished.set()
        mock.shutdown()


@pytest.fixture
def assert_outage(caplog):
    def check(reason):
        caplog.set_level(logging.DEBUG)
        assert breaches.times_seen(GOOD) is None
        (warning,) = [record for record in caplog.records if record.levelno >= logging.INFO]
        assert warning.levelno == logging.WARNING
        assert reason in warning.getMessage()
        assert not any(secret.upper() in caplog.text.upper() for secret in (GOOD, PREFIX, SUFFIX))

    return check


# The local rules


@in_both_presets
@pytest.mark.parametrize(
    "password", [GOOD, "Abcde-Fghjk-Mnpqr-5", "Dvořák-1" + "ü" * 240, "Ключ море ٤ 雪 🐙 сова", "a" * 72 + GOOD]
)
def test_a_good_password_passes(limits, password):
    assert faults(password, limits) == []


@in_both_presets
def test_length_is_that_of_the_stored_form(limits):
    least, longest = limits.password_min_length, GOOD + "ü" * 236
    for form in ("NFC", "NFD"):
        start = unicodedata.normalize(form, "Kü7-vqéZx!wpmTr"[:least])
        assert faults(start, limits) == faults(unicodedata.normalize(form, longest), limits) == []
        for wrong in (start[:-1], longest + "x", GOOD + "\u0301\u0316" * 200_000):
            assert f"between {least} and 256" in only_fault(wrong, limits)


@pytest.mark.parametrize(
    ("password", "phrase"),
    [
        ("tulip-engine-47-quay", "one capital letter"),
        ("TULIP-ENGINE-47-QUAY", "one small letter"),
        ("Tulip-engine-oak-quay", "one digit"),
        ("TulipEngine47Quay", "one symbol"),
        ("TulipEngine47Quayकि", "one symbol"),
        ("Tulip-17/05/1990-quay", "a date"),
        ("Tulip-555-867-5309-quay", "a phone number"),
        ("Tulip-KXR-4821-quay", "a licence plate"),
    ],
)
def test_composition_and_patterns_are_rules_of_the_standard_preset_only(password, phrase):
    assert phrase in only_fault(password, STANDARD)
    assert faults(password, STRICT) == []


def test_composition_and_patterns_are_separate_settings():
    password = "tulip-17/05/1990-quay"
    assert "a date" in only_fault(password, replace(STANDARD, password_composition=False))
    assert "capital" in only_fault(password, replace(STANDARD, password_patterns=False))


EXAMPLES = {
    "date": "17/05/1990|5-17-1990|1990.5.17|17 05 90|29_02_00|17051990|05171990|19900517|170590|900517|"
    "１７–０５–１９９０|17May1990|17 may|May 5, 1990|March 3rd|3rd of March|5sept90|DECEMBER-25|1990-Feb-3|October1990",
    "phone number": "8675309|867-5309|(555) 867-5309|+44 20 7946 0958|555.867.5309|030/9876543|٨٦٧٥٣٠٩|31021990",
    "licence plate": "ABC-1234|ABC1234|ABC 123|7ABC123|AB12 CDE|AB12CDE|AB-123-CD|AB123CD|AA-12-BB|12-AB-34|M-AB 1234|"
    "4821 BCD|1-ABC-123",
}


@pytest.mark.parametrize(
    ("kind", "text"), [(kind, text) for kind, all_ in EXAMPLES.items() for text in all_.split("|")]
)
def test_a_pattern_is_found_anywhere(kind, text):
    for password in (text, f"{text}!tulip", f"Tulip-{text}", f"tulip{text}Quay"):
        assert patterns(password) == [kind], password


@pytest.mark.parametrize("plate", ["abc-1234", "7abc123", "ab12 cde", "ab-123-cd", "12-ab-34"])
def test_a_plate_in_small_letters_is_found_where_it_stands_alone(plate):
    assert patterns(f"Tulip!{plate}!quay") == ["licence plate"]


@pytest.mark.parametrize(
    "text", ["1990", "867-530", "31/02/90", "999999", "1.2.3", "dismay-12", "12-marbles", "sky-2024", "fox-123", "GO47"]
)
def test_a_near_miss_is_no_pattern(text):
    assert patterns(f"Tulip-{text}-quay") == []


@pytest.mark.parametrize("word", ["March", "April", "Xxmay", "Xjune", "Decxx"])
def test_no_password_of_the_sample_bank_holds_a_pattern(word):
    assert not any(patterns(f"{word}-{word}-{word}-{digit}") for digit in range(2, 10))


def test_few_generated_passwords_hold_a_pattern():
    generator, alphabet = random.Random(1), string.ascii_letters + string.digits + string.punctuation
    assert sum(bool(patterns("".join(generator.choices(alphabet, k=20)))) for _ in range(2000)) < 10


@in_both_presets
@pytest.mark.parametrize(
    "password", [f"{GOOD}-NewComer", f"{GOOD}N.HARLOW", "Newcomer@bank.example1", "Nadia-Okonkwo-Harlow-7"]
)
def test_a_password_is_not_like_its_owner(limits, password):
    assert any("too similar" in fault for fault in faults(password, limits))


def test_a_name_of_three_letters_may_be_inside_a_password():
    assert faults(GOOD, user=User(username="lip", email="gin@bank.example")) == []
    assert "too similar" in faults(GOOD, user=User(username="quay", email="gin@bank.example"))[0]


@in_both_presets
def test_common_and_guessable_are_two_rules(limits):
    assert "most common" in " ".join(faults("1qaz2wsx3edc4rfv", limits))
    assert "easy to guess" in only_fault("Password1!Password1!", limits)
    assert "easy to guess" in only_fault("Aa1-" * 64, limits)


@in_both_presets
@pytest.mark.parametrize("character", ["\x00", "\ud800"], ids=ascii)
def test_a_character_that_cannot_be_stored_gets_a_message(limits, character):
    assert "cannot be stored" in only_fault(GOOD + character, limits)


def test_a_line_break_after_digits_is_only_a_character():
    assert faults(f"{GOOD}-19119\n") == []


@hypothesis_settings(max_examples=50)
@given(st.text(st.characters() | st.sampled_from("İß²٣\x00\ud800-/ 019"), max_size=30))
def test_any_text_is_judged_without_a_fault(password):
    faults(password, replace(STANDARD, breach_check=False))


def test_every_broken_rule_is_reported_at_once():
    with pytest.raises(InvalidInput) as caught:
        check_new_password("password", USER, STANDARD)
    refusal, phrases = caught.value, ["between 12 and 256", "capital", "digit", "symbol", "common", "easy to guess"]
    assert (refusal.code, refusal.field) == ("weak_password", "password")
    assert refusal.message == " ".join(refusal.extra["faults"])
    assert all(phrase in fault for phrase, fault in zip(phrases, refusal.extra["faults"], strict=True))


def test_the_advice_names_only_rules_that_apply():
    assert all(phrase in advice(STANDARD) for phrase in ("between 12 and 256", "capital", "dates", "breaches"))
    assert "between 15 and 256" in advice(STRICT)
    assert not any(phrase in advice(replace(STRICT, breach_check=False)) for phrase in ("capital", "dates", "breaches"))


# The breach check


def test_the_tests_and_the_banks_that_they_start_read_an_empty_folder(settings):
    assert Path(os.environ["PAYSECURE_BREACH_SOURCE"]) == settings.PAYSECURE_BREACH_SOURCE
    assert list(settings.PAYSECURE_BREACH_SOURCE.iterdir()) == []


@in_both_presets
@pytest.mark.parametrize(
    ("seen", "threshold", "phrase"),
    [(1, 1, "seen 1 time in"), (12345, 1, "12,345 times"), (10, 10, "10 times"), (9, 10, ""), (0, 1, ""), (0, 0, "")],
)
def test_a_password_is_refused_from_the_threshold_up(folder, limits, seen, threshold, phrase):
    (folder / f"{PREFIX}.txt").write_text(f"{SUFFIX}:{seen}")
    found = faults(GOOD, replace(limits, breach_threshold=threshold))
    assert [phrase in fault for fault in found] == ([True] if phrase else [])


def test_the_stored_form_is_looked_up(folder):
    digest = hashlib.sha1("Dvořák".encode()).hexdigest().upper()
    (folder / digest[:5]).write_text(f"{digest[5:]}:2")
    assert breaches.times_seen(unicodedata.normalize("NFD", "Dvořák")) == 2


def test_only_five_characters_are_sent_and_none_is_logged(service, caplog):
    caplog.set_level(logging.DEBUG)
    assert "12,345 times" in only_fault(GOOD)
    ((line, headers),) = service.received
    assert line == f"GET /range/{PREFIX} HTTP/1.1"
    assert headers.pop("User-Agent").startswith("pwned-passwords-django/")
    assert headers == {
        "Host": f"127.0.0.1:{service.server_port}",
        "Accept": "*/*",
        "Accept-Encoding": "identity",
        "Connection": "keep-alive",
        "Add-Padding": "true",
    }
    assert PREFIX not in caplog.text
    logging.getLogger("httpx").info("Another request")
    assert "Another request" in caplog.text


def test_nothing_is_sent_when_the_check_is_off_or_a_local_rule_is_broken(service):
    assert faults(GOOD, replace(STANDARD, breach_check=False)) == []
    assert "capital" in only_fault(GOOD.lower())
    assert service.received == []


@pytest.mark.parametrize("body", [f"{OTHER}:3", f"{OTHER}:3\r\n{SUFFIX}:0"])
def test_a_password_that_is_absent_or_only_padding_was_never_seen(service, caplog, body):
    service.chunks = [body.encode()]
    assert breaches.times_seen(GOOD) == 0
    assert caplog.records == []


@pytest.mark.parametrize(
    ("reply", "reason"),
    [
        ({"chunks": []}, "empty"),
        ({"chunks": [f"<html>No /range/{PREFIX} here</html>".encode()]}, "not SUFFIX:COUNT"),
        ({"chunks": [gzip.compress(RANGE.encode())], "headers": {"Content-Encoding": "gzip"}}, "not SUFFIX:COUNT"),
        ({"chunks": [RANGE.encode() * 20_000]}, "too large"),
        ({"headers": {"Content-Length": "5000"}}, "RemoteProtocolError"),
        ({"status": 302, "headers": {"Location": f"/moved/{PREFIX}"}}, "status 302"),
        ({"status": 503}, "status 503"),
    ],
)
def test_a_bad_reply_is_an_outage(service, assert_outage, reply, reason):
    vars(service).update(reply)
    assert_outage(reason)
    assert len(service.received) == 1


def test_silence_is_an_outage(service, settings, assert_outage):
    service.status, settings.PWNED_PASSWORDS = None, {"API_TIMEOUT": 0.1}
    assert_outage("Timeout")


def test_a_reply_that_trickles_in_is_an_outage(service, monkeypatch, assert_outage):
    monkeypatch.setattr(breaches, "MAX_REPLY_SECONDS", 0.05)
    service.chunks, service.pause = [RANGE.encode()] * 200, 0.02
    assert_outage("too slow")


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        (None, "missing"),
        (b"\r\n", "empty"),
        (RANGE.encode()[:50], "line 2"),
        (b"\xff\x80\x81", "line 1"),
        (RANGE.encode() * 20_000, "too large"),
    ],
    ids=["missing", "empty", "cut short", "binary", "oversized"],
)
def test_a_bad_file_is_an_outage(folder, assert_outage, content, reason):
    if content is not None:
        (folder / f"{PREFIX}.txt").write_bytes(content)
    assert_outage(reason)


@in_both_presets
def test_in_an_outage_the_local_rules_decide(folder, limits):
    assert faults(GOOD, limits) == []
    assert "easy to guess" in only_fault("Password1!Password1!", limits)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(
    "text", [f"{SUFFIX}:12345\r\n{OTHER}:3", f"\n {SUFFIX.lower()} : 12,345\t\n\n", f"{SUFFIX}:12345\r{SUFFIX}:0"]
)
def test_the_way_a_file_was_saved_hides_no_hit(folder, encoding, text):
    (folder / f"{PREFIX}.txt").write_bytes(text.encode(encoding))
    assert breaches.times_seen(GOOD) == 12345


@pytest.mark.parametrize("name", [f"{PREFIX}.txt", PREFIX, f"{PREFIX}.TXT", f"{PREFIX.lower()}.txt", PREFIX.lower()])
def test_a_range_file_is_found_under_each_usual_name(folder, name):
    (folder / name).write_text(RANGE)
    assert breaches.times_seen(GOOD) == 12345


# The variable. These only read it: nothing is asked of the addresses.


def test_the_default_source_is_the_librarys(monkeypatch):
    from pwned_passwords_django.api import PwnedPasswords

    monkeypatch.delenv("PAYSECURE_BREACH_SOURCE")
    assert environment.breach_source() == PwnedPasswords.api_endpoint


@pytest.mark.parametrize(
    ("value", "source"),
    [
        ("https://mirror.example/range/", "https://mirror.example/range/"),
        ("HTTPS://mirror.example", "https://mirror.example/"),
        ("https://mirror.example/find?prefix=", "https://mirror.example/find?prefix="),
        ("http://[::1]:8080/range", "http://[::1]:8080/range/"),
        (".", Path.cwd()),
    ],
)
def test_a_source_is_an_address_or_a_folder(monkeypatch, value, source):
    monkeypatch.setenv("PAYSECURE_BREACH_SOURCE", value)
    assert environment.breach_source() == source


@pytest.mark.parametrize(
    "value",
    [
        "http://mirror.example/range/",
        "http://localhost@mirror.example/",
        "ftp://mirror.example/",
        "https:///range/",
        "https://mirror.example:port/",
        "https://mirror.example/#",
        "mirror.example/range/",
        "~no-such-user/ranges",
        pytest.param(__file__, id="a file"),
    ],
)
def test_a_wrong_source_is_named(monkeypatch, value):
    monkeypatch.setenv("PAYSECURE_BREACH_SOURCE", value)
    with pytest.raises(ImproperlyConfigured, match=r"^PAYSECURE_BREACH_SOURCE "):
        environment.breach_source()


@pytest.mark.parametrize("password", ["Aaaaaaaaaaaa1!", "FirstMutual1!"])
def test_a_run_of_one_letter_and_the_banks_own_name_are_guessable(password):
    user = User(username="casey", email="casey@bank.example", name="Casey Sample")
    with pytest.raises(InvalidInput, match="easy to guess"):
        check_new_password(password, user, Limits(breach_check=False), "First Mutual Bank")
