"""What a load balancer and Prometheus ask."""

import hmac

from django.conf import settings
from django.http import HttpResponse, JsonResponse
from django.utils.translation import gettext as _

from accounts.access import actors
from accounts.gate.bearer import token_in
from accounts.services import rate_limits
from audit.services.enforcement import nothing_here
from audit.services.trail import Act, refused
from banking.selectors import vitals
from paysecure.core.errors import InvalidToken
from paysecure.core.permissions import Permission
from paysecure.db import outages
from paysecure.http.metrics import exposition
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits


@admits(Door.BARE)
def readyz(request: Request) -> HttpResponse:
    try:
        why = vitals.why_not_ready()
    except Exception as error:
        if (why := outages.cause_of(error)) is None:
            raise
    return JsonResponse({"status": why or "ready"}, status=503 if why else 200)


@admits(Door.BARE)
def metrics(request: Request) -> HttpResponse:
    if not settings.PAYSECURE_METRICS_TOKENS:
        raise nothing_here()
    given = token_in(request).encode(errors="replace")
    if not any(hmac.compare_digest(given, token.encode()) for token in settings.PAYSECURE_METRICS_TOKENS):
        rate_limits.count_network(nobody := actors.nobody(request.origin))
        refusal = InvalidToken("invalid_token", _("That is not the token for metrics."))
        raise refused(refusal, Act(nobody, Permission.READ_METRICS))
    try:
        figures = vitals.figures(actors.server(Permission.READ_METRICS))
    except Exception as error:
        # The counts of requests matter most when the database is down.
        if outages.cause_of(error) is None:
            raise
        figures = {}
    body, content_type = exposition({"database_up": ("1 if the database answers.", bool(figures)), **figures})
    return HttpResponse(body, content_type=content_type)
