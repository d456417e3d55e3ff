from typing import TYPE_CHECKING

from django.http import HttpRequest

from paysecure.core.actor import Actor, Origin

_FOR_PROGRAMS = (
    *("/api/", "/.well-known/", "/metrics"),
    *("/oauth/token", "/oauth/revoke", "/oauth/introspect", "/oauth/userinfo"),
)

if TYPE_CHECKING:

    class Request(HttpRequest):
        """A request that has passed the middleware."""

        origin: Origin
        actor: Actor

else:
    Request = HttpRequest


def is_api(request: HttpRequest) -> bool:
    """Whether a program, and not a person, reads the reply."""
    return request.path_info.startswith(_FOR_PROGRAMS)
