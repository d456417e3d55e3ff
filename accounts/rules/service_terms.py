"""What a service may ask for, and what it asks of the people who sign in to it."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass
from enum import StrEnum
from typing import Any

from accounts.rules.flows import Condition, Step
from accounts.rules.shipped import CUSTOMER


class ResourceServer(StrEnum):
    """Service files number them from 1, in this order."""

    ACCOUNTS = "accounts"
    LOANS = "loans"
    PAYMENTS = "payments"


class Privilege(StrEnum):
    CREATE_CLIENTS = "create_clients"
    INTROSPECT = "introspect"
    MANAGE_SECURITY = "manage_security"


class Refresh(StrEnum):
    NONE = "none"
    ONCE = "once"
    ROTATING = "rotating"


class Scope(StrEnum):
    OPENID = "openid"
    PROFILE = "profile"
    EMAIL = "email"
    ACCOUNTS = "accounts"
    PAYMENTS = "payments"
    LOANS = "loans"
    SHARING = "sharing"
    SECURITY = "security"
    SUPPORT = "support"


# Whoever is given a share can pay, so sharing belongs to the payments server.
SERVER_OF: dict[str, ResourceServer] = {
    Scope.ACCOUNTS: ResourceServer.ACCOUNTS,
    Scope.SUPPORT: ResourceServer.ACCOUNTS,
    Scope.LOANS: ResourceServer.LOANS,
    Scope.PAYMENTS: ResourceServer.PAYMENTS,
    Scope.SHARING: ResourceServer.PAYMENTS,
}
# These can hand lasting access to someone else, or ask staff to, so they are never given by default.
FAR_REACHING = frozenset({Scope.SHARING, Scope.SECURITY, Scope.SUPPORT})

PASSWORD = "password"  # noqa: S105 (a name)
LEVELS = {
    "eotp": Step.EMAIL_CODE,
    "hotp": Step.HOTP,
    "totp": Step.TOTP,
    "cc": Step.CARD,
    "passkey": Step.PASSKEY,
    "hardware": Step.HARDWARE,
    "second_factor": Step.SECOND_FACTOR,
}
METHOD_LEVELS = ("eotp", "hotp", "totp", "cc", "passkey")
ONE_MORE_STEP, DENY = "step", "deny"
BEHAVIORS = (*LEVELS, ONE_MORE_STEP, DENY)
CONDITION_KEYS = (*(condition.value for condition in Condition), *METHOD_LEVELS)
KEYS_WITHOUT_LIMIT = (Condition.NON_WORKING_DAY, Condition.NIGHT)
NIGHT_STARTS, NIGHT_ENDS = 19 * 60, 7 * 60


@dataclass(frozen=True)
class ServiceCondition:
    key: str
    # How many seconds it looks back.
    limit: int | None
    behavior: str

    @property
    def reason(self) -> Condition:
        return Condition.NOT_ASKED_LATELY if self.key in METHOD_LEVELS else Condition(self.key)


@dataclass(frozen=True)
class ServiceTerms:
    """Lengths of time are in seconds."""

    levels: tuple[str, ...] = ()
    conditions: tuple[ServiceCondition, ...] = ()
    # None for the bank's own.
    token_lifetime: int | None = None
    whitelist: tuple[str, ...] = ()
    privileges: tuple[str, ...] = ()
    roles: tuple[str, ...] = (CUSTOMER,)
    refresh: str = Refresh.ONCE
    refresh_lifetime: int = 30 * 86400

    def stored(self) -> dict[str, Any]:
        return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()}

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> "ServiceTerms":
        values: dict[str, Any] = {name: tuple(v) if isinstance(v, list) else v for name, v in stored.items()}
        values["conditions"] = tuple(ServiceCondition(**each) for each in stored["conditions"])
        return cls(**values)

    def may_have(self, scope: str) -> bool:
        if scope == Scope.SECURITY:
            return Privilege.MANAGE_SECURITY in self.privileges
        return scope not in SERVER_OF or SERVER_OF[scope] in self.whitelist

    def narrow(self, scopes: Collection[str]) -> tuple[Scope, ...]:
        return tuple(scope for scope in Scope if scope in scopes and self.may_have(scope))
