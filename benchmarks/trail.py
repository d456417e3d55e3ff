"""Times the first page of each audit screen with a small and a large trail, and weighs `verify` and the exports.

    python -m benchmarks.trail FOLDER postgres:///small postgres:///large [--events 100000 1000000]

Both databases must be empty, and the user a superuser. The banks stay in FOLDER, and a second run uses them again.
"""

import argparse
import base64
import json
import os
import re
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx
import psycopg
from django_otp.oath import totp

ROUNDS = 21
MOST_RATIO, MOST_MEGABYTES = 1.5, 200


def say(text: str) -> None:
    sys.stdout.write(text + "\n")


class Bank:
    def __init__(self, home: Path, database: str, size: int, port: int, filler: str = "benchmarks.fill_trail") -> None:
        self.home, self.database, self.url = home, database, f"http://localhost:{port}"
        self.env = os.environ | {"PAYSECURE_HOME": str(home), "DATABASE_URL": database, "PAYSECURE_URL": self.url}
        self.env["DJANGO_SETTINGS_MODULE"] = "paysecure.settings"
        if not home.exists():
            self.run("paysecure", "demo", "--no-serve")
            self.run(filler, str(size))
        self.clients: dict[str, httpx.Client] = {}

    def start(self, *arguments: str) -> subprocess.Popen[bytes]:
        return subprocess.Popen([sys.executable, "-m", *arguments], env=self.env)  # noqa: S603

    def run(self, *arguments: str) -> tuple[float, float]:
        """Its seconds, and the most megabytes that it held."""
        began = time.monotonic()
        _pid, status, usage = os.wait4(self.start(*arguments).pid, 0)
        assert status == 0, arguments
        return time.monotonic() - began, usage.ru_maxrss / 1000

    def one(self, query: str) -> str:
        with psycopg.connect(self.database) as connection:
            return str(connection.execute(query).fetchall()[0][0])

    @contextmanager
    def serving(self) -> Iterator[None]:
        self.server = self.start("paysecure", "serve", "--workers", "1", "--port", self.url.rpartition(":")[2])
        try:
            for _try in range(300):
                with suppress(httpx.ConnectError):
                    httpx.get(f"{self.url}/healthz", timeout=60)
                    break
                time.sleep(0.2)
            yield
        finally:
            self.server.terminate()
            self.server.wait()

    def server_megabytes(self) -> float:
        (child,) = Path(f"/proc/{self.server.pid}/task/{self.server.pid}/children").read_text().split()
        return int(re.findall(r"VmHWM:\s+(\d+)", Path(f"/proc/{child}/status").read_text())[0]) / 1000

    def sign_in(self, name: str) -> httpx.Client:
        secrets = json.loads((self.home / "demo.json").read_text())["users"][name]
        client = self.clients[name] = httpx.Client(base_url=self.url, timeout=600)
        code = f"{totp(base64.b32decode(secrets['totp_secret'])):06}"
        for form in ({"username": name, "password": secrets["password"]}, {"code": code}):
            token = re.findall(r'csrfmiddlewaretoken" value="(\w+)"', client.get("/login/").text)[0]
            client.post("/login/", data=form | {"csrfmiddlewaretoken": token})
        return client

    def time_of(self, who: str, address: str) -> float:
        client, began = self.clients.get(who) or self.sign_in(who), time.perf_counter()
        assert client.get(address).status_code == 200, address
        return (time.perf_counter() - began) * 1000

    def screens(self) -> dict[str, tuple[str, str]]:
        def of_a_case(column: str) -> str:
            where = "event_type = 'case_opened' AND username = 'support' AND justification = 'Change of address'"
            return self.one(f"SELECT {column} FROM audit_event WHERE {where} ORDER BY id LIMIT 1")  # noqa: S608

        day, search = (datetime.now(UTC) - timedelta(days=200)).date(), "/audit/events/?"
        customer = self.one("SELECT id FROM accounts_user WHERE username = 'customer'")
        address = self.one("SELECT ip_address FROM audit_event WHERE username = 'customer' ORDER BY id DESC LIMIT 1")
        approval = self.one("SELECT id FROM accounts_approval WHERE kind = 'elevation'")
        auditors = {
            "Overview": "/audit/",
            "Search, no filter": search,
            "A day, months ago": f"{search}since={day}&until={day}",
            "A person": f"{search}username=support",
            "A person with no events": f"{search}username=nobody",
            "A customer": f"{search}customer=customer",
            "A customer with few events": f"{search}customer=leaver",
            "A rare type": f"{search}event_type=elevation_started",
            "A type and a day": f"{search}event_type=staff_read&since={day}&until={day}",
            "Refusals": f"{search}result=denied",
            "Failures, which are rare": f"{search}result=failure",
            "An address": f"{search}ip_address={address}",
            "An address with no events": f"{search}ip_address=192.0.2.1",
            "A common word": f"{search}text=complaint",
            "A rare word": f"{search}text=lunch",
            "A word that is nowhere": f"{search}text=zeppelin",
            "An amount": f"{search}text=123.45",
            "An id, as text": f"{search}text={approval}",
            "A customer's timeline": f"/audit/customers/{customer}/",
            "A staff timeline": f"/audit/staff/{of_a_case('user_id')}/",
            "A case": f"/audit/cases/{of_a_case('case_id')}/",
            "A request": f"/audit/requests/{of_a_case('request_id')}/",
            "A request for approval": f"/audit/approvals/{approval}/",
            "An event": f"/audit/events/{of_a_case('id')}/",
            "Privileged access": "/audit/privileged/",
            "Alerts": "/audit/alerts/",
            "The seal": "/audit/seal/",
        }
        return {name: ("auditor", address) for name, address in auditors.items()} | {
            "Overview, for an administrator": ("admin", "/audit/"),
            "Search, for a moderator": ("moderator", search),
            "A customer's own activity": ("customer", "/activity/"),
            "Who looked": ("customer", "/activity/staff-access/"),
        }


def compare_screens(small: Bank, large: Bank) -> bool:
    say(f"Median of {ROUNDS}, in ms, with the two banks asked in turn")
    screens, worst = [bank.screens() for bank in (small, large)], 0.0
    for name in screens[0]:
        rounds = [
            [bank.time_of(*its[name]) for bank, its in zip((small, large), screens, strict=True)] for _ in range(ROUNDS)
        ]
        few, many = (statistics.median(each) for each in zip(*rounds, strict=True))
        say(f"{name:34}{few:8.1f}{many:8.1f}{many / few:7.2f}x")
        worst = max(worst, many / few)
    return worst <= MOST_RATIO


def weigh(bank: Bank) -> bool:
    figures, file = {}, bank.home / "export"
    for name in ("events.csv", "events.jsonl", "evidence.jsonl"):
        # Each export needs a fresh factor, and a code works once.
        time.sleep(30)
        client, began = bank.sign_in("auditor"), time.monotonic()
        with client.stream("GET", f"/audit/export/{name}") as reply, file.open("wb") as out:
            out.writelines(reply.raise_for_status().iter_bytes())
        figures[f"{name}, {file.stat().st_size / 1e6:,.0f} MB"] = time.monotonic() - began, bank.server_megabytes()
    key = str(bank.home / "checkpoints" / "public-key.pem")
    figures["verify_export"] = bank.run("paysecure", "verify_export", str(file), "--key", key)
    file.unlink()
    figures["verify"] = bank.run("paysecure", "verify", "--verbosity", "0")
    for name, (seconds, megabytes) in figures.items():
        say(f"{name:34}{seconds:6.0f} s{megabytes:6.0f} MB")
    return all(megabytes < MOST_MEGABYTES for _seconds, megabytes in figures.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("databases", nargs=2)
    parser.add_argument("--events", nargs=2, type=int, default=[100_000, 1_000_000])
    parser.add_argument("--port", type=int, default=8150, help="and the next")
    parser.add_argument("--screens-only", action="store_true")
    options = parser.parse_args()
    banks = [
        Bank(options.folder / name, options.databases[place], options.events[place], options.port + place)
        for place, name in enumerate(("small", "large"))
    ]
    with ExitStack() as servers:
        for bank in banks:
            servers.enter_context(bank.serving())
        return 0 if compare_screens(*banks) & (options.screens_only or weigh(banks[1])) else 1


if __name__ == "__main__":
    sys.exit(main())
