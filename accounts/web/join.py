from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from accounts.services import invitations
from accounts.web.forms import code_field, password_field, qr_code
from paysecure.http.forms import Form, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


class JoinForm(Form):
    password = password_field(_("Choose a password"), "new-password")
    password_again = password_field(_("Type it again"), "new-password")
    code = code_field(_("Code from your authenticator app"), help_text=_("The six digits that the app shows now."))

    def clean(self) -> None:
        typed = [self.cleaned_data.get(name) for name in ("password", "password_again")]
        if all(typed) and typed[0] != typed[1]:
            self.add_error("password_again", _("The two passwords are not the same."))


@admits(Door.PUBLIC, methods=FORM)
def join(request: Request) -> HttpResponse:
    token = request.GET.get("token", "")
    invited, enrolment = invitations.look_at(origin=request.origin, token=token)
    form = JoinForm(posted(request))
    form.fields["password"].help_text = _(
        "At least %(least)d characters, with a capital letter, a small letter, a digit and a symbol."
    ) % {"least": request.actor.bank.limits.password_min_length}
    if form.is_valid():
        with form.showing_refusals():
            data = form.cleaned_data
            invitations.accept(origin=request.origin, token=token, password=data["password"], code=data["code"])
            messages.success(request, _("You are set up. Sign in, using the next code from your app."))
            return redirect("login")
    context = {"form": form, "invited": invited, "enrolment": enrolment, "qr": qr_code(enrolment)}
    return render(request, "accounts/join.html", context)
