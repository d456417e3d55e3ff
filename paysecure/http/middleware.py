"""What happens to every request before Django looks at it."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpResponse
from django.utils.translation import gettext as _

from paysecure.core.actor import Channel, Origin
from paysecure.core.text import MAX_BODY_BYTES, scrub
from paysecure.http.address import client_address, is_trusted
from paysecure.http.problems import failure
from paysecure.http.request import Request, is_api

MAX_USER_AGENT_LENGTH = 255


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
        if len(length) > 10 or int(length) > MAX_BODY_BYTES:
            return failure(request, 413, "body_too_large", _("The request is larger than 1 MB."))
        return self.get_response(request)
