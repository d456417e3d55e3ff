"""Sharing an account with another customer, or for a while with technical support."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import TypedDict
from uuid import UUID

from django.utils.translation import gettext as _
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.models.user import MAX_EMAIL_LENGTH
from banking.models import Consent, Share
from banking.models.share import LEVELS
from banking.selectors import shares
from banking.selectors.accounts import account_for
from banking.services import consents, sharing
from paysecure.core import clock
from paysecure.core.errors import Refusal
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Id, Text, done, short_listing

_LONGEST = timedelta(days=3660)


class ShareReply(TypedDict):
    """Until it is accepted, `holder` is what was typed, whether or not anyone has that name."""

    id: UUID
    account: UUID
    account_name: str
    holder: str
    level: str
    granted_by: str
    granted_at: datetime
    accepted_at: datetime | None
    expires_at: datetime | None


class OwnSharesReply(TypedDict):
    offered: list[ShareReply]
    held: list[ShareReply]
    given: list[ShareReply]


class SupportAccessReply(TypedDict):
    """A request from technical support. It waits for an answer until `account` is set."""

    id: UUID
    reference: str
    minutes: int
    account: UUID | None
    expires_at: datetime


class ShareEndBody(Body):
    expires_at = Text(allow_null=True, max_length=40, help_text="An ISO 8601 time with its zone, or null for no end.")

    def validate_expires_at(self, text: str | None) -> datetime | None:
        try:
            end = datetime.fromisoformat(text) if text else None
            if end is None or (end.tzinfo and end <= clock.now() + _LONGEST):
                return end and end.astimezone(UTC)
        except (ValueError, OverflowError):
            pass
        raise serializers.ValidationError(_("Give a time within ten years, such as 2027-01-31T14:30:00Z, or null."))


class ShareBody(ShareEndBody):
    to = Text(max_length=MAX_EMAIL_LENGTH, help_text="A username or an e-mail address.")
    level = serializers.ChoiceField(list(LEVELS))


class SupportAccessBody(Body):
    account = Id(source="account_id", max_length=40)


def _share(share: Share) -> ShareReply:
    return ShareReply(
        id=share.id,
        account=share.account_id,
        account_name=share.account.name,
        holder=share.user.name if share.accepted_at and share.user else share.offered_to,
        level=share.level,
        granted_by=share.granted_by.name,
        granted_at=share.granted_at,
        accepted_at=share.accepted_at,
        expires_at=share.expires_at,
    )


def _support_access(consent: Consent) -> SupportAccessReply:
    return SupportAccessReply(
        id=consent.id,
        reference=consent.reference,
        minutes=consent.minutes,
        account=consent.account_id,
        expires_at=consent.expires_at,
    )


@contextmanager
def _naming_our_field() -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        refusal.field = "expires_at" if refusal.field == "duration" else refusal.field
        raise


class _Granting(ApiView):
    permission, scope = Permission.MANAGE_SHARES, "sharing"


class _Answering(_Granting):
    permission = Permission.ANSWER_SHARE


class AccountShares(_Granting):
    @Operation("listShares", "An account's shares and invitations", ShareReply, listed=True)
    def get(self, request: Request, account_id: UUID) -> Response:
        return short_listing(map(_share, reversed(shares.shares_of(self.actor, account_id)[2])))

    @Operation("offerShare", "Invite someone to share an account", ShareReply, status=201, body=ShareBody)
    def post(self, request: Request, account_id: UUID) -> Response:
        """It needs a recent second factor. The reply is the same whether or not they bank here."""
        account_for(self.actor, account_id, to=self.permission)
        with _naming_our_field():
            share = sharing.offer_share(actor=self.actor, account_id=account_id, **ShareBody.read(request.data))
        return Response(_share(share), 201)


class ExtendShare(_Granting):
    @Operation("extendShare", "Make a share last longer", ShareReply, body=ShareEndBody)
    def post(self, request: Request, account_id: UUID, share_id: UUID) -> Response:
        """It needs a recent second factor."""
        account_for(self.actor, account_id, to=self.permission)
        with _naming_our_field():
            end = ShareEndBody.read(request.data)
            return Response(
                _share(sharing.extend_share(actor=self.actor, account_id=account_id, share_id=share_id, **end))
            )


class EndShare(_Granting):
    @Operation("endShare", "End a share, and any that were made under it")
    def post(self, request: Request, account_id: UUID, share_id: UUID) -> Response:
        sharing.end_share(actor=self.actor, account_id=account_id, share_id=share_id)
        return done()


class OwnShares(_Answering):
    @Operation("getOwnShares", "Shares offered to, held by and given by the customer", OwnSharesReply)
    def get(self, request: Request) -> Response:
        offered, held, given = (
            list(map(_share, each)) for each in (shares.offers_waiting(self.actor), *shares.own_shares(self.actor))
        )
        return Response(OwnSharesReply(offered=offered, held=held, given=given))


class AcceptShare(_Answering):
    @Operation("acceptShare", "Accept an invitation", ShareReply)
    def post(self, request: Request, share_id: UUID) -> Response:
        return Response(_share(sharing.accept_share(actor=self.actor, share_id=share_id)))


class LeaveShare(_Answering):
    @Operation("leaveShare", "Decline an invitation, or give up a share")
    def post(self, request: Request, share_id: UUID) -> Response:
        sharing.leave_share(actor=self.actor, share_id=share_id)
        return done()


class SupportAccess(_Answering):
    @Operation(
        "listSupportAccess", "Technical support's requests, waiting or in force", SupportAccessReply, listed=True
    )
    def get(self, request: Request) -> Response:
        return short_listing(map(_support_access, reversed(shares.consents_asked_of(self.actor))))


class GiveSupportAccess(_Answering):
    @Operation("giveSupportAccess", "Let technical support read an account", SupportAccessReply, body=SupportAccessBody)
    def post(self, request: Request, consent_id: UUID) -> Response:
        """It needs a recent second factor."""
        chosen = SupportAccessBody.read(request.data)
        return Response(_support_access(consents.give_access(actor=self.actor, consent_id=consent_id, **chosen)))


class EndSupportAccess(_Answering):
    @Operation("endSupportAccess", "Decline or end technical support's access")
    def post(self, request: Request, consent_id: UUID) -> Response:
        consents.end_access(actor=self.actor, consent_id=consent_id)
        return done()
