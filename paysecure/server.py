"""Runs the site under gunicorn, in this process."""

import gc
import logging
import socket
from collections.abc import Callable
from typing import Any

from django.core.management import CommandError
from django.db import connection
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger

from paysecure.environment import THREADS_PER_PROCESS
from paysecure.http import metrics
from paysecure.http.handler import Handler


class _OurLog(Logger):  # type: ignore[misc]
    def setup(self, cfg: Any) -> None:
        self.loglevel = logging.WARNING
        self.error_log.setLevel(self.loglevel)
        self.error_log.propagate = True


class _Server(BaseApplication):  # type: ignore[misc]
    def __init__(self, options: dict[str, Any]) -> None:
        self._options = options
        super().__init__()

    def load_config(self) -> None:
        for name, value in self._options.items():
            self.cfg.set(name, value)

    def load(self) -> Any:
        handler = Handler()
        # Or each forked worker's collector would write to, and so copy, the memory that they all share.
        gc.freeze()
        return handler


def listen(host: str, port: int) -> socket.socket:
    """Take the port first, so that a busy one is reported at once and in plain words."""
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError) as error:
        why = getattr(error, "strerror", None) or "that is not an address"
        raise CommandError(f"Cannot listen on {host} port {port}: {why}. Choose another with --port.") from None


def serve(
    listener: socket.socket,
    *,
    workers: int,
    when_ready: Callable[[], None],
    on_exit: Callable[[], None] = lambda: None,
    in_each: Callable[[], None] = lambda: None,
) -> None:
    """`in_each` is called in each process that answers requests, as it starts."""
    # A connection or pool must not be shared with forked workers.
    connection.close()
    if connection.vendor == "postgresql":
        connection.close_pool()  # type: ignore[attr-defined]
    forget_counts = metrics.share_between_processes()

    def leave() -> None:
        forget_counts()
        on_exit()

    _Server(
        {
            "bind": f"fd://{listener.detach()}",
            "workers": workers,
            # Threads, because a browser's idle spare connection would block a synchronous worker.
            "worker_class": "gthread",
            "threads": THREADS_PER_PROCESS,
            "preload_app": True,
            "graceful_timeout": 10,
            "logger_class": _OurLog,
            "control_socket_disable": True,
            # Forwarding headers are judged in one place, paysecure.http.address.
            "forwarded_allow_ips": "",
            "secure_scheme_headers": {},
            "when_ready": lambda arbiter: when_ready(),
            "post_worker_init": lambda worker: in_each(),
            "on_exit": lambda arbiter: leave(),
        }
    ).run()
