from functools import partial
from typing import Any

from django.contrib import admin
from django.db.models import Q, QuerySet
from django.urls import URLPattern, reverse
from django.utils.html import format_html
from django.utils.translation import gettext_lazy as _

from accounts.admin import roles, user_rights, users
from accounts.admin.site import ACCESS, ReadOnlyAdmin, Tab, site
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
        return people.staff(request.actor).annotate(is_actor=Q(id=request.actor.id))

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
            form("<uuid:user_id>/role/", user_rights.give_role, "give_role", Permission.ASSIGN_ROLE),
            form("<uuid:user_id>/grant/", user_rights.grant, "grant_permission", Permission.ASSIGN_ROLE),
            form("<uuid:user_id>/roles/<int:held_id>/", user_rights.limit_role, "limit_role", Permission.ASSIGN_ROLE),
            form(
                "<uuid:user_id>/roles/<int:held_id>/remove/",
                user_rights.remove_role,
                "remove_role",
                Permission.ASSIGN_ROLE,
            ),
            form(
                "<uuid:user_id>/grants/<int:held_id>/remove/",
                user_rights.revoke,
                "revoke_grant",
                Permission.ASSIGN_ROLE,
            ),
            form("sign-out/", users.sign_out_everyone, "sign_out_everyone", manage),
            form("<uuid:user_id>/sign-out/", users.sign_out, "sign_out_user", manage),
            form("<uuid:user_id>/disable/", users.disable, "disable_user", manage),
            form("<uuid:user_id>/enable/", users.enable, "enable_user", Permission.ASSIGN_ROLE),
            form("<uuid:user_id>/reset-password/", users.reset_password, "reset_password", *resetters),
            form("<uuid:user_id>/reset-factors/", users.reset_factors, "reset_factors", *resetters),
        ]

    @admin.display(description=_("username"), ordering="username")
    def linked_username(self, user: User) -> str:
        is_actor = getattr(user, "is_actor", False)
        address = reverse("my_access") if is_actor else reverse("admin:accounts_user_change", args=[user.id])
        return format_html('<a href="{}">{}</a>', address, user.username)

    @admin.display(description=_("roles"))
    def held_roles(self, user: User) -> str:
        return ", ".join(
            each.role.name + (f" ({each.branch_id})" if each.branch_id else "") for each in user.assignments.all()
        )


@admin.register(Role, site=site)
class RoleAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_ROLE
    title, section = _("Roles"), ACCESS

    def get_urls(self) -> list[URLPattern]:
        manage = Permission.MANAGE_ROLES
        return [
            self.screen("", roles.listing, "{}_changelist"),
            self.screen("add/", roles.edit, "add_role", manage, methods=FORM),
            self.screen("<slug:key>/change/", roles.one, "{}_change"),
            self.screen("<slug:key>/edit/", roles.edit, "edit_role", manage, methods=FORM),
            self.screen("<slug:key>/delete/", roles.delete, "delete_role", manage, methods=FORM),
        ]


site.add_page("access/matrix/", roles.matrix, Tab("matrix", _("Matrix"), (Permission.VIEW_ROLE,), ACCESS))
