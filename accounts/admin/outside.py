from functools import partial
from typing import Any

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import (
    AS_TYPED,
    EditForm,
    ReasonForm,
    branch_limit_field,
    choice_field,
    form_page,
    reason_field,
)
from accounts.admin.site import ACCESS, ReadOnlyAdmin, site, staff_page
from accounts.models import Approval, OutsideResource
from accounts.models.rights import CLASSIFICATIONS
from accounts.selectors import rights
from accounts.services import outside
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.core.resource import STANDARD, Resource
from paysecure.core.text import scrub
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_page = partial(form_page, back=reverse_lazy("admin:accounts_outsideresource_changelist"))


class PermissionForm(Form):
    name = text_field(
        _("Name"), help_text=_("The service, a dot and the action, like rewards.redeem."), widget=AS_TYPED
    )
    description = text_field(_("What it lets someone do"))
    reason = reason_field()


class ResourceForm(EditForm):
    resource_key = text_field(
        _("Key"), help_text=_("The service, a colon and a name, like reports:board."), widget=AS_TYPED
    )
    name = text_field(_("Name"))
    branch = branch_limit_field(_("Its branch"), _("None"))
    classification = choice_field(_("Classification"), CLASSIFICATIONS, widget=forms.RadioSelect, initial=STANDARD)


def listing(request: Request) -> HttpResponse:
    permissions, resources = rights.outside(request.actor)
    can_change = offers(request.actor, Permission.MANAGE_ROLES, Resource("permission"))
    context = {"permissions": permissions, "resources": resources, "can_change": can_change}
    return staff_page(request, "admin/outside.html", _("Other services"), **context)


def define_permission(request: Request) -> HttpResponse:
    do, lead = (
        partial(outside.define_permission, actor=request.actor),
        _("Nobody holds it until a role or a grant does."),
    )
    return _page(request, _("Define a permission"), PermissionForm(posted(request)), do, lead=lead)


def delete_permission(request: Request, name: str) -> HttpResponse:
    do = partial(outside.delete_permission, actor=request.actor, name=name)
    return _page(request, _("Delete this permission"), ReasonForm(posted(request)), do, about=scrub(name, 100))


def edit_resource(request: Request, key: str | None = None) -> HttpResponse:
    old = rights.outside_resource(request.actor, key) if key else None
    now = {"name": old.name, "branch": old.branch_id, "classification": old.classification} if old else {}
    form = ResourceForm(posted(request), now, editing=now)
    if key:
        del form.fields["resource_key"]

    def save(*, seen: None, resource_key: str = "", **values: Any) -> Approval | None:
        return outside.save_resource(actor=request.actor, key=key or resource_key, new=not key, **values)

    lead = _("A new resource, another branch or a lower classification waits for a second person.")
    title = _("Change a resource") if key else _("Define a resource")
    return _page(request, title, form, save, about=key, lead=lead, button=_("Save"))


def retire_resource(request: Request, key: str) -> HttpResponse:
    about = rights.outside_resource(request.actor, key).name
    do = partial(outside.retire_resource, actor=request.actor, key=key)
    lead = _("Questions about it will be refused, as for one that was never defined.")
    return _page(request, _("Retire this resource"), ReasonForm(posted(request)), do, about=about, lead=lead)


@admin.register(OutsideResource, site=site)
class OutsideAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_ROLE
    title, section = _("Other services"), ACCESS

    def get_urls(self) -> list[URLPattern]:
        form, manage = partial(self.screen, methods=FORM), Permission.MANAGE_ROLES
        return [
            self.screen("", listing, "{}_changelist"),
            form("permissions/add/", define_permission, "define_permission", manage),
            form("permissions/<str:name>/delete/", delete_permission, "delete_permission", manage),
            form("add/", edit_resource, "add_resource", manage),
            form("<str:key>/change/", edit_resource, "change_resource", manage),
            form("<str:key>/retire/", retire_resource, "retire_resource", manage),
        ]
