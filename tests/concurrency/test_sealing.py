"""The seal under real processes: no false alarm while they write, or after they are killed."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

from tests.support.installation import ROOT, SERVER_URL, eventually

LATE_COMMIT = """
import threading
from django.db import connection, transaction
from audit.models import Event, Leaf
from tests.support.sample import Sample

bank, written, go = Sample(), threading.Event(), threading.Event()

def slowly():
    with transaction.atomic():
        bank.open_case("support", "premium")
        written.set()
        go.wait(60)
    connection.close()

(thread := threading.Thread(target=slowly)).start()
written.wait(60)
bank.pay(1_00)
bank.seal()
go.set()
thread.join()
bank.seal()
sealed = list(Leaf.objects.filter(kind="event").order_by("id").values_list("row_id", flat=True))
assert sealed[-1] == bank.events(event_type="case_opened").get().id < sealed[-2]
assert len(sealed) == Event.objects.count()
"""


@contextmanager
def killed_afterwards(installed, *command, **env):
    env = installed.env | {"DJANGO_SETTINGS_MODULE": "paysecure.settings"} | env
    process = subprocess.Popen(command, env=env, cwd=ROOT, start_new_session=True)
    try:
        yield
        assert process.poll() is None
    finally:
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def test_no_false_alarm_while_four_processes_write_or_after_a_kill(installed, tmp_path):
    def count(table):
        return installed.sql(f"SELECT COUNT(*) FROM {table}")[0][0]

    shipped = {"PAYSECURE_AUDIT_LOG": str(tmp_path / "shipped.jsonl")}
    checkpoints, worker = count("audit_checkpoint"), (*installed.command, "worker")
    with (
        killed_afterwards(installed, *worker, **shipped),
        killed_afterwards(installed, *worker, **shipped),
        killed_afterwards(installed, sys.executable, "-m", "tests.concurrency.writers"),
    ):
        eventually(lambda: count("audit_checkpoint") > checkpoints + 1)
        (held := tmp_path / "held.json").write_bytes((installed.home / "checkpoints/latest.json").read_bytes())
        journals = count("banking_journal")
        assert "The trail is sound" in installed.run("verify")
        assert count("banking_journal") > journals

    installed.run("worker", "--once", **shipped)
    lines = [line for line in (tmp_path / "shipped.jsonl").read_text().splitlines() if line.endswith('"}')]
    assert {(json.loads(line)["id"],) for line in lines} == set(installed.sql("SELECT id FROM audit_event"))
    assert ", 0 waiting" in installed.run("verify", "--checkpoint", str(held))
    assert not installed.sql("SELECT code FROM audit_alert WHERE code IN ('verification_failed', 'sealer_stalled')")


# SQLite has one writer at a time, so rows commit in order there.
if SERVER_URL:

    def test_a_slow_writer_holds_up_nobody_and_is_not_missed(installed):
        installed.run("shell", "--command", LATE_COMMIT, PYTHONPATH=str(ROOT))
