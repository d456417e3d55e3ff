from rest_framework.request import Request
from rest_framework.response import Response

from accounts.gate.api import ApiView
from accounts.selectors import people
from paysecure.core.actor import Reach
from paysecure.core.permissions import Permission


class Me(ApiView):
    permission, scope = Permission.VIEW_OWN_PROFILE, "profile"

    def get(self, request: Request) -> Response:
        user = people.own_profile(self.actor)
        return Response(
            {
                "id": user.id,
                "username": user.username,
                "name": user.name,
                "email": user.email,
                "roles": sorted({held.role for held in self.actor.roles if held.reach == Reach.OWN}),
            }
        )
