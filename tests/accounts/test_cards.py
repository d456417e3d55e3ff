"""Cards from the server's side: the authorities that it trusts, and every proof that it must refuse."""

import base64
import json
import threading
from datetime import timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
from django.conf import settings
from django.test import Client

from accounts.models import Card, CardAuthority
from accounts.services import card_authorities
from banking.management import jobs
from paysecure.core import card_protocol
from paysecure.core import clock as bank_clock
from paysecure.core.errors import Refusal
from tests.support.cards import Authority, days
from tests.support.door import Door
from tests.support.sample import text

ENROL = "/security/factors/card/"


def ask_to_trust(bank, pem, urls=()):
    return card_authorities.trust_authority(
        actor=bank.staff("admin"), name="Badges", pem=pem, list_urls=urls, reason="For our staff"
    )


def paste(bank, pem):
    trusted = CardAuthority.objects.get(name="Badges")
    card_authorities.add_revocation_list(actor=bank.staff("admin"), authority_id=trusted.id, pem=pem)


@pytest.fixture
def authority(bank, clock):
    issuer = Authority()
    bank.approve(ask_to_trust(bank, issuer.pem))
    paste(bank, issuer.crl(next_update=days(400)))
    return issuer


def proof(client, page, card, signer=None):
    """What the bridge does, with the token checked as it checks it."""
    key, origin = (
        card_protocol.read_public_key(Client().get(card_protocol.KEY_PATH).json()["key"]),
        settings.PAYSECURE_URL,
    )
    token = card_protocol.read_token(
        client.post(page, {"begin": "card"}).json()["token"], key=key, origin=origin, at=bank_clock.now()
    )
    signature = (signer or card).sign(card_protocol.message_to_sign(origin, token.challenge))
    return json.dumps(
        {"certificate": base64.b64encode(card.der).decode(), "signature": base64.b64encode(signature).decode()}
    )


def enrol(bank, card, name="customer", signer=None):
    client = bank.browser(name)
    return text(client.post(ENROL, {"code": proof(client, ENROL, card, signer)}, follow=True))


def sign_in(bank, card, signer=None):
    door = Door(bank, "customer").password()
    return door.answer("card", proof(door.client, "/login/", card, signer))


@pytest.mark.parametrize("key", ["ec", "rsa"])
def test_a_card_enrols_signs_in_and_leaves_nothing_of_its_certificate(bank, authority, key):
    card = authority.issue("SPECIMEN 000184318", key=key)
    assert "It has been added" in enrol(bank, card)
    assert sign_in(bank, card).is_in
    assert "000184318" not in str(Card.objects.values().get())
    assert "added already" in enrol(bank, card, "premium")


def test_what_is_refused_at_enrolment(bank, authority, clock):
    revoked, good = authority.issue("Revoked"), authority.issue("Good")
    authority.revoke(revoked)
    clock.shift(timedelta(minutes=2))
    paste(bank, authority.crl())
    for card, signer, words in (
        (authority.issue("Old", not_after=days(-1)), None, "has expired"),
        (authority.issue("Early", not_before=days(1)), None, "not valid yet"),
        (revoked, None, "has been revoked"),
        (Authority().issue("Same name, other key"), None, "not issued by an authority"),
        (good, revoked, "could not be checked"),
    ):
        assert words in enrol(bank, card, signer=signer)
    assert not Card.objects.exists()


@pytest.mark.parametrize("since", ["expired", "revoked", "revocation_unknown", "untrusted"])
def test_every_use_is_checked_again(bank, authority, clock, since):
    card = authority.issue("Badge", not_after=days(30 if since == "expired" else 900))
    enrol(bank, card)
    clock.shift(timedelta(days={"expired": 31, "revocation_unknown": 401}.get(since, 1)))
    if since == "revoked":
        authority.revoke(card)
        paste(bank, authority.crl())
    if since == "untrusted":
        trusted = CardAuthority.objects.get(name="Badges")
        card_authorities.remove_authority(actor=bank.staff("admin"), authority_id=trusted.id, reason="It was breached")
    assert not sign_in(bank, card).is_in
    assert bank.events(event_type="sign_in_failed").get().reason == f"card_{since}"


def test_someone_elses_card_a_copied_certificate_and_a_replay_are_refused(bank, authority):
    own, other = authority.issue("Own"), authority.issue("Other")
    enrol(bank, own)
    enrol(bank, other, "premium")
    assert not sign_in(bank, other).is_in
    assert not sign_in(bank, own, signer=other).is_in

    first, second = Door(bank, "customer").password(), Door(bank, "customer").password()
    signed = proof(first.client, "/login/", own)
    proof(second.client, "/login/", own)
    assert not second.answer("card", signed).is_in
    assert first.answer("card", signed).is_in
    assert "There is a problem" in text(first.client.post("/verify/", {"method": "card", "code": signed}))


def test_an_authority_needs_a_second_person_and_a_list(bank, clock):
    issuer = Authority()
    card, request = issuer.issue("Badge"), ask_to_trust(bank, issuer.pem)
    assert "not issued by an authority" in enrol(bank, card)
    bank.approve(request, "compliance")
    assert "cannot check just now" in enrol(bank, card)
    assert "No current revocation list" in text(bank.browser("auditor").get("/admin/accounts/cardauthority/"))


def test_what_is_not_an_authority(bank):
    issuer = Authority()
    leaf = issuer.issue("Badge").der
    for pem, urls in (
        ("junk", []),
        (issuer.pem[:-80], []),
        (base64.b64encode(leaf).decode(), []),
        (issuer.pem, ["file:///etc/passwd"]),
        (issuer.pem, ["http://[x"]),
    ):
        with pytest.raises(Refusal) as refusal:
            ask_to_trust(bank, pem, urls)
        assert refusal.value.field == ("list_urls" if urls else "pem")


def test_an_older_forged_or_stale_list_cannot_bring_a_card_back(bank, authority, clock):
    card, before = authority.issue("Badge"), authority.crl()
    authority.revoke(card)
    clock.shift(timedelta(minutes=2))
    after = authority.crl()
    paste(bank, after)
    paste(bank, after)
    for pem in (before, Authority().crl(), authority.crl(this_update=days(2)), authority.crl(days(-9)), "junk"):
        with pytest.raises(Refusal):
            paste(bank, pem)
    assert "has been revoked" in enrol(bank, card)


def test_the_worker_fetches_lists_and_keeps_the_last_through_an_outage(bank, clock, caplog):
    issuer, replies, asked = Authority(), [], []

    class Publisher(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(replies[-1][0])
            self.send_header("Location", "/elsewhere")
            self.end_headers()
            self.wfile.write(replies[-1][1].encode())

    def publish(status, body=""):
        replies.append((status, body))
        jobs.run_slow()
        jobs.run_slow()
        clock.shift(timedelta(minutes=15))
        return CardAuthority.objects.get(name="Badges").fetch_fault

    card = issuer.issue("Badge")
    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            bank.approve(ask_to_trust(bank, issuer.pem, [f"http://127.0.0.1:{server.server_port}/badges.crl"]))
            assert publish(200, issuer.crl()) == ""
            assert "status 302" in publish(302)
            assert "not one whole revocation list" in publish(200, "<html>")
            assert "It has been added" in enrol(bank, card)
            issuer.revoke(card)
            assert publish(200, issuer.crl()) == ""
        finally:
            server.shutdown()
    assert asked == ["/badges.crl"] * 4
    assert "was not updated" in caplog.text
    assert "has been revoked" in sign_in(bank, card).page
