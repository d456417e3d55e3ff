from functools import partial

from django.contrib import admin
from django.http import HttpResponse
from django.urls import URLPattern, reverse
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import branch_limit_field, choice_field, form_page, minutes_field, reason_field, set_choices
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.models import RoleAssignment
from accounts.selectors import elevations
from accounts.services import elevation
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM


class ElevationForm(Form):
    role = choice_field(_("Role"))
    branch = branch_limit_field()
    reason = reason_field()


def listing(request: Request) -> HttpResponse:
    page = elevations.listing(request.actor, cursor=request.GET.get("cursor", ""))
    can_elevate = offers(request.actor, Permission.REQUEST_ELEVATION)
    return staff_page(request, "admin/elevations.html", _("Elevations"), page=page, can_elevate=can_elevate)


def ask(request: Request) -> HttpResponse:
    actor, form = request.actor, ElevationForm(posted(request))
    form.fields["minutes"] = minutes_field(elevation.LEAST_MINUTES, elevation.most_minutes(actor))
    form.order_fields(["role", "minutes"])
    form.adapt_fields()
    set_choices(form, role={"": "", **elevation.roles_on_offer()})
    return form_page(
        request,
        _("Ask for an elevation"),
        form,
        partial(elevation.request_elevation, actor=actor),
        back=reverse("admin:accounts_roleassignment_changelist"),
        lead=_("The time starts when a second person approves, and the role then ends by itself."),
        button=_("Ask for approval"),
    )


def one(request: Request, elevation_id: int) -> HttpResponse:
    actor = request.actor
    found, page = elevations.with_events(actor, elevation_id, cursor=request.GET.get("cursor", ""))
    return staff_page(
        request,
        "admin/elevation.html",
        _("Elevation to %(role)s") % {"role": found.role.name},
        elevation=found,
        page=page,
        reads_trail=offers(actor, Permission.VIEW_TRAIL),
        can_end=found.is_live and found.user_id != actor.user_id and offers(actor, Permission.ASSIGN_ROLE),
    )


@admin.register(RoleAssignment, site=site)
class ElevationAdmin(ReadOnlyAdmin):
    permission = Permission.ENTER_ADMIN
    title = _("Elevations")

    def get_urls(self) -> list[URLPattern]:
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("ask/", ask, "ask_for_elevation", Permission.REQUEST_ELEVATION, methods=FORM),
            self.screen("<int:elevation_id>/change/", one, "{}_change"),
        ]
