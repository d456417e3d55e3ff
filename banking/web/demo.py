import ipaddress
from email.message import EmailMessage

from django.conf import settings
from django.http import Http404, HttpResponse
from django.shortcuts import render

from banking.sample import credentials, sponsor
from paysecure import outbox
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits

_MAILS_SHOWN = 12


def _text_of(mail: EmailMessage) -> str:
    part = mail.get_body(("plain",))
    return str(part.get_content()) if part else ""


def _only_in_the_demo(request: Request) -> None:
    address = request.origin.ip_address
    on_loopback = address is not None and ipaddress.ip_address(address).is_loopback
    if not (settings.PAYSECURE_SERVES_DEMO and request.actor.bank.is_demo and on_loopback):
        raise Http404


@admits(Door.PUBLIC)
def statement(request: Request) -> HttpResponse:
    """The fictional sponsor's next one."""
    _only_in_the_demo(request)
    disposition = 'attachment; filename="sponsor-statement.xml"'
    return HttpResponse(sponsor.answer(), "application/xml", headers={"Content-Disposition": disposition})


@admits(Door.PUBLIC)
def guide(request: Request) -> HttpResponse:
    _only_in_the_demo(request)
    mails = [
        {"to": mail["To"], "subject": mail["Subject"], "body": _text_of(mail)} for mail in outbox.newest(_MAILS_SHOWN)
    ]
    return render(request, "banking/demo.html", {"people": credentials.current(), "mails": mails})
