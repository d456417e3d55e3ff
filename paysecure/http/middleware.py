"""What happens to every request before Django looks at it."""

import logging
import time
from collections.abc import Callable

from django.conf import settings
from django.http import HttpResponse
from django.urls import Resolver404, resolve
from django.utils.translation import gettext as _

from paysecure import logs
from paysecure.core.actor import Channel, Origin
from paysecure.core.text import MAX_BODY_BYTES, scrub
from paysecure.db.keys import keyring
from paysecure.http import metrics
from paysecure.http.address import client_address, is_trusted
from paysecure.http.problems import failure
from paysecure.http.request import Request, is_api
from paysecure.http.routes import entry_of

logger = logging.getLogger("paysecure.request")
MAX_USER_AGENT_LENGTH = 255
# These are asked for all day, and are logged only when they fail.
_ROUTINE = ("healthz", "readyz", "metrics", "static")


class _Middleware:
    def __init__(self, get_response: Callable[[Request], HttpResponse]) -> None:
        self.get_response = get_response


class OriginMiddleware(_Middleware):
    """Settles the client's address and scheme, and gives the request its id."""

    def __call__(self, request: Request) -> HttpResponse:
        meta, proxies = request.META, settings.PAYSECURE_TRUSTED_PROXIES
        peer = meta.get("REMOTE_ADDR", "")
        # The headers are removed, so that no library can reach a different answer from them.
        address = client_address(peer, meta.pop("HTTP_X_FORWARDED_FOR", ""), proxies)
        if meta.pop("HTTP_X_FORWARDED_PROTO", "") == "https" and is_trusted(peer, proxies):
            meta["wsgi.url_scheme"] = "https"
        meta["REMOTE_ADDR"] = address or ""
        request.origin = Origin(
            Channel.API if is_api(request) else Channel.WEB,
            address,
            scrub(meta.get("HTTP_USER_AGENT", ""), MAX_USER_AGENT_LENGTH),
        )
        response = self.get_response(request)
        response["X-Request-ID"] = request.origin.request_id
        return response


class LogMiddleware(_Middleware):
    """Names the route and never the address, which can hold a one-time link or what staff searched for."""

    def __call__(self, request: Request) -> HttpResponse:
        started, before = time.monotonic(), logs.request_id.set(request.origin.request_id)
        try:
            response = self.get_response(request)
            self._note(request, response, time.monotonic() - started)
        finally:
            logs.request_id.reset(before)
        return response

    def _note(self, request: Request, response: HttpResponse, seconds: float) -> None:
        is_static, match = request.path_info.startswith(settings.STATIC_URL), request.resolver_match
        route, method = match.view_name if match else "static" if is_static else "none", scrub(request.method or "", 10)
        metrics.count_request(route, method, response.status_code, seconds)
        if route not in _ROUTINE or response.status_code >= 400:
            facts = {"method": method, "route": route, "status": response.status_code, "ms": round(seconds * 1000, 1)}
            facts |= {"code": getattr(response, "failure_code", ""), "ip": request.origin.ip_address}
            facts["user_id"] = request.actor.user_id if hasattr(request, "actor") else None
            logger.info("request", extra={"facts": facts})


class KeysMiddleware(_Middleware):
    """Django reads its signing key from the settings, so a changed key file must be taken up first."""

    def __call__(self, request: Request) -> HttpResponse:
        keyring()
        return self.get_response(request)


class PrivacyHeadersMiddleware(_Middleware):
    def __call__(self, request: Request) -> HttpResponse:
        response = self.get_response(request)
        response["Cache-Control"] = "no-store"
        response["Cross-Origin-Resource-Policy"] = "same-origin"
        response["Permissions-Policy"] = "camera=(), geolocation=(), microphone=()"
        return response


class BodyLimitMiddleware(_Middleware):
    """Refuses a large body by its declared length, before reading any of it."""

    def __call__(self, request: Request) -> HttpResponse:
        length = str(request.META.get("CONTENT_LENGTH") or 0)
        if not (length.isascii() and length.isdigit()):
            return failure(request, 400, "bad_request", _("The request's body could not be read."))
        if len(length) > 10 or (int(length) > MAX_BODY_BYTES and int(length) > _largest_body(request)):
            return too_large(request, _largest_body(request))
        return self.get_response(request)


def _largest_body(request: Request) -> int:
    try:
        entry = entry_of(resolve(request.path_info).func)
    except Resolver404:
        entry = None
    return MAX_BODY_BYTES + (entry.file_bytes if entry else 0)


def too_large(request: Request, most: int) -> HttpResponse:
    megabytes = max((most - MAX_BODY_BYTES) // 1_000_000, 1)
    return failure(request, 413, "body_too_large", _("The request is larger than %d MB.") % megabytes)
