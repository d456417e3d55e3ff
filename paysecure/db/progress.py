"""How far the one long transaction has come. No table could say, since its rows are hidden until it ends."""

import time
from contextlib import suppress
from pathlib import Path

from django.conf import settings
from django.db import connection

# After this, the file was left by a worker that died.
_STALE_SECONDS = 30


def _file() -> Path:
    return Path(settings.PAYSECURE_HOME, "locks", "progress")


def report(job: str, done: int) -> None:
    if connection.vendor == "sqlite":
        with suppress(OSError):
            _file().write_text(f"{job} {done}")
        return
    with connection.cursor() as cursor:
        # Other connections see the name at once, and it goes with the transaction.
        cursor.execute("SELECT set_config('application_name', %s, true)", [f"{job} {done}"])


def forget() -> None:
    _file().unlink(missing_ok=True)


def holds_up_writers() -> bool:
    """SQLite has one write lock. What need not be written now had better not wait for it."""
    with suppress(OSError):
        return connection.vendor == "sqlite" and time.time() - _file().stat().st_mtime < _STALE_SECONDS
    return False


def of(job: str) -> int:
    reports = []
    if connection.vendor != "sqlite":
        with connection.cursor() as cursor:
            reports = [name or "" for (name,) in cursor.execute("SELECT application_name FROM pg_stat_activity")]
    elif holds_up_writers():
        with suppress(OSError):
            reports = [_file().read_text()]
    figures = (report.removeprefix(f"{job} ") for report in reports if report.startswith(f"{job} "))
    return max((int(figure) for figure in figures if figure.isdecimal()), default=0)
