"""How an API method describes itself for the OpenAPI schema."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from paysecure.http.serializers import Body, Input

Handler = TypeVar("Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Operation:
    name: str
    summary: str
    # A TypedDict. With none, and no file, the reply is 204.
    returns: Any = None
    # The reply is a list of them.
    listed: bool = False
    status: int = 200
    body: type[Body] | None = None
    query: type[Input] | None = None
    # Those that must be sent, each with its meaning.
    headers: Mapping[str, str] = field(default_factory=dict)
    # The media type of a reply that is a file to save.
    file: str = ""
    # Statuses beyond those that any such call can give, each with its meaning.
    failures: Mapping[int, str] = field(default_factory=dict)

    def __call__(self, handler: Handler) -> Handler:
        handler.operation = self  # type: ignore[attr-defined]
        return handler
