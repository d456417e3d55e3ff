from functools import partial
from typing import Any

from django.contrib import admin
from django.db.models import QuerySet
from django.urls import URLPattern, reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from accounts.admin import users
from accounts.admin.site import ReadOnlyAdmin, site
from accounts.models import Role, User
from accounts.selectors import people
from paysecure.core.permissions import Permission
from paysecure.http.routes import ACTION, FORM


@admin.register(User, site=site)
class StaffAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_USER
    list_display = ("linked_username", "name", "held_roles", "branch", "department", "clearance", "is_active")
    list_select_related = ("branch",)
    ordering = ("username",)
    title = _("Staff")

    def get_queryset(self, request: Any) -> QuerySet[User]:
        return people.staff(request.actor)

    def get_urls(self) -> list[URLPattern]:
        form, manage = partial(self.screen, methods=FORM), Permission.MANAGE_USERS
        resetters = (Permission.START_RESET, Permission.RESET_FACTORS, Permission.RESET_STAFF)
        return [
            *super().get_urls(),
            self.screen("<uuid:user_id>/change/", users.page, "{}_change", self.permission, Permission.VIEW_CUSTOMER),
            self.screen("<uuid:user_id>/invite/", users.invite_again, "invite_again", manage, methods=ACTION),
            form("<uuid:user_id>/details/", users.change_details, "change_details", manage),
            form("<uuid:user_id>/contact/", users.change_contact, "change_contact", Permission.CHANGE_CONTACT),
            form("<uuid:user_id>/placement/", users.change_placement, "change_placement", Permission.ASSIGN_ROLE),
            form("<uuid:user_id>/disable/", users.disable, "disable_user", manage),
            form("<uuid:user_id>/enable/", users.enable, "enable_user", Permission.ASSIGN_ROLE),
            form("<uuid:user_id>/reset-password/", users.reset_password, "reset_password", *resetters),
            form("<uuid:user_id>/reset-factors/", users.reset_factors, "reset_factors", *resetters),
        ]

    @admin.display(description=_("username"), ordering="username")
    def linked_username(self, user: User) -> str:
        return format_html('<a href="{}">{}</a>', reverse("admin:accounts_user_change", args=[user.id]), user.username)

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
