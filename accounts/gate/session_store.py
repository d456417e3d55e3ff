"""Django's database sessions, stored under a digest of the cookie so that a copy of the table opens none."""

from django.contrib.sessions.backends import db
from django.contrib.sessions.base_session import AbstractBaseSession

from paysecure.core import clock
from paysecure.db.keys import keyring
from paysecure.db.lookups import one_or_none


def _stored_key(session_key: str) -> str:
    return keyring().digest(session_key, "session")[:40]


class SessionStore(db.SessionStore):
    def _get_session_from_db(self) -> AbstractBaseSession | None:
        live = self.model.objects.filter(expire_date__gt=clock.now())
        found = one_or_none(live.filter(session_key=_stored_key(self.session_key or "")))
        if found is None:
            self._session_key = None
        return found

    def exists(self, session_key: str | None) -> bool:
        return super().exists(_stored_key(session_key or ""))

    def create_model_instance(self, data: dict[str, object]) -> AbstractBaseSession:
        instance = super().create_model_instance(data)
        instance.session_key = _stored_key(instance.session_key)
        return instance

    def delete(self, session_key: str | None = None) -> None:
        if key := session_key or self.session_key:
            super().delete(_stored_key(key))
