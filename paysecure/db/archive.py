"""The backup file: every table, a few files of the home, and a manifest that the bank's keys vouch for."""

import hashlib
import hmac
import json
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import IO, Any

from django.apps import apps
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from paysecure.core import clock
from paysecure.core.keyring import Keyring
from paysecure.db import schema, tables
from paysecure.db.batches import batches
from paysecure.db.locks import snapshot
from paysecure.home import KEYS_FILE

FORMAT = 1
_KIND, _MANIFEST, _MAC = "paysecure-backup", "manifest.json", "manifest.mac"
_LARGEST_SMALL_FILE = 5_000_000


class Damaged(ValueError):
    """The words say why, and follow "cannot be restored:"."""


def _add(archive: zipfile.ZipFile, name: str, lines: Iterable[bytes]) -> dict[str, Any]:
    digest, count = hashlib.sha256(), 0
    with archive.open(name, "w", force_zip64=True) as member:
        for batch in batches(lines):
            member.write(chunk := b"".join(batch))
            digest.update(chunk)
            count += len(batch)
    return {"sha256": digest.hexdigest(), "rows": count}


def write(
    file: IO[bytes], files: Mapping[str, bytes], keys_now: Callable[[], Keyring], *, with_keys: bool
) -> dict[str, Any]:
    """Returns the manifest. The keys are asked for last, so that they open all that the snapshot holds."""
    # Before the snapshot: a key that is retired meanwhile is retired at a place that this backup's log does not reach.
    retired = keys_now().retired
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        with snapshot():
            manifest: dict[str, Any] = {"kind": _KIND, "format": FORMAT, "migrations": sorted(schema.applied())}
            manifest |= {"made_at": clock.now().isoformat(timespec="seconds"), "database": connection.vendor}
            manifest["tables"] = {
                name: _add(archive, f"tables/{name}.jsonl", tables.dump(model))
                | {"columns": tables.columns(model), "last_id": tables.last_id(model)}
                for name, model in tables.of(apps).items()
            }
        keys = keys_now()
        manifest["retired"] = retired
        files = {**files, KEYS_FILE: keys.to_json().encode()} if with_keys else files
        manifest["files"] = {name: _add(archive, name, [content])["sha256"] for name, content in files.items()}
        archive.writestr(_MANIFEST, text := json.dumps(manifest, indent=1))
        archive.writestr(_MAC, keys.digest(text, "backup"))
    return manifest


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except Damaged:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, TypeError, RuntimeError, OSError):
        raise Damaged("it is damaged, was cut short, or is not a PaySecure backup") from None


class Archive:
    """Opening one reads all of it, so that nothing is begun with a backup that is not whole. Raises Damaged."""

    def __init__(self, file: IO[bytes], keys: Keyring | None) -> None:
        with _reading():
            self._zip = zipfile.ZipFile(file)
            self.manifest = json.loads(text := self._small(_MANIFEST).decode())
            if (self.manifest["kind"], self.manifest["format"]) != (_KIND, FORMAT):
                raise Damaged("its format is not one that this release knows")
            if keys is None and KEYS_FILE not in self.manifest["files"]:
                raise Damaged("it was made without its keys. Name a copy of the bank's keys.json with --keys")
            keys, mac = keys or Keyring.from_json(self._small(KEYS_FILE)), self._small(_MAC)
            then = [ring for ring in keys.generations if hmac.compare_digest(ring.digest(text, "backup").encode(), mac)]
            if not then:
                raise Damaged("it was changed, or the keys are another bank's, or from before a rotation")
            # Where a key was retired is a place in a log, and it is the backup's log that goes on.
            retired = {name: size for name, size in self.manifest["retired"].items() if name in keys.data_keys}
            self.keys = replace(max(keys, *then, key=lambda ring: ring.generation), retired=retired)
            self._check_digests()
            self.files = {name: self._small(name) for name in self.manifest["files"] if name != KEYS_FILE}
        if not set(map(tuple, self.manifest["migrations"])) <= schema.known():
            raise Damaged("a later release made it. Install that release")

    def _small(self, name: str) -> bytes:
        with self._zip.open(name) as member:
            return member.read(_LARGEST_SMALL_FILE)

    def _check_digests(self) -> None:
        of_tables = {f"tables/{name}.jsonl": table["sha256"] for name, table in self.manifest["tables"].items()}
        for name, digest in (self.manifest["files"] | of_tables).items():
            with self._zip.open(name) as member:
                if hashlib.file_digest(member, "sha256").hexdigest() != digest:  # type: ignore[arg-type]
                    raise Damaged(f"its {name} was changed")

    def load(self) -> None:
        """Into a database with no tables, under the migrations that the backup had. They may be behind."""
        is_sqlite = connection.vendor == "sqlite"
        # SQLite cannot migrate inside a transaction. There the caller removes the file if this fails.
        with nullcontext() if is_sqlite else transaction.atomic():
            schema.lay_foundations(steps := self.manifest["migrations"])
            models = tables.of(MigrationExecutor(connection).migrate(schema.latest_of(steps)).apps)
            if not is_sqlite:
                # A migration leaves the keys that it adds immediate, until the transaction ends.
                connection.cursor().execute("SET CONSTRAINTS ALL DEFERRED")
            with connection.constraint_checks_disabled(), transaction.atomic():
                for name, table in self.manifest["tables"].items():
                    with self._zip.open(f"tables/{name}.jsonl") as lines:
                        tables.load(models[name], table["columns"], lines)
                    if table["last_id"]:
                        tables.go_on_from(models[name], table["last_id"])
                connection.check_constraints()
