"""The role editor's pages, and the matrix."""

from functools import partial
from typing import Any

from django import forms
from django.http import HttpResponse
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import (
    EditForm,
    ReasonForm,
    choice_field,
    form_page,
    permission_choices,
    set_choices,
    ticks_field,
)
from accounts.admin.site import staff_page
from accounts.models.rights import REACHES
from accounts.rules.roles import RoleFacts, RoleGraph, can_hold, can_include
from accounts.rules.shipped import ROLES
from accounts.selectors import people, rights
from accounts.services import approvals, role_editor
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core.actor import Reach
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.http.forms import posted
from paysecure.http.request import Request

_LIST = "admin:accounts_role_changelist"


class RoleForm(EditForm):
    name = text_field(_("Name"))
    reach = choice_field(
        _("Applies to"), REACHES, widget=forms.RadioSelect, help_text=_("This cannot be changed later.")
    )
    includes = ticks_field(_("Includes these roles"), help_text=_("With all that they hold, at any depth."))
    excludes = ticks_field(_("Never held together with"))
    permissions = ticks_field(_("Its own permissions"))

    def __init__(self, data: Any, role: RoleFacts | None, roles: RoleGraph) -> None:
        now: dict[str, Any] = {}
        if role is not None:
            now = {part: sorted(getattr(role, part)) for part in ("permissions", "includes", "excludes")}
            now["name"] = role.name
        super().__init__(data, now, editing=now)
        if role is not None:
            del self.fields["reach"]
        reaches = [role.reach] if role else list(Reach)
        others = [each for each in roles.roles.values() if each is not role]
        set_choices(
            self,
            includes={
                each.key: each.name
                for each in others
                if any(can_include(reach, each.reach) for reach in reaches) or each.key in now.get("includes", ())
            },
            excludes={each.key: each.name for each in others},
            permissions=permission_choices(
                lambda name: any(can_hold(reach, name) for reach in reaches) or name in now.get("permissions", ())
            ),
        )


def _can_edit(request: Request) -> bool:
    return offers(request.actor, Permission.MANAGE_ROLES, Resource("role"))


def listing(request: Request) -> HttpResponse:
    roles, holders = people.roles(request.actor).order_by("id"), rights.holder_counts()
    rows = [(role, holders[role.key]) for role in roles]
    return staff_page(request, "admin/roles.html", _("Roles"), rows=rows, can_change=_can_edit(request))


def one(request: Request, key: str) -> HttpResponse:
    role, roles = rights.role(request.actor, key)
    return staff_page(
        request,
        "admin/role.html",
        role.name,
        role=role,
        reach=REACHES[role.reach],
        includes=roles.names(role.includes),
        excludes=roles.names(role.excludes),
        groups=permission_choices(roles.permissions_of(key).__contains__),
        holders=rights.staff_holding(key),
        count=rights.holder_counts()[key],
        can_change=_can_edit(request),
    )


def edit(request: Request, key: str | None = None) -> HttpResponse:
    actor = request.actor
    role, roles = rights.role(actor, key) if key else (None, rights.roles(actor))

    def terms(*, seen: None, reason: str = "", **values: Any) -> approvals.Terms:
        return role_editor.terms_for(key, **values)

    return form_page(
        request,
        _("Edit a role") if role else _("Define a role"),
        RoleForm(posted(request), role, roles),
        lambda reason, **values: role_editor.save_role(actor=actor, terms=terms(**values), reason=reason),
        preview=lambda **values: approvals.preview(actor, role_editor.EDIT, terms(**values)),
        back=reverse("admin:accounts_role_change", args=[key]) if key else reverse(_LIST),
        lead=_("Taking something out takes effect at once. Anything else waits for a second person."),
        button=_("Save"),
        wide=True,
        delete=key and key not in ROLES and reverse("admin:delete_role", args=[key]),
    )


def delete(request: Request, key: str) -> HttpResponse:
    return form_page(
        request,
        _("Delete this role"),
        ReasonForm(posted(request)),
        partial(role_editor.delete_role, actor=request.actor, key=key),
        back=reverse(_LIST),
        about=rights.role(request.actor, key)[0].name,
        lead=_("Only a role that nobody has ever held can be deleted."),
    )


def matrix(request: Request) -> HttpResponse:
    roles, groups = rights.matrix(request.actor)
    return staff_page(request, "admin/matrix.html", _("Roles by permission"), roles=roles, groups=groups)
