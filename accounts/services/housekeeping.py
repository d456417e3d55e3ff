from datetime import timedelta

from django.contrib.sessions.models import Session
from django.db import transaction
from django.db.models import QuerySet
from oauth2_provider.models import AccessToken, Grant, RefreshToken

from accounts.models import Authorization, Challenge, RateWindow, Registration, SpentCaptcha, Tally
from accounts.services import lockout
from audit.services.enforcement import require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission

# Until then, an ID token can still name the sign-in to end.
_AUTHORIZATIONS_KEPT, _AT_A_TIME = timedelta(days=1), 500


def forget_expired(*, actor: Actor) -> None:
    """Frees space only. Nothing expired is honoured whether or not this has run."""
    require(actor, Permission.RUN_JOBS)
    now = clock.now()
    Session.objects.filter(expire_date__lt=now).delete()
    for model in (Challenge, SpentCaptcha, Tally):
        model.objects.filter(expires_at__lt=now).delete()
    Registration.objects.filter(confirmed_at=None, expires_at__lt=now).delete()
    lockout.forget_expired(actor)
    RateWindow.objects.filter(ends_at__lt=now.timestamp()).delete()
    Grant.objects.filter(expires__lt=now - _AUTHORIZATIONS_KEPT).delete()
    ended = Authorization.objects.filter(ends_at__lt=now - _AUTHORIZATIONS_KEPT).values_list("id", flat=True)
    while some := list(ended[:_AT_A_TIME]):
        forget_authorizations(Authorization.objects.filter(id__in=some))


def forget_authorizations(ended: QuerySet[Authorization]) -> None:
    with transaction.atomic():
        RefreshToken.objects.filter(token_family__in=ended.values("id")).delete()
        AccessToken.objects.filter(id__in=ended.values("access_token")).delete()
        ended.delete()
