from typing import Any

from django.db import DatabaseError, migrations, transaction

_TEXT = "{0}justification || ' ' || {0}action || ' ' || {0}reason || ' ' || {0}resource_id || ' ' || {0}details"


def index_the_text(apps: Any, editor: Any) -> None:
    """A migration that rebuilds audit_event drops the trigger, and must run this again. Until then, search is slow."""
    if editor.connection.vendor != "sqlite":
        return
    add = "INSERT INTO audit_event_text (rowid, text)"
    try:
        with transaction.atomic():
            editor.execute("DROP TRIGGER IF EXISTS event_by_text")
            editor.execute("DROP TABLE IF EXISTS audit_event_text")
            editor.execute(
                "CREATE VIRTUAL TABLE audit_event_text "
                "USING fts5(text, content='', tokenize=trigram, detail=none, columnsize=0)"
            )
            editor.execute(f"{add} SELECT id, {_TEXT.format('')} FROM audit_event")  # noqa: S608 (constants)
            editor.execute(
                "CREATE TRIGGER event_by_text AFTER INSERT ON audit_event "  # noqa: S608 (constants)
                f"BEGIN {add} VALUES (NEW.id, {_TEXT.format('NEW.')}); END"
            )
    except DatabaseError as error:
        # Before SQLite 3.34, or one built without FTS5.
        if not str(error).startswith("no such"):
            raise


class Migration(migrations.Migration):
    dependencies = [
        ("audit", "0003_seal_and_alerts"),
    ]

    operations = [
        migrations.RunPython(index_the_text, migrations.RunPython.noop),
    ]
