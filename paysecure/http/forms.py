import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseRedirect
from django.utils.http import url_has_allowed_host_and_scheme
from django.utils.translation import gettext_lazy as _

from paysecure.core.errors import AccessDenied, NotFound, Refusal
from paysecure.core.text import is_plain

logger = logging.getLogger("paysecure.request")
# An authorization request passes through here.
MAX_NEXT_LENGTH = 3000


class Form(forms.Form):
    """Checks shape. The service that it feeds checks the rest, and its refusals come back as errors here."""

    def __init__(self, data: Any, initial: dict[str, Any] | None = None) -> None:
        super().__init__(data, initial=initial, label_suffix="")
        self.adapt_fields()

    def adapt_fields(self) -> None:
        for field in self.fields.values():
            # A browser would cut a pasted value short without a word. The error says what the limit is.
            field.widget.attrs.pop("maxlength", None)
            field.error_messages["max_length"] = _("Use %(limit_value)d characters or fewer.")
            field.error_messages["invalid_choice"] = _("Choose one of the options shown.")

    def full_clean(self) -> None:
        super().full_clean()
        if self.errors:
            # No service saw it, so the trail will not.
            logger.info("form refused", extra={"facts": {"form": type(self).__name__, "fields": list(self.errors)}})

    @contextmanager
    def showing_refusals(self) -> Iterator[None]:
        try:
            yield
        except (AccessDenied, NotFound):
            raise
        except Refusal as refusal:
            field = refusal.field if refusal.field in self.fields else None
            self.add_error(field, refusal.extra.get("faults", refusal.message))


def posted(request: HttpRequest) -> Any:
    """Data to bind a form to: an empty POST is still a POST."""
    return request.POST if request.method == "POST" else None


def local_path(candidate: str | None) -> str:
    """The candidate if it is a path on this site, else nothing."""
    path = candidate or ""
    usable = path.startswith("/") and len(path) <= MAX_NEXT_LENGTH and is_plain(path)
    return path if usable and url_has_allowed_host_and_scheme(path, None) else ""


def detour(path: str, then: str) -> HttpResponse:
    """Redirect to a page that sends the person on to `then` when they are done."""
    return HttpResponseRedirect(f"{path}?{urlencode({'next': then}, safe='/')}" if then else path)
