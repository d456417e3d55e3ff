from collections.abc import Iterator, Sequence
from typing import Any

from django.core.checks import Error
from django.urls import URLPattern, URLResolver, get_resolver

from paysecure.http.routes import entry_of


def all_routes(
    patterns: Sequence[URLPattern | URLResolver] | None = None, prefix: str = ""
) -> Iterator[tuple[str, URLPattern]]:
    for pattern in get_resolver().url_patterns if patterns is None else patterns:
        if isinstance(pattern, URLResolver):
            yield from all_routes(pattern.url_patterns, prefix + str(pattern.pattern))
        else:
            yield prefix + str(pattern.pattern), pattern


def every_route_declares_entry(**_: Any) -> list[Error]:
    return [
        Error(f"The route {route} does not say who may enter.", hint="Use @admits.", id="paysecure.E001")
        for route, pattern in all_routes()
        if entry_of(pattern.callback) is None
    ]
