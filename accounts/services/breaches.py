"""How often a password has been seen in breaches. Only five characters of its SHA-1 leave the process."""

import json
import logging
import re
import time
import unicodedata
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, cast

from django.conf import settings
from django.views.decorators.debug import sensitive_variables

if TYPE_CHECKING:
    import httpx

# A range is a few thousand lines of about forty bytes.
MAX_RANGE_BYTES = 1_000_000
# The library's timeout is for each read, so a reply that trickles in would never meet it.
MAX_REPLY_SECONDS = 3.0

_LINE = re.compile(r"(?P<suffix>[0-9A-Fa-f]{35})\s*:\s*(?P<count>[0-9][0-9,]{0,19})")

logger = logging.getLogger(__name__)

# httpx logs the address and httpcore the reply's headers, and either can hold the five characters. The library
# would log each outage a second time. Other users of these loggers are still heard.
_is_checking = ContextVar("is_checking", default=False)
for _name in ("httpx", "httpcore.http11", "pwned_passwords_django.api"):
    logging.getLogger(_name).addFilter(lambda record: not _is_checking.get())


class _Outage(Exception):
    """Its text goes to the log, so it quotes nothing that was asked or answered."""


@sensitive_variables()
def times_seen(password: str) -> int | None:
    """None when it could not be checked."""
    token = _is_checking.set(True)
    try:
        return _ask(unicodedata.normalize("NFC", password))
    except Exception as error:  # Even importing the library fails on a wrong proxy or certificate variable.
        cause = error.__cause__ or error
        reason = str(cause) if isinstance(cause, _Outage) else type(cause).__name__
        logger.warning("PAYSECURE_BREACH_SOURCE failed (%s), so a password had only the local checks.", reason)
        return None
    finally:
        _is_checking.reset(token)


def _ask(password: str) -> int:
    from pwned_passwords_django import api  # Importing it builds two TLS contexts, and few requests need it.

    source = settings.PAYSECURE_BREACH_SOURCE
    checker = api.PwnedPasswords(cast("httpx.Client", _RangeClient(source)), api.default_client.async_client)
    # The client knows the source, and needs only the five characters that the library appends to this.
    checker.api_endpoint = ""
    return checker.check_password(password)


class _RangeClient:
    """Stands in for the library's own, which reads a reply of any size and takes an empty one for "never seen"."""

    def __init__(self, source: str | Path) -> None:
        self.source = source

    def get(self, url: str, headers: dict[str, str], timeout: "httpx.Timeout") -> "httpx.Response":
        import httpx

        if isinstance(self.source, Path):
            content = _read(self.source, prefix=url)
        else:
            content = _download(self.source + url, headers, timeout)
        lines = (f"{suffix}:{count}" for suffix, count in _counts(content).items())
        return httpx.Response(200, text="\n".join(lines), request=httpx.Request("GET", url))


def _read(folder: Path, prefix: str) -> bytes:
    for name in (f"{prefix}.txt", prefix, f"{prefix}.TXT", f"{prefix.lower()}.txt", prefix.lower()):
        if (folder / name).is_file():
            with (folder / name).open("rb") as file:
                return file.read(MAX_RANGE_BYTES + 1)
    raise _Outage("a range file is missing")


def _download(url: str, headers: dict[str, str], timeout: "httpx.Timeout") -> bytes:
    import httpx

    content = bytearray()
    with httpx.stream(
        "GET",
        url,
        # Uncompressed, because httpx would inflate a reply before its size could be checked.
        headers=headers | {"Accept-Encoding": "identity"},
        timeout=timeout,
        follow_redirects=False,
        # Plain http is for loopback, and must not leave the machine through a proxy.
        trust_env=url.startswith("https:"),
    ) as response:
        if response.status_code != 200:
            raise _Outage(f"the reply had status {response.status_code}")
        deadline = time.monotonic() + MAX_REPLY_SECONDS
        for chunk in response.iter_raw():
            content += chunk
            if len(content) > MAX_RANGE_BYTES:
                break
            if time.monotonic() > deadline:
                raise _Outage("the reply was too slow")
    return bytes(content)


def _counts(content: bytes) -> dict[str, int]:
    if len(content) > MAX_RANGE_BYTES:
        raise _Outage("a range is too large")
    # A copy made on Windows may be UTF-16. JSON's way to tell the encodings apart suits any text that starts in ASCII.
    text = content.decode(json.detect_encoding(content), errors="replace")
    counts: dict[str, int] = {}
    for number, line in enumerate(map(str.strip, text.splitlines()), start=1):
        if not line:
            continue
        if not (match := _LINE.fullmatch(line)):
            raise _Outage(f"line {number} of a range is not SUFFIX:COUNT")
        suffix = match["suffix"].upper()
        counts[suffix] = max(counts.get(suffix, 0), int(match["count"].replace(",", "")))
    if not counts:
        raise _Outage("a range is empty")
    return counts
