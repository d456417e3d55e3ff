import ipaddress

import pytest
from django.test import Client

from paysecure.http.address import client_address

PROXIES = [ipaddress.ip_network("10.0.0.0/24")]


@pytest.mark.parametrize("url", ["/login/", "/admin/", "/api/v1/me", "/nothing"])
def test_every_reply_has_the_security_headers(bank, url):
    response = Client().get(url, headers={"X-Request-ID": "chosen"})
    policy = response["Content-Security-Policy"]
    assert {"default-src 'none'", "frame-ancestors 'none'", "form-action 'self'"} <= set(policy.split("; "))
    assert "unsafe" not in policy
    assert response["Cache-Control"] == "no-store"
    assert response["X-Content-Type-Options"] == "nosniff"
    assert len(response["X-Request-ID"]) == 32


def test_a_form_from_another_site_is_refused_and_recorded(bank):
    client, transfer = Client(enforce_csrf_checks=True), bank.start(1_00)
    client.cookies = bank.browser("customer").cookies

    assert client.post(f"/transfers/{transfer.id}/cancel/").status_code == 403
    assert bank.events(reason="csrf_failed", username="customer").count() == 1
    assert not bank.events(event_type="transfer_cancelled")


@pytest.mark.parametrize(
    ("peer", "header", "address"),
    [
        ("203.0.113.9", "198.51.100.1", "203.0.113.9"),
        ("10.0.0.1", "", "10.0.0.1"),
        ("10.0.0.1", "198.51.100.1", "198.51.100.1"),
        ("10.0.0.1", "198.51.100.1:4711", "198.51.100.1"),
        ("10.0.0.1", "[2001:DB8::1]:443", "2001:db8::1"),
        ("10.0.0.1", "192.0.2.66, 198.51.100.1, 10.0.0.2", "198.51.100.1"),
        ("10.0.0.1", "192.0.2.66, junk", "10.0.0.1"),
        ("::ffff:10.0.0.1", "fe80::1%eth0", "fe80::1"),
        ("", "198.51.100.1", None),
    ],
)
def test_the_clients_address(peer, header, address):
    assert client_address(peer, header, PROXIES) == address
