"""Who is acting: a snapshot, read anew for each request, of all that the decision needs to know of them."""

import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any

from paysecure.core.bank import Bank
from paysecure.core.calendar import Calendar
from paysecure.core.permissions import Permission


class Channel(StrEnum):
    WEB = "web"
    ADMIN = "admin"
    API = "api"
    COMMAND = "command"
    JOB = "job"


class Capacity(StrEnum):
    """The customer site and the API use no staff power, and staff screens use no other."""

    CUSTOMER = "customer"
    STAFF = "staff"
    EITHER = "either"


class Reach(StrEnum):
    """What a role's permissions apply to. Every reach but OWN is a staff power."""

    OWN = "own"
    BANK = "bank"
    BRANCH = "branch"
    MANAGED = "managed"


class Method(StrEnum):
    PASSWORD = "password"  # noqa: S105 (a name)
    TOTP = "totp"
    PAYMENT_CODE = "payment_code"
    EMAIL_CODE = "email_code"
    HOTP = "hotp"
    PASSKEY = "passkey"
    CARD = "card"
    RECOVERY_CODE = "recovery_code"


# These make a session fresh.
SECOND_FACTORS = frozenset({Method.TOTP, Method.HOTP, Method.PASSKEY, Method.CARD})
# Whatever a flow says, no staff power is used without one of these.
STAFF_FACTORS = SECOND_FACTORS | {Method.RECOVERY_CODE}


@dataclass(frozen=True, slots=True)
class Origin:
    channel: Channel
    ip_address: str | None = None
    user_agent: str = ""
    request_id: str = field(default_factory=lambda: uuid.uuid4().hex)


@dataclass(frozen=True, slots=True)
class Holding:
    """One way in which a role is held: `path` runs from the assigned role down to this one.

    A permission that was granted directly is held with no role.
    """

    role: str
    path: tuple[str, ...]
    reach: Reach
    branch: str | None = None
    # The assignment or grant, as the trail names it.
    right: str = ""
    # The key of the one outside resource to which it is bound.
    resource: str | None = None
    until: datetime | None = None
    is_elevation: bool = False

    def is_live(self, at: datetime) -> bool:
        return self.until is None or at < self.until


@dataclass(frozen=True, slots=True)
class OpenCase:
    id: uuid.UUID
    customer_id: uuid.UUID
    purpose: str
    reason: str
    concealed: bool
    expires_at: datetime


@dataclass(frozen=True, slots=True)
class Proof:
    """What the person has shown in this session, or had shown when this token was issued."""

    methods: frozenset[str] = frozenset()
    proved_at: datetime | None = None
    valid_until: datetime | None = None
    sign_in_id: uuid.UUID | None = None
    network_changed: bool = False
    trusted_device: bool = False
    # Signed in by the Customer flow, with steps of a staff flow still to do.
    staff_steps_left: bool = False
    # When a recovery code was last given. It lets the person replace a lost factor, and is otherwise not fresh.
    recovered_at: datetime | None = None
    # For a token, in place of the sign-in.
    authorization_id: uuid.UUID | None = None
    # When they last went through the whole sign-in.
    signed_in_at: datetime | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Actor:
    bank: Bank
    origin: Origin
    user_id: uuid.UUID | None = None
    username: str = ""
    is_active: bool = False
    branch: str = ""
    department: str = ""
    clearance: int = 0
    capacity: Capacity = Capacity.EITHER
    proof: Proof = Proof()
    roles: tuple[Holding, ...] = ()
    permissions: Mapping[str, tuple[Holding, ...]] = field(default_factory=dict)
    policies: Mapping[str, Any] = field(default_factory=dict)
    calendars: Mapping[str, Calendar] = field(default_factory=dict)
    cases: Mapping[uuid.UUID, OpenCase] = field(default_factory=dict)
    # A command or job has no user. It holds the permissions that its one task needs, and no others.
    server_permissions: frozenset[Permission] = frozenset()
    # Nor has another system, which holds those that its API key's scopes give.
    key_id: uuid.UUID | None = None
    # The client_id of the service through which they act. The trail names it.
    service: str = ""

    @property
    def id(self) -> uuid.UUID:
        """The user's id, for code that runs after the decision has allowed a person."""
        assert self.user_id is not None
        return self.user_id

    @property
    def is_staff(self) -> bool:
        return any(holding.reach != Reach.OWN for holding in self.roles)

    @property
    def is_customer(self) -> bool:
        return any(holding.reach == Reach.OWN for holding in self.roles)

    @property
    def staff_roles(self) -> frozenset[str]:
        return frozenset(holding.role for holding in self.roles if holding.reach != Reach.OWN)

    @property
    def elevations(self) -> list[Holding]:
        return [holding for holding in self.roles if holding.is_elevation and len(holding.path) == 1]

    @property
    def has_done_staff_steps(self) -> bool:
        return bool(self.proof.methods & STAFF_FACTORS) and not self.proof.staff_steps_left

    @property
    def uses_staff_power(self) -> bool:
        return self.is_staff and self.capacity != Capacity.CUSTOMER

    def as_customer(self) -> "Actor":
        return replace(self, capacity=Capacity.CUSTOMER)
