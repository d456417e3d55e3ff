"""A whole bank outside the test process: its own home and database, run by the real commands."""

import email
import email.policy
import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
import time
import uuid
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import psycopg
import requests

from paysecure.home import file_lock

ROOT = Path(__file__).parents[2]
SERVER_URL = os.environ.get("DATABASE_URL")
_claims = []


def free_port():
    """A server takes seconds to bind, so the number is claimed from other test runs for as long as this one lasts."""
    # Below the range from which the system picks ports for outgoing connections.
    for port in range(20_000, 32_000):
        claim = socket.socket(socket.AF_UNIX)
        try:
            claim.bind(f"\0paysecure-test-port-{port}")
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            claim.close()
        else:
            _claims.append(claim)
            return port
    raise AssertionError("No port is free")


def eventually(look):
    for _ in range(600):
        if found := look():
            return found
        time.sleep(0.1)
    raise AssertionError("It never happened")


def post_form(browser, url, **form):
    token = re.search(r'csrfmiddlewaretoken" value="(\w+)"', browser.get(url).text)[1]
    return browser.post(url, form | {"csrfmiddlewaretoken": token})


def _on_server(statement):
    with psycopg.connect(SERVER_URL, autocommit=True) as connection:
        connection.execute(statement)


class Installation:
    def __init__(self, home, copy_of=None, command=(sys.executable, str(ROOT / "manage.py")), on_sqlite=not SERVER_URL):
        self.home, self.command, self.on_sqlite = home, command, on_sqlite
        self.env = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
        self.env["PAYSECURE_HOME"] = str(home)
        self.database = f"test_paysecure_{uuid.uuid4().hex}"
        if copy_of:
            shutil.copytree(copy_of.home, home)
        self.env.pop("DATABASE_URL", None)
        if not on_sqlite:
            _on_server(f"CREATE DATABASE {self.database}" + (f" TEMPLATE {copy_of.database}" if copy_of else ""))
            address, mark, options = SERVER_URL.partition("?")
            self.env["DATABASE_URL"] = f"{address.rpartition('/')[0]}/{self.database}{mark}{options}"

    def close(self):
        if not self.on_sqlite:
            _on_server(f"DROP DATABASE {self.database} WITH (FORCE)")

    def run(self, *arguments, expect=0, stdin="", **env):
        done = subprocess.run(
            [*self.command, *arguments],
            env=self.env | env,
            cwd=self.home.parent,
            input=stdin,
            capture_output=True,
            text=True,
            timeout=180,
        )
        output = done.stdout + done.stderr
        assert done.returncode == expect, output
        assert "Traceback" not in output, output
        return output.strip()

    def create_sample_bank(self):
        self.run("demo", "--no-serve", PYTHONWARNINGS="error::RuntimeWarning")

    def sql(self, statement):
        if not self.on_sqlite:
            connection = psycopg.connect(self.env["DATABASE_URL"], autocommit=True)
        else:
            connection = sqlite3.connect(self.home / "paysecure.sqlite3", timeout=30, isolation_level=None)
        with closing(connection):
            cursor = connection.execute(statement)
            return cursor.fetchall() if cursor.description else None

    @property
    def users(self):
        return json.loads((self.home / "demo.json").read_text())["users"]

    @contextmanager
    def serving(self, *arguments, port=None, **env):
        """Yields the address. Afterwards the server must have stopped cleanly and logged no fault."""
        port = port or free_port()
        url, self.log = f"http://localhost:{port}", self.home.parent / f"server-{port}.log"
        with self.log.open("w") as log:
            server = subprocess.Popen(
                [*self.command, *arguments, "--port", str(port)],
                env=self.env | env,
                cwd=self.home.parent,
                stdout=log,
                stderr=log,
            )
        try:
            self._wait_for(server, url)
            yield url
        finally:
            server.send_signal(signal.SIGTERM)
            server.wait(30)
        assert server.returncode == 0, self.log.read_text()
        assert "Traceback" not in self.log.read_text(), self.log.read_text()

    @contextmanager
    def working(self, **env):
        """Runs the worker. Yields the path of its log."""
        path = self.home.parent / "worker.log"
        with path.open("w") as log:
            worker = subprocess.Popen([*self.command, "worker"], env=self.env | env, stdout=log, stderr=log)
        try:
            yield path
        finally:
            worker.send_signal(signal.SIGTERM)
            worker.wait(30)
        assert "Traceback" not in path.read_text(), path.read_text()

    def take_mail(self, to, containing):
        """Waits for such a message in the outbox, removes it, and returns its text."""

        def found():
            for path in sorted(self.home.glob("outbox/*.eml"), reverse=True):
                message = email.message_from_bytes(path.read_bytes(), policy=email.policy.default)
                body = message.get_body(["plain"]).get_content()
                if message["To"] == f"{to}@bank.example" and containing in body:
                    path.unlink()
                    return body
            return None

        return eventually(found)

    def _wait_for(self, server, url):
        for _ in range(900):
            assert server.poll() is None, self.log.read_text()
            try:
                requests.get(f"{url}/healthz", timeout=30).raise_for_status()
            except requests.ConnectionError:
                time.sleep(0.1)
            else:
                return
        raise AssertionError(f"The server did not start:\n{self.log.read_text()}")


def shared_sample(folder, on_sqlite=not SERVER_URL):
    """A sample bank to copy, made by the first run that asks. The folder's owner drops the database named in it."""
    home = folder / ("sqlite" if on_sqlite else "postgresql")
    name = home.with_suffix(".database")
    with file_lock(folder, home.name):
        if not name.exists():
            installation = Installation(home, on_sqlite=on_sqlite)
            installation.create_sample_bank()
            name.write_text(installation.database)
    return SimpleNamespace(home=home, database=name.read_text())
