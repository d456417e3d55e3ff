"""Django builds its request before any middleware runs. This mends what it would trip over."""

import re
from io import BytesIO
from typing import Any

from django.core.handlers.wsgi import WSGIHandler
from django.http import HttpResponse

from paysecure.core.text import MAX_BODY_BYTES

_BOUNDARY = re.compile(r";\s*boundary=[^;]*", re.IGNORECASE)


class Handler(WSGIHandler):
    def __call__(self, environ: dict[str, Any], start_response: Any) -> Any:
        # Everything here is UTF-8. Given a charset, Django would decode with any codec named, or raise.
        content_type = environ.get("CONTENT_TYPE", "")
        boundary = _BOUNDARY.search(content_type)
        environ["CONTENT_TYPE"] = content_type.partition(";")[0] + (boundary[0] if boundary else "")

        # Django takes a body with no stated length for an empty one. One byte past the limit gets it refused.
        if "chunked" in environ.get("HTTP_TRANSFER_ENCODING", "").lower():
            try:
                body = environ["wsgi.input"].read(MAX_BODY_BYTES + 1)
                environ["wsgi.input"], environ["CONTENT_LENGTH"] = BytesIO(body), str(len(body))
            except OSError:
                environ["CONTENT_LENGTH"] = "unreadable"
        response = super().__call__(environ, start_response)
        if environ["REQUEST_METHOD"] == "HEAD" and isinstance(response, HttpResponse):
            response.content = b""
        return response
