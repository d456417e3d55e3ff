"""Ships sealed events to a separate log system as JSON lines, at least once each, in the log's order."""

import hashlib
import logging
import os
import socket
import ssl
import sys
import time
from functools import lru_cache, partial
from pathlib import Path

from django.conf import settings

from audit.rules.records import Record, canonical
from audit.services import following
from audit.services.enforcement import require
from paysecure.core.actor import Actor
from paysecure.core.permissions import Permission
from paysecure.environment import Destination

logger = logging.getLogger(__name__)
_TIMEOUT_SECONDS = 10
# RFC 5424: the facility "log audit", at the level "informational".
_PRIORITY = 13 * 8 + 6


def _append(path: Path, lines: bytes) -> None:
    """Opened anew each time, so that it can be rotated."""
    with open(path, "a+b", opener=partial(os.open, mode=0o600)) as file:
        size = file.seek(0, os.SEEK_END)
        # A crash can leave half a line, which must not spoil the next.
        is_torn = size and os.pread(file.fileno(), 1, size - 1) != b"\n"
        file.write(b"\n" * bool(is_torn) + lines)
        file.flush()
        os.fsync(file.fileno())


def _as_syslog(event: Record) -> bytes:
    heading = f"<{_PRIORITY}>1 {event.get('timestamp', '-')} {socket.gethostname() or '-'} paysecure - audit - "
    return heading.encode() + canonical(event)


def _send_by_stream(to: Destination, lines: bytes) -> None:
    """Syslog has no receipts. A server that closes in good order after our end has read everything."""
    with socket.create_connection((to.place, to.port), _TIMEOUT_SECONDS) as plain:
        if to.kind == "syslog+tls":
            with ssl.create_default_context().wrap_socket(plain, server_hostname=to.place) as secured:
                secured.sendall(lines)
                secured.unwrap().close()
            return
        plain.sendall(lines)
        plain.shutdown(socket.SHUT_WR)
        plain.recv(1)


def _send(to: Destination, events: list[Record]) -> None:
    if to.kind == "socket":
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as local:
            local.settimeout(_TIMEOUT_SECONDS)
            for event in events:
                local.sendto(_as_syslog(event), to.place)
    elif to.kind == "syslog+tls":
        # RFC 5425 puts its length before each message.
        _send_by_stream(to, b"".join(b"%d %b" % (len(message), message) for message in map(_as_syslog, events)))
    elif to.kind == "syslog":
        _send_by_stream(to, b"".join(_as_syslog(event) + b"\n" for event in events))
    elif to.kind == "file":
        _append(Path(to.place), b"".join(canonical(event) + b"\n" for event in events))
    else:
        sys.stdout.write("".join(canonical(event).decode() + "\n" for event in events))
        sys.stdout.flush()


@lru_cache(maxsize=1)
def _warn(why: str, *, in_minute: int) -> None:
    logger.warning("Events were not shipped (%s). They will be tried again.", why)


def forward_due(*, actor: Actor) -> bool:
    """Returns whether more are waiting. Each destination has its own bookmark, so a new one is sent everything."""
    require(actor, Permission.RUN_JOBS)
    if (to := settings.PAYSECURE_AUDIT_LOG) is None:
        return False
    name = "forward-" + hashlib.sha256(f"{to.kind} {to.place} {to.port}".encode()).hexdigest()[:16]
    try:
        return following.follow(name, partial(_send, to), writes=False)
    except OSError as error:
        _warn(error.strerror or type(error).__name__, in_minute=int(time.monotonic() // 60))
        return False
