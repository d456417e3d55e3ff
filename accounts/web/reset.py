from functools import partial

from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _

from accounts.services import captcha, resets
from accounts.web.asking import Asker
from accounts.web.forms import ChallengeForm, NewPasswordForm, captcha_field, username_field
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


class ForgotForm(Form):
    username = username_field()
    captcha = captcha_field()


class ResetForm(ChallengeForm, NewPasswordForm):
    pass


@admits(Door.PUBLIC, methods=FORM)
def forgot(request: Request) -> HttpResponse:
    form = ForgotForm(posted(request))
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            resets.request_reset(origin=request.origin, username=data["username"], solution=data["captcha"])
            messages.success(request, _("If we know that name, a link is on its way. If none comes, contact us."))
            return redirect("login")
    context = {
        "form": form,
        "puzzle": captcha.new_puzzle(resets.RESET, request.actor.bank.limits),
        "title": _("Forgot your password?"),
        "lead": _("We will e-mail you a link. If you have a second factor, you will need that too."),
        "button": _("Send me a link"),
    }
    return render(request, "accounts/form.html", context)


@admits(Door.PUBLIC, methods=FORM)
def reset(request: Request) -> HttpResponse:
    origin, token = request.origin, request.GET.get("token", "")
    user, prompt = resets.look_at(origin=origin, token=token)
    asker = Asker(request, prompt, partial(resets.offer, origin=origin, token=token), form_class=ResetForm)
    if begun := asker.begin():
        return begun
    form = asker.form
    assert isinstance(form, ResetForm)
    form.advise(request.actor.bank.limits)
    if form.is_valid():
        with form.showing_refusals():
            resets.reset_password(origin=origin, token=token, password=form.cleaned_data["password"], **asker.answer)
            messages.success(request, _("Your password has been changed. Sign in with it."))
            return redirect("login")
    return render(request, "accounts/reset.html", {"form": form, "asker": asker, "username": user.username})
