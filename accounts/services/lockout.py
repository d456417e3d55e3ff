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

    def __init__(self, actor: Actor, name: str) -> None:
        super().__init__()
        self.limits = actor.bank.limits
        # A typed name's lock can be seen by anyone, so it must not tell staff from others.
        self.duration = self.limits.lockout_duration if name.startswith("typed:") else duration_for(actor)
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
    return request.duration


def duration_for(actor: Actor) -> timedelta:
    limits = actor.bank.limits
    return max(limits.lockout_duration, limits.staff_lockout_duration) if actor.is_staff else limits.lockout_duration


def typed_name(text: str) -> str:
    """The count for what was typed. It is a digest, because people type passwords into that field."""
    return "typed:" + keyring().digest(fold(text), "lockout")


def user_name(user_id: UUID) -> str:
    """The count for a person, whichever of their names was typed."""
    return f"user:{user_id}"


def browser_name(browser_id: UUID) -> str:
    """The count of a browser that its owner has used before, which no stranger can run up."""
    return f"browser:{browser_id}"


def failures(actor: Actor, name: str) -> int:
    return int(AxesProxyHandler.get_failures(_Attempt(actor, name), {"username": name}))


def is_locked(actor: Actor, name: str) -> bool:
    return bool(AxesProxyHandler.is_locked(_Attempt(actor, name), {"username": name}))


def count_failure(actor: Actor, name: str) -> bool:
    """Returns whether this failure set the lock."""
    attempt = _Attempt(actor, name)
    with transaction.atomic():
        AxesProxyHandler.user_login_failed(None, {"username": name}, attempt)
        # axes keeps a row per address, each expiring alone, which would open the lock early.
        AccessAttempt.objects.filter(username=name).update(attempt_time=clock.now())
    return bool(getattr(attempt, "axes_locked_out", False))


def clear(*names: str) -> None:
    AccessAttempt.objects.filter(username__in=names).delete()


def forget_expired(actor: Actor) -> None:
    longest = max(actor.bank.limits.lockout_duration, actor.bank.limits.staff_lockout_duration)
    AccessAttempt.objects.filter(attempt_time__lte=clock.now() - longest).delete()
