from django.http import HttpResponse
from django.shortcuts import redirect, render

from accounts.gate import browser
from accounts.services import sessions
from accounts.web.forms import ChallengeForm
from paysecure.core.actor import SECOND_FACTORS, Method
from paysecure.http.forms import local_path, posted
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


@admits(Door.SIGNED_IN, methods=FORM)
def step_up(request: Request) -> HttpResponse:
    prompt = sessions.step_up_prompt(request.actor)
    (method,) = prompt.methods
    form = ChallengeForm(posted(request), method, prompt.positions)
    if form.is_valid():
        with form.showing_refusals():
            sessions.step_up(actor=request.actor, code=form.cleaned_data["code"])
            request.session.cycle_key()
            return redirect(local_path(request.GET.get("next")) or "/")
    context = {
        "form": form,
        "staff_without_app": request.actor.is_staff and method not in SECOND_FACTORS,
        "has_no_factor": method == Method.PASSWORD and not request.actor.proof.network_changed,
    }
    return render(request, "accounts/step_up.html", context)


@admits(Door.SIGNED_IN)
def resume(request: Request) -> HttpResponse:
    """Hands the interrupted form back. The person sends it again, so it passes every check anew."""
    kept = None if request.actor.proof.network_changed else browser.take_kept_form(request)
    return render(request, "accounts/resume.html", {"kept": kept}) if kept else redirect("dashboard")
