from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern
from django.utils.translation import gettext_lazy as _

from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.models import Approval
from accounts.selectors import approvals as requests
from accounts.services import approvals
from accounts.web.forms import text_field
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM


class DecisionForm(Form):
    comment = text_field(
        _("Comment"),
        help_text=_("Up to 500 characters. Auditors will see it, and so will staff who asked. Customers never do."),
        widget=forms.Textarea({"rows": 2}),
    )
    verdict = forms.ChoiceField(choices=[("approve", ""), ("reject", "")], widget=forms.HiddenInput)


def inbox(request: Request) -> HttpResponse:
    actor = request.actor
    page = requests.settled(actor, cursor=request.GET.get("cursor", ""))
    return staff_page(request, "admin/approvals.html", _("Requests"), waiting=requests.waiting(actor), page=page)


def one(request: Request, approval_id: UUID) -> HttpResponse:
    form = DecisionForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            approving = form.cleaned_data["verdict"] == "approve"
            decide = approvals.approve if approving else approvals.reject
            decided = decide(actor=request.actor, approval_id=approval_id, comment=form.cleaned_data["comment"])
            if approving and (page := requests.Shown(decided, "", may_decide=True).page):
                messages.success(request, approvals.KINDS[decided.kind].afterwards)
                return redirect(page)
            messages.success(request, _("Approved, and done.") if approving else _("Rejected. Nothing was changed."))
            return redirect(request.path)
    shown, lines = requests.read(request.actor, approval_id)
    effects, stale = requests.outlook(request.actor, shown)
    context = {"form": form, "shown": shown, "lines": lines, "effects": effects, "stale": stale}
    context["only_adds"] = not any(line.before for line in lines or ())
    context["as_of_now"] = requests.as_of_now(request.actor, shown)
    context["is_theirs"] = approvals.is_their_request(request.actor, shown.request)
    context["has_no_approver"] = requests.has_no_approver(shown.request)
    return staff_page(request, "admin/approval.html", shown.title, **context)


def withdraw(request: Request, approval_id: UUID) -> HttpResponse:
    approvals.withdraw(actor=request.actor, approval_id=approval_id)
    messages.success(request, _("Your request is withdrawn."))
    return redirect("admin:accounts_approval_change", approval_id)


@admin.register(Approval, site=site)
class ApprovalAdmin(ReadOnlyAdmin):
    permission = Permission.ENTER_ADMIN
    title = _("Requests")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", inbox, "{}_changelist"),
            self.screen("<uuid:approval_id>/change/", one, "{}_change", methods=FORM),
            self.screen("<uuid:approval_id>/withdraw/", withdraw, "withdraw_request", methods=ACTION),
        ]
