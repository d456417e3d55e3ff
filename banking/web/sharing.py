from datetime import datetime, timedelta
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.models.user import MAX_EMAIL_LENGTH
from banking.models.share import LEVELS
from banking.selectors.shares import consents_asked_of, shares_of
from banking.services import sharing
from paysecure.core import clock
from paysecure.core.permissions import Level, Permission
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, FORM, Door, admits

_DAYS = {"1": _("1 day"), "7": _("7 days"), "30": _("30 days"), "365": _("1 year")}
_DURATIONS = {**_DAYS, "open": _("For as long as I have the account")}


class DurationForm(Form):
    duration = forms.ChoiceField(label=_("For how long"))

    def __init__(self, data: Any, own_end: datetime | None) -> None:
        """Nobody shares for longer than they hold, so only those lengths are offered."""
        super().__init__(data)
        self.ends = {"open": own_end}
        for days in _DAYS:
            end = clock.now() + timedelta(days=int(days))
            if own_end is None or end <= own_end:
                self.ends[days] = end
        duration: Any = self.fields["duration"]
        duration.choices = {key: label for key, label in _DURATIONS.items() if key in self.ends}


class ShareForm(DurationForm):
    field_order = ("to", "level")
    to = forms.CharField(
        label=_("Their username or e-mail address"),
        help_text=_("They must bank here, and they must accept."),
        max_length=MAX_EMAIL_LENGTH,
        widget=forms.TextInput({"autocomplete": "off", "autocapitalize": "none", "spellcheck": "false"}),
        error_messages={"required": _("Enter their username or e-mail address.")},
    )
    level = forms.ChoiceField(
        label=_("What they may do"), choices=LEVELS, initial=Level.READ.value, widget=forms.RadioSelect
    )


@admits(Door.CUSTOMER, Permission.MANAGE_SHARES, methods=FORM)
def shares(request: Request, account_id: UUID) -> HttpResponse:
    account, own_grant, live = shares_of(request.actor, account_id)
    form = ShareForm(posted(request), own_grant.expires_at if own_grant else None)
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            expires_at = form.ends[data["duration"]]
            sharing.offer_share(
                actor=request.actor, account_id=account_id, to=data["to"], level=data["level"], expires_at=expires_at
            )
            messages.success(request, _("If they bank here, they have been invited. It starts when they accept."))
            return redirect("shares", account_id)
    given = [each for each in consents_asked_of(request.actor) if each.account_id == account_id]
    return render(request, "banking/shares.html", {"account": account, "shares": live, "consents": given, "form": form})


@admits(Door.CUSTOMER, Permission.MANAGE_SHARES, methods=FORM)
def extend(request: Request, account_id: UUID, share_id: UUID) -> HttpResponse:
    _account, own_grant, _live = shares_of(request.actor, account_id)
    form = DurationForm(posted(request), own_grant.expires_at if own_grant else None)
    if form.is_valid():
        with form.showing_refusals():
            expires_at = form.ends[form.cleaned_data["duration"]]
            sharing.extend_share(actor=request.actor, account_id=account_id, share_id=share_id, expires_at=expires_at)
            messages.success(request, _("The share has been extended."))
            return redirect("shares", account_id)
    context = {"title": _("Extend this share"), "lead": _("The new length counts from now."), "button": _("Extend it")}
    return render(
        request, "accounts/form.html", {"form": form, "back": reverse("shares", args=[account_id]), **context}
    )


@admits(Door.CUSTOMER, Permission.MANAGE_SHARES, methods=ACTION)
def end(request: Request, account_id: UUID, share_id: UUID) -> HttpResponse:
    sharing.end_share(actor=request.actor, account_id=account_id, share_id=share_id)
    messages.success(request, _("The share has ended, along with any that were made under it."))
    return redirect("shares", account_id)


@admits(Door.CUSTOMER, Permission.ANSWER_SHARE, methods=ACTION)
def accept(request: Request, share_id: UUID) -> HttpResponse:
    share = sharing.accept_share(actor=request.actor, share_id=share_id)
    messages.success(request, _("The account is now shared with you."))
    return redirect("account", share.account_id)


@admits(Door.CUSTOMER, Permission.ANSWER_SHARE, methods=ACTION)
def leave(request: Request, share_id: UUID) -> HttpResponse:
    sharing.leave_share(actor=request.actor, share_id=share_id)
    messages.info(request, _("That account is not shared with you any more."))
    return redirect("dashboard")
