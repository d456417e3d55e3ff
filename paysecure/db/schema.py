from collections.abc import Iterable
from functools import cache
from typing import Any

from django.core.management import CommandError
from django.db import connection
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder

from paysecure.environment import REPLICA

# An app, and the name of one of its migrations.
Step = tuple[str, str]


def is_current() -> bool:
    """Whether every migration of this release has been applied."""
    return MigrationRecorder(connection).has_table() and known() <= applied()


@cache
def known() -> frozenset[Step]:
    return frozenset(MigrationLoader(None).disk_migrations)


def applied() -> set[Step]:
    return set(MigrationRecorder(connection).migration_qs.values_list("app", "name"))


def latest_of(steps: Iterable[Step]) -> list[Step]:
    """An app's migrations are in one line, so the last by name is its latest."""
    return list(dict(sorted(steps)).items())


def lay_foundations(steps: Iterable[Step]) -> None:
    """In an empty database, applies those of the libraries. They are much quicker before the bank's models exist,
    because each step rebuilds every model that is related to the one it changes."""
    if not (executor := MigrationExecutor(connection)).loader.applied_migrations:
        executor.migrate([step for step in latest_of(steps) if step[0] not in ("accounts", "audit", "banking")])


def refuse_going_back(plan: list[tuple[Migration, bool]], using: str = "", **_: Any) -> None:
    if using == REPLICA:
        raise CommandError("A replica is migrated by its primary.")
    if any(backwards for _migration, backwards in plan):
        raise CommandError("Migrations only go forward: undoing one would drop records. Restore a backup instead.")
