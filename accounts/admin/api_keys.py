from functools import partial
from uuid import UUID

from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, form_page, number_field, reason_field, ticks_field
from accounts.admin.site import ACCESS, ReadOnlyAdmin, site, staff_page
from accounts.models import ApiKey
from accounts.selectors import rights
from accounts.services import api_keys
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_page = partial(form_page, back=reverse_lazy("admin:accounts_apikey_changelist"))


class KeyForm(Form):
    name = text_field(_("The system that will use it"))
    scopes = ticks_field(_("Scopes"), api_keys.scopes)
    reason = reason_field()


def listing(request: Request) -> HttpResponse:
    page = rights.api_keys(request.actor, cursor=request.GET.get("cursor", ""))
    can_change = offers(request.actor, Permission.MANAGE_SERVICES, Resource("api_key"))
    return staff_page(request, "admin/api_keys.html", _("API keys"), page=page, can_change=can_change)


def add(request: Request) -> HttpResponse:
    form, most = KeyForm(posted(request)), request.actor.bank.limits.longest_key.days
    form.fields["days"] = number_field(_("Days that it works"), 1, most, initial=min(most, 90))
    form.order_fields(["name", "scopes", "days"])
    lead = _("Once a second person approves, you collect the key from the list. It is shown once.")
    do = partial(api_keys.request_key, actor=request.actor)
    return _page(request, _("Ask for an API key"), form, do, lead=lead, button=_("Ask for approval"))


def collect(request: Request, key_id: UUID) -> HttpResponse:
    key = rights.api_key(request.actor, key_id)
    secret = api_keys.collect_key(actor=request.actor, key_id=key_id)
    return staff_page(request, "admin/api_key_shown.html", key.name, secret=secret)


def revoke(request: Request, key_id: UUID) -> HttpResponse:
    about = rights.api_key(request.actor, key_id).name
    do = partial(api_keys.revoke_key, actor=request.actor, key_id=key_id)
    lead = _("It stops working at once.")
    return _page(request, _("Revoke this key"), ReasonForm(posted(request)), do, about=about, lead=lead)


@admin.register(ApiKey, site=site)
class ApiKeyAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_ROLE
    title, section = _("API keys"), ACCESS

    def get_urls(self) -> list[URLPattern]:
        manage = Permission.MANAGE_SERVICES
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", add, "add_key", manage, methods=FORM),
            self.screen("<uuid:key_id>/collect/", collect, "collect_key", manage, methods=ACTION),
            self.screen("<uuid:key_id>/revoke/", revoke, "revoke_key", manage, methods=FORM),
        ]
