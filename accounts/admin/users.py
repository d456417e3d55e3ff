"""One user's page, staff or customer, and what can be done to them."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, form_page, number_field, reason_field, warning_if_needed_to_approve
from accounts.admin.site import staff_page
from accounts.selectors import rights, sign_ins
from accounts.services import onboarding, staff_resets, user_changes
from accounts.services.users import MAX_CLEARANCE
from accounts.web.forms import birth_date_field, email_field, text_field
from accounts.web.register import branch_field
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request


class DetailsForm(Form):
    name = text_field(_("Full name"))
    address = text_field(_("Postal address (optional)"), required=False)
    date_of_birth = birth_date_field()
    reason = reason_field()


class ContactForm(Form):
    email = email_field()
    phone = text_field(_("Phone (optional)"), required=False, widget=forms.TelInput)
    reason = reason_field()


class PlacementForm(Form):
    branch = branch_field()
    department = text_field(_("Department (optional)"), required=False)
    clearance = number_field(_("Clearance"), 0, MAX_CLEARANCE)
    reason = reason_field()


class ResetForm(Form):
    checked_by = forms.ChoiceField(
        label=_("How you checked their identity"),
        choices=staff_resets.IdentityCheck.choices,
        widget=forms.RadioSelect,
        error_messages={"required": _("Say how you checked their identity.")},
    )
    reason = reason_field()


class FactorResetForm(ResetForm):
    password_too = forms.BooleanField(label=_("They have forgotten their password as well"), required=False)
    field_order = ("checked_by", "password_too")


def page(request: Request, user_id: UUID) -> HttpResponse:
    actor = request.actor
    file = sign_ins.file_on(actor, user_id)
    user, (security, attempts) = file.user, sign_ins.sign_ins_of(actor, file)
    joined, reset = user.has_usable_password(), partial(staff_resets.permission_to_reset, actor, user)
    actions = (
        ("reset_password", _("Start a password reset"), reset(factors=False), joined and user.is_active),
        ("reset_factors", _("Reset their factors"), reset(factors=True), joined and user.is_active),
        ("change_details", _("Edit details"), Permission.MANAGE_USERS, True),
        ("change_contact", _("Change e-mail or phone"), Permission.CHANGE_CONTACT, True),
        ("change_placement", _("Change branch or clearance"), Permission.ASSIGN_ROLE, True),
        ("sign_out_user", _("Sign out everywhere"), Permission.MANAGE_USERS, joined and user.is_active),
        ("disable_user", _("Disable"), Permission.MANAGE_USERS, user.is_active),
        ("enable_user", _("Enable again"), Permission.ASSIGN_ROLE, not user.is_active),
        ("delete_user", _("Delete"), Permission.MANAGE_USERS, user.deletion_asked_at or not user.is_active),
    )
    return staff_page(
        request,
        "admin/user.html",
        user.name,
        file=file,
        person=user,
        held=rights.held_by(user),
        can_assign=offers(actor, Permission.ASSIGN_ROLE, file.resource),
        security=security,
        attempts=attempts,
        case=actor.cases.get(user_id),
        can_invite=not joined and user.is_active and offers(actor, Permission.MANAGE_USERS, file.resource),
        actions=[
            (reverse(f"admin:{route}", args=[user_id]), label)
            for route, label, permission, applies in actions
            if applies and offers(actor, permission, file.resource)
        ],
    )


def action(
    title: Any,
    form_class: type[Form],
    service: Callable[..., object],
    lead: Any,
    *,
    personal: bool = False,
    shuts_out: bool = False,
    **more: Any,
) -> Callable[..., HttpResponse]:
    """A form about one user, starting from what they have now."""

    def view(request: Request, user_id: UUID) -> HttpResponse:
        user = sign_ins.file_on(request.actor, user_id, personal=personal).user
        initial = {name: user.serializable_value(name) for name in form_class.base_fields if hasattr(user, name)}
        back = reverse("admin:accounts_user_change", args=[user_id])
        do = partial(service, actor=request.actor, user_id=user_id)
        context = {"back": back, "lead": lead, "about": f"{user.name} · {user.username}", **more}
        context["warning"] = shuts_out and warning_if_needed_to_approve(user)
        return form_page(request, title, form_class(posted(request), initial), do, **context)

    return view


change_details = action(
    _("Edit details"),
    DetailsForm,
    user_changes.change_details,
    _("They are told by e-mail."),
    personal=True,
    button=_("Save"),
)
change_contact = action(
    _("Change e-mail or phone"),
    ContactForm,
    user_changes.change_contact,
    _("A second person must approve. The old address is told, and links and new payment codes then wait."),
    personal=True,
    button=_("Ask for approval"),
)
change_placement = action(
    _("Change branch or clearance"),
    PlacementForm,
    user_changes.change_placement,
    _("Roles and policies read these, so a second person must approve, unless you only lower the clearance."),
    button=_("Save"),
)
disable = action(
    _("Disable this user"),
    ReasonForm,
    user_changes.disable_user,
    _("Their sessions, tokens and links all end at once."),
    shuts_out=True,
)
sign_out = action(
    _("Sign them out everywhere"),
    ReasonForm,
    user_changes.sign_out_user,
    _("Their sessions and apps end, and no browser of theirs stays trusted. They can sign in again."),
)
enable = action(
    _("Enable this user again"), ReasonForm, user_changes.enable_user, _("For staff, a second person must approve.")
)
reset_password = action(
    _("Start a password reset"),
    ResetForm,
    staff_resets.start_password_reset,
    _("A link goes to their e-mail address. It asks for their second factor. Nothing changes until they use it."),
    done=_("The link is on its way."),
)
reset_factors = action(
    _("Reset their factors"),
    FactorResetForm,
    staff_resets.request_factor_reset,
    _("Once a second person approves, all their factors and sessions end, and a link goes to their e-mail address."),
    button=_("Ask for approval"),
)


def invite_again(request: Request, user_id: UUID) -> HttpResponse:
    onboarding.invite_again(actor=request.actor, user_id=user_id)
    messages.success(request, _("A new invitation is on its way. The earlier one no longer works."))
    return redirect("admin:accounts_user_change", user_id)


def sign_out_everyone(request: Request) -> HttpResponse:
    return form_page(
        request,
        _("Sign everyone out"),
        ReasonForm(posted(request)),
        partial(user_changes.sign_out_everyone, actor=request.actor),
        back=reverse("admin:accounts_institution_changelist"),
        lead=_("Every customer, member of staff and app must sign in again. Only this session of yours goes on."),
    )
