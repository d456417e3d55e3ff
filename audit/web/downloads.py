from collections.abc import Iterator

from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header

from accounts.selectors import people
from audit.services import exporting
from audit.services.sealing import PUBLIC_KEY_FILE
from audit.web.differences import as_label
from audit.web.forms import ExportForm
from audit.web.frame import show, whole_trail
from paysecure.core import clock
from paysecure.core.permissions import Permission
from paysecure.http.request import Request
from paysecure.http.routes import Door, admits

exporters = admits(Door.STAFF, Permission.EXPORT_TRAIL)
_JSON_LINES = "application/jsonl"


def _as_file(response: HttpResponseBase, name: str) -> HttpResponseBase:
    response["Content-Disposition"] = content_disposition_header(True, name) or ""
    return response


def _choices(request: Request, form: ExportForm) -> HttpResponse:
    chosen = [
        (name, value) for name, value in getattr(form, "cleaned_data", {}).items() if value and name != "earlier_size"
    ]
    return show(request, "export", "events", form=form, chosen=[(as_label(n), str(v)) for n, v in chosen])


def _stream(request: Request, form: ExportForm, name: str) -> tuple[Iterator[bytes], str]:
    actor, filters, describe = request.actor, form.filters(), people.describe_user
    if name == "events.csv":
        chunks = exporting.as_csv(actor=actor, filters=filters, describe=describe, usernames=people.usernames)
        return chunks, "text/csv; charset=utf-8"
    if name == "events.jsonl":
        return exporting.as_json_lines(actor=actor, filters=filters, describe=describe), _JSON_LINES
    size = form.cleaned_data["earlier_size"]
    return exporting.as_evidence(actor=actor, filters=filters, describe=describe, earlier_size=size), _JSON_LINES


@exporters
def export(request: Request, name: str = "") -> HttpResponseBase:
    """The file of that name, or the page that offers them."""
    form = ExportForm(request.GET)
    if form.is_valid() and name:
        with form.showing_refusals():
            chunks, content_type = _stream(request, form, name)
            dated = name.replace(".", f"-{clock.now():%Y%m%d-%H%M%S}.")
            return _as_file(StreamingHttpResponse(chunks, content_type=content_type), dated)
    return _choices(request, form)


@whole_trail
def checkpoint(request: Request) -> HttpResponseBase:
    head = exporting.checkpoint(actor=request.actor)
    return _as_file(HttpResponse(head.as_text(), content_type="application/json"), f"checkpoint-{head.size}.json")


@whole_trail
def public_key(request: Request) -> HttpResponseBase:
    pem = exporting.public_key(actor=request.actor)
    return _as_file(HttpResponse(pem, content_type="application/x-pem-file"), PUBLIC_KEY_FILE)
