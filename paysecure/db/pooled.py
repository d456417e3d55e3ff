"""How the pool tests a connection before it hands it out. Left to itself, that costs every request a round trip."""

import select
import time
from typing import Any

import psycopg

TRUSTED_SECONDS = 1.0


class Connection(psycopg.Connection[Any]):
    _tested_at = float("-inf")

    def execute(self, query: Any, *args: Any, **kwargs: Any) -> Any:
        """The pool's test is an empty query."""
        if query != "":
            return super().execute(query, *args, **kwargs)
        try:
            self._test()
        except psycopg.OperationalError:
            # The others have most likely died with it, and the pool would wait longer after each that it tried.
            if pool := getattr(self, "_pool", None):
                pool.drain()
            raise
        return self.cursor()

    def _test(self) -> None:
        """The server is asked once a second, or as soon as it has hung up."""
        (news := select.poll()).register(self.fileno(), select.POLLIN)
        if time.monotonic() - self._tested_at >= TRUSTED_SECONDS or news.poll(0):
            super().execute("")
            self._tested_at = time.monotonic()
