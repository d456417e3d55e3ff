from typing import Any

from django.core.management import CommandError
from django.db import connection
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor


def is_current() -> bool:
    """Whether every migration of this release has been applied."""
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def refuse_going_back(plan: list[tuple[Migration, bool]], **_: Any) -> None:
    if any(backwards for _migration, backwards in plan):
        raise CommandError("Migrations only go forward: undoing one would drop records. Restore a backup instead.")
