"""The operator's log: one line for each request and each fault. The fields are in docs/monitoring.md."""

import json
import logging
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import Any

from paysecure.core.text import scrub
from paysecure.db import outages

request_id: ContextVar[str] = ContextVar("request_id", default="")
_LONGEST_MESSAGE = 2_000


class JsonFormatter(logging.Formatter):
    """A caller adds fields with `extra={"facts": {...}}`."""

    def fields(self, record: logging.LogRecord) -> dict[str, Any]:
        # Django logs a failed response after the middleware has returned.
        origin = getattr(getattr(record, "request", None), "origin", None)
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")[:-6] + "Z",
            "level": record.levelname.lower(),
            "logger": record.name,
            "process": record.process,
            # Its own words for that are the address.
            "message": "request failed" if origin else scrub(" ".join(record.getMessage().split()), _LONGEST_MESSAGE),
            "request_id": origin.request_id if origin else request_id.get(),
            **getattr(record, "facts", {}),
        }
        if record.exc_info and (cause := outages.cause_of(error := record.exc_info[1])):
            fields |= {"message": outages.WORDS[cause], "code": cause, "error": type(error).__name__}
        elif record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return {name: value for name, value in fields.items() if value not in ("", None)}

    def format(self, record: logging.LogRecord) -> str:
        return json.dumps(self.fields(record), default=str)


class TextFormatter(JsonFormatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = self.fields(record)
        heading = "{} {} {}: {}".format(*(fields.pop(name, "") for name in ("time", "level", "logger", "message")))
        traceback = fields.pop("traceback", "")
        line = " ".join([heading, *(f"{name}={json.dumps(value, default=str)}" for name, value in fields.items())])
        return f"{line}\n{traceback}".rstrip()
