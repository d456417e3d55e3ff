"""How a person signs in and what they have open, as they see it and as staff do. Never a secret."""

from dataclasses import dataclass, field
from uuid import UUID

from oauth2_provider.models import AccessToken

from accounts.access import actors
from accounts.access.resources import describe
from accounts.models import Attempt, Authorization, Browser, Factor, RecoveryCodes, ServiceConsent, SignIn, User
from accounts.rules.sign_in import time_limit
from accounts.services import challenge, enrolment, sessions, steps
from audit.services.enforcement import missing, require
from paysecure.core import clock
from paysecure.core.actor import Actor, Method
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource, own_user

ATTEMPTS_SHOWN = 20


@dataclass(frozen=True)
class Security:
    factors: list[Factor]
    recovery_codes_left: int
    has_payment_code: bool
    # Whether some sign-in could ask for a factor that they do not have.
    falls_short: bool

    @property
    def has_second_factor(self) -> bool:
        """Recovery codes only stand in for one."""
        return any(not isinstance(factor, RecoveryCodes) for factor in self.factors)


@dataclass(frozen=True)
class Open:
    sessions: list[SignIn]
    browsers: list[Browser]
    tokens: list[AccessToken]
    attempts: list[Attempt]
    this_browser: Browser | None
    apps: list[Authorization] = field(default_factory=list)
    consents: list[ServiceConsent] = field(default_factory=list)


@dataclass(frozen=True)
class File:
    user: User
    resource: Resource
    is_customer: bool


def security_of(user: User, theirs: Actor) -> Security:
    factors = enrolment.factors_of(user)
    return Security(
        factors,
        sum(len(each.digests) for each in factors if isinstance(each, RecoveryCodes)),
        theirs.bank.limits.payment_codes and Method.PAYMENT_CODE in challenge.enrolled(user.id),
        steps.lacking(theirs) is not None,
    )


def own_security(actor: Actor) -> Security:
    require(actor, Permission.VIEW_OWN_SECURITY, own_user(actor))
    return security_of(User.objects.get(id=actor.id), actor)


def _latest_attempts(user_id: UUID) -> list[Attempt]:
    return list(Attempt.objects.filter(user_id=user_id).order_by("-at", "-id")[:ATTEMPTS_SHOWN])


def _is_live(actor: Actor, sign_in: SignIn) -> bool:
    assert sign_in.completed_at is not None
    as_customer = not sessions.is_at_work(actor, sign_in)
    return (
        clock.now()
        < time_limit(sign_in.completed_at, sign_in.last_seen_at, actor.bank.limits, as_customer=as_customer)[0]
    )


def what_is_open(actor: Actor) -> Open:
    require(actor, Permission.VIEW_OWN_SECURITY, own_user(actor))
    now = clock.now()
    recent = SignIn.objects.filter(
        user_id=actor.id, ended_at=None, completed_at__gt=now - actor.bank.limits.session_lifetime
    )
    signed_in = Authorization.objects.live(now).filter(user_id=actor.id, redeemed_at__isnull=False)
    apps = list(signed_in.select_related("service__client", "access_token").order_by("-redeemed_at"))
    return Open(
        [each for each in recent.order_by("-last_seen_at") if _is_live(actor, each)],
        list(Browser.objects.filter(user_id=actor.id).order_by("-last_seen_at")),
        [app.access_token for app in apps if app.access_token and app.access_token.expires > now],
        _latest_attempts(actor.id),
        sessions.browser_of(actor),
        apps,
        list(ServiceConsent.objects.filter(user_id=actor.id).select_related("service__client").order_by("-given_at")),
    )


def file_on(actor: Actor, user_id: UUID, *, personal: bool = False) -> File:
    """A recorded staff read. A customer is read under a case; so are the `personal` details of staff who bank here."""
    user = User.objects.select_related("branch").filter(id=user_id, deleted_at=None).first()
    if user is None:
        raise missing(actor, Permission.VIEW_USER, "user", user_id)
    theirs, resource = actors.person(user, actor.origin), describe(user, actor)
    as_colleague = theirs.is_staff and not personal and Permission.VIEW_USER in actor.permissions
    require(
        actor, Permission.VIEW_CUSTOMER if theirs.is_customer and not as_colleague else Permission.VIEW_USER, resource
    )
    return File(user, resource, theirs.is_customer)


def sign_ins_of(actor: Actor, file: File) -> tuple[Security, list[Attempt]]:
    return security_of(file.user, actors.person(file.user, actor.origin)), _latest_attempts(file.user.id)
