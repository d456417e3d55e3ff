"""Before and after: django-auditlog's entries, with personal details under a key per person."""

import json
from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any, ClassVar
from uuid import UUID

from auditlog.diff import model_instance_diff
from auditlog.models import AbstractLogEntry
from django.contrib.contenttypes.models import ContentType
from django.db import models

from audit.models.seal import Authenticated
from audit.rules.records import Record
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.keyring import new_key, seal, unseal
from paysecure.db import guards
from paysecure.db.keys import keyring

# Set by `audited`. auditlog's own `set_actor` needs a foreign key to users, and leaks a receiver when nested.
acting: ContextVar[Actor | None] = ContextVar("acting", default=None)


class PersonKey(models.Model):
    """Deleting a person's key erases their details from the trail and leaves every entry as it was."""

    id = models.UUIDField(primary_key=True)
    sealed_key = models.TextField()

    class Meta:
        default_permissions = ()

    @classmethod
    def new(cls, person_id: UUID) -> "PersonKey":
        return cls(person_id, keyring().encrypt(new_key(), f"person-key:{person_id}"))

    @classmethod
    def obtain(cls, person_id: UUID) -> "PersonKey":
        return cls.objects.get_or_create(id=person_id, defaults={"sealed_key": cls.new(person_id).sealed_key})[0]

    @property
    def key(self) -> bytes:
        return keyring().decrypt(self.sealed_key, f"person-key:{self.id}")


class Tracked:
    """For a model registered with auditlog whose rows concern one person."""

    personal_fields: ClassVar[tuple[str, ...]] = ()

    def concerns(self) -> UUID | None:
        raise NotImplementedError

    def get_additional_data(self) -> dict[str, Any]:
        return {"person": self.concerns(), "personal": self.personal_fields}


class Change(AbstractLogEntry, Authenticated):
    kind, address_field = "change", "remote_addr"

    actor = None
    actor_email = None
    actor_id = models.UUIDField(null=True)
    person_id = models.UUIDField(null=True)

    class Meta:
        default_permissions = ()

    def save(self, *args: Any, **kwargs: Any) -> None:
        if self._state.adding:
            self._stamp()
        super().save(*args, **kwargs)

    @classmethod
    def record_of(cls, row: Mapping[str, Any]) -> Record:
        """It names its model, because a content type's id is the database's own. So a tracked model keeps its name."""
        record = super().record_of(row)
        record["model"] = ".".join(ContentType.objects.get_for_id(record.pop("content_type_id")).natural_key())
        return record

    @classmethod
    def of_new(cls, row: Any, key: PersonKey) -> "Change":
        """What auditlog would have written, for a `Tracked` row that was inserted in bulk. It is not saved."""
        change = cls(
            content_type=ContentType.objects.get_for_model(row),
            object_pk=str(row.pk),
            object_id=row.pk if isinstance(row.pk, int) else None,
            action=cls.Action.CREATE,
            changes=model_instance_diff(None, row, use_json_for_changes=True),
            additional_data=row.get_additional_data(),
        )
        change._stamp(key)
        return change

    def _stamp(self, known: PersonKey | None = None) -> None:
        self.timestamp = clock.now()
        # auditlog stores str(instance) here, which may be someone's name.
        self.object_repr = f"{self.content_type.model} {self.object_pk}"
        if actor := acting.get():
            self.actor_id = actor.user_id
            self.cid = actor.origin.request_id
            self.remote_addr = actor.origin.ip_address
        about: dict[str, Any] = self.__dict__["additional_data"] or {}
        self.additional_data = None
        self.person_id = about.get("person")
        changes = self.changes or {}
        personal = changes.keys() & set(about.get("personal", ()))
        if personal and self.person_id:
            key = (known or PersonKey.obtain(self.person_id)).key
            for name in personal:
                plain = json.dumps(changes[name]).encode()
                changes[name] = {"sealed": seal(key, plain, self._context(name))}

    def _context(self, field: str) -> str:
        return f"change:{self.object_repr}:{field}"

    def before_and_after(self, key: bytes | None) -> dict[str, list[Any] | None]:
        """Each field's two values, or None where they were personal and the key is gone."""
        opened: dict[str, list[Any] | None] = {}
        for name, value in sorted((self.changes or {}).items()):
            if isinstance(value, dict):
                value = json.loads(unseal(key, value["sealed"], self._context(name))) if key else None
            opened[name] = value
        return opened


guards.register(*guards.append_only("audit_change"))
