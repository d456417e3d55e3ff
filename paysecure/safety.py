"""Settings under which a real bank will not start. Each says how to mend it."""

import ipaddress
from collections.abc import Iterator

from django.conf import settings
from django.db import connection

_DURABLE = ("fsync", "synchronous_commit", "full_page_writes")


def _is_local(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host in ("", "localhost") or host.startswith(("/", "@"))


def of_the_server(bind: str) -> Iterator[str]:
    proxies = settings.PAYSECURE_TRUSTED_PROXIES
    if settings.SECURE_SSL_REDIRECT and not proxies:
        yield (
            "PAYSECURE_TRUSTED_PROXIES is not set, so no request would count as https and every page would redirect. "
            "Set it to your proxy's address."
        )
    for network in proxies:
        if network.prefixlen < 8:
            yield (
                f"PAYSECURE_TRUSTED_PROXIES holds {network}, so anyone could claim any address. List only your proxies."
            )
    if not settings.SECURE_SSL_REDIRECT and not (bind and _is_local(bind)):
        yield (
            f"--bind {bind} would offer sign-in to the network with no TLS. "
            "Set PAYSECURE_URL to your proxy's https address, or bind to 127.0.0.1."
        )


def of_any_process() -> Iterator[str]:
    home = settings.PAYSECURE_HOME
    if home.stat().st_mode & 0o002:
        yield f"Anyone on this machine could replace the keys in {home}. Run: chmod 700 {home}"
    if not (_is_local(settings.EMAIL_HOST) or settings.EMAIL_USE_TLS or settings.EMAIL_USE_SSL):
        yield "EMAIL_URL would send codes and links over the network in clear. Use smtp+tls:// or smtp+ssl://."
    if connection.vendor == "postgresql":
        yield from _of_postgresql()


def _of_postgresql() -> Iterator[str]:
    with connection.cursor() as cursor:
        names = [*_DURABLE, "server_encoding", "transaction_read_only"]
        found = dict(cursor.execute("SELECT name, setting FROM pg_settings WHERE name = ANY(%s)", [names]).fetchall())
    for name in _DURABLE:
        if found[name] == "off":
            yield (
                f"PostgreSQL has {name} off, so a crash could lose a payment that was acknowledged. "
                "Turn it on in postgresql.conf, and wherever the role, the database or PGOPTIONS sets it."
            )
    if found["server_encoding"] != "UTF8":
        yield "The database is not in UTF-8. Back the bank up, and restore it into one made with `createdb -E UTF8`."
    if found["transaction_read_only"] == "on":
        yield "DATABASE_URL names a replica, or a database that is read-only. Name the primary."
    link, options = connection.connection, connection.settings_dict["OPTIONS"]
    if not (_is_local(link.info.host) or link.pgconn.ssl_in_use or options.get("sslmode") == "disable"):
        yield (
            "The link to PostgreSQL has no TLS. Turn that on, and add ?sslmode=verify-full to DATABASE_URL. "
            "If nothing else can reach that network, say so with ?sslmode=disable."
        )
