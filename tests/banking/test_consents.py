"""Technical support asks a customer for read-only access."""

from datetime import timedelta

import pytest

from accounts.models import Role, SignIn
from banking.models import Consent
from banking.services import consents
from tests.support.admin import code_of
from tests.support.sample import text


def ask(bank, customer="customer", minutes=30):
    bank.open_case("techsupport", customer)
    return consents.ask_for_access(actor=bank.staff("techsupport"), customer_id=bank.user(customer).id, minutes=minutes)


def give(bank, consent, account=None, by="customer"):
    return consents.give_access(
        actor=bank.actor(by), consent_id=consent.id, account_id=(account or bank.account(by)).id
    )


def can_read(bank, account, who="techsupport"):
    return bank.browser(who).get(f"/admin/banking/account/{account.id}/change/").status_code == 200


def test_the_customer_grants_sees_and_ends_it(bank):
    consent, customer, account = ask(bank), bank.browser("customer"), bank.account("customer")
    assert not can_read(bank, account)
    (mail,) = bank.mail("customer")
    assert consent.reference in mail["body"]
    page = text(customer.get("/"))
    assert (consent.reference in page, "Terry" in page) == (True, False)

    for _ in range(2):
        customer.post(f"/support-access/{consent.id}/give/", {"account": account.id})
    assert (can_read(bank, account), can_read(bank, bank.account("customer", 1))) == (True, False)
    assert bank.events(event_type="consent_given").count() == 1
    assert {e.action for e in bank.events(reason="consent")} == {"banking.view_account", "banking.view_transactions"}
    for url in ("/", "/security/access/", f"/accounts/{account.id}/sharing/"):
        assert "Technical support can see “Everyday”" in text(customer.get(url))
    assert "history" in text(customer.get("/activity/staff-access/"))

    customer.post(f"/support-access/{consent.id}/end/")
    assert not can_read(bank, account)
    assert code_of(give, bank, consent) == "consent_ended"


def test_it_is_for_that_person_for_reading_and_for_that_long(bank, clock):
    consent, account, asker = ask(bank), bank.account("customer"), bank.user("techsupport")
    clock.shift(timedelta(hours=2))
    give(bank, consent)
    assert not can_read(bank, account), "the case has run out"
    bank.add_user("colleague", "technical_support")
    clock.shift(timedelta(minutes=29))
    for name in ("techsupport", "colleague"):
        bank.open_case(name, "customer")
    assert [
        asker.has_perm(f"banking.{name}", account) for name in ("view_account", "pay_from_account", "share_account")
    ] == [True, False, False]
    assert not bank.user("colleague").has_perm("banking.view_account", account)
    clock.shift(timedelta(minutes=1))
    assert not can_read(bank, account)


def test_it_ends_with_the_right_to_ask_and_lifts_no_policy(bank):
    give(bank, ask(bank, "premium"), confidential := bank.account("premium", 1), "premium")
    assert not can_read(bank, confidential)
    give(bank, ask(bank))
    role = Role.objects.get(key="technical_support")
    role.permissions.remove(role.permissions.get(codename="request_account_access"))
    assert not bank.user("techsupport").has_perm("banking.view_account", bank.account("customer"))


def test_only_the_customer_asked_can_give_it_for_their_own_account_with_a_fresh_factor(bank, clock):
    consent = ask(bank)
    bank.share("customer2", "customer", "admin")
    assert code_of(give, bank, consent, by="premium") == "not_found"
    assert code_of(give, bank, consent, bank.account("premium")) == "not_found"
    assert code_of(give, bank, consent, bank.account("customer2")) == "not_the_owner"
    client = bank.browser("customer")
    SignIn.objects.update(proved_at=None)
    assert client.post(f"/support-access/{consent.id}/give/", {"account": bank.account("customer").id})[
        "Location"
    ].startswith("/verify/")
    clock.shift(timedelta(days=1))
    assert code_of(give, bank, consent) == "consent_ended"


@pytest.mark.parametrize("minutes", [14, 24 * 60 + 1, "30"])
def test_the_length_has_limits(bank, minutes):
    assert code_of(ask, bank, minutes=minutes) == "invalid_input"


def test_asking_again_never_piles_up(bank):
    assert ask(bank) == ask(bank)
    for minutes in (15, 16, 17, 18):
        ask(bank, minutes=minutes)
    assert code_of(ask, bank, minutes=19) == "too_many_requests"
    assert Consent.objects.filter(customer__username="customer", ended_at=None).get().minutes == 18
