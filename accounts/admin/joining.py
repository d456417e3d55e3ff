from functools import partial
from uuid import UUID

from django import forms
from django.contrib import admin, messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import form_page, number_field, reason_field, roles_field
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.models import Registration
from accounts.selectors import people
from accounts.services import onboarding, registration
from accounts.services.users import MAX_CLEARANCE
from accounts.web import register
from accounts.web.forms import email_field, secret_field, text_field
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM

_BY_LINK = _("They get a link by e-mail, and choose their own password and factors. You never see either.")


class _Newcomer(Form):
    username = text_field(_("Username"), widget=forms.TextInput({"autocapitalize": "none", "autocomplete": "off"}))
    email = email_field()


class CustomerForm(register.DetailsForm, _Newcomer):
    national_id = secret_field(_("National ID (optional)"), required=False)


class StaffForm(_Newcomer):
    name = text_field(_("Full name"))
    roles = roles_field(required=True)
    branch = register.branch_field()
    department = text_field(_("Department (optional)"), required=False)
    clearance = number_field(_("Clearance"), 0, MAX_CLEARANCE, initial=0)
    reason = reason_field()


def invite_customer(request: Request) -> HttpResponse:
    return form_page(
        request,
        _("Invite a customer"),
        CustomerForm(posted(request), {"branch": request.actor.branch}),
        partial(onboarding.invite_customer, actor=request.actor),
        back=reverse("admin:index"),
        done=_("The invitation is on its way."),
        lead=_BY_LINK,
        button=_("Send the invitation"),
    )


def invite_staff(request: Request) -> HttpResponse:
    return form_page(
        request,
        _("Add a member of staff"),
        StaffForm(posted(request), {"branch": request.actor.branch}),
        partial(onboarding.invite_staff, actor=request.actor),
        back=reverse("admin:accounts_user_changelist"),
        lead=_BY_LINK,
        button=_("Ask for approval"),
    )


def queues(request: Request) -> HttpResponse:
    page = registration.waiting(request.actor, cursor=request.GET.get("cursor", ""))
    applicants = [(each, registration.details_of(each)) for each in page.rows]
    context = {"page": page, "applicants": applicants, "leaving": people.leaving(request.actor)}
    return staff_page(request, "admin/joining.html", _("Joining and leaving"), **context)


def decide(request: Request, registration_id: UUID, *, accept: bool) -> HttpResponse:
    registration.decide(actor=request.actor, registration_id=registration_id, accept=accept)
    messages.success(
        request, _("Accepted. Their invitation is on its way.") if accept else _("Declined. They have been told.")
    )
    return redirect("admin:accounts_registration_changelist")


@admin.register(Registration, site=site)
class JoiningAdmin(ReadOnlyAdmin):
    permission = Permission.MANAGE_USERS
    title = _("Joining")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", queues, "{}_changelist"),
            self.screen("customer/", invite_customer, "invite_customer", Permission.INVITE_CUSTOMER, methods=FORM),
            self.screen("staff/", invite_staff, "invite_staff", Permission.ASSIGN_ROLE, methods=FORM),
            self.screen(
                "<uuid:registration_id>/accept/", partial(decide, accept=True), "accept_registration", methods=ACTION
            ),
            self.screen(
                "<uuid:registration_id>/decline/", partial(decide, accept=False), "decline_registration", methods=ACTION
            ),
        ]
