"""Importing members: the upload, the preview with its control total, and how far it has come."""

from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import form_page, reason_field
from accounts.admin.site import SETTINGS, ReadOnlyAdmin, Work, site, staff_page
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from banking.admin.file_forms import TableForm, page_asked
from banking.formats.member_file import OPTIONAL, REQUIRED
from banking.models import MemberImport
from banking.selectors import imports
from banking.services import admitting, importing
from banking.services.importing import IMPORT, IMPORTS
from paysecure import outbox
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.core.text import MAX_FILE_BYTES
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_LIST, _ONE = "admin:banking_memberimport_changelist", "admin:banking_memberimport_change"


class SendForm(Form):
    control_total = text_field(
        _("Control total"), help_text=_("The sum of these members' balances, taken from your earlier books.")
    )
    reason = reason_field()


def listing(request: Request) -> HttpResponse:
    page = imports.listing(request.actor, cursor=request.GET.get("cursor", ""))
    can_upload = offers(request.actor, IMPORT, IMPORTS)
    return staff_page(request, "admin/imports.html", _("Imports"), page=page, can_upload=can_upload)


def upload(request: Request) -> HttpResponse:
    hint = _("Up to %(most)d MB, with the columns %(required)s. It may also have %(optional)s.")
    facts = {"most": MAX_FILE_BYTES // 1_000_000, "required": ", ".join(REQUIRED), "optional": ", ".join(OPTIONAL)}
    form = TableForm(request, hint % facts)
    if form.is_valid():
        with form.showing_refusals():
            found = importing.preview(actor=request.actor, content=form.content, reading=form.reading)
            stored = importing.keep(actor=request.actor, found=found, file_name=form.cleaned_data["file"].name)
            if stored.status != MemberImport.Status.DRAFT:
                messages.info(request, _("These very members have been sent for approval already."))
            return redirect(_ONE, stored.id)
    context = {"form": form, "back": reverse(_LIST), "button": _("Preview")}
    lead = _("Nothing changes yet. You check a preview, and then a second person approves all of it or none.")
    return staff_page(request, "admin/upload.html", _("Import members"), lead=lead, **context)


def one(request: Request, import_id: UUID) -> HttpResponse:
    actor = request.actor
    shown = imports.read(actor, import_id, page=page_asked(request))
    stored = shown.stored
    response = form_page(
        request,
        stored.file_name,
        SendForm(posted(request)),
        lambda control_total, reason: importing.submit(
            actor=actor,
            import_id=import_id,
            control_total_minor=importing.read_total(actor, control_total),
            reason=reason,
        ),
        back=reverse(_LIST),
        template="admin/import.html",
        shown=shown,
        can_send=stored.status == MemberImport.Status.DRAFT and stored.read_by_id == actor.id,
        can_invite=offers(actor, Permission.MANAGE_USERS, IMPORTS),
        has_no_mail=outbox.is_in_use() and not actor.bank.is_demo,
    )
    if stored.status == MemberImport.Status.APPROVED:
        response["Refresh"] = "3"
    return response


def invite_stranded(request: Request, import_id: UUID) -> HttpResponse:
    count = admitting.invite_stranded(actor=request.actor, import_id=import_id)
    messages.success(request, _("New invitations on their way: %d.") % count)
    return redirect(_ONE, import_id)


def _work(actor: Actor) -> Work | None:
    if not imports.is_awaited(actor):
        return None
    words = gettext("Bring your members in from a spreadsheet.")
    return Work(words, reverse("admin:import_members"), gettext("Upload a file"), is_waiting=False)


site.desk_work.append(_work)


@admin.register(MemberImport, site=site)
class ImportAdmin(ReadOnlyAdmin):
    permission, also_for = IMPORT, imports.READERS[1:]
    title, section = _("Imports"), SETTINGS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", upload, "import_members", IMPORT, methods=FORM, file_bytes=MAX_FILE_BYTES),
            self.screen(
                "<uuid:import_id>/invite/", invite_stranded, "invite_stranded", Permission.MANAGE_USERS, methods=ACTION
            ),
            self.screen("<uuid:import_id>/change/", one, "{}_change", methods=FORM),
        ]
