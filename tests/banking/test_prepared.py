import uuid
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import psycopg
import pytest
from django.db import IntegrityError, connection, transaction
from django.db.models import Q

from accounts.models import SignIn, User
from banking.models import Journal, Transfer
from banking.services import transfers
from paysecure.core import clock
from paysecure.db.lookups import fetch, refresh
from paysecure.db.prepared import prepared
from paysecure.db.statements import Call, Reading, Statement, run, together
from paysecure.db.writing import inserting, updating
from tests.support.installation import SERVER_URL, eventually


def test_it_gives_what_the_query_gives_and_builds_it_no_more(bank):
    built = []

    def query(user_id, name, since):
        built.append(name)
        return User.objects.select_related("branch").filter(
            id=user_id, username=name, joined_at__lt=since, is_active=True
        )

    quick, now, (teller, support) = prepared(query), clock.now(), map(bank.user, ("teller", "support"))
    assert [(user, user.branch.name) for user in quick(teller.id, "teller", now)] == [(teller, teller.branch.name)]
    assert quick(support.id, "support", now) == [support]
    assert quick(support.id, "teller", now) == quick(teller.id, "teller", now - timedelta(days=999)) == []
    User.objects.filter(id=teller.id).update(is_active=False)
    assert (quick(teller.id, "teller", now), len(built)) == ([], 2)


def test_an_argument_that_is_changed_on_its_way_or_is_none_gives_what_the_query_gives(bank):
    by_id, by_start = (
        prepared(lambda pk: User.objects.filter(id=pk)),
        prepared(lambda s: User.objects.filter(username__startswith=s)),
    )
    teller = bank.user("teller")
    assert (by_id(str(teller.id)), by_id(str(uuid.uuid4())), by_id(pk=teller.id)) == ([teller], [], [teller])
    assert [len(by_start(start)) for start in ("teller", "%")] == [2, 0]
    assert prepared(lambda at: SignIn.objects.filter(ended_at=at))(None) == list(SignIn.objects.filter(ended_at=None))
    assert prepared(lambda *ids: User.objects.filter(id__in=ids))(None) == []


@pytest.mark.parametrize("name", ["'; DROP TABLE accounts_user; --", '100% %s %(0)s $1 ?1 :0 \\ " é', ""])
def test_text_stays_text_as_an_argument_and_as_a_constant(bank, name):
    User.objects.filter(username="teller").update(department=name, clearance=7)
    given = prepared(lambda text, least: User.objects.filter(department=text, clearance__gte=least).values_list("id"))
    fixed = prepared(lambda: User.objects.filter(Q(department=name, clearance=7)).values_list("id"))
    assert given(name, 7) == fixed() == [(bank.user("teller").id,)]
    assert given(name, 8) == []


def test_calls_that_go_together_stop_at_the_first_fault_and_can_be_made_again_after_the_rollback(bank):
    rename = Statement("UPDATE accounts_user SET department = %(to)s WHERE username = %(name)s")
    calls = [Call(rename, {"name": name, "to": "Moved"}) for name in ("teller", "support")]
    unbalanced = inserting(Journal(key="credit:x", reference="", booked_at=clock.now()))
    with pytest.raises(IntegrityError, match="two or more entries"), transaction.atomic():
        run(calls[0], unbalanced, calls[1])
    assert not User.objects.filter(department="Moved").exists()
    run(*calls)
    assert User.objects.filter(department="Moved").count() == 2


@pytest.mark.parametrize("written_as", [lambda pk: pk, str], ids=["prepared", "called as usual"])
def test_the_second_of_two_that_go_together_comes_after_the_first(bank, written_as):
    teller = bank.user("teller")
    move = Statement("UPDATE accounts_user SET department = %(to)s WHERE id = %(id)s RETURNING username")
    department = prepared(lambda pk: User.objects.filter(id=pk).values_list("department", flat=True))

    def moving(to):
        return Reading(Call(move, {"to": to, "id": teller.id}), len)

    reading = department.reading(written_as(teller.id))
    assert together(moving("One"), reading) == (1, ["One"])
    assert together(reading, moving("Two")) == (["One"], 1)
    assert together(moving("Three"), reading.then(tuple)) == (1, ("Three",))


# On SQLite the lock is taken as the transaction begins.
if SERVER_URL:

    def test_the_second_sees_what_was_committed_while_the_first_waited(bank):
        lock = Statement("SELECT pg_advisory_xact_lock(1)")
        look = Statement("SELECT pg_visible_in_snapshot(CAST(%(writer)s AS xid8), pg_current_snapshot())")
        with psycopg.connect(**connection.get_connection_params()) as other, ThreadPoolExecutor() as meanwhile:
            ((_locked, writer),) = other.execute("SELECT pg_advisory_xact_lock(1), pg_current_xact_id()")
            waiter = connection.connection.info.backend_pid

            def commit_once_waited_for():
                eventually(lambda: other.execute("SELECT pg_blocking_pids(%s)", [waiter]).fetchone()[0])
                other.commit()

            assert look.rows(writer=writer) == [(False,)]
            meanwhile.submit(commit_once_waited_for)
            assert together(Reading(Call(lock, {}), len), Reading(Call(look, {"writer": writer}), list)) == (
                1,
                [(True,)],
            )


def test_a_row_that_is_not_there_is_refused_as_django_would(bank):
    with pytest.raises(User.DoesNotExist):
        fetch(User, uuid.uuid4())


def test_a_time_reads_back_in_utc(bank):
    teller = bank.user("teller")
    assert repr(fetch(User, teller.id).joined_at) == repr(teller.joined_at)


def test_a_row_reads_back_as_it_was_written_and_a_refresh_forgets_what_was_related(bank):
    whither = {"from_account": bank.account("customer").id, "to_account_number": bank.account("customer2").number}
    order = transfers.Order(**whither, amount_minor=1_00)
    made = transfers.prepare_transfer(actor=bank.actor("customer"), order=order, idempotency_key="once")
    fields = [field.attname for field in Transfer._meta.concrete_fields]
    for read in (Transfer.objects.get(id=made.id), fetch(Transfer, made.id)):
        assert [getattr(read, name) for name in fields] == [getattr(made, name) for name in fields]
    other = fetch(Transfer, made.id)
    other.status, other.held_for, other.reference = "held", ["split"], "Not written"
    run(updating(other, "status", "held_for"))
    made.source.name = "Stale"
    refresh(made)
    assert (made.status, made.held_for) == ("held", ["split"])
    assert "Not written" not in made.reference
    assert made.source.name != "Stale"


def test_a_model_whose_changes_are_tracked_cannot_be_written_past_its_tracking(bank):
    with pytest.raises(AssertionError):
        updating(bank.user("teller"), "department")
