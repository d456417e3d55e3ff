"""The pool tests each connection as it hands it out, which would cost every request a round trip."""

import select
import time
from typing import Any

import psycopg

TRUSTED_SECONDS = 1.0


class Connection(psycopg.Connection[Any]):
    _tested_at = float("-inf")

    def execute(self, query: Any, *args: Any, **kwargs: Any) -> Any:
        """The pool's test is an empty query. It is sent once a second, or as soon as the server has hung up."""
        if query != "":
            return super().execute(query, *args, **kwargs)
        (news := select.poll()).register(self.fileno(), select.POLLIN)
        if time.monotonic() - self._tested_at < TRUSTED_SECONDS and not news.poll(0):
            return self.cursor()
        cursor = super().execute(query)
        self._tested_at = time.monotonic()
        return cursor
