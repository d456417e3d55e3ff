"""The replica here is a copy of the sample bank that nothing updates. The fault script runs a streaming one."""

from datetime import timedelta

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.db import connection, connections

from audit.models import Event
from paysecure import environment
from tests.support.sample import text


def ensure_connection(wrapper):
    if wrapper.connection is None:
        with wrapper.wrap_database_errors:
            wrapper.connect()


@pytest.fixture
def replica(bank, installed, monkeypatch, clock):
    clock.move_to(Event.objects.latest("timestamp").timestamp + timedelta(minutes=1))
    name = installed.home / "paysecure.sqlite3" if connection.vendor == "sqlite" else installed.database
    options = {key: value for key, value in connection.settings_dict["OPTIONS"].items() if key != "pool"}
    monkeypatch.setitem(connections.settings, "replica", connection.settings_dict | {"NAME": name, "OPTIONS": options})
    connections["replica"] = wrapper = connections.create_connection("replica")
    asked = []
    # The test case forbids every database but its own.
    monkeypatch.setattr(type(wrapper), "ensure_connection", ensure_connection)
    with wrapper.execute_wrapper(lambda run, statement, *more: asked.append(statement) or run(statement, *more)):
        yield asked
    del connections["replica"]


def test_only_an_auditors_search_goes_to_it_and_the_record_of_that_does_not(bank, replica):
    bank.pay(5_00)
    for name in ("customer", "moderator"):
        bank.browser(name).get("/" if name == "customer" else "/audit/events/")
    assert replica == []
    assert "signed in" in text(bank.browser("auditor").get("/audit/events/", {"event_type": "signed_in"}))
    assert len(replica) == 2
    assert all(statement.startswith("SELECT") and 'FROM "audit_event"' in statement for statement in replica)
    assert bank.events(event_type="trail_read", username="auditor").count() == 1

    bank.assignment("auditor", "auditor").revoke()
    assert bank.browser("auditor").get("/audit/events/").status_code == 403


def test_the_primary_answers_if_it_is_behind_or_down(bank, replica, clock, caplog):
    bank.pay(5_00)
    clock.shift(timedelta(seconds=11))
    assert "5.00" in text(bank.browser("auditor").get("/audit/events/", {"username": "customer"}))
    assert (len(replica), "The replica is behind" in caplog.text) == (1, True)
    connections["replica"].settings_dict["NAME"] = "/nowhere/bank"
    assert bank.browser("auditor").get("/audit/events/").status_code == 200
    assert "The replica cannot be used" in caplog.text


def test_it_is_opened_read_only_and_only_beside_postgresql(monkeypatch):
    monkeypatch.setenv("PAYSECURE_REPLICA_URL", "postgres://standby/bank")
    monkeypatch.setenv("DATABASE_URL", "postgres://primary/bank")
    assert "default_transaction_read_only=on" in environment.replica()["replica"]["OPTIONS"]["options"]
    monkeypatch.delenv("DATABASE_URL")
    with pytest.raises(ImproperlyConfigured, match="needs DATABASE_URL"):
        environment.replica()
