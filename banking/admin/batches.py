"""Payments to other banks: the queue, batches and their files, and giving a payment back."""

from functools import partial
from typing import Any
from uuid import UUID

from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, choice_field, form_page
from accounts.admin.site import OTHER_BANKS, ReadOnlyAdmin, Work, site, staff_page
from audit.services.enforcement import allows, offers
from banking.formats import pain_file
from banking.models import PaymentBatch
from banking.models.outgoing import REASONS
from banking.selectors import ledger, outgoing
from banking.selectors.outgoing import BATCHES, PAYMENTS
from banking.services import batching, giving_back
from banking.services.batching import EXPORT
from paysecure.core.actor import Actor
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_LIST = "admin:banking_paymentbatch_changelist"


class GiveBackForm(ReasonForm):
    code = choice_field(
        _("If it has been sent, what the customer is told"),
        [(codes[0], words) for codes, words in REASONS.items()],
        initial=giving_back.REFUSED,
    )
    field_order = ("code", "reason")


def listing(request: Request) -> HttpResponse:
    queue, page = outgoing.overview(request.actor, cursor=request.GET.get("cursor", ""))
    context = {"queue": queue, "page": page, "can_gather": offers(request.actor, EXPORT, BATCHES)}
    return staff_page(request, "admin/batches.html", _("Batches of payments"), **context)


def gather(request: Request) -> HttpResponse:
    lead = _("It takes up to %s queued payments, oldest first. A second person then approves their count and total.")
    return form_page(
        request,
        _("Gather a batch"),
        ReasonForm(posted(request), {"reason": _("The day's payments")}),
        partial(batching.gather, actor=request.actor),
        back=reverse(_LIST),
        lead=lead % f"{batching.MOST_IN_A_BATCH:,}",
    )


def one(request: Request, batch_id: UUID) -> HttpResponse:
    actor = request.actor
    batch, page = outgoing.read_batch(actor, batch_id, cursor=request.GET.get("cursor", ""))
    context = {
        "batch": batch,
        "page": page,
        "is_out_of_date": batch.state == batch.Status.WAITING and batching.is_out_of_date(batch),
        "versions": pain_file.VERSIONS if offers(actor, EXPORT, BATCHES) else (),
        "is_fresh": allows(actor, EXPORT, outgoing.resource_of(batch)),
        "can_give_back": offers(actor, giving_back.PROPOSE, PAYMENTS),
    }
    return staff_page(request, "admin/batch.html", _("Batch %s") % batch.short_id, **context)


def download(request: Request, batch_id: UUID, version: str) -> HttpResponse:
    content = batching.download(actor=request.actor, batch_id=batch_id, version=version)
    disposition = content_disposition_header(True, f"pain.001.001.{version}-{batch_id.hex}.xml") or ""
    return HttpResponse(content, "application/xml", headers={"Content-Disposition": disposition})


def in_clearing(request: Request) -> HttpResponse:
    page = outgoing.in_clearing(request.actor, cursor=request.GET.get("cursor", ""))
    can_give_back = offers(request.actor, giving_back.PROPOSE, PAYMENTS)
    return staff_page(request, "admin/clearing.html", _("Payments in clearing"), page=page, can_give_back=can_give_back)


def give_back(request: Request, payment_or_batch: UUID) -> HttpResponse:
    lead = _(
        "For a queued payment that must not go, or for what the sponsor has refused and will never book. "
        "A return that is on a statement goes back by itself."
    )
    propose = partial(giving_back.propose, actor=request.actor, payment_or_batch=payment_or_batch)
    context: dict[str, Any] = {"lead": lead, "about": payment_or_batch.hex, "button": _("Ask for approval")}
    return form_page(request, _("Give it back"), GiveBackForm(posted(request)), propose, back=reverse(_LIST), **context)


def _work(actor: Actor) -> Work | None:
    if not offers(actor, EXPORT, BATCHES):
        return None
    queue = outgoing.queue()
    words = gettext("Payments to other banks that wait for a batch: %d.") % queue.free.count
    if queue.undownloaded:
        words += " " + gettext("Approved batches that nobody has downloaded: %d.") % queue.undownloaded
    return Work(words, reverse(_LIST), gettext("Open the batches"), bool(queue.free.count or queue.undownloaded))


site.desk_work.append(_work)


@admin.register(PaymentBatch, site=site)
class BatchAdmin(ReadOnlyAdmin):
    permission = ledger.VIEW
    title, section = _("Batches"), OTHER_BANKS

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("gather/", gather, "gather_batch", EXPORT, methods=FORM),
            self.screen("clearing/", in_clearing, "in_clearing"),
            self.screen("<uuid:batch_id>/change/", one, "{}_change"),
            self.screen(
                "<uuid:batch_id>/pain.001.001.<slug:version>", download, "download_batch", EXPORT, methods=ACTION
            ),
            self.screen(
                "give-back/<uuid:payment_or_batch>/", give_back, "give_back", giving_back.PROPOSE, methods=FORM
            ),
        ]
