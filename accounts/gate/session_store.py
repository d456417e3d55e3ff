"""Django's database sessions, stored under a digest of the cookie so that a copy of the table opens none."""

from datetime import datetime

from django.contrib.sessions.backends import db
from django.contrib.sessions.base_session import AbstractBaseSession
from django.contrib.sessions.models import Session
from django.db.models import QuerySet

from paysecure.core import clock
from paysecure.db.keys import keyring
from paysecure.db.lookups import one_or_none
from paysecure.db.prepared import prepared


def _stored_key(session_key: str) -> str:
    return keyring().digest(session_key, "session")[:40]


def _in_any_generation(session_key: str) -> list[str]:
    return [digest[:40] for digest in keyring().digests(session_key, "session")]


@prepared
def _live(at: datetime, *stored_keys: str) -> QuerySet[Session]:
    return Session.objects.filter(expire_date__gt=at, session_key__in=stored_keys)


class SessionStore(db.SessionStore):
    # A session from before the keys were rotated stays in its row.
    _found: tuple[str | None, str] = (None, "")

    def _get_session_from_db(self) -> AbstractBaseSession | None:
        found = one_or_none(_live(clock.now(), *_in_any_generation(self.session_key or "")))
        if found is None:
            self._session_key = None
        else:
            self._found = self.session_key, found.session_key
        return found

    def exists(self, session_key: str | None) -> bool:
        return super().exists(_stored_key(session_key or ""))

    def create_model_instance(self, data: dict[str, object]) -> AbstractBaseSession:
        instance = super().create_model_instance(data)
        cookie, row = self._found
        instance.session_key = row if cookie == instance.session_key else _stored_key(instance.session_key)
        self._found = self.session_key, instance.session_key
        return instance

    def delete(self, session_key: str | None = None) -> None:
        if key := session_key or self.session_key:
            self.model.objects.filter(session_key__in=_in_any_generation(key)).delete()
