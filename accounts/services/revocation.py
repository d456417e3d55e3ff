"""Ending what a person has open: sessions, tokens, and the trust in their browsers. Callers are inside `audited`."""

from collections import Counter
from datetime import timedelta
from uuid import UUID

from django.db.models import QuerySet
from oauth2_provider.models import AccessToken

from accounts.models import Authorization, Browser, SignIn
from audit.models import EventType
from audit.services.trail import Act, record
from paysecure.core import clock


def end_sessions(act: Act, sign_ins: QuerySet[SignIn], reason: str) -> None:
    """Unfinished and idle ones too, so that no longer time limit can bring one back. Only live ones are recorded.

    The apps that were signed in through them end too, except the one that asks.
    """
    now, limits = clock.now(), act.actor.bank.limits
    open_ones = sign_ins.filter(ended_at=None)
    idle = max(limits.session_idle, limits.customer_session_idle)
    live = open_ones.filter(completed_at__isnull=False, last_seen_at__gt=now - idle).count()
    open_ones.update(ended_at=now)
    for _each in range(live):
        record(EventType.SESSION_ENDED, act, reason=reason)
    end_authorizations(act, _not_the_actors(act).filter(sign_in__in=sign_ins), reason)


def _not_the_actors(act: Act) -> QuerySet[Authorization]:
    own = act.actor.proof.authorization_id
    return Authorization.objects.exclude(id__in=[own] if own else [])


def end_authorizations(act: Act, authorizations: QuerySet[Authorization], reason: str) -> None:
    """Each one's code, access token and refresh token."""
    now = clock.now()
    live = authorizations.filter(revoked_at=None, ends_at__gt=now)
    ended = Counter(live.values_list("service__client__client_id", "service__client__name"))
    if live.update(revoked_at=now):
        for (key, name), count in ended.items():
            record(EventType.TOKEN_REVOKED, act, reason=reason, count=count, app=name, client_id=key)


def end_tokens(act: Act, tokens: QuerySet[AccessToken], reason: str) -> None:
    end_authorizations(act, Authorization.objects.filter(access_token__in=tokens), reason)


def shorten_tokens(longest: timedelta) -> None:
    """For the API and introspection. A service that checks offline goes by the token's own `exp`."""
    latest = (clock.now() + longest).replace(microsecond=0)
    AccessToken.objects.filter(expires__gt=latest).update(expires=latest)


def end_others(act: Act, user_id: UUID, reason: str) -> None:
    """Every session, and the trust in every browser, but the actor's own."""
    own = act.actor.proof.sign_in_id
    end_sessions(act, SignIn.objects.filter(user_id=user_id).exclude(id__in=[own] if own else []), reason)
    Browser.objects.filter(user_id=user_id).exclude(sign_ins__in=[own] if own else []).update(trusted_until=None)


def end_everything(act: Act, user_id: UUID, reason: str) -> None:
    """As `end_others`, and every app's access too, except that of the app that asks."""
    end_others(act, user_id, reason)
    end_authorizations(act, _not_the_actors(act).filter(user_id=user_id), reason)


def end_everyones(act: Act, reason: str) -> None:
    """Every session and every app's access in the bank, but the actor's own session."""
    own = act.actor.proof.sign_in_id
    end_sessions(act, SignIn.objects.filter(ended_at=None).exclude(id__in=[own] if own else []), reason)
    end_authorizations(act, Authorization.objects.all(), reason)
    Browser.objects.exclude(trusted_until=None).update(trusted_until=None)
