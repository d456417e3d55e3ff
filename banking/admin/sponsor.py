from functools import partial

from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import AS_TYPED, EditForm, form_page
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, site, staff_page
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from banking.models import Sponsor
from banking.models.sponsor import SPONSOR_FIELDS
from banking.selectors.sponsor import SPONSOR, for_settings, sponsor_in_words
from banking.services import sponsor as service
from paysecure.core.permissions import Permission
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM


class SponsorForm(EditForm):
    name = text_field(_("The sponsor bank's name"))
    account_number = text_field(
        _("Our account there"), help_text=_("Its IBAN, or its number as the statements give it."), widget=AS_TYPED
    )
    routing_number = text_field(_("Routing number, in the US"), required=False, widget=AS_TYPED)
    bic = text_field(_("BIC (optional)"), required=False, widget=AS_TYPED)


def show(request: Request) -> HttpResponse:
    sponsor, can_change = for_settings(request.actor), offers(request.actor, Permission.MANAGE_SETTINGS, SPONSOR)
    facts = sponsor and sponsor_in_words(sponsor)
    return staff_page(request, "admin/sponsor.html", _("Sponsor bank"), facts=facts, can_change=can_change)


def change(request: Request) -> HttpResponse:
    sponsor = for_settings(request.actor)
    present = {name: getattr(sponsor, name, "") for name in SPONSOR_FIELDS}
    ask = partial(service.set_sponsor, actor=request.actor)
    return form_page(
        request,
        _("Set the sponsor bank"),
        SponsorForm(posted(request), present, editing=present),
        lambda seen, **values: ask(**values),
        back=reverse("admin:banking_sponsor_changelist"),
        lead=_("Payments are drawn on this account, and customers are told to have money sent to it."),
        button=_("Ask for approval"),
    )


@admin.register(Sponsor, site=site)
class SponsorAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_SETTINGS
    title, section = _("Sponsor"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", show, "{}_changelist"),
            self.screen("change/", change, "change_sponsor", Permission.MANAGE_SETTINGS, methods=FORM),
        ]
