from django.contrib.sessions.models import Session

from accounts.models import Challenge, Registration, SpentCaptcha, Tally
from accounts.services import lockout
from audit.services.enforcement import require
from paysecure.core import clock
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission


def forget_expired(*, actor: Actor) -> None:
    """Frees space only. Nothing expired is honoured whether or not this has run."""
    require(actor, Permission.RUN_JOBS)
    now = clock.now()
    Session.objects.filter(expire_date__lt=now).delete()
    for model in (Challenge, SpentCaptcha, Tally):
        model.objects.filter(expires_at__lt=now).delete()
    Registration.objects.filter(confirmed_at=None, expires_at__lt=now).delete()
    lockout.forget_expired(actor)
