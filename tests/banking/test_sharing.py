import re
from datetime import timedelta

import pytest
from guardian.utils import get_user_obj_perms_model

from banking.management import jobs
from banking.models import AccountGrant, Share
from banking.services import sharing
from paysecure.core.errors import AccessDenied, Conflict, RuleBroken
from tests.support.admin import code_of
from tests.support.sample import text


def may(bank, name):
    user, account = bank.user(name), bank.account("customer")
    names = ("view_account", "view_transactions", "pay_from_account", "share_account", "change_account")
    return [user.has_perm(f"banking.{each}", account) for each in names].count(True)


def end(bank, name, share):
    sharing.end_share(actor=bank.actor(name), account_id=share.account_id, share_id=share.id)


@pytest.mark.parametrize(("level", "allowed"), [("read", 2), ("write", 3), ("admin", 4)])
def test_a_level_gives_its_rights_once_accepted(bank, level, allowed):
    share = bank.offer("customer", "customer2", level)
    assert may(bank, "customer2") == 0
    for _ in range(2):
        sharing.accept_share(actor=bank.actor("customer2"), share_id=share.id)
    assert may(bank, "customer2") == allowed
    assert bank.events(event_type="share_accepted").count() == 1


def test_the_right_is_guardians_object_permission(bank):
    bank.share("customer", "customer2")
    grants = get_user_obj_perms_model(bank.account("customer")).objects
    grants.remove_perm("view_account", bank.user("customer2"), bank.account("customer"))
    assert may(bank, "customer2") == 0


def test_a_reader_is_refused_a_payment_in_words(bank):
    bank.share("customer", "customer2")
    with pytest.raises(AccessDenied, match="Your share in this account does not allow this"):
        bank.start(1_00, by="customer2", source=bank.account("customer"))


def test_it_ends_on_time_with_no_job(bank, clock):
    bank.share("customer", "customer2")
    account = bank.account("customer")
    for wait, status, listed in ((timedelta(hours=23, minutes=59), 200, 2), (timedelta(minutes=1), 404, 1)):
        clock.shift(wait)
        api = bank.api("customer2")
        assert api.get(f"accounts/{account.id}").status_code == status
        assert bank.browser("customer2").get(f"/accounts/{account.id}/").status_code == status
        assert len(api.get("accounts").json()["results"]) == listed
    bank.share("customer", "customer2", "write")
    assert may(bank, "customer2") == 3


def test_nobody_grants_more_or_for_longer_than_they_hold(bank):
    account = bank.account("customer")
    bank.share("customer", "premium", "admin", days=7)
    bank.share("customer", "customer2", "write")
    with pytest.raises(AccessDenied):
        bank.offer("customer2", "relative", account=account)
    for days in (8, None):
        with pytest.raises(RuleBroken, match="for longer"):
            bank.offer("premium", "relative", days=days, account=account)

    page = text(bank.browser("premium").get(f"/accounts/{account.id}/sharing/"))
    assert re.findall(r'<option value="(\w+)"', page) == ["1", "open"]
    form = {"to": "relative", "level": "admin", "duration": "open"}
    bank.browser("premium").post(f"/accounts/{account.id}/sharing/", form)
    offered = Share.objects.get(account=account, offered_to="relative")
    assert offered.expires_at == offered.parent.expires_at


def test_grants_end_when_their_grantors_does(bank):
    account = bank.account("customer")
    first = bank.share("customer", "premium", "admin", days=7)
    bank.share("premium", "customer2", "admin", days=2, account=account)
    bank.share("customer2", "relative", account=account)
    pending = bank.offer("customer2", "grocer", account=account)

    for _ in range(2):
        end(bank, "customer", first)

    assert [may(bank, name) for name in ("premium", "customer2", "relative")] == [0, 0, 0]
    assert not AccountGrant.objects.filter(content_object=account)
    assert bank.events(event_type="share_ended").count() == Share.objects.filter(account=account).count() == 4
    with pytest.raises(Conflict):
        sharing.accept_share(actor=bank.actor("grocer"), share_id=pending.id)


def test_a_delegate_ends_only_what_they_granted_and_never_the_owner(bank):
    bank.share("customer", "premium", "admin", days=7)
    with pytest.raises(AccessDenied):
        end(bank, "premium", bank.share("customer", "customer2"))
    for name in ("customer", "premium@bank.example", "customer2@bank.example"):
        with pytest.raises(Conflict, match="already have access"):
            bank.offer("premium", name, account=bank.account("customer"))
    assert may(bank, "customer") == 5


def test_the_invited_person_can_decline_or_leave(bank):
    client = bank.browser("customer2")
    declined = bank.offer("customer", "customer2")
    client.post(f"/shares/{declined.id}/leave/")
    assert client.post(f"/shares/{declined.id}/accept/").status_code == 409
    client.post(f"/shares/{bank.share('customer', 'customer2').id}/leave/")
    assert may(bank, "customer2") == 0


def test_offering_twice(bank):
    assert bank.offer("customer", "customer2") == bank.offer("customer", "Customer2")
    with pytest.raises(Conflict):
        bank.offer("customer", "customer2", "admin")
    by_address = bank.offer("customer", "customer2@bank.example", "admin")
    bank.share("customer", "customer2")
    with pytest.raises(Conflict, match="already share"):
        sharing.accept_share(actor=bank.actor("customer2"), share_id=by_address.id)


def test_an_offer_does_not_tell_who_banks_here(bank, clock):
    pages = set()
    for name in ("customer2", "support", "stranger"):
        account, form = bank.open_account("customer"), {"to": name, "level": "read", "duration": "1"}
        page = text(bank.browser("customer").post(f"/accounts/{account.id}/sharing/", form, follow=True))
        pages.add(re.sub(rf"[\w-]{{32,}}|{name}", "", page))
    assert len(pages) == 1


def test_a_stolen_password_is_not_enough_to_share(bank):
    account, form = bank.account("customer2"), {"to": "premium", "level": "write", "duration": "1"}
    assert bank.browser("customer2").post(f"/accounts/{account.id}/sharing/", form)["Location"].startswith("/verify/")
    assert not account.shares.exists()


def test_an_account_has_at_most_twenty_shares(bank):
    for number in range(20):
        bank.offer("customer", f"friend{number}")
    with pytest.raises(RuleBroken, match="20 shares"):
        bank.offer("customer", "one-more")


def test_someone_with_no_account_gets_a_payment_code_with_the_right_to_pay(bank):
    bank.add_user("helper", "customer")
    bank.share("premium", "helper", "read")
    assert not bank.events(event_type="payment_code_issued")
    bank.share("customer", "helper", "write")
    assert bank.pay(1_00, by="helper", source=bank.account("customer")).status == "completed"
    assert "paid by helper" in text(bank.browser("customer").get("/"))


def test_a_share_shows_nothing_of_the_owners_other_accounts(bank):
    reserve = bank.account("premium", 1)
    transfer = bank.start(1_00, by="premium", to=reserve)
    bank.start(1_00, by="premium", source=reserve, to="premium")
    bank.share("premium", "customer")
    client = bank.browser("customer")
    shown = text(client.get(f"/accounts/{transfer.source_id}/")) + text(client.get(f"/transfers/{transfer.id}/"))
    shown += text(bank.api("customer").get(f"transfers/{transfer.id}"))
    assert shown.count(f"••••{reserve.number[-4:]}") == 3
    assert reserve.name not in shown
    assert reserve.number not in shown


def test_a_shared_history_does_not_name_the_readers_own_account(bank):
    transfer = bank.pay(1_00)
    bank.share("customer", "customer2")
    latest = bank.api("customer2").get(f"accounts/{transfer.source_id}/transactions").json()["results"][0]
    assert latest["description"] == f"To ••••{transfer.destination.number[-4:]}"


def test_a_co_holder_views_and_pays_and_once_removed_is_refused_with_the_history_intact(bank):
    account, share = bank.account("customer"), bank.share("customer", "customer2", "write")
    client, api = bank.browser("customer2"), bank.api("customer2")
    paid = bank.pay(12_00, by="customer2", source=account, to="premium", reference="From the co-holder")
    reads = (lambda: client.get(f"/accounts/{account.id}/"), lambda: api.get(f"accounts/{account.id}/transactions"))
    assert (paid.status, [read().status_code for read in reads]) == ("completed", [200, 200])
    before = bank.api("customer").get(f"accounts/{account.id}/transactions").json()

    sharing.end_share(actor=bank.actor("customer"), account_id=account.id, share_id=share.id)
    assert [read().status_code for read in reads] == [404, 404]
    assert code_of(bank.start, 1_00, by="customer2", source=account, to="premium") == "not_found"
    assert bank.api("customer").get(f"accounts/{account.id}/transactions").json() == before
    assert before["results"][0]["reference"] == "From the co-holder"
    assert "A share has ended" in bank.subjects("customer2")


@pytest.mark.parametrize(("days", "notice"), [(30, timedelta(days=3)), (1, timedelta(hours=6))])
def test_both_sides_are_told_once_before_it_ends_and_again_after_it_is_extended(bank, clock, days, notice):
    share = bank.share("customer", "customer2", days=days)

    def told_at(moment):
        clock.move_to(moment)
        jobs.run_slow()
        return sorted(
            each["to"].partition("@")[0] for each in bank.mail() if each["subject"] == "A share is about to end"
        )

    assert told_at(share.expires_at - notice - timedelta(seconds=1)) == []
    assert [told_at(share.expires_at - notice) for _ in range(2)] == [["customer", "customer2"], []]
    bank.browser("customer").post(f"/accounts/{share.account_id}/sharing/{share.id}/extend/", {"duration": "30"})
    clock.move_to(share.expires_at)
    assert bank.user("customer2").has_perm("banking.view_account", share.account)
    share.refresh_from_db()
    assert told_at(share.expires_at - timedelta(days=3)) == ["customer", "customer2"]


def test_nobody_extends_their_own_share_or_one_beyond_the_share_above_it(bank):
    account, upper = bank.account("customer"), bank.share("customer", "premium", "admin", days=7)
    bank.mail()
    lower = bank.share("premium", "customer2", account=account)
    assert bank.subjects("customer") == ["A share has started", "Your account was shared on"]

    def extend(by, share, end):
        return sharing.extend_share(actor=bank.actor(by), account_id=account.id, share_id=share.id, expires_at=end)

    assert code_of(extend, "premium", upper, None) == "not_the_grantor"
    assert code_of(extend, "customer2", lower, upper.expires_at) == "share_too_low"
    assert {code_of(extend, by, lower, None) for by in ("premium", "customer")} == {"share_too_long"}
    assert extend("premium", lower, upper.expires_at).expires_at == upper.expires_at
    assert code_of(extend, "premium", lower, upper.expires_at) == "not_longer"


def test_the_pay_form_tells_two_accounts_of_one_name_apart(bank):
    bank.share("customer", "customer2", "write")
    page = text(bank.browser("customer2").get("/transfers/new/"))
    assert all(f"Everyday ••••{bank.account(name).number[-4:]}:" in page for name in ("customer", "customer2"))
