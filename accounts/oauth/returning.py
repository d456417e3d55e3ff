"""A browser applies a page's `form-action` to every redirect after the form, so the way back must be named in it."""

from collections.abc import Callable

from django.core.exceptions import TooManyFieldsSent
from django.http import HttpResponse, QueryDict
from django.urls import reverse

from accounts.oauth.parameters import given_once
from accounts.rules import redirects
from accounts.services import authorization_requests
from paysecure.http.forms import local_path
from paysecure.http.request import Request

_ON_THE_WAY = ("login", "step_up", "staff_sign_in")


def allow_return_to(response: HttpResponse, *uris: str) -> HttpResponse:
    sources = sorted(set(filter(None, map(redirects.as_policy_source, uris))))
    # What django-csp's own decorator sets.
    response._csp_update = {"form-action": sources}  # type: ignore[attr-defined]
    return response


def _authorization_query(request: Request) -> QueryDict | None:
    route = request.resolver_match.view_name if request.resolver_match else ""
    if route == "oauth_authorize":
        return request.GET
    path, _mark, query = local_path(request.GET.get("next")).partition("?") if route in _ON_THE_WAY else ("", "", "")
    return QueryDict(query) if query and path == reverse("oauth_authorize") else None


class ReturnMiddleware:
    """Opens the way to the one service that the person is signing in to, on the pages of that sign-in."""

    def __init__(self, get_response: Callable[[Request], HttpResponse]) -> None:
        self.get_response = get_response

    def __call__(self, request: Request) -> HttpResponse:
        response = self.get_response(request)
        try:
            query = _authorization_query(request) if response.status_code == 200 else None
        except TooManyFieldsSent:
            return response
        target = query and authorization_requests.registered_target(given_once(query)[0])
        return allow_return_to(response, target.redirect_uri, target.service.uri) if target else response
