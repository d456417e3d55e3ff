"""The faults, one after another, and what must be true after each."""

import base64
import json
import random
import re
import shutil
import sqlite3
import sys
import time
from collections import Counter
from contextlib import closing
from pathlib import Path
from typing import Any

import psycopg
import requests
from django_otp.oath import totp

from benchmarks.faults.load import Load, Payer
from benchmarks.faults.machines import Cluster, Failed, Machine, Process, filled, wait_until

_IMPORTED = 2_000


def say(words: str) -> None:
    sys.stdout.write(f"{words}\n")
    sys.stdout.flush()


def check(is_true: object, otherwise: str) -> None:
    if not is_true:
        raise Failed(otherwise)


class Drill:
    def __init__(self, machines: list[Machine], cluster: Cluster | None, seed: int) -> None:
        self.machines, self.cluster, self.chance = machines, cluster, random.Random(seed)  # noqa: S311 (picks victims)
        self.first, self.last = machines[0], machines[-1]
        self.users = json.loads((self.first.home / "demo.json").read_text())["users"]
        self.tokens = {name: self.first.run("demo_token", name) for name in ("customer", "customer2", "premium")}
        self.load = Load([machine.url for machine in machines])
        self.stage("lift_the_limits()")

    def stage(self, call: str) -> str:
        return self.first.run("shell", "-v0", "-c", f"from benchmarks.faults import staging; print(staging.{call})")

    def ask(self, query: str) -> list[Any]:
        database: Any = (
            psycopg.connect(self.cluster.url)
            if self.cluster
            else sqlite3.connect(self.first.home / "paysecure.sqlite3")
        )
        with closing(database):
            return [row[0] for row in database.execute(query).fetchall()]

    def payers(self) -> list[Payer]:
        """Both ways between two accounts, so that locks cross; and one payer who must confirm each payment."""
        (one, two), (three, four), (other, *_more) = (
            self.users[name]["accounts"][:2] for name in ("customer", "premium", "customer2")
        )
        ways = [("customer", one, two), ("customer", two, one), ("premium", three, four), ("customer2", other, one)]
        return [
            Payer(self.tokens[name], self.users[name]["payment_code"], source["id"], target["number"])
            for name, source, target in ways
        ]

    def recover(self) -> float:
        """Starts what is not running. Returns the time from the database's return until every server was ready."""
        if self.cluster:
            wait_until("the database", self.cluster.is_up)
        waited = wait_until("the servers", lambda: all([machine.is_ready() for machine in self.machines]))  # noqa: C419
        paid = len(self.load.acknowledged)
        wait_until("payments to go on", lambda: self.load.faults or len(self.load.acknowledged) > paid + 20)
        check(not self.load.faults, " ".join(self.load.faults))
        return waited

    def kill_at_random(self, rounds: int) -> None:
        kinds: dict[str, list[Process]] = {
            "server": [machine.server for machine in self.machines],
            "worker": [machine.worker for machine in self.machines],
            **({"database": [self.cluster]} if self.cluster else {}),
        }
        choices = [*kinds, "everything"] * rounds
        self.chance.shuffle(choices)
        for kind in choices:
            time.sleep(self.chance.uniform(0.5, 3))
            everything = [process for processes in kinds.values() for process in processes]
            for process in everything if kind == "everything" else [self.chance.choice(kinds[kind])]:
                process.kill()
            time.sleep(self.chance.uniform(0, 2))
            self.recover()
        say(
            f"Killed with -9: {', '.join(f'{kind} {count} times' for kind, count in sorted(Counter(choices).items()))}."
        )

    def _get(self, machine: Machine, name: str, path: str) -> requests.Response:
        headers = {"Authorization": f"Bearer {self.tokens[name]}"}
        return requests.get(f"{machine.url}/api/v1/{path}", headers=headers, timeout=60)

    def revoke_a_right(self) -> None:
        account = self.users["customer"]["accounts"][0]["id"]
        share = self.stage(f"share({account!r})")

        def statuses() -> set[int]:
            return {self._get(self.last, "customer2", f"accounts/{account}").status_code for _each in range(10)}

        check(statuses() == {200}, "The share did not work.")
        headers = {"Authorization": f"Bearer {self.tokens['customer']}"}
        requests.post(
            f"{self.first.url}/api/v1/accounts/{account}/shares/{share}/end", headers=headers, timeout=60
        ).raise_for_status()
        check(statuses() == {404}, "A share that was revoked still worked.")
        say("A share that was revoked on the first server was gone on the last, from the next request.")

    def stop_the_database(self) -> None:
        assert self.cluster is not None
        self.cluster.kill()
        started, until = time.monotonic(), time.monotonic() + 40
        call = self._get(self.last, "customer", "me")
        took = time.monotonic() - started
        page = requests.get(f"{self.first.url}/login/", timeout=60)
        check((call.status_code, call.json()["code"]) == (503, "database_unavailable"), f"The API said {call.text}")
        check(page.status_code == 503 and "unavailable for now" in page.text, f"A page gave {page.status_code}.")
        time.sleep(max(until - time.monotonic(), 0))
        waited = self.recover()
        say(f"Database dead for 40 s: a 503 took {took:.1f} s, and all were ready {waited:.1f} s after its return.")

    def fill(self, disk: Path) -> None:
        def refusals() -> int:
            return self.load.setbacks["storage_full"] + self.load.setbacks["database_unavailable"]

        before, as_full = refusals(), self.load.setbacks["storage_full"]
        with filled(disk):
            wait_until("the full disk to be met", lambda: self.load.faults or refusals() > before + 20, 180)
        count, as_full = refusals() - before, self.load.setbacks["storage_full"] - as_full
        self.recover()
        say(f"Disk full: {count} calls got a 503, {as_full} of them as storage_full. With room, payments went on.")

    def rotate_keys(self) -> None:
        before = self.load.setbacks.total()
        for flags in (["--prepare"], []):
            self.first.run("rotate_keys", *flags)
            for machine in self.machines[1:]:
                shutil.copy(self.first.home / "keys.json", machine.home / "keys.new")
                (machine.home / "keys.new").replace(machine.home / "keys.json")
        self.recover()
        check(self.load.setbacks.total() == before, "Calls failed while the keys were rotated.")
        say("Keys rotated under load: no call failed.")

    def interrupt_an_import(self, folder: Path) -> None:
        rows = (f"9{n:05},Fictional {n},fictional{n}@bank.example,MAIN,1.00" for n in range(_IMPORTED))
        (file := folder / "members.csv").write_text(
            "\n".join(["member_number,name,email,branch,opening_balance", *rows])
        )
        imported = "SELECT number FROM banking_membership WHERE LENGTH(number) = 6"
        self.first.run("import_members", file)
        self.stage("approve_the_import()")
        wait_until("the import to be under way", self._is_importing)
        for machine in self.machines:
            machine.worker.kill()
        check(not self.ask(imported), "Part of an import was left.")
        self.recover()
        wait_until("the import", lambda: self.ask(imported), 300)
        check(len(self.ask(imported)) == _IMPORTED, "The import is not whole.")
        say(f"Workers killed inside an import of {_IMPORTED:,}: nobody was there, and after a restart everyone was.")

    def _is_importing(self) -> bool:
        file = self.first.home / "locks" / "progress"
        if self.cluster:
            return any(name.endswith(" 500") for name in self.ask("SELECT application_name FROM pg_stat_activity"))
        return file.exists() and file.read_text().endswith(" 500")

    def search_the_replica(self, replica: Cluster) -> None:
        auditor, secrets, login = requests.Session(), self.users["auditor"], f"{self.last.url}/login/"
        code = f"{totp(base64.b32decode(secrets['totp_secret'])):06}"
        for form in ({"username": "auditor", "password": secrets["password"]}, {"code": code}):
            token = re.findall(r'csrfmiddlewaretoken" value="(\w+)"', auditor.get(login).text)[0]
            auditor.post(login, form | {"csrfmiddlewaretoken": token})

        def search() -> bool:
            return (
                "customer2" in auditor.get(f"{self.last.url}/audit/events/?username=customer2&text=payment_code").text
            )

        wait_until("the replica", replica.is_up)
        wait_until("a search on the replica", lambda: search() and "PAYMENT" in replica.log.read_text().upper())
        tables = set(re.findall(r'FROM "(\w+)"', replica.log.read_text()))
        check(tables == {"audit_event"}, f"The replica was asked for {tables}.")
        replica.kill()
        check(search(), "A search failed when the replica was dead.")
        say("The streaming replica answered an auditor's search and nothing else. Once it was dead, the primary did.")

    def count_up(self) -> None:
        load = self.load
        check(not load.faults, " ".join(load.faults))
        for table in ("banking_journal", "banking_transfer"):
            found = Counter(self.ask(f"SELECT reference FROM {table} WHERE reference LIKE 'fault-%'"))  # noqa: S608
            check(found == Counter(load.acknowledged), f"{table} does not hold each acknowledged payment exactly once.")
        say(
            f"{len(load.acknowledged):,} payments were acknowledged, and each is there exactly once. "
            f"{len(load.retried):,} had to be sent again, and {load.repeated:,} were sent again on purpose."
        )
        wait_until("the seal", lambda: not self.ask("SELECT id FROM audit_unsealed LIMIT 1"), 300)
        for machine in self.machines:
            machine.run("verify")
            for process in (machine.server, machine.worker):
                check("Traceback" not in process.log.read_text(), f"{process.log.name} holds a traceback.")
        say("`verify` passed on each machine, and no log holds a traceback.")
