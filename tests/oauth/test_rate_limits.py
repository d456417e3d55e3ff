from datetime import timedelta

from django.test import Client

from accounts.services import rate_limits
from tests.support.oauth import App, error
from tests.support.sample import Api


def statuses(api, times, **extra):
    return [api.client.get("/api/v1/loans", **extra).status_code for _call in range(times)]


def test_a_user_is_limited_across_tokens_and_addresses_for_a_minute(bank, clock):
    bank.set(calls_per_user=10)
    one, other = bank.api("customer"), bank.api("customer")
    assert statuses(one, 6) + statuses(other, 7, REMOTE_ADDR="203.0.113.9") == [200] * 10 + [429] * 3
    clock.shift(timedelta(seconds=45))
    reply = one.get("me")
    assert (error(reply), reply["Retry-After"]) == ((429, "rate_limited"), "15")
    assert (statuses(bank.api("premium"), 1), bank.events(reason="rate_limited").count()) == ([200], 1)
    clock.shift(timedelta(seconds=15))
    assert statuses(one, 11) == [200] * 10 + [429]


def test_a_network_is_limited_whatever_it_sends(bank, clock):
    bank.set(calls_per_network=10)
    api, flood = bank.api("customer"), {"REMOTE_ADDR": "2001:db8::1"}
    sent = statuses(Api("nonsense"), 4, **flood) + statuses(Api(None), 4, **flood) + statuses(Api("psk_x"), 4, **flood)
    assert sent == [401] * 10 + [429] * 2
    assert (statuses(api, 1, REMOTE_ADDR="2001:db8::2"), statuses(api, 1)) == ([429], [200])
    for method, address in (("post", "/oauth/token"), ("get", "/oauth/userinfo"), ("get", App(bank).address())):
        reply = getattr(Client(**flood), method)(address)
        assert (reply.status_code, reply["Retry-After"]) == (429, "60")
    assert bank.events(ip_address="2001:db8::1").count() == 11


def test_a_key_is_limited_and_a_dead_token_uses_up_nothing_of_its_owners(bank, clock):
    bank.set(calls_per_user=10)
    assert statuses(Api(bank.key), 11) == [403] * 10 + [429]
    dead, app = bank.api("customer"), App(bank)
    revoked = app.tokens()
    app.call("revoke", token=revoked["access_token"])
    clock.shift(timedelta(hours=1))
    assert {app.refresh(revoked).status_code for _call in range(11)} == {400}
    assert statuses(dead, 11) + statuses(bank.api("customer"), 1) == [401] * 11 + [200]


def test_processes_that_take_shares_never_pass_the_limit_together(bank, clock, monkeypatch):
    bank.set(calls_per_user=190)
    api, processes, seen = bank.api("customer"), [{}, {}, {}], []
    for turn in range(200):
        monkeypatch.setattr(rate_limits, "shares", processes[turn % 3])
        seen += statuses(api, 1)
    assert (seen.count(200), seen[:180], bank.events(reason="rate_limited").count()) == (190, [200] * 180, 1)


def test_a_runaway_app_does_not_keep_its_person_from_signing_in(bank, clock):
    bank.set(calls_per_user=10)
    assert statuses(bank.api("customer"), 11)[-1] == 429
    browser, address = bank.browser("customer"), App(bank).address()
    pages = [browser.get(address) for _visit in range(11)]
    assert [page.status_code for page in pages] == [200] * 10 + [429]
    assert b"Try again in 60 seconds" in pages[-1].content
