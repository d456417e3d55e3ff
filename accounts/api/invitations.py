"""A service invites a customer for the member of staff who is signed in to it."""

from typing import TypedDict
from uuid import UUID

from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.models.user import MAX_EMAIL_LENGTH
from accounts.rules.service_file import MAX_SECRET_LENGTH
from accounts.services import onboarding
from accounts.services.tokens import Bearer
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, Text


class InvitationBody(Body):
    client_id = Text(max_length=64)
    client_secret = Text(max_length=MAX_SECRET_LENGTH)
    email = Text(max_length=MAX_EMAIL_LENGTH)
    name = Text(max_length=100)
    username = Text(required=False, max_length=64, help_text="If left out, the address up to its @.")
    branch = Text(required=False, max_length=12, help_text="A branch's code. If left out, the manager's own.")
    phone = Text(required=False, max_length=32)
    address = Text(required=False, max_length=200)
    date_of_birth = serializers.DateField(required=False)
    national_id = Text(required=False, max_length=40)


class InvitationReply(TypedDict):
    """The link goes only to the customer's mailbox."""

    id: UUID
    username: str
    email: str


class Invitations(ApiView):
    permission, scope = Permission.USE_SERVICES, ""

    @Operation("inviteCustomer", "Invite a customer by e-mail", InvitationReply, status=201, body=InvitationBody)
    def post(self, request: Request) -> Response:
        """For a service that holds `create_clients`, with a manager's token that shows a recent second factor."""
        assert isinstance(request.auth, Bearer)
        user = onboarding.invite_through_service(bearer=request.auth, **InvitationBody.read(request.data))
        return Response(InvitationReply(id=user.id, username=user.username, email=user.email), 201)
