import asyncio
import base64
import hashlib
import random
import textwrap
from concurrent.futures import ThreadPoolExecutor

import pytest
from asn1crypto.crl import CertificateList
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.serialization import Encoding, pkcs7
from cryptography.x509.oid import ExtendedKeyUsageOID as Purpose

from accounts.rules import certificates, revocation_lists
from accounts.rules.certificates import (
    CertificateRefused,
    check_card,
    check_signature,
    read_certificates,
    read_revocation_list,
    summary_of,
)
from tests.support.cards import Authority, days


def outcome(function, *arguments, **options):
    try:
        function(*arguments, **options)
    except CertificateRefused as refusal:
        return refusal.reason
    return "good"


def list_of(authority, *times, **options):
    return read_revocation_list(authority.crl(*times, **options).encode(), [authority.der])


def verdict(card, *authorities, lists=None):
    lists = [list_of(each) for each in authorities] if lists is None else lists
    bundle = [each.der for each in authorities]
    return outcome(check_card, card.der, authority=bundle, lists=[each.der for each in lists], at=days(0))


def address(name):
    return [x509.UniformResourceIdentifier(f"http://ca.example/{name}.crl")]


def part(name=None, *, cards_only=False, indirect=False):
    return x509.IssuingDistributionPoint(name and address(name), None, cards_only, False, None, indirect, False)


@pytest.fixture
def root():
    return Authority("Root")


@pytest.fixture
def issuing(root):
    return Authority("Issuing", root)


SAVED = {
    "plain": str.encode,
    "stray text": lambda pem: f"0 s:CN = Émetteur\n{pem}\nBest wishes".encode("cp1252"),
    "windows": lambda pem: pem.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": lambda pem: pem.encode("utf-16"),
    "utf-16 unmarked": lambda pem: pem.encode("utf-16-be"),
    "indented": lambda pem: textwrap.indent(pem, "\t \N{NO-BREAK SPACE}").encode(),
    "quoted": lambda pem: textwrap.indent(pem, "> ").encode(),
    "one line": lambda pem: pem.replace("\n", " ").encode(),
    "twice": lambda pem: pem.encode() + pem.encode("utf-16"),
    "bare": lambda pem: "\n".join(line for line in pem.splitlines() if "-" not in line).encode(),
}


@pytest.mark.parametrize("form", SAVED)
def test_text_is_read_however_it_was_saved(root, issuing, form):
    assert read_certificates(SAVED[form](root.pem + issuing.pem)) == [root.der, issuing.der]
    pem = root.crl()
    der = x509.load_pem_x509_crl(pem.encode()).public_bytes(Encoding.DER)
    assert read_revocation_list(SAVED[form](pem), [issuing.der, root.der]).der == der


def test_der_and_pkcs7(root, issuing):
    assert read_certificates(root.der) == [root.der]
    assert read_certificates(root.der + issuing.der + b"\n") == [root.der, issuing.der]
    for encoding in (Encoding.DER, Encoding.PEM):
        bundle = pkcs7.serialize_certificates([root.certificate, issuing.certificate], encoding)
        assert set(read_certificates(bundle)) == {root.der, issuing.der}
    listed = list_of(root)
    assert read_revocation_list(listed.der, [root.der]) == listed


DAMAGED = {
    "no first line": lambda lines: lines[1:],
    "no last line": lambda lines: lines[:-1],
    "neither": lambda lines: lines[1:-1],
    "a line lost": lambda lines: lines[:3] + lines[4:],
    "emptied": lambda lines: [lines[0], lines[-1]],
    "a stray letter": lambda lines: [*lines[:3], "é", *lines[3:]],
    "long dashes": lambda lines: [line.replace("--", "\N{EM DASH}") for line in lines],
    "relabelled": lambda lines: [line.replace("CERTIFICATE", "CERTIFICAT") for line in lines],
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_certificate_is_never_dropped(root, issuing, damage):
    damaged = "\n".join(DAMAGED[damage](issuing.pem.splitlines())) + "\n"
    for bundle in (root.pem + damaged, damaged + root.pem):
        assert outcome(read_certificates, bundle.encode()) == "unreadable"


def test_nothing_the_wrong_thing_and_too_much(root, monkeypatch):
    too_long = root.pem.encode().ljust(certificates.MAX_BUNDLE_BYTES + 1)
    too_many = b"".join(Authority().der for _ in range(certificates.MAX_CERTIFICATES + 1))
    for data in (b"", b"hello", root.crl().encode(), list_of(root).der, too_long, too_many):
        assert outcome(read_certificates, data) == "unreadable"
    for data in (b"", root.der, root.pem.encode(), (root.crl() + root.crl(days(-1))).encode()):
        assert outcome(read_revocation_list, data, [root.der]) == "unreadable"
    monkeypatch.setattr(revocation_lists, "MAX_LIST_BYTES", 100)
    assert outcome(list_of, root) == "unreadable"


def test_summary(root, issuing):
    summary = summary_of(issuing.der)
    assert (summary.subject, summary.issuer, summary.is_authority) == ("CN=Issuing", "CN=Root", True)
    assert summary.fingerprint == hashlib.sha256(issuing.der).hexdigest()
    end = days(3)
    summary = summary_of(root.issue("Ann\x1b[2J", not_after=end).der)
    assert (summary.not_after, summary.is_authority, summary.subject.isprintable()) == (end, False, True)


def test_a_lists_scope_follows_its_issuer_and_distribution_point(root):
    first = list_of(root, days(-1))
    assert first.issuer_fingerprint == summary_of(root.der).fingerprint
    assert first.scope == list_of(root).scope == list_of(Authority("Root", key=root.key)).scope
    others = [list_of(Authority("Root")), list_of(root, extensions=[part("a")]), list_of(root, extensions=[part("b")])]
    assert len({each.scope for each in [first, *others]}) == 4
    assert len(first.scope) <= 64


def test_lists_that_are_refused(root):
    assert outcome(read_revocation_list, Authority("Root").crl().encode(), [root.der]) == "bad_signature"
    assert outcome(list_of, root, extensions=[x509.DeltaCRLIndicator(1)]) == "unreadable"
    assert outcome(list_of, root, extensions=[part("a", indirect=True)]) == "unreadable"
    endless = CertificateList.load(list_of(root).der)
    endless["tbs_cert_list"]["next_update"] = None
    assert outcome(read_revocation_list, endless.dump(force=True), [root.der]) == "unreadable"


@pytest.mark.parametrize("key", ["ec", "rsa"])
def test_a_good_card(key):
    root = Authority("Root", key=key)
    issuing = Authority("Issuing", root)
    card = issuing.issue("Ann", key=key)
    assert verdict(card, issuing, root) == "good"
    assert verdict(card, issuing) == "good"
    check_signature(card.der, card.sign(b"message"), b"message")
    for signature in (card.sign(b"other"), issuing.issue("Bob", key=key).sign(b"message"), b""):
        assert outcome(check_signature, card.der, signature, b"message") == "bad_signature"


def test_foreign_cards(root, issuing):
    assert verdict(Authority("Other").issue("Ann"), root) == "untrusted"
    assert verdict(Authority("Root").issue("Ann"), root) == "untrusted"
    assert verdict(issuing.issue("Ann"), root) == "untrusted"
    card = root.issue("Ann")
    assert verdict(card) == "untrusted"
    assert verdict(card, card, lists=[]) == "untrusted"


def test_an_anchors_limit_on_subordinates_counts():
    root = Authority("Root", path_length=0)
    issuing = Authority("Issuing", root)
    assert verdict(issuing.issue("Ann"), root, issuing) == "untrusted"


def test_a_card_need_not_repeat_its_roots_policy():
    root = Authority(
        extensions=[x509.CertificatePolicies([x509.PolicyInformation(x509.ObjectIdentifier("2.999"), None)])]
    )
    assert verdict(root.issue("Ann"), root) == "good"


def test_validity_of_every_link(root):
    assert verdict(root.issue("Ann", not_after=days(-1)), root) == "expired"
    assert verdict(root.issue("Ann", not_before=days(1)), root) == "not_yet_valid"
    lapsed = Authority("Lapsed", root, not_after=days(-1))
    assert verdict(lapsed.issue("Ann"), root, lapsed) == "expired"
    assert verdict(lapsed.issue("Ann"), lapsed) == "expired"


def test_a_renewed_root_beside_the_old_one():
    old = Authority("Root", not_after=days(-1))
    renewed, card = Authority("Root", key=old.key), old.issue("Ann")
    assert verdict(card, old) == "expired"
    assert verdict(card, old, renewed) == verdict(card, renewed, old) == "good"


def test_revocation_of_every_link(root, issuing):
    ann, bob, cy = (issuing.issue(name) for name in ("Ann", "Bob", "Cy"))
    issuing.revoke(ann)
    # The authority's clock may be ahead of the bank's.
    issuing.revoke(bob, at=days(1))
    assert [verdict(card, root, issuing) for card in (ann, bob, cy)] == ["revoked", "revoked", "good"]
    root.revoke(issuing)
    assert verdict(cy, root, issuing) == "revoked"


def test_every_link_needs_a_fresh_list_of_its_own_issuer(root, issuing):
    card, sibling = issuing.issue("Ann"), Authority("Sibling", root)
    for lists in (
        [],
        [list_of(root)],
        [list_of(issuing)],
        [list_of(issuing), list_of(sibling)],
        [list_of(root), list_of(issuing, days(-9), days(-2))],
        [list_of(root), list_of(issuing, days(1))],
        [list_of(root), list_of(Authority("Issuing"))],
        [list_of(root, extensions=[part(cards_only=True)]), list_of(issuing)],
    ):
        assert verdict(card, root, issuing, sibling, lists=lists) == "revocation_unknown"


def test_a_partitioned_list_covers_only_its_own_cards(root):
    points = x509.CRLDistributionPoints([x509.DistributionPoint(address("a"), None, None, None)])
    card = root.issue("Ann", extensions=[points])
    ours, theirs = (list_of(root, extensions=[part(name)]) for name in "ab")
    assert verdict(card, root, lists=[theirs]) == "revocation_unknown"
    assert verdict(card, root, lists=[theirs, ours]) == "good"


def test_a_full_list_is_enough_where_deltas_are_advertised(root):
    deltas = x509.FreshestCRL([x509.DistributionPoint(address("delta"), None, None, None)])
    assert verdict(root.issue("Ann"), root, lists=[list_of(root, extensions=[deltas])]) == "good"


def test_usage(root, issuing):
    assert verdict(issuing, root) == "wrong_usage"
    assert verdict(root.issue("Ann", extensions=[x509.BasicConstraints(True, None)]), root) == "wrong_usage"
    assert verdict(root.issue("Ann", usages=["content_commitment"]), root) == "wrong_usage"
    for purpose, expected in (
        (Purpose.CLIENT_AUTH, "good"),
        (Purpose.SMARTCARD_LOGON, "good"),
        (Purpose.ANY_EXTENDED_KEY_USAGE, "good"),
        (Purpose.SERVER_AUTH, "wrong_usage"),
    ):
        purposes = x509.ExtendedKeyUsage([Purpose.EMAIL_PROTECTION, purpose])
        assert verdict(root.issue("Ann", extensions=[purposes]), root) == expected


def test_weak_keys(root):
    short = rsa.generate_private_key(65537, 1024)
    for key in (short, ec.generate_private_key(ec.SECP192R1()), ed25519.Ed25519PrivateKey.generate()):
        card = root.issue("Ann", key=key)
        assert verdict(card, root) == outcome(check_signature, card.der, b"", b"") == "weak_key"
    weak = Authority(key=short)
    assert verdict(weak.issue("Ann"), weak) == "weak_key"


def test_it_works_under_a_running_loop(root):
    async def check():
        return verdict(root.issue("Ann"), root)

    # A loop that a browser test left running on this thread would refuse to start another.
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(asyncio.run, check()).result() == "good"


@pytest.mark.filterwarnings("ignore")
def test_altered_bytes_are_refused_and_raise_nothing_else(root):
    chance, card, listed = random.Random(1), root.issue("Ann"), list_of(root).der

    def altered(der):
        changed = bytearray(der)
        changed[chance.randrange(len(der))] ^= chance.randrange(1, 256)
        return bytes(changed)

    for _ in range(200):
        bad_card, bad_list = altered(card.der), altered(listed)
        assert outcome(check_card, bad_card, authority=[root.der], lists=[listed], at=days(0)) != "good"
        assert outcome(read_revocation_list, bad_list, [root.der]) != "good"
        outcome(check_card, card.der, authority=[root.der], lists=[bad_list], at=days(0))
        outcome(check_card, card.der, authority=[altered(root.der)], lists=[listed], at=days(0))
        outcome(read_certificates, base64.b64encode(bad_card))
        outcome(summary_of, bad_card)
        outcome(check_signature, bad_card, bad_list, b"")
