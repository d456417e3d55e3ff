"""Builds the OpenAPI schema from what each view declares. It is loaded only when the schema is asked for."""

from types import NoneType, UnionType
from typing import Any, Final, NotRequired, TypedDict, Union, get_args, get_origin, get_type_hints, is_typeddict

from django.urls import reverse
from drf_spectacular.openapi import AutoSchema
from drf_spectacular.plumbing import ResolvedComponent, resolve_type_hint
from drf_spectacular.utils import OpenApiParameter, OpenApiResponse

from accounts.models.oauth import SCOPE_NAMES
from accounts.rules.service_terms import SERVER_OF
from paysecure.core.permissions import Trait
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body

_PROBLEM = "application/problem+json"
_ALWAYS = {
    401: "No usable token, or one that is too old or weak for this call. See WWW-Authenticate.",
    403: "The decision, the token's scopes or its service's whitelist forbid this.",
    413: "The request is larger than 1 MB.",
    429: "Too many calls or wrong codes. Wait as Retry-After says.",
}
_FROM_THE_WEB_SERVER = {414: "The address is longer than 4,094 bytes.", 431: "A header is longer than 8,190 bytes."}
_WITH_INPUT = {400: "The input is not well formed. `errors` names the fields."}
_WITH_AN_ID = {404: "There is no such object, or it is someone else's."}
_WITH_A_CHANGE = {409: "The object's state no longer allows this.", 422: "A rule of the bank forbids this."}
_WITH_A_BODY = {415: "Send application/json."}


class Problem(TypedDict):
    """RFC 9457. Some codes add fields of their own."""

    type: str
    title: str
    status: int
    code: str
    detail: str
    request_id: str
    errors: NotRequired[dict[str, list[str]]]
    permission: NotRequired[str]
    scope: NotRequired[str]
    acr_values: NotRequired[str]
    max_age: NotRequired[int]
    retry_after: NotRequired[int]


class Schema(AutoSchema):
    @property
    def _declared(self) -> Operation:
        declared: Operation = getattr(self.view, self.method.lower()).operation
        return declared

    def get_operation_id(self) -> str:
        return self._declared.name

    def get_summary(self) -> str:
        return self._declared.summary

    def get_description(self) -> str:  # type: ignore[override]
        view: Any = self.view
        server = SERVER_OF.get(view.scope)
        notes = (
            (getattr(view, self.method.lower()).__doc__ or ""),
            f"Scope: `{view.scope}`." * bool(view.scope),
            f"Resource server: {server}." * bool(server),
            "It needs a recent sign-in." * view.is_sensitive(self.method),
            "It needs a recent second factor." * (Trait.FRESH in view.permission.traits),
        )
        return " ".join(" ".join(notes).split())

    def get_tags(self) -> list[str]:
        return [type(self.view).__module__.rpartition(".")[2]]

    def get_auth(self) -> list[dict[str, Any]]:
        scope: str = self.view.scope  # type: ignore[attr-defined]
        by_oauth = [{"oauth": [scope] if scope else []}] if scope in (*SCOPE_NAMES, "") else []
        return [{"bearer": []}, *by_oauth]

    def get_request_serializer(self) -> Any:
        return self._declared.body

    def get_override_parameters(self) -> list[Any]:
        declared = self._declared
        header: Final = "header"
        file_name = OpenApiParameter("Content-Disposition", str, header, True, "The file's name.", response=[200])
        return [
            *filter(None, [declared.query, declared.file and file_name]),
            *(OpenApiParameter(name, str, header, True, words) for name, words in declared.headers.items()),
            OpenApiParameter("Retry-After", int, header, True, "Seconds to wait.", response=[429]),
            OpenApiParameter("WWW-Authenticate", str, header, False, "RFC 6750 and RFC 9470.", response=[401, 403]),
        ]

    def get_response_serializers(self) -> Any:
        declared = self._declared
        failures = _ALWAYS | _WITH_INPUT | (_WITH_AN_ID if "{" in self.path or declared.body else {})
        failures |= (_WITH_A_CHANGE if self.method == "POST" else {}) | (_WITH_A_BODY if declared.body else {})
        failures |= declared.failures
        problem = self._shape(Problem)
        refusals = {(code, _PROBLEM): OpenApiResponse(problem, failures[code]) for code in sorted(failures)}
        refusals |= {(code, "text/html"): OpenApiResponse(str, words) for code, words in _FROM_THE_WEB_SERVER.items()}
        if declared.file:
            return {(200, declared.file): OpenApiResponse(bytes, declared.summary), **refusals}
        if declared.returns is None:
            return {204: OpenApiResponse(None, "Done."), **refusals}
        shape = self._shape(declared.returns)
        if declared.listed:
            parts = {"results": {"type": "array", "items": shape}, "next": {"type": "string", "nullable": True}}
            shape = {"type": "object", "properties": parts, "required": list(parts)}
        return {declared.status: OpenApiResponse(shape, declared.summary), **refusals}

    def _shape(self, hint: Any) -> dict[str, Any]:
        """As the library reads a type, except that each TypedDict becomes a named component."""
        origin, arguments = get_origin(hint), get_args(hint)
        if origin is list:
            return {"type": "array", "items": self._shape(arguments[0])}
        if origin in (Union, UnionType) and arguments[1:] == (NoneType,):
            return {**self._shape(arguments[0]), "nullable": True}
        if not is_typeddict(hint):
            leaf: dict[str, Any] = resolve_type_hint(hint)  # type: ignore[no-untyped-call]
            return leaf
        properties = {name: self._shape(each) for name, each in get_type_hints(hint).items()}
        schema = {"type": "object", "properties": properties, "required": sorted(hint.__required_keys__)}
        schema |= {"description": hint.__doc__} if hint.__doc__ else {}
        name = hint.__name__.removesuffix("Reply")
        component = ResolvedComponent(name, ResolvedComponent.SCHEMA, schema, hint)  # type: ignore[no-untyped-call]
        self.registry.register_on_missing(component)
        return component.ref

    def _map_serializer(self, serializer: Any, direction: Any, bypass_extensions: bool = False) -> Any:
        schema = super()._map_serializer(serializer, direction, bypass_extensions)  # type: ignore[no-untyped-call]
        for each in schema.get("properties", {}).values():
            # What a field becomes when it is left out is not always a value that can be sent.
            if each.get("default") in (None, ""):
                each.pop("default", None)
        return schema | {"additionalProperties": False} if isinstance(serializer, Body) else schema


def add_security_schemes(result: dict[str, Any], **_: Any) -> dict[str, Any]:
    code_flow = {
        "authorizationUrl": reverse("oauth_authorize"),
        "tokenUrl": reverse("oauth_token"),
        "refreshUrl": reverse("oauth_token"),
        "scopes": {scope.value: str(words) for scope, words in SCOPE_NAMES.items()},
    }
    result["components"]["securitySchemes"] = {
        "bearer": {"type": "http", "scheme": "bearer", "description": "An access token, or a system's API key."},
        "oauth": {"type": "oauth2", "description": "With PKCE (S256).", "flows": {"authorizationCode": code_flow}},
    }
    return result
