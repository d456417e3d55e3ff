"""The OpenAPI schema, and a browser for it that loads nothing from outside."""

from functools import cache
from typing import Any

from csp.decorators import csp_update
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from paysecure.http.request import Request
from paysecure.http.routes import Door, admits


@cache
def _document() -> dict[str, Any]:
    from drf_spectacular.generators import SchemaGenerator  # Slow to import, and most processes never need it.

    document: dict[str, Any] = SchemaGenerator().get_schema(request=None, public=True)  # type: ignore[no-untyped-call]
    return document


@admits(Door.BARE)
def schema(request: Request) -> HttpResponse:
    return JsonResponse(_document())


@admits(Door.BARE)
@csp_update({"img-src": ["data:"]})
def docs(request: HttpRequest) -> HttpResponse:
    return render(request, "api/docs.html")
