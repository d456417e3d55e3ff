"""With the triggers dropped and plain SQL, `verify` names what was done."""

import json
import re

import pytest
from django.db import connection

from accounts.models import Institution, Role
from accounts.services import role_editor
from accounts.services.settings import change_settings
from audit.models import Alert, Change, Event, Leaf, StoredCheckpoint, Unsealed
from audit.rules import merkle
from audit.selectors import log
from audit.services import sealing
from banking.models import Account, AccountGrant, Journal
from tests.support.admin import WHY
from tests.support.tampering import EVENT_COLUMNS, faults, sql, triggers_dropped


def payments():
    return list(Event.objects.filter(event_type="transfer_prepared").order_by("id").values_list("id", flat=True))


def edit_an_event(bank):
    sql("UPDATE audit_event SET username = 'someone' WHERE id = %s", event := payments()[3])
    return [f"Event {event} was edited after it was written."]


def edit_a_change(bank):
    change = Change.objects.filter(content_type__model="case").earliest("id").id
    sql("UPDATE audit_change SET changes = '{}' WHERE id = %s", change)
    return [f"Change {change} was edited after it was written."]


def delete_an_event(bank):
    sql("DELETE FROM audit_event WHERE id = %s", event := payments()[3])
    return [f"Event {event} was deleted: it is sealed at position"]


def delete_an_event_and_its_leaf(bank):
    place = log.positions("event", [event := payments()[3]])[event]
    sql("DELETE FROM audit_event WHERE id = %s", event)
    sql("DELETE FROM audit_leaf WHERE id = %s", place)
    return [f"The log has no leaf at position {place}", "rewritten", "rewritten", "tail was cut"]


def insert_a_copy_with_its_mac(bank):
    new = Event.objects.latest("id").id + 1
    sql(
        f"INSERT INTO audit_event (id, {EVENT_COLUMNS}) SELECT %s, {EVENT_COLUMNS} FROM audit_event WHERE id = %s",
        new,
        payments()[0],
    )
    return [f"Event {new} was inserted by hand"]


def swap_two_events(bank):
    one, other = payments()[:2]
    for old, new in ((one, -1), (other, one), (-1, other)):
        sql("UPDATE audit_event SET id = %s WHERE id = %s", new, old)
    return [
        f"Event {one} was reordered: it was written as event {other}.",
        f"Event {other} was reordered: it was written as event {one}.",
    ]


def swap_two_leaves(bank):
    for old, new in ((100, -1), (102, 100), (-1, 102)):
        sql("UPDATE audit_leaf SET id = %s WHERE id = %s", new, old)
    return ["The log's hashes do not add up at position 101", "rewritten", "rewritten"]


def edit_an_event_and_hash_the_log_again(bank):
    sql("UPDATE audit_event SET username = 'someone' WHERE id = %s", event := payments()[3])
    frontier, leaves = merkle.Frontier(), list(Leaf.objects.order_by("id"))
    rows = log.stored([(leaf.kind, leaf.row_id) for leaf in leaves])
    for leaf in leaves:
        hashes = frontier.append(merkle.leaf_hash(rows[leaf.kind, leaf.row_id].data))
        sql("UPDATE audit_leaf SET hashes = %s WHERE id = %s", hashes, leaf.id)
        sql("UPDATE audit_checkpoint SET root = %s WHERE id = %s", frontier.root.hex(), frontier.size)
    return [f"Event {event} was edited", "is not one that this bank signed", "were rewritten", "No checkpoint covers"]


def rewrite_a_payment_to_balance(bank):
    transfer = bank.pay(10_00)
    for account, more in ((transfer.source_id, -1_00), (transfer.destination_id, 1_00)):
        entry = "amount_minor = amount_minor + %s, balance_after_minor = balance_after_minor + %s"
        where = "journal_id = %s AND account_id = %s"
        sql(f"UPDATE banking_entry SET {entry} WHERE {where}", more, more, transfer.journal_id.hex, account.hex)
        sql("UPDATE banking_account SET balance_minor = balance_minor + %s WHERE id = %s", more, account.hex)
    sql("UPDATE banking_transfer SET amount_minor = 1100 WHERE id = %s", transfer.id.hex)
    event = bank.events(event_type="transfer_completed").get()
    return [f"Journal {transfer.journal_id} was edited by hand.* but event {event.id} has"]


def take_a_payment_back(bank):
    transfer = bank.pay(10_00)
    for account, more in ((transfer.source_id, 10_00), (transfer.destination_id, -10_00)):
        change = "balance_minor = balance_minor + %s, entry_count = entry_count - 1"
        sql(f"UPDATE banking_account SET {change} WHERE id = %s", more, account.hex)
    for table, column in (("transfer", "journal_id"), ("entry", "journal_id"), ("journal", "id")):
        sql(f"DELETE FROM banking_{table} WHERE {column} = %s", transfer.journal_id.hex)
    return [
        f"The row {transfer.journal_id} of banking.journal was deleted by hand",
        f"{transfer.id} of banking.transfer was deleted",
    ]


def forge_a_receipt(bank):
    transfer = bank.pay(10_00)
    change = "reference = 'Forged', payer_id = %s"
    sql(f"UPDATE banking_transfer SET {change} WHERE id = %s", bank.user("support").id.hex, transfer.id.hex)
    return [f"Transfer {transfer.id} has another reference", f"Transfer {transfer.id} was edited by hand.*“payer”"]


def edit_the_event_of_a_posting(bank):
    event = Event.objects.filter(event_type="account_credited").earliest("id")
    sql("UPDATE audit_event SET username = 'someone' WHERE id = %s", event.id)
    return [f"Event {event.id} was edited", f"Journal {event.details['journal']} .* its event is one of those above"]


def make_money(bank):
    journal, accounts = "ab" * 16, (Account.objects.get(kind="settlement"), bank.account("customer"))
    sql(
        "INSERT INTO banking_journal (id, key, reference, booked_at) VALUES (%s, 'credit:x', '', '2026-01-01')", journal
    )
    for account, amount in zip(accounts, (-500, 500), strict=True):
        after, place = account.balance_minor + amount, account.entry_count + 1
        columns = "journal_id, account_id, sequence, amount_minor, balance_after_minor"
        sql(
            f"INSERT INTO banking_entry ({columns}) VALUES (%s, %s, %s, %s, %s)",
            journal,
            account.id.hex,
            place,
            amount,
            after,
        )
        sql(
            "UPDATE banking_account SET balance_minor = %s, entry_count = %s WHERE id = %s",
            after,
            place,
            account.id.hex,
        )
    return [f"Journal {Journal.objects.get(key='credit:x').id} was inserted by hand: no event accounts for it."]


def insert_a_role(bank):
    sql(
        "INSERT INTO accounts_roleassignment (user_id, role_id, granted_at) VALUES (%s, %s, '2026-01-01')",
        bank.user("teller").id.hex,
        Role.objects.get(key="administrator").pk,
    )
    return [r"Role assignment \d+ \(administrator for teller\) was inserted by hand: no event accounts for it."]


def insert_a_grant(bank):
    sql(
        "INSERT INTO accounts_directgrant (user_id, permission, reach, granted_at) "
        "VALUES (%s, %s, 'bank', '2026-01-01')",
        bank.user("teller").id.hex,
        "accounts.assign_role",
    )
    return [r"Direct grant \d+ \(accounts.assign_role for teller\) was inserted by hand"]


def bring_an_elevation_back(bank):
    sql("UPDATE accounts_roleassignment SET expires_at = NULL WHERE is_elevation")
    return [r"\(moderator for teller2\) was edited by hand.*“expires_at” is null, but change \d+ has"]


def widen_a_role_that_is_then_edited_properly(bank):
    sql(
        "INSERT INTO auth_group_permissions (group_id, permission_id) SELECT %s, id FROM auth_permission "
        "WHERE codename = 'view_transactions'",
        Role.objects.get(key="teller").pk,
    )
    terms = role_editor.terms_without("teller", "banking.handle_cash")
    assert role_editor.save_role(actor=bank.staff("admin"), terms=terms, reason=WHY) is None
    return [r"Role \d+ \(teller\) was edited by hand.*“banking.view_transactions” is true"]


def loosen_a_setting_beside_one_that_is_then_changed_properly(bank):
    sql(
        "UPDATE accounts_institution SET overrides = %s",
        json.dumps(Institution.objects.get().overrides | {"daily_limit": 10**9}),
    )
    assert change_settings(actor=bank.staff("admin"), values={"password_min_length": 20}, reason=WHY) is None
    return ["settings, row 1 was edited by hand.*daily_limit.* is 1000000000"]


def free_a_share_from_its_grantors(bank):
    bank.share("customer", "premium", "admin", days=2)
    share = bank.share("premium", "customer2", account=bank.account("customer"))
    sql("UPDATE banking_share SET parent_id = NULL WHERE id = %s", share.id.hex)
    return [f"Share {share.id} was edited by hand.*“parent”"]


def pass_records_off_as_older_than_the_seal(bank):
    sql("UPDATE audit_change SET mac = NULL WHERE id IN (SELECT row_id FROM audit_leaf WHERE id < 3)")
    return ["The records from position 0 to 2 lost their MACs."]


def delete_a_policy(bank):
    sql("DELETE FROM accounts_policy WHERE key = 'teller-hours'")
    return ["The row teller-hours of accounts.policy was deleted by hand"]


def take_over_an_account(bank):
    account = bank.account("customer")
    sql("UPDATE banking_account SET owner_id = %s WHERE id = %s", bank.user("customer2").id.hex, account.id.hex)
    return [f"Account {account.id} was edited by hand.*“owner”"]


def raise_a_shares_grant(bank):
    grant = AccountGrant.objects.get(share=bank.share("customer", "customer2"))
    sql(
        "UPDATE banking_accountgrant SET permission_id = (SELECT id FROM auth_permission WHERE codename = %s) "
        "WHERE id = %s",
        "pay_from_account",
        grant.id,
    )
    return [f"Grant {grant.id} on account .* is not what its share gives"]


@pytest.mark.parametrize(
    "tamper",
    [
        *(edit_an_event, edit_a_change, delete_an_event, delete_an_event_and_its_leaf, insert_a_copy_with_its_mac),
        *(swap_two_events, swap_two_leaves, edit_an_event_and_hash_the_log_again),
        *(rewrite_a_payment_to_balance, take_a_payment_back, forge_a_receipt, edit_the_event_of_a_posting, make_money),
        *(insert_a_role, insert_a_grant, bring_an_elevation_back, widen_a_role_that_is_then_edited_properly),
        *(loosen_a_setting_beside_one_that_is_then_changed_properly, free_a_share_from_its_grantors),
        *(pass_records_off_as_older_than_the_seal, delete_a_policy, take_over_an_account, raise_a_shares_grant),
    ],
)
def test_it_is_named_and_raises_an_alert(bank, tamper):
    with triggers_dropped():
        expected = tamper(bank)
    found = faults()
    assert re.search(expected[0], found[0]), found
    assert all(any(re.search(each, fault) for fault in found) for each in expected), found
    assert len(found) <= len(expected), found
    assert Alert.objects.get(code="verification_failed").lines == found
    assert "Verification failed" in bank.subjects("auditor")


def test_nonsense_in_a_row_is_named_too(bank):
    nonsense = "timestamp = 'infinity'" if connection.vendor == "postgresql" else "user_id = 'nobody'"
    with triggers_dropped():
        sql(f"UPDATE audit_event SET {nonsense} WHERE id = %s", event := payments()[0])
    assert faults() == [f"Event {event} was edited after it was written."]


def test_nonsense_in_a_right_or_a_checkpoint_is_a_fault_and_no_crash(bank):
    nonsense = "infinity" if connection.vendor == "postgresql" else "x"
    sql(
        "UPDATE accounts_roleassignment SET revoked_at = %s WHERE id = %s",
        nonsense,
        bank.assignment("auditor", "auditor").id,
    )
    assert re.search("auditor.*misspelt: x|accounts_roleassignment holds a row that cannot be read", faults()[0])
    nonsense = "infinity" if connection.vendor == "postgresql" else "2026-13-45 00:00:00"
    sql("INSERT INTO audit_checkpoint (id, root, at, signature) VALUES (1000000, '', %s, '')", nonsense)
    assert "cannot be read" in faults()[0]
    bank.seal()
    assert "latest checkpoint cannot be read" in Alert.objects.get(code="sealer_stalled").summary


def test_a_record_that_is_put_back_is_sealed_after_all(bank):
    bank.open_case("support", "customer")
    for username, is_sealed in (("someone", False), ("support", True)):
        with triggers_dropped():
            sql("UPDATE audit_event SET username = %s WHERE id = %s", username, event := bank.events().first().id)
        bank.seal()
        assert bool(log.positions("event", [event])) == is_sealed
    assert faults() == []


@pytest.fixture
def held(bank, tmp_path):
    """An auditor's checkpoint from after a case was opened, and the size of the log before that."""
    bank.seal()
    before = log.size()
    bank.open_case("support", "customer")
    bank.seal()
    (tmp_path / "held.json").write_text(log.head().as_text())
    return ["--checkpoint", str(tmp_path / "held.json")], before


def cut(size):
    for kind in ("event", "change"):
        sql(
            f"DELETE FROM audit_{kind} WHERE id IN (SELECT row_id FROM audit_leaf WHERE kind = %s AND id >= %s)",
            kind,
            size,
        )
    sql("DELETE FROM audit_leaf WHERE id >= %s", size)
    sql("DELETE FROM audit_checkpoint WHERE id > %s", size)


def test_a_cut_tail_shows_against_an_earlier_checkpoint(bank, held):
    option, before = held
    with triggers_dropped():
        cut(before)
    (fault,) = faults(*option)
    assert re.fullmatch(
        rf"The log ends after {before} records, but the checkpoint of \S+ covers \d+: its tail was cut.", fault
    )
    bank.seal()
    assert "were rewritten" in faults(*option)[0], "growing again does not hide it"


def test_the_checkpoint_in_the_home_shows_a_cut_and_stops_the_sealer(bank):
    with triggers_dropped():
        cut(size := StoredCheckpoint.objects.order_by("id")[0].id)
    assert any("its tail was cut" in fault for fault in faults())
    for _round in range(2):
        bank.seal()
    assert log.size() == size
    assert "does not extend the checkpoint" in Alert.objects.get(code="sealer_stalled", count=1).lines[0]


def test_a_log_rebuilt_with_the_keys_shows_only_against_a_checkpoint_from_outside(bank, held, settings, tmp_path):
    option, _before = held
    settings.PAYSECURE_HOME = tmp_path
    with triggers_dropped():
        sql("DELETE FROM audit_event WHERE id = %s", bank.events(event_type="case_opened").get().id)
        sql("DELETE FROM audit_leaf")
        sql("DELETE FROM audit_checkpoint")
    for model in (Change, Event):
        for row_id in model.objects.order_by("id").values_list("id", flat=True):
            Unsealed.objects.create(kind=model.kind, row_id=row_id, is_refused=False)
    sealing.begin()
    assert faults() == []
    bank.seal()
    (fault,) = faults(*option)
    assert re.fullmatch(r"The log does not match the checkpoint of \S+: its first \d+ records were rewritten.", fault)


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("UPDATE audit_event SET justification = 'Nothing to see' WHERE id = %s", "was edited or inserted by hand"),
        ("DELETE FROM audit_event WHERE id = %s", "was deleted before it was sealed"),
    ],
)
def test_the_sealer_never_vouches_for_a_forgery_and_goes_on(bank, statement, words):
    bank.open_case("support", "customer")
    with triggers_dropped():
        sql(statement, event := bank.events().get().id)
    payment = bank.pay(1_00)
    bank.seal()
    assert not log.positions("event", [event])
    assert log.positions("event", [bank.events(resource_id=payment.id).last().id])
    assert Alert.objects.get(code="verification_failed").lines[0].startswith(f"Event {event} ")
    (fault,) = faults()
    assert fault.startswith(f"Event {event} {words}")


def test_an_event_kept_from_the_sealer_is_named(bank):
    bank.open_case("support", "customer")
    sql("DELETE FROM audit_unsealed WHERE kind = 'event' AND row_id = %s", event := bank.events().get().id)
    assert faults() == [f"Event {event} was taken out of the log, or out of the queue for it."]


@pytest.mark.parametrize(
    "spoil", [lambda text: text.replace('"size": ', '"size": 1'), lambda text: text[:-9], str.upper]
)
def test_a_damaged_checkpoint_is_refused(bank, tmp_path, spoil):
    (path := tmp_path / "held.json").write_text(spoil(log.head().as_text()))
    (fault,) = faults("--checkpoint", str(path))
    assert fault.startswith(f"The checkpoint {path} cannot be used: ")


def test_erasing_a_persons_details_breaks_no_seal(bank):
    sql("DELETE FROM audit_personkey")
    assert faults() == []
