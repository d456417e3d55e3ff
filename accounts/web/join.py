from functools import partial
from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from accounts.services import invitations
from accounts.web.enrolling import WAYS, enrol_page, method_named
from accounts.web.forms import NewPasswordForm, code_field, password_field, qr_code
from paysecure.core.actor import Method
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


class JoinForm(NewPasswordForm):
    code = code_field(
        _("Code from your authenticator app"), help_text=_("The six digits that the app shows now."), required=False
    )


class FactorsForm(Form):
    password = password_field(_("Your password"), "current-password")
    code = JoinForm.base_fields["code"]


def with_token(route: str, token: str, *arguments: str) -> str:
    return f"{reverse(route, args=arguments)}?{urlencode({'token': token})}"


@admits(Door.PUBLIC, methods=FORM)
def join(request: Request) -> HttpResponse:
    origin, token = request.origin, request.GET.get("token", "")
    progress = invitations.progress(origin=origin, token=token)
    _user, enrolment = invitations.look_at(origin=origin, token=token)
    form = (JoinForm if progress.sets_password else FactorsForm)(posted(request))
    if isinstance(form, JoinForm):
        form.advise(request.actor.bank.limits)
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            invitations.accept(origin=origin, token=token, password=data["password"], code=data["code"])
            words = _("You are set up. Sign in as %(username)s. An app's code works once, so wait for its next.")
            messages.success(request, words % {"username": progress.user.username})
            return redirect("login")
    ways = [method for method in progress.lacking or WAYS if method != Method.EMAIL_CODE]
    context = {
        "form": form,
        "progress": progress,
        "ways": [(with_token("join_factor", token, method), *WAYS[method]) for method in ways],
        "factors_first": not enrolment and (progress.lacking is not None or not progress.factors),
        "enrolment": enrolment,
        "qr": enrolment and qr_code(enrolment),
    }
    return render(request, "accounts/join.html", context)


@admits(Door.PUBLIC, methods=FORM)
def join_factor(request: Request, method: str) -> HttpResponse:
    origin, token, chosen = request.origin, request.GET.get("token", ""), method_named(method)
    if "start" in request.POST:
        invitations.start_factor(origin=origin, token=token, method=chosen)
        return redirect(request.get_full_path())
    return enrol_page(
        request,
        chosen,
        enrolment=invitations.look_at(origin=origin, token=token, method=chosen)[1],
        offer=partial(invitations.offer_factor, origin=origin, token=token),
        finish=partial(invitations.add_factor, origin=origin, token=token),
        back=with_token("join", token),
        asks_password=not invitations.progress(origin=origin, token=token).sets_password,
    )
