"""Readiness, the log, metrics, and what is said when the database or the disk fails."""

import errno
import json
import logging
import sqlite3
from itertools import count

import psycopg
import pytest
from django.db import OperationalError, connection
from django.test import Client
from prometheus_client.parser import text_string_to_metric_families

from audit.models import Event
from banking.management import jobs, loops
from banking.models import Entry, Transfer
from paysecure import logs
from paysecure.db import outages
from tests.support.sample import text
from tests.support.tampering import faults, sql

TOKENS = ["t" * 32, "u" * 32]


def failure(kind):
    """As Django wraps what each database raises."""
    told = psycopg.errors.DiskFull() if kind == "storage_full" else psycopg.OperationalError()
    if connection.vendor == "sqlite":
        told = sqlite3.OperationalError()
        told.sqlite_errorcode = sqlite3.SQLITE_FULL if kind == "storage_full" else sqlite3.SQLITE_IOERR_WRITE
    error = OperationalError("password=hunter2")
    error.__cause__ = told
    return error


def failing(kind="database_unavailable", after=0):
    asked = count()

    def execute(run, statement, *more):
        if "SAVEPOINT" not in statement and next(asked) >= after:
            raise failure(kind)
        return run(statement, *more)

    return connection.execute_wrapper(execute)


@pytest.fixture
def logged():
    """What the log would hold."""
    lines, handler = [], logging.Handler()
    handler.emit = lambda record: lines.append(json.loads(logs.JsonFormatter().format(record)))
    logging.root.addHandler(handler)
    yield lines
    logging.root.removeHandler(handler)


def test_each_request_is_one_line_that_joins_the_trail_and_holds_nothing_typed(bank, logged):
    reply = bank.browser("support").get("/admin/banking/customer/", {"q": "Casey"})
    Client().get("/join/?token=one-time")
    Client().get("/healthz")
    search, join = logged
    assert search["request_id"] == reply["X-Request-ID"] == bank.events(username="support").get().request_id
    assert (search["user_id"], search["ip"], search["status"]) == (str(bank.user("support").id), "127.0.0.1", 200)
    assert search["time"].endswith("Z")
    assert (join["route"], join["method"], join["code"]) == ("join", "GET", "invalid_link")
    assert not [secret for secret in ("Casey", "one-time") if secret in json.dumps(logged)]


def test_input_that_reaches_no_service_is_logged_by_its_code(bank, logged):
    bank.api("customer").post("transfers", {"amount": 5}, key="k")
    Client().post("/login/", b"x", CONTENT_LENGTH="2000000", content_type="text/plain")
    Client().get("/login/", headers={"Host": "elsewhere.example"})
    Client().post("/login/", {"username": "customer"})
    told = [line.get("code") or line.get("fields") for line in logged]
    assert told == ["invalid_input", "body_too_large", "bad_request", ["password"], None]


def test_text_cannot_forge_a_line():
    record = logging.makeLogRecord({"msg": "a\n{}\x1b[2J", "facts": {"method": "G\nET"}})
    for formatter in (logs.JsonFormatter(), logs.TextFormatter()):
        assert not {"\n", "\x1b"} & set(formatter.format(record))


@pytest.mark.parametrize("kind", ["database_unavailable", "storage_full"])
def test_a_dead_database_or_a_full_disk_is_a_clear_503(bank, logged, kind):
    browser, api = bank.browser("customer"), bank.api("customer")
    browser.raise_request_exception = api.client.raise_request_exception = False
    with failing(kind):
        page, call, ready = browser.get("/"), api.get("me"), browser.get("/readyz")
    assert [each.status_code for each in (page, call, ready)] == [503] * 3
    assert "either moved in full or did not move at all" in text(page)
    assert (call.json()["code"], call["Retry-After"], ready.json()) == (kind, "30", {"status": kind})
    assert {"level": "error", "code": kind, "request_id": call["X-Request-ID"]}.items() <= logged[2].items()
    assert not [word for word in ("hunter2", "Traceback") if word in json.dumps(logged)]
    assert browser.get("/").status_code == 200


def test_a_fault_in_the_code_is_no_outage():
    told = sqlite3.OperationalError()
    told.sqlite_errorcode = sqlite3.SQLITE_ERROR
    (no_such_table := OperationalError()).__cause__ = told
    errors = (no_such_table, KeyError("2"), FileNotFoundError(), OSError(errno.ENOSPC, ""))
    assert list(map(outages.cause_of, errors)) == [None, None, None, "storage_full"]


def test_a_payment_that_fails_at_any_statement_half_writes_nothing(bank):
    api, before = bank.api("customer"), (Entry.objects.count(), Transfer.objects.count(), bank.balance("customer"))
    api.client.raise_request_exception = False
    order = {"from_account": str(bank.account("customer").id), "to_account_number": bank.account("customer", 1).number}
    for statements in count():
        with failing("storage_full", after=statements):
            reply = api.post("transfers", order | {"amount": "1.00"}, key="the same")
        written = Entry.objects.count() - before[0], Transfer.objects.count() - before[1]
        assert (*written, before[2] - bank.balance("customer")) in ((0, 0, 0), (2, 1, 100))
        if reply.status_code != 503:
            break
    assert (reply.status_code, written, statements > 10, faults()) == (201, (2, 1), True, [])


def test_one_jobs_fault_is_logged_once_and_stops_nothing(logged, monkeypatch):
    monkeypatch.setattr(loops, "connection", sqlite3.connect(""))

    def broken():
        raise ZeroDivisionError

    for _again in range(3):
        loops.attempt(broken)
    (line,) = logged
    assert (line["job"], "ZeroDivisionError" in line["traceback"]) == ("broken", True)


def test_it_is_not_ready_if_the_database_is_of_another_release(bank):
    assert Client().get("/readyz").json() == {"status": "ready"}
    sql("UPDATE django_migrations SET name = 'later' WHERE app = 'sessions'")
    assert Client().get("/readyz").json() == {"status": "migrations_differ"}


def scrape(token):
    reply = Client().get("/metrics", headers={"Authorization": f"Bearer {token}"})
    if reply.status_code != 200:
        return reply.status_code
    samples = (sample for family in text_string_to_metric_families(text(reply)) for sample in family.samples)
    return {(each.name.removeprefix("paysecure_"), *sorted(each.labels.values())): each.value for each in samples}


def test_metrics_are_for_the_token_alone(bank, settings):
    assert scrape(TOKENS[0]) == 404
    settings.PAYSECURE_METRICS_TOKENS = TOKENS
    users = bank.api("admin").client.defaults["HTTP_AUTHORIZATION"].split()[1]
    assert [scrape(token) for token in ("", "t" * 31, "é", users, bank.key)] == [401] * 5
    assert bank.browser("admin").get("/metrics").status_code == 401
    assert bank.events(result="denied").count() == 6

    key = ("http_requests_total", "200", "GET", "login")
    before, events = scrape(TOKENS[0]), Event.objects.count()
    Client().get("/login/")
    after = scrape(TOKENS[1])
    assert (after[key] - before.get(key, 0), Event.objects.count()) == (1, events)
    assert after["unsealed_records",] > 0
    jobs.run_orders()
    bank.seal()
    now = scrape(TOKENS[0])
    assert [now[name,] for name in ("database_up", "unsealed_records", "payments_held", "verify_failed")] == [
        1,
        0,
        1,
        0,
    ]
    assert now["worker_last_run_timestamp_seconds",] > before["worker_last_run_timestamp_seconds",]
    with failing():
        assert (scrape(TOKENS[0])["database_up",], key in scrape(TOKENS[0])) == (0, True)
