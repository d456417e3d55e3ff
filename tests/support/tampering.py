"""What someone with the database, and without the keys, can do."""

from contextlib import contextmanager

from django.core.management import CommandError, call_command
from django.db import connection

from audit.models import Event
from paysecure.db import guards

EVENT_COLUMNS = ", ".join(field.column for field in Event._meta.concrete_fields if field.name != "id")


def sql(statement, *values):
    with connection.cursor() as cursor:
        cursor.execute(statement, values)


@contextmanager
def triggers_dropped():
    """They are put back afterwards, as a careful forger would."""
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        else:
            cursor.execute("SELECT tgname || ' ON ' || tgrelid::regclass FROM pg_trigger WHERE tgname LIKE 'guard%'")
        for (trigger,) in cursor.fetchall():
            cursor.execute(f"DROP TRIGGER {trigger}")
    yield
    guards.install()


def faults(*arguments):
    """What `verify` names."""
    try:
        call_command("verify", *arguments, verbosity=0)
    except CommandError as error:
        return str(error).splitlines()
    return []
