from datetime import timedelta

import pytest

from banking.services import consents
from paysecure.core import clock
from tests.support.oauth import MFA, error


def offer(bank, api, **changes):
    body = {"to": "customer2", "level": "read", "expires_at": (clock.now() + timedelta(days=1)).isoformat()}
    return api.post(f"accounts/{bank.account('customer').id}/shares", body | changes)


def test_a_share_from_offer_to_end(bank):
    owner, other, account = (
        bank.api("customer", fresh=True),
        bank.api("customer2"),
        f"accounts/{bank.account('customer').id}",
    )
    reply = offer(bank, owner)
    share = reply.json()
    assert (reply.status_code, share["holder"], offer(bank, owner).json()["id"]) == (201, "customer2", share["id"])
    assert ([each["id"] for each in other.get("shares").json()["offered"]], other.get(account).status_code) == (
        [share["id"]],
        404,
    )
    assert error(bank.api("premium").post(f"shares/{share['id']}/accept")) == (404, "not_found")

    assert other.post(f"shares/{share['id']}/accept").json()["holder"] == "Drew Example"
    assert (other.get(account).json()["access"], error(other.get(f"{account}/shares"))) == (
        "read",
        (403, "share_too_low"),
    )
    assert owner.post(f"{account}/shares/{share['id']}/extend", {"expires_at": None}).json()["expires_at"] is None
    assert owner.get(f"{account}/shares").json()["results"][0] in other.get("shares").json()["held"]
    assert [owner.post(f"{account}/shares/{share['id']}/end").status_code for _twice in range(2)] == [204, 204]
    assert other.get(account).status_code == 404
    assert {(each.channel, each.details["service"]) for each in bank.events(event_type__startswith="share_")} == {
        ("api", "mobile")
    }


def test_giving_access_needs_a_recent_second_factor_and_giving_it_up_does_not(bank, clock):
    weak, old = bank.api("customer"), bank.api("customer", fresh=True)
    clock.shift(timedelta(minutes=15))
    for api in (weak, old):
        reply = offer(bank, api)
        assert error(reply) == (401, "insufficient_user_authentication")
        assert (
            reply["WWW-Authenticate"]
            == f'Bearer error="insufficient_user_authentication", acr_values="{MFA}", max_age="900"'
        )
    assert weak.post(f"shares/{bank.share('customer2', 'customer').id}/leave").status_code == 204


def test_an_offer_tells_nothing_of_who_banks_here(bank):
    api = bank.api("customer", fresh=True)
    real, unreal = (offer(bank, api, to=name).json() for name in ("customer2", "nobody"))
    assert {name for name in real if real[name] != unreal[name]} == {"id", "holder", "granted_at", "expires_at"}


@pytest.mark.parametrize(
    "end", ["2020-01-01T00:00:00Z", "2027-01-01T00:00", "9999-12-31T23:59:59-23:00", "0001-01-01T00:00+23:00", "", 5]
)
def test_a_bad_end(bank, end):
    assert offer(bank, bank.api("customer", fresh=True), expires_at=end).json()["errors"].keys() == {"expires_at"}


def test_technical_supports_request(bank):
    bank.open_case("techsupport", "customer")
    asked = consents.ask_for_access(actor=bank.staff("techsupport"), customer_id=bank.user("customer").id, minutes=30)
    api, chosen = bank.api("customer", fresh=True), {"account": str(bank.account("customer").id)}
    assert api.get("support-access").json()["results"][0]["reference"] == asked.reference
    assert bank.api("customer").post(f"support-access/{asked.id}/give", chosen).status_code == 401
    assert api.post(f"support-access/{asked.id}/give", chosen).json()["account"] == chosen["account"]
    assert api.post(f"support-access/{asked.id}/end").status_code == 204
    assert api.get("support-access").json()["results"] == []
