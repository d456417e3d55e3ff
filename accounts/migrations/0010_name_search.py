from typing import Any

from django.db import DatabaseError, migrations, transaction


def index_the_names(apps: Any, editor: Any) -> None:
    """On SQLite, and where pg_trgm cannot be had, a search by part of a name reads every user instead."""
    if editor.connection.vendor != "postgresql":
        return
    try:
        with transaction.atomic():
            editor.execute("CREATE EXTENSION IF NOT EXISTS pg_trgm")
            editor.execute(
                "CREATE INDEX IF NOT EXISTS user_by_name ON accounts_user USING gin (UPPER(name::text) gin_trgm_ops) "
                "WITH (fastupdate = off)"
            )
    except DatabaseError:
        return


class Migration(migrations.Migration):
    dependencies = [
        ("accounts", "0009_going_live"),
    ]

    operations = [
        migrations.RunPython(index_the_names, migrations.RunPython.noop),
    ]
