from django.contrib import messages
from django.http import HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext as _

from accounts.services import elevation
from paysecure.http.request import Request
from paysecure.http.routes import ACTION, Door, admits


@admits(Door.SIGNED_IN, methods=ACTION)
def end(request: Request) -> HttpResponse:
    elevation.end_own_elevations(actor=request.actor)
    messages.success(request, _("You are no longer elevated."))
    return redirect("dashboard")
