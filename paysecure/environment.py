"""Reads the environment variables into settings, or says which one is wrong."""

import ipaddress
import os
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from paysecure.core.card_protocol import BRIDGE_PORT

LOOPBACK_HOSTS = ("localhost", "127.0.0.1", "[::1]")
PUBLIC_BREACH_SOURCE = "https://api.pwnedpasswords.com/range/"
THREADS_PER_PROCESS = 4


def home() -> Path:
    return Path(os.environ.get("PAYSECURE_HOME") or ".paysecure").expanduser().absolute()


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
    if url.scheme == "http" and host not in LOOPBACK_HOSTS:
        raise ImproperlyConfigured("PAYSECURE_URL must start with https:// unless it names localhost.")
    default_port = 443 if url.scheme == "https" else 80
    return f"{url.scheme}://{host}" + ("" if port in (None, default_port) else f":{port}"), host


def trusted_proxies() -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
    entries = os.environ.get("PAYSECURE_TRUSTED_PROXIES", "").replace(",", " ").split()
    try:
        return [ipaddress.ip_network(entry) for entry in entries]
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
    host = f"[{url.hostname}]" if ":" in url.hostname else url.hostname
    if url.scheme == "http" and host not in LOOPBACK_HOSTS:
        raise ImproperlyConfigured("PAYSECURE_BREACH_SOURCE must start with https:// unless it names localhost.")
    # Without the slash, the five characters would run into the host, the port or the last part of the path.
    return url.geturl() + ("" if url.query or url.path.endswith("/") else "/")


def card_bridge() -> str:
    """Where a browser finds the bridge: on its own computer, never on the server."""
    port = os.environ.get("PAYSECURE_CARD_BRIDGE_PORT") or str(BRIDGE_PORT)
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and 1 <= int(port) <= 65535):
        raise ImproperlyConfigured("PAYSECURE_CARD_BRIDGE_PORT must be a number from 1 to 65535.")
    return f"http://127.0.0.1:{int(port)}"


def database(home: Path) -> dict[str, Any]:
    url = os.environ.get("DATABASE_URL")
    if not url:
        return {
            "ENGINE": "django.db.backends.sqlite3",
            "NAME": home / "paysecure.sqlite3",
            "CONN_MAX_AGE": None,
            "OPTIONS": {
                # SQLite has no row locks: taking the write lock at BEGIN stands in for them.
                "transaction_mode": "IMMEDIATE",
                "timeout": 30,
                "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA recursive_triggers=ON",
            },
        }
    unusable = ImproperlyConfigured(
        "DATABASE_URL must look like postgres://user:password@host/name. Leave it unset for SQLite."
    )
    try:
        config: dict[str, Any] = environ.Env.db_url_config(url)
    except ValueError:
        raise unusable from None
    if config.get("ENGINE") != "django.db.backends.postgresql" or not config.get("NAME"):
        raise unusable
    config["CONN_HEALTH_CHECKS"] = True
    config.setdefault("OPTIONS", {})["pool"] = {"min_size": 1, "max_size": THREADS_PER_PROCESS, "timeout": 10}
    return config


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
