"""The lockout, counted by django-axes. Callers hold `exclusive(name)` from the check to the count."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from axes.handlers.database import AxesDatabaseHandler
from axes.handlers.proxy import AxesProxyHandler
from axes.models import AccessAttempt
from django.db import transaction
from django.http import HttpRequest

from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.text import fold
from paysecure.db.keys import keyring


class _Attempt(HttpRequest):
    """All that axes is shown. Given the real request, it would store the posted codes in clear."""

    def __init__(self, actor: Actor) -> None:
        super().__init__()
        self.limits = actor.bank.limits
        self.META["REMOTE_ADDR"] = actor.origin.ip_address


class LockoutHandler(AxesDatabaseHandler):
    def clean_expired_user_attempts(self, request: _Attempt, credentials: dict[str, str]) -> int:  # type: ignore[override]
        # The stock method deletes everyone's old rows, which would make unrelated sign-ins wait on each other.
        old = AccessAttempt.objects.filter(attempt_time__lte=clock.now() - duration(request))
        return int(old.filter(username=credentials["username"]).delete()[0])


def counted_by(request: _Attempt, credentials: Any) -> list[str]:
    # Never by address: people behind one proxy would lock each other out, and a botnet would not be slowed.
    return ["username"]


def failure_limit(request: _Attempt, credentials: Any) -> int:
    return request.limits.lockout_failures


def duration(request: _Attempt) -> timedelta:
    return request.limits.lockout_duration


def typed_name(text: str) -> str:
    """The count for what was typed. It is a digest, because people type passwords into that field."""
    return "typed:" + keyring().digest(fold(text), "lockout")


def user_name(user_id: UUID) -> str:
    """The count for a person, whichever of their names was typed."""
    return f"user:{user_id}"


def is_locked(actor: Actor, name: str) -> bool:
    return bool(AxesProxyHandler.is_locked(_Attempt(actor), {"username": name}))


def count_failure(actor: Actor, name: str) -> bool:
    """Returns whether this failure set the lock."""
    attempt = _Attempt(actor)
    with transaction.atomic():
        AxesProxyHandler.user_login_failed(None, {"username": name}, attempt)
        # axes keeps a row per address, each expiring alone, which would open the lock early.
        AccessAttempt.objects.filter(username=name).update(attempt_time=clock.now())
    return bool(getattr(attempt, "axes_locked_out", False))


def clear(*names: str) -> None:
    AccessAttempt.objects.filter(username__in=names).delete()


def forget_expired(actor: Actor) -> None:
    AccessAttempt.objects.filter(attempt_time__lte=clock.now() - actor.bank.limits.lockout_duration).delete()
