from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from accounts.admin.site import ReadOnlyAdmin, site
from accounts.models import Role, User
from accounts.selectors import people
from paysecure.core.permissions import Permission


@admin.register(User, site=site)
class StaffAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_USER
    list_display = ("username", "name", "held_roles", "branch", "department", "clearance", "is_active")
    list_select_related = ("branch",)
    ordering = ("username",)
    title = _("Staff")

    def get_queryset(self, request: Any) -> QuerySet[User]:
        return people.staff(request.actor)

    @admin.display(description=_("roles"))
    def held_roles(self, user: User) -> str:
        return ", ".join(
            each.role.name + (f" ({each.branch_id})" if each.branch_id else "") for each in user.assignments.all()
        )


def _names(phrase: Any, roles: QuerySet[Role]) -> str:
    # A phrase, because a narrow screen shows no column headings.
    return phrase % {"roles": ", ".join(role.name for role in roles)} if roles else ""


@admin.register(Role, site=site)
class RoleAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_ROLE
    list_display = ("name", "reach", "included", "excluded", "added")
    ordering = ("id",)
    empty_value_display = ""
    title = _("Roles")

    def get_queryset(self, request: Any) -> QuerySet[Role]:
        return people.roles(request.actor)

    @admin.display(description=_("includes"))
    def included(self, role: Role) -> str:
        return _names(_("Includes %(roles)s"), role.includes.all())

    @admin.display(description=_("excludes"))
    def excluded(self, role: Role) -> str:
        return _names(_("Never with %(roles)s"), role.excludes.all())

    @admin.display(description=_("adds"))
    def added(self, role: Role) -> str:
        return ", ".join(f"{each.content_type.app_label}.{each.codename}" for each in role.permissions.all())
