"""The gate: makes the actor, admits by the route's declaration, and turns refusals into pages."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.contrib.auth.middleware import AuthenticationMiddleware
from django.contrib.auth.models import AnonymousUser
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.urls import reverse
from django.utils import timezone
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from accounts.access import actors
from accounts.gate import browser
from accounts.rules.sign_in import Ending
from accounts.services import rate_limits, sessions
from audit.services.enforcement import nothing_here, offers, require_any
from audit.services.trail import Act, refused
from paysecure.core.actor import Capacity, Channel
from paysecure.core.decision import Reason
from paysecure.core.errors import AccessDenied, CaseRequired, Refusal, SignInRequired, StepUpRequired
from paysecure.core.text import MAX_BODY_BYTES
from paysecure.http.forms import detour
from paysecure.http.middleware import too_large
from paysecure.http.problems import failure, refusal_response
from paysecure.http.request import Request, is_api
from paysecure.http.routes import READ, Door, Entry, entry_of

_ENDINGS = {
    Ending.USER_INACTIVE: gettext_lazy("You have been signed out."),
    Ending.BROWSER_CHANGED: gettext_lazy("You were signed out because your browser changed."),
    Ending.NETWORK_CHANGED: gettext_lazy("You were signed out because your network changed."),
    Ending.EXPIRED: gettext_lazy("You were signed out because your session reached its time limit."),
    Ending.IDLE: gettext_lazy("You were signed out because you were away for a while."),
}


class UploadMiddleware(MiddlewareMixin):
    """The CSRF check reads a body before the gate is asked, so a large one must show whose it is before that."""

    def process_view(self, request: Request, view: Callable[..., Any], *_args: Any) -> HttpResponse | None:
        if int(request.META.get("CONTENT_LENGTH") or 0) <= MAX_BODY_BYTES or (entry := entry_of(view)) is None:
            return None
        _identify(request, entry.door)
        if any(offers(request.actor, permission) for permission in entry.permissions):
            return None
        return _refuse_unread(request, entry)


def _refuse_unread(request: Request, entry: Entry) -> HttpResponse:
    try:
        require_any(request.actor, entry.permissions, route=_route(request))
    except SignInRequired:
        return detour(reverse("login"), request.path)
    except Refusal as refusal:
        return refusal_response(request, refusal)
    return too_large(request, MAX_BODY_BYTES)


class GateMiddleware(AuthenticationMiddleware):
    """Stands in for Django's authentication middleware, which the admin insists on."""

    def process_request(self, request: HttpRequest) -> None:
        request.user = AnonymousUser()
        timezone.deactivate()

    def process_view(self, request: Request, view: Callable[..., Any], *_args: Any) -> HttpResponse | None:
        entry, route = entry_of(view), _route(request)
        if entry is None:
            refusal = AccessDenied("route_undeclared", _("This address is closed."))
            return refusal_response(request, refused(refusal, Act(actors.nobody(request.origin), route)))
        if entry.door == Door.API:
            return None
        try:
            if entry.door != Door.BARE:
                _identify(request, entry.door)
            if entry.permissions and request.method not in READ:
                rate_limits.count_visit(request.actor)
            if entry.door == Door.SIGNED_IN:
                sessions.require_session(request.actor, route)
            elif entry.permissions:
                require_any(request.actor, entry.permissions, route=route)
        except Refusal as refusal:
            return self.process_exception(request, refusal)
        if request.method not in entry.methods:
            response = failure(request, 405, "method_not_allowed", _("This address cannot be used that way."))
            response["Allow"] = ", ".join(entry.methods)
            return response
        return None

    def process_exception(self, request: Request, exception: Exception) -> HttpResponse | None:
        if not isinstance(exception, Refusal):
            return None
        if is_api(request):
            return refusal_response(request, exception)
        here = request.get_full_path() if _can_be_opened(request) else ""
        if isinstance(exception, SignInRequired):
            return detour(reverse("login"), here)
        if exception.code == Reason.NEW_SIGN_IN_REQUIRED:
            messages.info(request, exception.message)
            back = here or reverse("security")
            return HttpResponseRedirect(f"{reverse('login')}?{urlencode({browser.AGAIN: 1, 'next': back}, safe='/')}")
        if isinstance(exception, StepUpRequired):
            browser.note_stop(request, exception.extra.get("permission", ""))
            page = "staff_sign_in" if exception.code == Reason.STAFF_FACTOR_REQUIRED else "step_up"
            return detour(reverse(page), reverse("resume") if browser.keep_form(request) else here)
        if isinstance(exception, CaseRequired):
            return detour(reverse("admin:open_case", args=[exception.extra["customer_id"]]), here)
        return refusal_response(request, exception)


def _identify(request: Request, door: Door) -> None:
    capacity = {Door.CUSTOMER: Capacity.CUSTOMER, Door.STAFF: Capacity.STAFF}.get(door, Capacity.EITHER)
    if door == Door.STAFF:
        request.origin = replace(request.origin, channel=Channel.ADMIN)
    sign_in_id = browser.sign_in_id(request)
    found = sign_in_id and sessions.resume(origin=request.origin, sign_in_id=sign_in_id, capacity=capacity)
    if isinstance(found, sessions.Session):
        request.user, request.actor = found.user, found.actor
        found.user.actor = found.actor
        timezone.activate(found.user.branch.zone)
        return
    if isinstance(found, Ending):
        request.session.flush()
        messages.info(request, _ENDINGS[found])
    request.actor = actors.nobody(request.origin)


def _route(request: HttpRequest) -> str:
    """The route's name, not its path: nothing that the client typed."""
    return request.resolver_match.view_name[:100] if request.resolver_match else ""


def _can_be_opened(request: HttpRequest) -> bool:
    entry = entry_of(request.resolver_match.func) if request.resolver_match else None
    return entry is not None and READ[0] in entry.methods


def csrf_failure(request: Request, reason: str = "") -> HttpResponse:
    _identify(request, Door.PUBLIC)
    message = _("This form is out of date or came from another site. Nothing was changed. Reload it and try again.")
    refusal = refused(AccessDenied("csrf_failed", message), Act(request.actor, _route(request)))
    return refusal_response(request, refusal)


def not_found(request: Request, exception: Exception) -> HttpResponse:
    if not (is_api(request) or hasattr(request, "actor")):
        _identify(request, Door.PUBLIC)
    return refusal_response(request, nothing_here())
