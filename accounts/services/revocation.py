"""Ending what a person has open: sessions, tokens, and the trust in their browsers. Callers are inside `audited`."""

from uuid import UUID

from django.db.models import QuerySet
from oauth2_provider.models import AccessToken, Grant, RefreshToken

from accounts.models import Browser, SignIn
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core import clock


def end_sessions(act: Act, sign_ins: QuerySet[SignIn], reason: str) -> None:
    """Unfinished and idle ones too, so that no longer time limit can bring one back. Only live ones are recorded."""
    now, limits = clock.now(), act.actor.bank.limits
    open_ones = sign_ins.filter(ended_at=None)
    idle = max(limits.session_idle, limits.customer_session_idle)
    live = open_ones.filter(completed_at__isnull=False, last_seen_at__gt=now - idle).count()
    open_ones.update(ended_at=now)
    for _each in range(live):
        record(EventType.SESSION_ENDED, act, reason=reason)


def end_tokens(act: Act, tokens: QuerySet[AccessToken], reason: str) -> None:
    now = clock.now()
    live = tokens.filter(expires__gt=now).count()
    for refresh in RefreshToken.objects.filter(access_token__in=tokens, revoked=None):
        refresh.revoke()
    tokens.delete()
    if live:
        record(EventType.TOKEN_REVOKED, act, reason=reason, count=live)


def end_others(act: Act, user_id: UUID, reason: str) -> None:
    """Every session, and the trust in every browser, but the actor's own."""
    own = act.actor.proof.sign_in_id
    end_sessions(act, SignIn.objects.filter(user_id=user_id).exclude(id__in=[own] if own else []), reason)
    Browser.objects.filter(user_id=user_id).exclude(sign_ins__in=[own] if own else []).update(trusted_until=None)


def end_everything(act: Act, user_id: UUID, reason: str) -> None:
    """As `end_others`, and every app's access too."""
    end_others(act, user_id, reason)
    end_tokens(act, AccessToken.objects.filter(user_id=user_id), reason)
    for refresh in RefreshToken.objects.filter(user_id=user_id, revoked=None):
        refresh.revoke()
    Grant.objects.filter(user_id=user_id).delete()
