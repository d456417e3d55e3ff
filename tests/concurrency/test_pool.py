"""Real connections, from a pool that is set up as the product's is."""

from contextlib import contextmanager

import psycopg
from django.conf import settings
from psycopg_pool import ConnectionPool

from paysecure.db import pooled
from tests.support.installation import SERVER_URL


@contextmanager
def pool_of(size):
    kind = settings.DATABASES["default"]["OPTIONS"]["pool"]["connection_class"]
    options = {"min_size": size, "timeout": 5, "kwargs": {"autocommit": True}, "check": ConnectionPool.check_connection}
    with (
        ConnectionPool(SERVER_URL, connection_class=kind, **options) as pool,
        psycopg.connect(SERVER_URL, autocommit=True) as onlooker,
    ):
        yield pool, onlooker


def backend_of(pool):
    with pool.connection() as connection:
        return connection.execute("SELECT pg_backend_pid()").fetchone()[0]


if SERVER_URL:

    def test_a_connection_is_tested_only_when_it_has_not_been_for_a_while(monkeypatch):
        with pool_of(1) as (pool, onlooker):
            for seconds, last_sent in ((3600, "SELECT pg_backend_pid()"), (0, "")):
                monkeypatch.setattr(pooled, "TRUSTED_SECONDS", seconds)
                pid = backend_of(pool)
                pool.putconn(pool.getconn())
                seen = onlooker.execute("SELECT query FROM pg_stat_activity WHERE pid = %s", [pid])
                assert seen.fetchone() == (last_sent,)

    def test_those_that_the_server_has_ended_are_all_replaced_at_the_first_request(monkeypatch):
        monkeypatch.setattr(pooled, "TRUSTED_SECONDS", 3600)
        with pool_of(7) as (pool, onlooker):
            pool.wait()
            ended = {backend_of(pool) for _each in range(7)}
            for pid in ended:
                assert onlooker.execute("SELECT pg_terminate_backend(%s, 30000)", [pid]).fetchone() == (True,)
            # Trying them one by one, the pool would give up at the fourth.
            assert (len(ended), backend_of(pool) in ended) == (7, False)
