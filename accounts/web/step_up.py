from functools import partial

from django.http import HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from accounts.gate import browser
from accounts.services import sessions, staff_steps
from accounts.web.asking import Asker, here
from paysecure.core.permissions import Permission
from paysecure.http.forms import detour, local_path
from paysecure.http.request import Request
from paysecure.http.routes import FORM, Door, admits


def _onward(request: Request) -> HttpResponse:
    return redirect(local_path(request.GET.get("next")) or "/")


@admits(Door.SIGNED_IN, methods=FORM)
def step_up(request: Request) -> HttpResponse:
    actor = request.actor
    prompt = sessions.step_up_prompt(actor, with_recovery=browser.stopped_at(request) == Permission.MANAGE_OWN_FACTORS)
    asker = Asker(
        request, prompt, partial(sessions.offer_step_up, actor=actor), code_sent=sessions.is_code_waiting(actor)
    )
    if begun := asker.begin():
        return begun
    if asker.form.is_valid():
        with asker.form.showing_refusals():
            sessions.step_up(actor=actor, **asker.answer)
            request.session.cycle_key()
            return _onward(request)
    return render(request, "accounts/step_up.html", {"form": asker.form, "asker": asker})


@admits(Door.SIGNED_IN, methods=FORM)
def staff_sign_in(request: Request) -> HttpResponse:
    actor = request.actor
    if actor.proof.network_changed:
        return detour(reverse("step_up"), request.get_full_path())
    if not staff_steps.are_due(actor):
        return _onward(request)
    step = staff_steps.waiting(actor)
    asker = Asker(request, step.prompt, partial(staff_steps.offer, actor=actor), code_sent=step.code_sent)
    if begun := asker.begin():
        return begun
    if asker.form.is_valid():
        with asker.form.showing_refusals():
            staff_steps.answer(actor=actor, **asker.answer)
            request.session.cycle_key()
            return redirect(here(request))
    return render(request, "accounts/login_code.html", {"form": asker.form, "asker": asker, "step": step})


@admits(Door.SIGNED_IN)
def resume(request: Request) -> HttpResponse:
    """Hands the interrupted form back. The person sends it again, so it passes every check anew."""
    kept = None if request.actor.proof.network_changed else browser.take_kept_form(request)
    return render(request, "accounts/resume.html", {"kept": kept}) if kept else redirect("dashboard")
