"""The forms that change one user's roles and direct grants."""

from collections.abc import Callable
from datetime import date, datetime, time, timedelta
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpResponse
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import (
    ReasonForm,
    branch_limit_field,
    choice_field,
    form_page,
    permission_choices,
    reason_field,
    role_choices,
    set_choices,
    warning_if_needed_to_approve,
)
from accounts.models import DirectGrant, OutsideResource, RoleAssignment, User
from accounts.rules.roles import can_hold
from accounts.selectors import rights, sign_ins
from accounts.services import direct_grants, role_changes
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request

_SIGNS_OUT = _("A second person must approve. Their sessions and tokens then end.")


def _resources() -> list[tuple[str, Any]]:
    in_use = OutsideResource.objects.filter(retired_at=None).order_by("key")
    return [("", _("Any resource")), *((each.key, f"{each.name} ({each.key})") for each in in_use)]


class LimitsForm(Form):
    branch = branch_limit_field()
    last_day = forms.DateField(
        label=_("Last day (optional)"),
        required=False,
        input_formats=["%Y-%m-%d"],
        widget=forms.DateInput({"type": "date"}, format="%Y-%m-%d"),
        error_messages={"invalid": _("Enter a date like 2027-01-31.")},
    )
    reason = reason_field()


class _NewForm(LimitsForm):
    resource = choice_field(
        _("Only for this resource"), _resources, required=False, help_text=_("For other services' permissions.")
    )
    field_order = ("role", "permission", "branch", "resource")


class RoleForm(_NewForm):
    role = choice_field(_("Role"), lambda: [("", ""), *role_choices()])


class GrantForm(_NewForm):
    permission = choice_field(_("Permission"))


def _end_of(last_day: date | None, user: User) -> datetime | None:
    """Midnight at their branch. The service refuses an end that is too far off."""
    if last_day is None:
        return None
    within_reason = min(max(last_day, date(2000, 1, 1)), date(3000, 1, 1))
    return datetime.combine(within_reason + timedelta(days=1), time.min, user.branch.zone)


def _page(
    request: Request, user: User, title: Any, form: Form, service: Callable[..., object], **context: Any
) -> HttpResponse:
    def do(**values: Any) -> object:
        if "last_day" in values:
            values["expires_at"] = _end_of(values.pop("last_day"), user)
        return service(actor=request.actor, **values)

    about = " · ".join([user.name, user.username, *context.pop("about", ())])
    back = reverse("admin:accounts_user_change", args=[user.id])
    return form_page(request, title, form, do, back=back, about=about, **context)


def _user(request: Request, user_id: UUID) -> User:
    return sign_ins.file_on(request.actor, user_id).user


def give_role(request: Request, user_id: UUID) -> HttpResponse:
    user, service = _user(request, user_id), partial(role_changes.request_role, user_id=user_id)
    form = RoleForm(posted(request))
    return _page(request, user, _("Give a role"), form, service, lead=_SIGNS_OUT, button=_("Ask for approval"))


def grant(request: Request, user_id: UUID) -> HttpResponse:
    user, service = _user(request, user_id), partial(direct_grants.request_grant, user_id=user_id)
    form, reach = GrantForm(posted(request)), direct_grants.reach_for(user_id)
    set_choices(form, permission={"": "", **permission_choices(partial(can_hold, reach))})
    return _page(request, user, _("Grant one permission"), form, service, lead=_SIGNS_OUT, button=_("Ask for approval"))


def limit_role(request: Request, user_id: UUID, held_id: int) -> HttpResponse:
    user = _user(request, user_id)
    held = rights.one_of(request.actor, RoleAssignment, user, held_id, to=Permission.ASSIGN_ROLE)
    last_day = held.expires_at and (held.expires_at.astimezone(user.branch.zone) - timedelta(seconds=1)).date()
    return _page(
        request,
        user,
        _("Change a role's limits"),
        LimitsForm(posted(request), {"branch": held.branch_id, "last_day": last_day}),
        partial(role_changes.change_limits, assignment_id=held_id),
        about=[held.role.name],
        lead=_("Narrowing takes effect at once. Widening waits for a second person."),
        button=_("Save"),
    )


def remove_role(request: Request, user_id: UUID, held_id: int) -> HttpResponse:
    user = _user(request, user_id)
    held = rights.one_of(request.actor, RoleAssignment, user, held_id, to=Permission.ASSIGN_ROLE)
    return _page(
        request,
        user,
        _("Take this role away"),
        ReasonForm(posted(request)),
        partial(role_changes.remove_role, assignment_id=held_id),
        about=[held.role.name],
        lead=_("It takes effect at once and signs them out, unless it would lift a policy from what they keep."),
        warning=warning_if_needed_to_approve(user),
        then=reverse("admin:accounts_user_changelist"),
    )


def revoke(request: Request, user_id: UUID, held_id: int) -> HttpResponse:
    user = _user(request, user_id)
    held = rights.one_of(request.actor, DirectGrant, user, held_id, to=Permission.ASSIGN_ROLE)
    return _page(
        request,
        user,
        _("Take this grant away"),
        ReasonForm(posted(request)),
        partial(direct_grants.revoke_grant, grant_id=held_id),
        about=[held.permission],
        lead=_("It takes effect at once, and signs them out."),
    )
