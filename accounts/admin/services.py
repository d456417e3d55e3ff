from functools import partial

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse_lazy
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, form_page, reason_field
from accounts.admin.site import ACCESS, ReadOnlyAdmin, site, staff_page
from accounts.models import Service
from accounts.selectors import setup
from accounts.services import service_registry
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.core.resource import Resource
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_page = partial(form_page, back=reverse_lazy("admin:accounts_service_changelist"))


class ServicesForm(Form):
    definitions = forms.CharField(
        label=_("Services, in YAML"),
        help_text=_("As for the load_services command, with any secret written out. Only its digest is kept."),
        strip=False,
        widget=forms.Textarea({"rows": 16, "spellcheck": "false", "autocomplete": "off", "class": "source"}),
        error_messages={"required": _("Paste at least one service.")},
    )
    reason = reason_field()


def listing(request: Request) -> HttpResponse:
    rows = [(each, service_registry.facts(service_registry.entry_of(each))) for each in setup.services(request.actor)]
    can_change = offers(request.actor, Permission.MANAGE_SERVICES, Resource("service"))
    return staff_page(request, "admin/services.html", _("Apps"), rows=rows, can_change=can_change)


def add(request: Request) -> HttpResponse:
    do = partial(service_registry.request_services, actor=request.actor)
    lead = _("A client_id that is registered already is replaced. The second person sees what would change.")
    form = ServicesForm(posted(request))
    return _page(request, _("Register or change services"), form, do, lead=lead, button=_("Ask for approval"))


def switch(request: Request, client_id: str, *, on: bool) -> HttpResponse:
    service = setup.service(request.actor, client_id)
    do = partial(service_registry.switch, actor=request.actor, client_id=client_id, on=on)
    title = _("Switch this service on") if on else _("Switch this service off")
    lead = _("This needs a second person.") if on else _("Everyone is signed out of it at once.")
    return _page(request, title, ReasonForm(posted(request)), do, about=service.name, lead=lead)


@admin.register(Service, site=site)
class ServiceAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_ROLE
    title, section = _("Apps"), ACCESS

    def get_urls(self) -> list[URLPattern]:
        manage = Permission.MANAGE_SERVICES
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", add, "add_services", manage, methods=FORM),
            self.screen("<str:client_id>/on/", partial(switch, on=True), "switch_service_on", manage, methods=FORM),
            self.screen("<str:client_id>/off/", partial(switch, on=False), "switch_service_off", manage, methods=FORM),
        ]
