from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm
from accounts.admin.site import ReadOnlyAdmin, Work, site, staff_page
from audit.services.enforcement import allows
from banking.models import Transfer
from banking.selectors import fraud
from banking.services import moderation
from paysecure.core.actor import Actor
from paysecure.core.text import mask_numbers
from paysecure.http.forms import posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM

_QUEUE = "admin:banking_transfer_changelist"
_VERDICTS = {
    "release": (moderation.release_payment, _("It is released, and the money has moved.")),
    "reject": (moderation.reject_payment, _("It is rejected, and the customer has been told.")),
}


class VerdictForm(ReasonForm):
    verdict = forms.ChoiceField(choices=dict.fromkeys(_VERDICTS, ""), widget=forms.HiddenInput)


def queues(request: Request) -> HttpResponse:
    held, flags = fraud.queues(request.actor)
    return staff_page(request, "admin/fraud.html", _("Held payments"), held=held, flags=flags, most=fraud.MOST_LISTED)


def one(request: Request, transfer_id: UUID) -> HttpResponse:
    actor, form = request.actor, VerdictForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            decide, done = _VERDICTS[form.cleaned_data["verdict"]]
            decide(actor=actor, transfer_id=transfer_id, reason=form.cleaned_data["reason"])
            messages.success(request, done)
            return redirect(_QUEUE)
    review = fraud.review(actor, transfer_id)
    transfer = review.transfer
    assert transfer.source.owner_id is not None
    context = {"form": form, "review": review, "transfer": transfer, "case": actor.cases[transfer.source.owner_id]}
    context |= {"reference": mask_numbers(transfer.reference), "payee_name": mask_numbers(transfer.payee_name)}
    return staff_page(request, "admin/held_payment.html", _("A held payment"), **context)


def _work(actor: Actor) -> Work | None:
    if not allows(actor, fraud.LIST):
        return None
    count = len(fraud.held_payments(actor))
    return Work(_("Held payments that wait: %d") % count, reverse(_QUEUE), str(_("Review them")), bool(count))


site.desk_work.append(_work)


@admin.register(Transfer, site=site)
class HeldPaymentAdmin(ReadOnlyAdmin):
    permission = fraud.LIST
    title = _("Fraud")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", queues, "{}_changelist"),
            self.screen("<uuid:transfer_id>/change/", one, "{}_change", methods=FORM),
        ]
