"""Each record is authenticated as it is written, waits in a queue, and is then sealed as a leaf of the log."""

import hmac
import json
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from ipaddress import IPv6Address
from typing import Any, ClassVar, Self
from uuid import UUID

from django.conf import settings
from django.db import connection, models, transaction

from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Record, canonical, time_text
from paysecure.core.keyring import Keyring
from paysecure.db import guards
from paysecure.db.keys import catch_up, keyring
from paysecure.db.statements import Statement, run
from paysecure.db.writing import inserting

# The bookmark whose position is the generation of keys that is in use.
KEYS = "keys"
# A row's id is taken in the statement that queues it, so that its MAC can cover the id. Neither waits for a writer.
_NEXT_IDS = {
    "postgresql": "nextval(pg_get_serial_sequence(%(table)s, 'id')) FROM generate_series(1, %(count)s)",
    "sqlite": """n + (SELECT COALESCE(MAX(seq), 0) FROM sqlite_sequence WHERE name = %(table)s) FROM
        (WITH RECURSIVE up (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM up WHERE n < %(count)s) SELECT n FROM up)""",
}
# It also asks which keys are in use, so that no machine authenticates a record with a key that has been retired.
_JOIN_QUEUE = f"""INSERT INTO audit_unsealed (kind, is_refused, row_id) SELECT %(kind)s, FALSE, {{}}
    RETURNING row_id, (SELECT "position" FROM audit_bookmark WHERE name = '{KEYS}')"""  # noqa: S608 (constants)
# One for a single record, and one for many, which PostgreSQL plans again for each count.
_TAKE_IDS = {
    (vendor, is_one): Statement(_JOIN_QUEUE.format(ids.replace("%(count)s", "1") if is_one else ids))
    for vendor, ids in _NEXT_IDS.items()
    for is_one in (True, False)
}


def mac_of(data: bytes, keys: Keyring | None = None) -> str:
    return hmac.digest((keys or keyring()).key_for("audit-record"), data, "sha256").hex()


@lru_cache(maxsize=1024)
def _address(text: str) -> str:
    """PostgreSQL and the releases of Python each spell some IPv6 addresses in their own way."""
    if ":" not in text:
        return text
    address = IPv6Address(int(IPv6Address(text)))
    return f"::ffff:{address.ipv4_mapped}" if address.ipv4_mapped else address.compressed


class Authenticated(models.Model):
    """A row of the trail. Nulls are left out of its record, so a column added later must be null in older rows."""

    kind: ClassVar[str]
    address_field: ClassVar[str]
    # Null in rows from before the log began, which only the log vouches for.
    mac = models.CharField(max_length=64, null=True)

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        # With no keys there is no bank yet: `migrate` is installing the shipped roles.
        if not self._state.adding or settings.PAYSECURE_KEYS is None:
            super().save(*args, **kwargs)
            return
        with transaction.atomic(savepoint=False):
            self._authenticate([self])
            run(inserting(self))

    @classmethod
    def save_all(cls, rows: Sequence[Self]) -> None:
        """New rows, in the caller's transaction."""
        assert connection.in_atomic_block
        if rows:
            cls._authenticate(rows)
            cls._base_manager.bulk_create(rows)

    @classmethod
    def _authenticate(cls, rows: Sequence[Self]) -> None:
        take = _TAKE_IDS[connection.vendor, len(rows) == 1]
        taken = sorted(take.rows(kind=cls.kind, table=cls._meta.db_table, count=len(rows)))
        catch_up(taken[0][1])
        keys = keyring()
        for row, (row_id, _generation) in zip(rows, taken, strict=True):
            row.pk = row_id
            row._take_stored_form()
            row.mac = mac_of(canonical(row.record), keys)

    def _take_stored_form(self) -> None:
        """So that the row reads back as the record that was authenticated. PostgreSQL would respell a float."""
        for field in self._meta.concrete_fields:
            value = getattr(self, field.attname)
            if isinstance(field, models.JSONField):
                value = json.loads(json.dumps(value), parse_float=str)
            setattr(self, field.attname, field.to_python(value))

    @property
    def record(self) -> Record:
        return self.record_of({field.attname: getattr(self, field.attname) for field in self._meta.concrete_fields})

    @classmethod
    def record_of(cls, row: Mapping[str, Any]) -> Record:
        record: Record = {"kind": cls.kind}
        for name, value in row.items():
            if value is not None and name != "mac":
                record[name] = (
                    str(value) if type(value) is UUID else time_text(value) if isinstance(value, datetime) else value
                )
        if address := record.pop(cls.address_field, None):
            record[cls.address_field] = _address(address)
        return record


class Unsealed(models.Model):
    """Commits with its record, so the sealer finds each one in whatever order they commit."""

    kind = models.CharField(max_length=10)
    row_id = models.BigIntegerField()
    # The sealer found its record missing or forged. It stays, for `verify` to name, until the record is put back.
    is_refused = models.BooleanField()

    class Meta:
        default_permissions = ()


class Leaf(models.Model):
    # Its position in the log, from 0.
    id = models.BigIntegerField(primary_key=True)
    kind = models.CharField(max_length=10)
    row_id = models.BigIntegerField()
    # As `Frontier.append` returns them. Every full subtree ends with some leaf, so these are the whole tree.
    hashes = models.BinaryField()

    class Meta:
        default_permissions = ()
        constraints = (models.UniqueConstraint(fields=["kind", "row_id"], name="sealed_once"),)


class StoredCheckpoint(models.Model):
    # The size of the log.
    id = models.BigIntegerField(primary_key=True)
    root = models.CharField(max_length=64)
    at = models.DateTimeField()
    signature = models.CharField(max_length=128)

    class Meta:
        db_table = "audit_checkpoint"
        default_permissions = ()

    @classmethod
    def store(cls, signed: Checkpoint) -> None:
        cls.objects.create(id=signed.size, root=signed.root.hex(), at=signed.at, signature=signed.signature.hex())


guards.register(*guards.append_only("audit_leaf"), *guards.append_only("audit_checkpoint"))
