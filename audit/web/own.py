from django.http import HttpResponse
from django.shortcuts import render

from audit.selectors import own
from paysecure.core.permissions import Permission
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits


@admits(Door.CUSTOMER, Permission.VIEW_OWN_TRAIL)
def activity(request: Request) -> HttpResponse:
    page = own.activity(request.actor, cursor=request.GET.get("cursor", ""))
    return render(request, "audit/activity.html", {"page": page})


@admits(Door.CUSTOMER, Permission.VIEW_OWN_TRAIL)
def staff_access(request: Request) -> HttpResponse:
    page = own.staff_access(request.actor, cursor=request.GET.get("cursor", ""))
    return render(request, "audit/staff_access.html", {"page": page})
