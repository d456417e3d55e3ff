"""Each record is authenticated as it is written, waits in a queue, and is then sealed as a leaf of the log."""

import hmac
import json
from collections.abc import Mapping
from datetime import datetime
from functools import lru_cache
from ipaddress import IPv6Address
from typing import Any, ClassVar
from uuid import UUID

from django.conf import settings
from django.db import connection, models, transaction

from audit.rules.checkpoints import Checkpoint
from audit.rules.records import Record, canonical, time_text
from paysecure.db import guards
from paysecure.db.keys import keyring

# A row's id is taken in the statement that queues it, so that its MAC can cover the id. Neither waits for a writer.
_NEXT_ID = {
    "postgresql": "nextval(pg_get_serial_sequence(%s, 'id'))",
    "sqlite": "(SELECT COALESCE(MAX(seq), 0) + 1 FROM sqlite_sequence WHERE name = %s)",
}


def mac_of(data: bytes) -> str:
    return hmac.digest(keyring().key_for("audit-record"), data, "sha256").hex()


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
            self.pk = self._join_queue()
            self._take_stored_form()
            self.mac = mac_of(canonical(self.record))
            super().save(*args, **kwargs | {"force_insert": True})

    def _join_queue(self) -> int:
        with connection.cursor() as cursor:
            cursor.execute(
                "INSERT INTO audit_unsealed (kind, is_refused, row_id) "  # noqa: S608 (constants)
                f"VALUES (%s, %s, {_NEXT_ID[connection.vendor]}) RETURNING row_id",
                [self.kind, False, self._meta.db_table],
            )
            return int(cursor.fetchone()[0])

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
