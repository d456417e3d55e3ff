from functools import partial
from uuid import UUID

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, form_page, reason_field
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, site, staff_page
from accounts.models import CardAuthority
from accounts.selectors import setup
from accounts.services import card_authorities
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_LIST = "admin:accounts_cardauthority_changelist"


class AddressesForm(Form):
    list_urls = text_field(
        _("Addresses of its revocation lists"),
        required=False,
        help_text=_("One on each line, for every certificate. With none, you must paste each new list yourself."),
        widget=forms.Textarea({"rows": 3, "spellcheck": "false"}),
    )
    reason = reason_field()

    def clean_list_urls(self) -> list[str]:
        return str(self.cleaned_data["list_urls"]).split()


class AuthorityForm(AddressesForm):
    name = text_field(_("Name"))
    pem = text_field(
        _("Certificates"),
        help_text=_("The root and any intermediates, in PEM form. Check their fingerprints with the authority."),
        widget=forms.Textarea({"rows": 8, "spellcheck": "false"}),
    )
    field_order = ("name", "pem")


class ListForm(Form):
    pem = text_field(
        _("Revocation list"), help_text=_("In PEM form."), widget=forms.Textarea({"rows": 8, "spellcheck": "false"})
    )


def listing(request: Request) -> HttpResponse:
    rows, can_change = setup.authorities(request.actor), offers(request.actor, Permission.MANAGE_SETTINGS)
    return staff_page(request, "admin/card_authorities.html", _("Card authorities"), rows=rows, can_change=can_change)


def add(request: Request) -> HttpResponse:
    return form_page(
        request,
        _("Trust a card authority"),
        AuthorityForm(posted(request)),
        partial(card_authorities.trust_authority, actor=request.actor),
        back=reverse(_LIST),
        lead=_("People will be able to add any card that it has issued, as their hardware factor."),
        button=_("Ask for approval"),
    )


def add_list(request: Request, authority_id: UUID) -> HttpResponse:
    do = partial(card_authorities.add_revocation_list, actor=request.actor, authority_id=authority_id)
    about = setup.authority(request.actor, authority_id).name
    return form_page(
        request,
        _("Paste a revocation list"),
        ListForm(posted(request)),
        do,
        back=reverse(_LIST),
        about=about,
        button=_("Save"),
    )


def change_addresses(request: Request, authority_id: UUID) -> HttpResponse:
    authority = setup.authority(request.actor, authority_id)
    return form_page(
        request,
        _("Change the addresses"),
        AddressesForm(posted(request), {"list_urls": "\n".join(authority.list_urls)}),
        partial(card_authorities.change_list_urls, actor=request.actor, authority_id=authority_id),
        back=reverse(_LIST),
        about=authority.name,
        button=_("Ask for approval"),
    )


def remove(request: Request, authority_id: UUID) -> HttpResponse:
    return form_page(
        request,
        _("Stop trusting this authority"),
        ReasonForm(posted(request)),
        partial(card_authorities.remove_authority, actor=request.actor, authority_id=authority_id),
        back=reverse(_LIST),
        about=setup.authority(request.actor, authority_id).name,
        lead=_("Its cards stop working at once. Anyone who has no other factor will need a reset."),
    )


@admin.register(CardAuthority, site=site)
class CardAuthorityAdmin(ReadOnlyAdmin):
    permission = Permission.VIEW_SETTINGS
    title, section = _("Cards"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        manage = Permission.MANAGE_SETTINGS
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", add, "add_authority", manage, methods=FORM),
            self.screen("<uuid:authority_id>/list/", add_list, "add_revocation_list", manage, methods=FORM),
            self.screen(
                "<uuid:authority_id>/addresses/", change_addresses, "authority_addresses", manage, methods=FORM
            ),
            self.screen("<uuid:authority_id>/remove/", remove, "remove_authority", manage, methods=FORM),
        ]
