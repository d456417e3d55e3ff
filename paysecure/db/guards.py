"""Triggers that hold the rules no CHECK can, written once for both databases.

They are installed after every `migrate` instead of inside a migration, because SQLite drops a table's
triggers whenever a migration rebuilds it, and refuses to rebuild a table that another's trigger names.
"""

from dataclasses import dataclass
from typing import Any, Literal

from django.db import connection, transaction

from paysecure.db import schema

_PREFIX = "guard_"


@dataclass(frozen=True)
class Guard:
    table: str
    operation: Literal["INSERT", "UPDATE", "DELETE"]
    message: str
    refuse_when: str = "1 = 1"  # SQL that both databases understand, over NEW and OLD.

    @property
    def name(self) -> str:
        return f"{_PREFIX}{self.table}_{self.operation.lower()}"


_guards: dict[str, Guard] = {}


def register(*guards: Guard) -> None:
    for guard in guards:
        assert guard.name not in _guards, "one guard per table and operation"
        _guards[guard.name] = guard


def never_deleted(table: str) -> Guard:
    return Guard(table, "DELETE", f"rows of {table} are never deleted")


def append_only(table: str) -> tuple[Guard, Guard]:
    return Guard(table, "UPDATE", f"rows of {table} are never changed"), never_deleted(table)


def _sqlite_triggers(guard: Guard) -> dict[str, list[str]]:
    def trigger(name: str, operation: str, condition: str) -> list[str]:
        return [
            f"DROP TRIGGER IF EXISTS {name}",
            f"CREATE TRIGGER {name} BEFORE {operation} ON {guard.table} FOR EACH ROW WHEN {condition} "
            f"BEGIN SELECT RAISE(ABORT, '{guard.message}'); END",
        ]

    triggers = {guard.name: trigger(guard.name, guard.operation, guard.refuse_when)}
    if guard.operation == "DELETE":
        # INSERT OR REPLACE deletes without firing delete triggers, on a connection with default settings.
        exists = f"EXISTS (SELECT 1 FROM {guard.table} WHERE id = NEW.id)"  # noqa: S608 (constants)
        triggers[f"{guard.name}_replace"] = trigger(f"{guard.name}_replace", "INSERT", exists)
    return triggers


def _postgresql_triggers(guard: Guard) -> dict[str, list[str]]:
    def trigger(name: str, operation: str, each: str) -> str:
        return (
            f"CREATE OR REPLACE TRIGGER {name} BEFORE {operation} ON {guard.table} "
            f"FOR EACH {each} EXECUTE FUNCTION {guard.name}()"
        )

    function = (
        f"CREATE OR REPLACE FUNCTION {guard.name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
        f"IF {guard.refuse_when} THEN RAISE integrity_constraint_violation USING MESSAGE = '{guard.message}'; "
        "END IF; RETURN COALESCE(NEW, OLD); END $$"
    )
    triggers = {guard.name: [function, trigger(guard.name, guard.operation, "ROW")]}
    if guard.operation == "DELETE":
        # TRUNCATE skips row triggers.
        triggers[f"{guard.name}_truncate"] = [trigger(f"{guard.name}_truncate", "TRUNCATE", "STATEMENT")]
    return triggers


def _expected() -> dict[str, list[str]]:
    build = _sqlite_triggers if connection.vendor == "sqlite" else _postgresql_triggers
    return {name: sql for guard in _guards.values() for name, sql in build(guard).items()}


def _installed() -> set[str]:
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            cursor.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        else:
            cursor.execute("SELECT tgname FROM pg_trigger WHERE tgenabled IN ('O', 'A')")
        return {name for (name,) in cursor.fetchall() if name.startswith(_PREFIX)}


def missing() -> list[str]:
    return sorted(_expected().keys() - _installed())


def install(**_: Any) -> None:
    if not schema.is_current():
        return
    with transaction.atomic(), connection.cursor() as cursor:
        for statements in _expected().values():
            for statement in statements:
                cursor.execute(statement)


def lift_for_migration(plan: list[Any], **_: Any) -> None:
    if plan and connection.vendor == "sqlite":
        with connection.cursor() as cursor:
            for name in _installed():
                cursor.execute(f"DROP TRIGGER {name}")
