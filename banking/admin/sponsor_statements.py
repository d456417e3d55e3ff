"""The sponsor's statements: the upload and its preview, the lines in suspense, and the reconciliation."""

from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import AS_TYPED, ReasonForm, choice_field, form_page, set_choices
from accounts.admin.site import OTHER_BANKS, ReadOnlyAdmin, Tab, Work, site, staff_page
from accounts.web.forms import text_field
from audit.services.enforcement import offers
from banking.admin.file_forms import FileForm, page_asked
from banking.models import StatementFile, StatementLine
from banking.selectors import ledger, reconciliation, statement_files, suspense
from banking.selectors.statement_files import FILES
from banking.services import statement_files as uploads
from banking.services import suspense as assigning
from banking.services.corrections import CUSTOMER
from banking.services.statement_files import IMPORT
from paysecure.core.actor import Actor
from paysecure.core.text import MAX_FILE_BYTES
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_LIST, _ONE = "admin:banking_statementfile_changelist", "admin:banking_statementfile_change"
_SUSPENSE, Status = "admin:banking_statementline_changelist", StatementFile.Status


class AssignForm(ReasonForm):
    to = choice_field(_("It belongs to"))
    number = text_field(
        _("Which one"),
        help_text=_("The customer's account number, or the id of the payment or batch. Empty for the bank's own."),
        required=False,
        widget=AS_TYPED,
    )
    field_order = ("to", "number", "reason")


def listing(request: Request) -> HttpResponse:
    page = statement_files.listing(request.actor, cursor=request.GET.get("cursor", ""))
    can_upload = offers(request.actor, IMPORT, FILES)
    return staff_page(
        request, "admin/statement_files.html", _("The sponsor's statements"), page=page, can_upload=can_upload
    )


def upload(request: Request) -> HttpResponse:
    form = FileForm(request, _("camt.053, version 02 to 08, of up to %d MB.") % (MAX_FILE_BYTES // 1_000_000))
    if form.is_valid():
        with form.showing_refusals():
            file = form.cleaned_data["file"]
            stored = uploads.upload(actor=request.actor, file=file.file, file_name=file.name)
            if stored.status != Status.DRAFT:
                messages.info(request, _("This very file has been sent for approval already."))
            return redirect(_ONE, stored.id)
    lead = _("Nothing is posted yet. You check a preview, and then a second person approves it.")
    context = {"form": form, "back": reverse(_LIST), "button": _("Preview"), "lead": lead}
    return staff_page(request, "admin/form.html", _("Upload a statement"), **context)


def one(request: Request, file_id: UUID) -> HttpResponse:
    actor = request.actor
    shown = statement_files.read(actor, file_id, page=page_asked(request))
    file = shown.file
    response = form_page(
        request,
        file.file_name,
        ReasonForm(posted(request), {"reason": _("The sponsor's statement")}),
        partial(uploads.submit, actor=actor, file_id=file_id),
        back=reverse(_LIST),
        template="admin/statement_file.html",
        shown=shown,
        can_send=file.status == Status.DRAFT and file.read_by_id == actor.id and shown.is_news,
    )
    if file.status in (Status.APPROVED, Status.POSTING):
        response["Refresh"] = "2"
    return response


def in_suspense(request: Request) -> HttpResponse:
    tally, page = suspense.queue(request.actor, cursor=request.GET.get("cursor", ""))
    return staff_page(request, "admin/suspense.html", _("Suspense"), tally=tally, page=page)


def one_line(request: Request, line_id: UUID) -> HttpResponse:
    actor, form = request.actor, AssignForm(posted(request))
    row, said, asked = suspense.read(actor, line_id)
    theirs = {CUSTOMER: _("A customer's account"), assigning.PAYMENT: _("A payment or batch that we sent")}
    set_choices(form, to={"": "", **theirs, _("The bank's own"): ledger.correctable()})
    context: dict[str, Any] = {
        "row": row,
        "said": said,
        "asked": asked,
        "can_assign": offers(actor, assigning.ASSIGN, suspense.SUSPENSE),
    }
    propose = partial(assigning.propose, actor=actor, line_id=line_id)
    return form_page(
        request,
        _("A line in suspense"),
        form,
        propose,
        back=reverse(_SUSPENSE),
        template="admin/suspense_line.html",
        **context,
    )


def reconcile(request: Request) -> HttpResponse:
    found = reconciliation.reconcile(request.actor, cursor=request.GET.get("cursor", ""))
    return staff_page(request, "admin/reconciliation.html", _("Reconciliation"), found=found, page=found.postings)


def _work(actor: Actor) -> Work | None:
    if not offers(actor, IMPORT, FILES):
        return None
    if count := suspense.waiting().count:
        return Work(gettext("Lines in suspense: %d.") % count, reverse(_SUSPENSE), gettext("Assign them"), True)
    words = gettext("The sponsor's statements settle payments, and bring money in.")
    return Work(words, reverse("admin:upload_statement"), gettext("Upload a statement"), False)


site.desk_work.append(_work)


@admin.register(StatementFile, site=site)
class StatementAdmin(ReadOnlyAdmin):
    permission = ledger.VIEW
    title, section = _("Statements"), OTHER_BANKS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("add/", upload, "upload_statement", IMPORT, methods=FORM, file_bytes=MAX_FILE_BYTES),
            self.screen("<uuid:file_id>/change/", one, "{}_change", methods=FORM),
        ]


@admin.register(StatementLine, site=site)
class SuspenseAdmin(ReadOnlyAdmin):
    permission = ledger.VIEW
    title, section = _("Suspense"), OTHER_BANKS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", in_suspense, "{}_changelist"),
            self.screen("<uuid:line_id>/change/", one_line, "{}_change", methods=FORM),
        ]


site.add_page("reconciliation/", reconcile, Tab("reconciliation", _("Reconciliation"), (ledger.VIEW,), OTHER_BANKS))
