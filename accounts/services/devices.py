"""Ending one's own sessions, browsers and app tokens, and trusting a browser."""

from uuid import UUID

from oauth2_provider.models import AccessToken

from accounts.models import Authorization, Browser, ServiceConsent, SignIn, User
from accounts.rules.service_terms import Scope
from accounts.services import browsers, revocation, sessions
from audit.models import EventType
from audit.services.enforcement import missing, require
from audit.services.trail import Act, audited, record
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.resource import own_user
from paysecure.db.validation import check_choice

END = Permission.END_OWN_SESSIONS


def _may_end(actor: Actor) -> Act:
    """Giving access up needs no fresh factor, unless the bank's settings ask for one."""
    return require(actor, END, own_user(actor))


def end_session(*, actor: Actor, session_id: UUID) -> None:
    with audited(act := _may_end(actor)):
        User.objects.lock(actor.id)
        own = SignIn.objects.filter(id=session_id, user_id=actor.id)
        if not own.exists():
            raise missing(actor, END, "session", session_id)
        revocation.end_sessions(act, own, "ended_by_owner")


def end_token(*, actor: Actor, token_id: int) -> None:
    with audited(act := _may_end(actor)):
        User.objects.lock(actor.id)
        own = AccessToken.objects.filter(id=token_id, user_id=actor.id)
        if not own.exists():
            raise missing(actor, END, "token", token_id)
        revocation.end_tokens(act, own, "ended_by_owner")


def sign_out_app(*, actor: Actor, authorization_id: UUID) -> None:
    """Unlike a token's id, this one stays the same when the app refreshes."""
    with audited(act := _may_end(actor)):
        User.objects.lock(actor.id)
        own = Authorization.objects.filter(id=authorization_id, user_id=actor.id)
        if not own.exists():
            raise missing(actor, END, "authorization", authorization_id)
        revocation.end_authorizations(act, own, "ended_by_owner")


def withdraw_consent(*, actor: Actor, consent_id: UUID, scope: str = "") -> None:
    """All of it, or one scope. Wherever the service holds what is withdrawn, it is signed out, and must ask again."""
    with audited(act := _may_end(actor)):
        User.objects.lock(actor.id)
        consent = ServiceConsent.objects.filter(id=consent_id, user_id=actor.id).first()
        if consent is None:
            raise missing(actor, END, "service_consent", consent_id)
        service = consent.service
        theirs = Authorization.objects.filter(user_id=actor.id, service=service)
        if scope:
            check_choice(scope, Scope.__members__.values(), field="scope")
            theirs = theirs.filter(scope__regex=f"(^| ){scope}( |$)")
        consent.scope = " ".join(each for each in consent.scope.split() if scope and each != scope)
        if consent.scope:
            consent.save(update_fields=["scope"])
        else:
            consent.delete()
        record(EventType.APP_WITHDRAWN, act, app=service.name, client_id=service.key, scope=scope or "all")
        revocation.end_authorizations(act, theirs, "consent_withdrawn")


def forget_browser(*, actor: Actor, browser_id: UUID) -> None:
    """It is new and untrusted from now on, and its sessions end, except the one that asks."""
    with audited(act := _may_end(actor)):
        User.objects.lock(actor.id)
        browser = Browser.objects.filter(id=browser_id, user_id=actor.id).first()
        if browser is None:
            raise missing(actor, END, "browser", browser_id)
        revocation.end_sessions(act, browser.sign_ins.exclude(id__in=[actor.proof.sign_in_id]), "browser_forgotten")
        browser.delete()
        record(EventType.BROWSER_FORGOTTEN, act, browser=str(browser_id))


def end_everything_else(*, actor: Actor) -> None:
    with audited(act := _may_end(actor)):
        User.objects.lock(actor.id)
        revocation.end_everything(act, actor.id, "ended_by_owner")


def trust_this_browser(*, actor: Actor) -> str:
    """Returns the new token for its cookie."""
    act = require(actor, Permission.MANAGE_OWN_FACTORS, own_user(actor))
    with audited(act):
        sign_in = sessions.lock_current(act)
        browsers.trust(act, sign_in)
    return sign_in.browser_token
