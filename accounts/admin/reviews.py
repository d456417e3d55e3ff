from functools import partial
from uuid import UUID

from django import forms
from django.contrib import admin
from django.http import HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, reverse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext_lazy as _

from accounts.admin.forms import ReasonForm, choice_field, form_page, warning_if_needed_to_approve
from accounts.admin.site import ReadOnlyAdmin, site, staff_page
from accounts.models import Review, ReviewItem
from accounts.selectors import reviews as stored
from accounts.services import review_evidence, reviews
from audit.services.enforcement import offers
from paysecure.core.permissions import Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM


class StartForm(Form):
    kind = choice_field(_("What to review"), Review.Kind.choices, widget=forms.RadioSelect)


def listing(request: Request) -> HttpResponse:
    page = stored.listing(request.actor, cursor=request.GET.get("cursor", ""))
    can_start = offers(request.actor, Permission.RUN_REVIEWS)
    return staff_page(request, "admin/reviews.html", _("Access reviews"), page=page, can_start=can_start)


def start(request: Request) -> HttpResponse:
    form = StartForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            return redirect(
                "admin:accounts_review_change", reviews.start_review(actor=request.actor, **form.cleaned_data).id
            )
    lead = _("Each also opens by itself. If one of that kind is under way, you are taken to it.")
    back = reverse("admin:accounts_review_changelist")
    return staff_page(request, "admin/form.html", _("Start a review"), form=form, lead=lead, back=back)


def one(request: Request, review_id: UUID) -> HttpResponse:
    review, items = stored.read(request.actor, review_id, page=request.GET.get("page", ""))
    can_export = review.finished_at and offers(request.actor, Permission.EXPORT_REVIEW)
    context = {"review": review, "items": items, "can_export": can_export}
    return staff_page(request, "admin/review.html", review.get_kind_display(), **context)


def _back_to(request: Request, item: ReviewItem) -> str:
    page = request.GET.get("page", "")
    query = f"?page={page[:9]}" if page.isascii() and page.isdigit() else ""
    return f"{reverse('admin:accounts_review_change', args=[item.review_id])}{query}#item-{item.place}"


def keep(request: Request, item_id: UUID) -> HttpResponse:
    item, _act = reviews.item_for(request.actor, item_id)
    reviews.keep(actor=request.actor, item_id=item_id)
    return redirect(_back_to(request, item))


def remove(request: Request, item_id: UUID) -> HttpResponse:
    item, _act = reviews.item_for(request.actor, item_id)
    return form_page(
        request,
        _("Remove this right"),
        ReasonForm(posted(request)),
        partial(reviews.remove, actor=request.actor, item_id=item_id),
        back=_back_to(request, item),
        about=f"{item.subject.username} · {item.what}" if item.subject else item.what,
        warning=warning_if_needed_to_approve(item.subject),
        lead=_("It takes effect at once. Removing someone's sign-in disables them."),
    )


def export(request: Request, review_id: UUID) -> HttpResponse:
    name, content = review_evidence.export(actor=request.actor, review_id=review_id)
    headers = {"Content-Disposition": content_disposition_header(True, name)}
    return HttpResponse(content, content_type="text/csv; charset=utf-8", headers=headers)


@admin.register(Review, site=site)
class ReviewAdmin(ReadOnlyAdmin):
    permission, also_for = Permission.VIEW_REVIEWS, (Permission.REVIEW_REVIEWERS,)
    title = _("Reviews")

    def get_urls(self) -> list[URLPattern]:
        reviewers = (Permission.RUN_REVIEWS, Permission.REVIEW_REVIEWERS)
        return [
            self.screen("", listing, "{}_changelist"),
            self.screen("start/", start, "start_review", Permission.RUN_REVIEWS, methods=FORM),
            self.screen("<uuid:review_id>/change/", one, "{}_change"),
            self.screen("<uuid:review_id>/evidence/", export, "export_review", Permission.EXPORT_REVIEW),
            self.screen("items/<uuid:item_id>/keep/", keep, "keep_right", *reviewers, methods=ACTION),
            self.screen("items/<uuid:item_id>/remove/", remove, "remove_right", *reviewers, methods=FORM),
        ]
