"""What the customer has open, and ending it."""

from datetime import datetime
from typing import TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.selectors import sign_ins
from accounts.services import devices
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Input, Text, done


class SessionReply(TypedDict):
    id: UUID
    browser: str
    network: str
    signed_in_at: datetime | None


class BrowserReply(TypedDict):
    id: UUID
    name: str
    last_seen_at: datetime
    is_trusted: bool


class AppReply(TypedDict):
    """One sign-in to a service."""

    id: UUID
    name: str
    signed_in_at: datetime
    ip_address: str | None
    ends_at: datetime
    is_this_one: bool


class AppConsentReply(TypedDict):
    id: UUID
    name: str
    scopes: list[str]
    given_at: datetime


class AttemptReply(TypedDict):
    at: datetime
    method: str
    succeeded: bool
    occasion: str
    network: str


class DevicesReply(TypedDict):
    sessions: list[SessionReply]
    browsers: list[BrowserReply]
    apps: list[AppReply]
    consents: list[AppConsentReply]
    attempts: list[AttemptReply]


class _Ending(ApiView):
    permission, scope = devices.END, "security"


class Devices(_Ending):
    permission = Permission.VIEW_OWN_SECURITY

    @Operation("getDevices", "Sessions, browsers, apps, consents and the latest attempts", DevicesReply)
    def get(self, request: Request) -> Response:
        found, this_one = sign_ins.what_is_open(self.actor), self.actor.proof.authorization_id
        return Response(
            DevicesReply(
                sessions=[
                    SessionReply(
                        id=each.id, browser=each.browser_name, network=each.network, signed_in_at=each.completed_at
                    )
                    for each in found.sessions
                ],
                browsers=[
                    BrowserReply(id=each.id, name=each.name, last_seen_at=each.last_seen_at, is_trusted=each.is_trusted)
                    for each in found.browsers
                ],
                apps=[
                    AppReply(
                        id=each.id,
                        name=each.service.name,
                        signed_in_at=each.authenticated_at,
                        ip_address=each.ip_address,
                        ends_at=each.ends_at,
                        is_this_one=each.id == this_one,
                    )
                    for each in found.apps
                ],
                consents=[
                    AppConsentReply(
                        id=each.id, name=each.service.name, scopes=each.scope.split(), given_at=each.given_at
                    )
                    for each in found.consents
                ],
                attempts=[
                    AttemptReply(
                        at=each.at,
                        method=each.method,
                        succeeded=each.succeeded,
                        occasion=each.occasion,
                        network=each.network,
                    )
                    for each in found.attempts
                ],
            )
        )


class EndSession(_Ending):
    @Operation("endSession", "End a session, and other apps that were signed in through it")
    def post(self, request: Request, session_id: UUID) -> Response:
        devices.end_session(actor=self.actor, session_id=session_id)
        return done()


class ForgetBrowser(_Ending):
    @Operation("forgetBrowser", "Forget a browser")
    def post(self, request: Request, browser_id: UUID) -> Response:
        devices.forget_browser(actor=self.actor, browser_id=browser_id)
        return done()


class SignOutApp(_Ending):
    @Operation("signOutApp", "Sign an app out")
    def post(self, request: Request, authorization_id: UUID) -> Response:
        devices.sign_out_app(actor=self.actor, authorization_id=authorization_id)
        return done()


class ScopeQuery(Input):
    scope = Text(required=False, max_length=20)


class WithdrawConsent(_Ending):
    @Operation("withdrawConsent", "Withdraw a service's consent, and sign it out everywhere", query=ScopeQuery)
    def post(self, request: Request, consent_id: UUID) -> Response:
        """With `scope`, only that is withdrawn, and only tokens that hold it end."""
        devices.withdraw_consent(actor=self.actor, consent_id=consent_id, **ScopeQuery.read(request.query_params))
        return done()


class EndEverythingElse(_Ending):
    @Operation("signOutElsewhere", "Sign out everywhere but here")
    def post(self, request: Request) -> Response:
        devices.end_everything_else(actor=self.actor)
        return done()
