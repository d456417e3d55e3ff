"""The customer's profile, activity and rights."""

from datetime import date, datetime
from typing import TypedDict
from uuid import UUID

from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.models import User
from accounts.selectors import people
from accounts.selectors.own_access import own_access
from accounts.services import profiles
from accounts.services.tokens import Bearer
from audit.selectors import own
from paysecure.core.actor import Reach
from paysecure.core.permissions import Permission
from paysecure.http.operations import Operation
from paysecure.http.serializers import Body, PageQuery, Text, done, listing


class ProfileBody(Body):
    preferred_name = Text(required=False, allow_blank=True)
    phone = Text(required=False, allow_blank=True)
    address = Text(required=False, allow_blank=True)


class EmailBody(Body):
    email = Text()


class EmailCodeBody(EmailBody):
    code = Text()


class MeReply(TypedDict):
    id: UUID
    username: str
    name: str
    email: str
    roles: list[str]


class ProfileReply(TypedDict):
    """The national ID is masked."""

    name: str
    preferred_name: str
    email: str
    phone: str
    address: str
    date_of_birth: date | None
    national_id: str
    branch: str
    asked_to_leave_at: datetime | None


class ActivityReply(TypedDict):
    at: datetime
    what: str
    summary: str
    succeeded: bool
    by: str
    ip_address: str | None


class StaffAccessReply(TypedDict):
    """Staff are named by their role alone."""

    at: datetime
    role: str
    purpose: str
    what: str


class RightReply(TypedDict):
    name: str
    expires_at: datetime | None


class AbilityReply(TypedDict):
    group: str
    what: str
    held_through: list[str]


class OwnAccessReply(TypedDict):
    roles: list[RightReply]
    grants: list[RightReply]
    abilities: list[AbilityReply]
    policies: list[str]


class Me(ApiView):
    permission, scope = Permission.VIEW_OWN_PROFILE, "profile"

    @Operation("getMe", "Who the token's customer is", MeReply)
    def get(self, request: Request) -> Response:
        user = people.own_profile(self.actor)
        roles = sorted({held.role for held in self.actor.roles if held.reach == Reach.OWN})
        return Response(MeReply(id=user.id, username=user.username, name=user.name, email=user.email, roles=roles))


class Profile(ApiView):
    permission, scope = Permission.VIEW_OWN_PROFILE, "profile"

    @Operation("getProfile", "The details that the bank holds", ProfileReply)
    def get(self, request: Request) -> Response:
        return _profile(people.own_profile(self.actor))


def _profile(user: User) -> Response:
    return Response(
        ProfileReply(
            name=user.name,
            preferred_name=user.preferred_name,
            email=user.email,
            phone=user.phone,
            address=user.address,
            date_of_birth=user.date_of_birth,
            national_id=user.national_id_masked,
            branch=user.branch.name,
            asked_to_leave_at=user.deletion_asked_at,
        )
    )


class ChangeProfile(ApiView):
    permission, scope = Permission.CHANGE_OWN_LABELS, "security"

    @Operation("changeProfile", "Change some of those details", body=ProfileBody)
    def post(self, request: Request) -> Response:
        """What is left out stays. A new phone or address needs a recent second factor."""
        profiles.change_profile(actor=self.actor, **ProfileBody.read(request.data))
        return done()


class ChangeEmail(ApiView):
    permission, scope = Permission.CHANGE_OWN_PROFILE, "security"

    @Operation("startEmailChange", "Mail a code to a new address", body=EmailBody)
    def post(self, request: Request) -> Response:
        profiles.start_email_change(actor=self.actor, **EmailBody.read(request.data))
        return done()


class ConfirmEmail(ApiView):
    permission, scope = Permission.CHANGE_OWN_PROFILE, "security"

    @Operation("finishEmailChange", "Change to that address, with its code", body=EmailCodeBody)
    def post(self, request: Request) -> Response:
        profiles.finish_email_change(actor=self.actor, **EmailCodeBody.read(request.data))
        return done()


class Activity(ApiView):
    permission, scope = Permission.VIEW_OWN_TRAIL, "profile"

    @Operation("listActivity", "The customer's own trail", ActivityReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        """`summary` holds amounts and accounts, so it is empty unless the token also has the scope `accounts`."""
        assert isinstance(request.auth, Bearer)
        withheld = {} if "accounts" in request.auth.scopes else {"summary": ""}
        page = own.activity(self.actor, **PageQuery.read(request.query_params))
        return listing(request, page, lambda line: vars(line) | withheld)


class StaffAccess(ApiView):
    permission, scope = Permission.VIEW_OWN_TRAIL, "profile"

    @Operation("listStaffAccess", "Who looked at the customer's data", StaffAccessReply, listed=True, query=PageQuery)
    def get(self, request: Request) -> Response:
        return listing(request, own.staff_access(self.actor, **PageQuery.read(request.query_params)), vars)


class OwnAccess(ApiView):
    permission, scope = Permission.VIEW_OWN_ACCESS, "profile"

    @Operation("getOwnAccess", "Roles and grants, and what they allow", OwnAccessReply)
    def get(self, request: Request) -> Response:
        access = own_access(self.actor)
        return Response(
            OwnAccessReply(
                roles=[RightReply(name=each.role.name, expires_at=each.expires_at) for each in access.held.assignments],
                grants=[RightReply(name=words, expires_at=each.expires_at) for each, words in access.held.grants],
                abilities=[
                    AbilityReply(group=group, what=words, held_through=ways)
                    for group, rows in access.permissions.items()
                    for words, ways in rows
                ],
                policies=access.policies,
            )
        )
