"""Reads a YAML file of services. The format is in docs/services.md."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from accounts.rules import redirects, yaml_nodes
from accounts.rules import service_terms as terms
from accounts.rules.flows import Condition
from accounts.rules.service_terms import Privilege, Refresh, ResourceServer, ServiceCondition, ServiceTerms
from accounts.rules.yaml_nodes import BadLine, Value

MAX_FILE_BYTES, MOST_SERVICES, MAX_NAME_LENGTH = 100_000, 100, 60
MIN_SECRET_LENGTH, MAX_SECRET_LENGTH = 16, 200
CLIENT_ID = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,63}")
_MOST_ENTRIES, _MOST_ROLES = 10, 50
_MINUTE, _DAY = 60, 86400
_UNITS = {"weeks": 7 * _DAY, "days": _DAY, "hours": 3600, "minutes": _MINUTE, "seconds": 1}
_REFERENCE = re.compile(r"\$\{(\w+)\}|\$(\w+)|env:(\w+)", re.ASCII)
_SERVERS = {name: server for number, server in enumerate(ResourceServer, 1) for name in (str(number), server.value)}
_KEYS = (
    *("name", "client_id", "client_secret", "uri", "redirect_uris", "post_logout_redirect_uris", "auth", "roles"),
    *("token_lifetime", "refresh", "refresh_lifetime", "authorization", "internal_authorization", "enabled"),
)


@dataclass(frozen=True, kw_only=True)
class Definition:
    client_id: str
    name: str
    # Empty for an app that can keep none.
    secret: str = field(default="", repr=False)
    uri: str = ""
    redirect_uris: tuple[str, ...] = ()
    post_logout_redirect_uris: tuple[str, ...] = ()
    terms: ServiceTerms
    # None leaves it as it is, so that loading a file again cannot undo a switch-off.
    enabled: bool | None = None


def read(content: bytes, *, roles: Collection[str], environment: Mapping[str, str] | None) -> list[Definition]:
    """Raises BadLine, whose words never quote a secret. With no environment, references are refused."""
    if len(content) > MAX_FILE_BYTES:
        raise BadLine(1, f"The file is larger than {MAX_FILE_BYTES // 1000} kB.")
    listed = yaml_nodes.read(content)
    if not listed.is_list:
        listed = listed.fields(["services"], required=["services"])["services"]
    found: dict[str, Definition] = {}
    for entry in listed.items(MOST_SERVICES):
        given = replace(entry, name="This service").fields(_KEYS, required=("name", "client_id"))
        service = _service(given, roles, environment)
        if service.client_id in found:
            raise given["client_id"].fault("is used by an earlier service in this file.")
        found[service.client_id] = service
    if not found:
        raise listed.fault("lists no service.")
    return list(found.values())


def _service(given: dict[str, Value], roles: Collection[str], environment: Mapping[str, str] | None) -> Definition:
    client_id = given["client_id"].text(64)
    if not CLIENT_ID.fullmatch(client_id):
        raise given["client_id"].fault("can have only letters, digits, dots, hyphens and underscores.")
    service = Definition(
        client_id=client_id,
        name=given["name"].text(MAX_NAME_LENGTH),
        secret=_secret(given["client_secret"], environment) if "client_secret" in given else "",
        uri=given["uri"].text(redirects.MAX_URI_LENGTH) if "uri" in given else "",
        redirect_uris=_redirects(given.get("redirect_uris")),
        post_logout_redirect_uris=_redirects(given.get("post_logout_redirect_uris")),
        terms=_terms(given, roles),
        enabled=given["enabled"].one_of(("true", "false")) == "true" if "enabled" in given else None,
    )
    privileges = set(service.terms.privileges)
    if service.uri and not redirects.is_web_address(service.uri):
        raise given["uri"].fault("must be an https address, with its host in small letters.")
    if not (service.redirect_uris or Privilege.INTROSPECT in privileges):
        raise given["client_id"].fault("names a service with no redirect_uris. Give at least one.")
    if not service.secret and privileges - {Privilege.MANAGE_SECURITY}:
        raise given["internal_authorization"].fault("gives what only a service with a client_secret can use.")
    return service


def _secret(value: Value, environment: Mapping[str, str] | None) -> str:
    secret = value.text(MAX_SECRET_LENGTH)
    if reference := _REFERENCE.fullmatch(secret):
        name = next(filter(None, reference.groups()))
        if environment is None:
            raise value.fault("names a variable, which only the load_services command can read.")
        if not (secret := environment.get(name, "")):
            raise value.fault(f"names the variable {name}, which is not set.")
    elif secret.startswith("$"):
        raise value.fault("starts like a variable. Write one as ${NAME}.")
    if not re.fullmatch(f"[!-~]{{{MIN_SECRET_LENGTH},{MAX_SECRET_LENGTH}}}", secret):
        raise value.fault(f"must be {MIN_SECRET_LENGTH} to {MAX_SECRET_LENGTH} ASCII characters, with no spaces.")
    return secret


def _redirects(value: Value | None) -> tuple[str, ...]:
    entries = value.items(_MOST_ENTRIES) if value else []
    for entry in entries:
        if not redirects.can_be_registered(entry.text(redirects.MAX_URI_LENGTH)):
            raise entry.fault(
                "takes https://host/path, http://127.0.0.1/path or com.example.app:/path, "
                "with the host in small letters, and no wildcard, user or fragment."
            )
    return tuple(dict.fromkeys(entry.text(redirects.MAX_URI_LENGTH) for entry in entries))


def _choices(value: Value, choices: Collection[str], most: int = _MOST_ENTRIES) -> tuple[str, ...]:
    return tuple(sorted({entry.one_of(choices) for entry in value.items(most)}))


def _seconds(value: Value, least: int, most: int) -> int:
    text = value.text(60).replace(" ", "")
    parts = [re.fullmatch(r"(?:([a-z]+)=)?([0-9]{1,9})", part) for part in text.split(",")]
    units = [(part[1] or "seconds").removesuffix("s") + "s" for part in parts if part]
    if not all(parts) or not set(units) <= _UNITS.keys() or len(set(units)) < len(units):
        raise value.fault("must be a length of time such as days=1, hours=4 or minutes=10, or a number of seconds.")
    seconds = sum(int(part[2]) * _UNITS[unit] for part, unit in zip(parts, units, strict=True) if part)
    if not least <= seconds <= most:
        raise value.fault(f"must be from {in_units(least)} to {in_units(most)}.")
    return seconds


def in_units(seconds: int) -> str:
    unit, size = next(each for each in _UNITS.items() if each[0] != "weeks" and seconds % each[1] == 0)
    return f"{unit}={seconds // size}"


def _condition(value: Value) -> ServiceCondition:
    given = value.fields(("key", "limit", "behavior"), required=("key", "behavior"))
    key, behavior = given["key"].one_of(terms.CONDITION_KEYS), given["behavior"].one_of(terms.BEHAVIORS)
    if (key, behavior) == (Condition.NEW_NETWORK, terms.DENY):
        raise given["behavior"].fault("would refuse everyone, because every network is new at first. Use a policy.")
    if key in terms.KEYS_WITHOUT_LIMIT:
        if "limit" in given:
            raise given["limit"].fault(f"has no meaning for {key}.")
        return ServiceCondition(key, None, behavior)
    if "limit" not in given and key != Condition.NEW_NETWORK:
        raise given["key"].fault(f"{key} needs a limit, such as days=1.")
    return ServiceCondition(key, _seconds(given["limit"], _MINUTE, 365 * _DAY) if "limit" in given else None, behavior)


def _terms(given: dict[str, Value], roles: Collection[str]) -> ServiceTerms:
    chosen: dict[str, Any] = {}
    auth = given["auth"].fields(("levels", "limit-conditions")) if "auth" in given else {}
    if levels := auth.get("levels"):
        asked = _choices(levels, (terms.PASSWORD, *terms.LEVELS))
        chosen["levels"] = tuple(level for level in asked if level != terms.PASSWORD)
    if conditions := auth.get("limit-conditions"):
        chosen["conditions"] = tuple(map(_condition, conditions.items(_MOST_ENTRIES)))
    if lifetime := given.get("token_lifetime"):
        chosen["token_lifetime"] = _seconds(lifetime, 10, _DAY)
    if servers := given.get("authorization"):
        chosen["whitelist"] = tuple(sorted({_SERVERS[name].value for name in _choices(servers, _SERVERS)}))
    if privileges := given.get("internal_authorization"):
        chosen["privileges"] = _choices(privileges, list(Privilege))
    if admitted := given.get("roles"):
        chosen["roles"] = _choices(admitted, roles, _MOST_ROLES)
        if not chosen["roles"]:
            raise admitted.fault("must name at least one role.")
    if refresh := given.get("refresh"):
        chosen["refresh"] = refresh.one_of(list(Refresh))
    if end := given.get("refresh_lifetime"):
        if chosen.get("refresh") != Refresh.ROTATING:
            raise end.fault("has a meaning only with refresh: rotating.")
        chosen["refresh_lifetime"] = _seconds(end, _MINUTE, 365 * _DAY)
    return ServiceTerms(**chosen)
