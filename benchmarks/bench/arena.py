"""The folders and databases that contenders run in. It makes its own, and removes them unless they are to be kept."""

import json
import os
import shutil
import subprocess
import sys
import uuid
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import psycopg

POSTGRESQL, SQLITE = "PostgreSQL", "SQLite"
_OURS, _STOCK, _RUN = "paysecure.settings", "benchmarks.bench.peers.stock.settings", "benchmarks.bench.contender"


class Failed(Exception):
    pass


@dataclass(frozen=True)
class Place:
    home: Path
    env: dict[str, str]

    def run(self, *arguments: str) -> None:
        done = subprocess.run([sys.executable, "-m", *arguments], env=self.env, capture_output=True, text=True)  # noqa: S603
        if done.returncode:
            raise Failed(f"{self.home.name} could not be made:\n{done.stderr[-3000:]}")


class Arena:
    def __init__(self, folder: Path, server: str) -> None:
        """`server` is the address of any database on a PostgreSQL server, or empty for SQLite alone."""
        self._folder, self._server, self._notes = folder, server, folder / "databases.json"
        self._made: dict[str, str] = json.loads(self._notes.read_text()) if self._notes.exists() else {}

    def _on_server(self, statement: str) -> None:
        with psycopg.connect(self._server, autocommit=True) as connection:
            connection.execute(statement.encode())

    def _place(self, name: str, database: str, settings: str, copy_of: str = "") -> tuple[Place, bool]:
        """Also whether it is new. One that an interrupted run left unfinished is made again."""
        key, original = f"{name}-{database}", copy_of and f"{copy_of}-{database}"
        home = self._folder / key
        if is_new := not (home / "finished").exists():
            self._remove(key)
            shutil.copytree(self._folder / original, home) if original else home.mkdir(mode=0o700)
            (home / "finished").unlink(missing_ok=True)
        if is_new and database == POSTGRESQL:
            self._made[key] = f"paysecure_bench_{uuid.uuid4().hex}"
            self._notes.write_text(json.dumps(self._made))
            self._on_server(f"CREATE DATABASE {self._made[key]}" + (original and f" TEMPLATE {self._made[original]}"))
        # Nothing of a real bank's, and nothing that would make commits less than durable.
        env = {name: value for name, value in os.environ.items() if not name.startswith(("PAYSECURE_", "PGOPTIONS"))}
        env |= {"PAYSECURE_HOME": str(home), "DJANGO_SETTINGS_MODULE": settings, "DATABASE_URL": "", "EMAIL_URL": ""}
        if database == POSTGRESQL:
            url = urlsplit(self._server)
            env["DATABASE_URL"] = f"{url.scheme}://{url.netloc}/{self._made[key]}?{url.query}".removesuffix("?")
        return Place(home, env), is_new

    def _remove(self, key: str) -> None:
        shutil.rmtree(self._folder / key, ignore_errors=True)
        if name := self._made.pop(key, None):
            self._on_server(f"DROP DATABASE IF EXISTS {name} WITH (FORCE)")

    def _filled(self, name: str, database: str, settings: str, *filling: str, copy_of: str = "") -> Place:
        place, is_new = self._place(name, database, settings, copy_of)
        if is_new:
            sys.stderr.write(f"  (making {place.home.name})\n")
            place.run(*filling)
            (place.home / "finished").touch()
        return place

    def _own_copy(self, name: str, database: str, settings: str, user: str) -> Place:
        self._remove(f"{name}-{user}-{database}")
        return self._place(f"{name}-{user}", database, settings, copy_of=name)[0]

    def bank(self, database: str, filling: str, *, copy_for: str = "") -> Place:
        """A sample bank, with what `ours.population` adds under that name. Whoever will change it takes a copy."""
        self._filled("sample", database, _OURS, "paysecure", "demo", "--no-serve")
        place = self._filled(filling, database, _OURS, _RUN, f"ours.population:{filling}", copy_of="sample")
        return self._own_copy(filling, database, _OURS, copy_for) if copy_for else place

    def peer(self, database: str, filling: str, *, copy_for: str = "") -> Place:
        """A stock Django project, with what `peers.population` adds under that name."""
        place = self._filled(f"peer-{filling}", database, _STOCK, _RUN, f"peers.population:{filling}")
        return self._own_copy(f"peer-{filling}", database, _STOCK, copy_for) if copy_for else place

    def clear(self) -> None:
        for key in list(self._made):
            self._remove(key)
