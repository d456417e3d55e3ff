"""Reads the environment variables into settings, or says which one is wrong."""

import base64
import ipaddress
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from paysecure.core.card_protocol import BRIDGE_PORT
from paysecure.home import SQLITE_FILE

LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "[::1]")
PUBLIC_BREACH_SOURCE = "https://api.pwnedpasswords.com/range/"
THREADS_PER_PROCESS = 4
REPLICA = "replica"


def home() -> Path:
    return Path(os.environ.get("PAYSECURE_HOME") or ".paysecure").expanduser().absolute()


def _is_plain_loopback(url: SplitResult) -> bool:
    return url.scheme == "http" and url.hostname in [host.strip("[]") for host in LOOPBACK_HOSTS]


def public_url() -> tuple[str, str]:
    """The bank's origin, spelled as a browser spells it, and its host."""
    value = os.environ.get("PAYSECURE_URL") or "http://localhost:8000"
    unusable = ImproperlyConfigured("PAYSECURE_URL must look like https://bank.example, with no path.")
    try:
        url = urlsplit(value)
        port = url.port
    except ValueError:
        raise unusable from None
    if url.scheme not in ("http", "https") or not url.hostname or url.path.strip("/") or url.query:
        raise unusable
    host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname
    if url.scheme == "http" and not _is_plain_loopback(url):
        raise ImproperlyConfigured("PAYSECURE_URL must start with https:// unless it names localhost.")
    default_port = 443 if url.scheme == "https" else 80
    return f"{url.scheme}://{host}" + ("" if port in (None, default_port) else f":{port}"), host


def _listed(name: str) -> list[str]:
    return os.environ.get(name, "").replace(",", " ").split()


def trusted_proxies() -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    try:
        return [ipaddress.ip_network(entry) for entry in _listed("PAYSECURE_TRUSTED_PROXIES")]
    except ValueError as error:
        raise ImproperlyConfigured(
            f"PAYSECURE_TRUSTED_PROXIES takes addresses or networks, separated by commas: {error}."
        ) from None


def breach_source() -> str | Path:
    """The address to which five characters of a password's SHA-1 are appended, or a folder of range files."""
    value = os.environ.get("PAYSECURE_BREACH_SOURCE") or PUBLIC_BREACH_SOURCE
    unusable = ImproperlyConfigured(
        "PAYSECURE_BREACH_SOURCE must look like https://mirror.example/range/, or name a folder of range files."
    )
    try:
        if "://" not in value:
            folder = Path(value).expanduser().absolute()
            if not folder.is_dir():
                raise unusable
            return folder
        url = urlsplit(value)
        port = url.port
    except (OSError, RuntimeError, ValueError):
        raise unusable from None
    if url.scheme not in ("http", "https") or not url.hostname or port == 0 or "#" in value or " " in value:
        raise unusable
    if url.scheme == "http" and not _is_plain_loopback(url):
        raise ImproperlyConfigured("PAYSECURE_BREACH_SOURCE must start with https:// unless it names localhost.")
    # Without the slash, the five characters would run into the host, the port or the last part of the path.
    return url.geturl() + ("" if url.query or url.path.endswith("/") else "/")


def card_bridge() -> str:
    """Where a browser finds the bridge: on its own computer, never on the server."""
    port = os.environ.get("PAYSECURE_CARD_BRIDGE_PORT") or str(BRIDGE_PORT)
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 1 <= int(port) <= 65535):
        raise ImproperlyConfigured("PAYSECURE_CARD_BRIDGE_PORT must be a number from 1 to 65535.")
    return f"http://127.0.0.1:{int(port)}"


@dataclass(frozen=True)
class Destination:
    kind: str
    # A path or a host.
    place: str = ""
    port: int = 0


def audit_log() -> Destination | None:
    value = os.environ.get("PAYSECURE_AUDIT_LOG")
    unusable = ImproperlyConfigured(
        "PAYSECURE_AUDIT_LOG must be stdout, a file's full path, syslog://host:514, syslog+tls://host:6514 "
        "or syslog:///dev/log. UDP is not offered, because it loses events without a word."
    )
    if not value or value == "stdout":
        return Destination("stdout") if value else None
    if value.startswith("/"):
        return Destination("file", value)
    try:
        url = urlsplit(value)
        port, host = url.port, (url.hostname or "").encode("idna").decode()
    except ValueError:
        raise unusable from None
    usual_port = {"syslog": 514, "syslog+tls": 6514}.get(url.scheme)
    if url.scheme == "syslog" and not url.netloc and url.path.startswith("/"):
        return Destination("socket", url.path)
    if not usual_port or not host or port == 0 or url.path.strip("/"):
        raise unusable
    return Destination(url.scheme, host, port or usual_port)


@dataclass(frozen=True, repr=False)
class Webhook:
    url: str
    secret: bytes
    # While the secret is being replaced, each alert is signed with these too.
    other_secrets: tuple[bytes, ...] = ()


def alert_webhook() -> Webhook | None:
    if not (value := os.environ.get("PAYSECURE_ALERT_WEBHOOK")):
        return None
    try:
        url = urlsplit(value)
        is_safe = url.port != 0 and url.hostname and (url.scheme == "https" or _is_plain_loopback(url))
    except ValueError:
        is_safe = False
    if not is_safe:
        raise ImproperlyConfigured("PAYSECURE_ALERT_WEBHOOK must start with https://, or with http:// for localhost.")
    try:
        given = _listed("PAYSECURE_ALERT_WEBHOOK_SECRET")
        secrets = [base64.b64decode(each.removeprefix("whsec_"), validate=True) for each in given]
    except ValueError:
        secrets = []
    if not secrets or not all(24 <= len(secret) <= 64 for secret in secrets):
        raise ImproperlyConfigured(
            "PAYSECURE_ALERT_WEBHOOK_SECRET must be 24 to 64 bytes in base64. `openssl rand -base64 32` makes one."
        )
    return Webhook(value, secrets[0], tuple(secrets[1:]))


def metrics_tokens() -> list[str]:
    tokens = _listed("PAYSECURE_METRICS_TOKEN")
    if not all(32 <= len(token) <= 200 and token.isascii() for token in tokens):
        raise ImproperlyConfigured(
            "PAYSECURE_METRICS_TOKEN must be 32 to 200 ASCII characters. `openssl rand -hex 32` makes one."
        )
    return tokens


def _one_of(name: str, usual: str, other: str) -> str:
    if (value := (os.environ.get(name) or usual).lower()) not in (usual, other):
        raise ImproperlyConfigured(f"{name} must be {usual} or {other}.")
    return value


def log() -> tuple[str, str]:
    """Its format and its level."""
    return _one_of("PAYSECURE_LOG_FORMAT", "json", "text"), _one_of("PAYSECURE_LOG_LEVEL", "info", "warning").upper()


def database(home: Path) -> dict[str, Any]:
    url = os.environ.get("DATABASE_URL")
    if not url:
        return {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": home / SQLITE_FILE,
            "CONN_MAX_AGE": None,
            "OPTIONS": {
                # SQLite has no row locks: taking the write lock at BEGIN stands in for them.
                "transaction_mode": "IMMEDIATE",
                "timeout": 30,
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA recursive_triggers=ON",
            },
        }
    config = _postgresql(
        url, "DATABASE_URL must look like postgres://user:password@host/name. Leave it unset for SQLite."
    )
    # Only now, because the driver is slow to import.
    from paysecure.db.pooled import Connection

    config["CONN_HEALTH_CHECKS"] = True
    # The worker has three threads more than a process of the web server.
    sizes = {"min_size": 1, "max_size": THREADS_PER_PROCESS + 3}
    # Left to itself, the pool waits longer after each failure, and would come back minutes after the database.
    config["OPTIONS"]["pool"] = sizes | {"timeout": 5, "reconnect_timeout": 2, "connection_class": Connection}
    return config


def replica() -> dict[str, dict[str, Any]]:
    """It has no pool, so that a dead one is found out at once."""
    if not (url := os.environ.get("PAYSECURE_REPLICA_URL")):
        return {}
    words = "PAYSECURE_REPLICA_URL must look like postgres://user:password@host/name, and needs DATABASE_URL too."
    if not os.environ.get("DATABASE_URL"):
        raise ImproperlyConfigured(words)
    config = _postgresql(url, words)
    config["OPTIONS"]["options"] = f"{config['OPTIONS'].get('options', '')} -c default_transaction_read_only=on"
    return {REPLICA: config}


def _postgresql(url: str, otherwise: str) -> dict[str, Any]:
    unusable = ImproperlyConfigured(otherwise)
    try:
        config: dict[str, Any] = environ.Env.db_url_config(url)
    except ValueError:
        raise unusable from None
    if config.get("ENGINE") != "django.db.backends.postgresql" or not config.get("NAME"):
        raise unusable
    # A machine that has lost power sends no refusal, and the system's own patience runs to minutes.
    patience = {"connect_timeout": 4, "tcp_user_timeout": 15_000, "keepalives_idle": 10, "keepalives_interval": 3}
    return config | {"OPTIONS": patience | config.get("OPTIONS", {})}


def mail() -> dict[str, Any]:
    url = os.environ.get("EMAIL_URL")
    if not url:
        return {"EMAIL_BACKEND": "paysecure.outbox.OutboxBackend"}
    unusable = ImproperlyConfigured("EMAIL_URL must look like smtp+tls://user:password@host:587.")
    try:
        config: dict[str, Any] = environ.Env.email_url_config(url)
    except (ValueError, ImproperlyConfigured):
        raise unusable from None
    if config.get("EMAIL_BACKEND") != "django.core.mail.backends.smtp.EmailBackend" or not config["EMAIL_HOST"]:
        raise unusable
    return config | {"EMAIL_PORT": config["EMAIL_PORT"] or 25}
