from typing import TYPE_CHECKING

from django.http import HttpRequest

from paysecure.core.actor import Actor, Origin

if TYPE_CHECKING:

    class Request(HttpRequest):
        """A request that has passed the middleware."""

        origin: Origin
        actor: Actor

else:
    Request = HttpRequest


def is_api(request: HttpRequest) -> bool:
    return request.path_info.startswith("/api/")
