"""How a failure is told: an RFC 9457 problem document on the API, a page everywhere else."""

import sys
from http import HTTPStatus
from typing import Any

from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.translation import gettext as _
from rest_framework.exceptions import APIException, ValidationError

from paysecure.core.errors import InvalidToken, Refusal, SignInRequired, TooManyAttempts
from paysecure.db import outages
from paysecure.http.request import is_api

_RETRY_SECONDS = 30


def _heading(status: int) -> str:
    if status == HTTPStatus.SERVICE_UNAVAILABLE:
        return _("The bank is unavailable for now")
    if status >= 500:
        return _("Something went wrong on our side")
    return {403: _("You cannot do this"), 404: _("Page not found")}.get(status, _("That did not work"))


def failure(request: HttpRequest, status: int, code: str, message: str, **extra: Any) -> HttpResponse:
    response = _told(request, status, code, message, extra)
    response.failure_code = code  # type: ignore[attr-defined]
    return response


def _told(request: HttpRequest, status: int, code: str, message: str, extra: dict[str, Any]) -> HttpResponse:
    origin = getattr(request, "origin", None)
    request_id = origin.request_id if origin else ""
    if is_api(request):
        body = {"type": "about:blank", "title": HTTPStatus(status).phrase, "status": status, "code": code}
        body |= {"detail": message, "request_id": request_id, **extra}
        return JsonResponse(body, status=status, content_type="application/problem+json")
    context = {"heading": _heading(status), "message": message, "code": code, "request_id": request_id}
    # After a fault the page must render without the database, so it is given no request.
    page = render_to_string("failure.html", context, request if status < 500 else None)
    return HttpResponse(page, status=status)


def refusal_response(request: HttpRequest, refusal: Refusal) -> HttpResponse:
    extra = refusal.extra | ({"errors": {refusal.field: [refusal.message]}} if refusal.field else {})
    response = failure(request, refusal.status, refusal.code, refusal.message, **extra)
    if isinstance(refusal, TooManyAttempts):
        response["Retry-After"] = str(refusal.extra["retry_after"])
    elif wanted := [f'{name}="{extra[name]}"' for name in ("acr_values", "max_age", "scope") if name in extra]:
        response["WWW-Authenticate"] = ", ".join([f'Bearer error="{refusal.code}"', *wanted])
    elif isinstance(refusal, InvalidToken):
        response["WWW-Authenticate"] = 'Bearer error="invalid_token"'
    elif isinstance(refusal, SignInRequired):
        response["WWW-Authenticate"] = "Bearer"
    return response


def handle_api_exception(error: Exception, context: dict[str, Any]) -> HttpResponse | None:
    request = context["request"]
    if isinstance(error, Refusal):
        return refusal_response(request, error)
    if isinstance(error, ValidationError):
        return failure(request, 400, "invalid_input", _("Some fields are not valid."), errors=error.detail)
    if isinstance(error, APIException):
        return failure(request, error.status_code, error.default_code, str(error.detail))
    return None


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, DisallowedHost):
        return failure(request, 400, "bad_request", _("This is not the bank's address (its PAYSECURE_URL)."))
    return failure(request, 400, "bad_request", _("The request could not be read. Nothing was changed."))


def forbidden(request: HttpRequest, exception: Exception) -> HttpResponse:
    return failure(request, 403, "no_permission", _("Your role does not allow this."))


def server_error(request: HttpRequest) -> HttpResponse:
    message = _(
        "If you were paying, the money either moved in full or did not move at all. "
        "The account's history shows which. Sending the same request again never pays twice."
    )
    # Django calls this while it handles the exception, wherever in the stack that was raised.
    if (cause := outages.cause_of(sys.exception())) is None:
        return failure(request, 500, "server_error", message)
    words = _("We cannot reach or save our records just now. Try again in a few minutes.")
    response = failure(request, 503, cause, f"{words} {message}")
    response["Retry-After"] = str(_RETRY_SECONDS)
    return response
