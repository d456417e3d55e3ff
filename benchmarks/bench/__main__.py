"""Runs PaySecure beside its peers, and prints medians, spreads and ratios. `make bench` runs this.

It uses SQLite, and the PostgreSQL server of DATABASE_URL or else the local one, in databases that it makes and drops.
"""

import argparse
import json
import os
import signal
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import psycopg

from benchmarks.bench.arena import POSTGRESQL, SQLITE, Arena, Failed
from benchmarks.bench.rows import OURS, ROWS, Result, Row

RESULTS = Path(__file__).parents[1] / "results.json"


def say(text: str) -> None:
    sys.stdout.write(text + "\n")
    sys.stdout.flush()


def _server() -> str:
    address = os.environ.get("DATABASE_URL") or "postgres:///postgres"
    try:
        with psycopg.connect(address, connect_timeout=5) as connection:
            needed = ("is_superuser", "fsync", "synchronous_commit")
            if all(connection.execute("SELECT current_setting(%s)", [x]).fetchall() == [("on",)] for x in needed):
                return address
        why = "it needs a superuser, with fsync and synchronous_commit on"
    except psycopg.Error as error:
        why = " ".join(str(error).split())
    say(f"PostgreSQL is left out, and so is hordak: {why}")
    return ""


def _show(where: str, result: Result) -> None:
    say(f"  {', '.join(filter(None, (where, result.case, result.unit)))}")
    for name, figures in result.figures.items():
        against = f"ours is {result.figures[OURS].median / figures.median:.2f} times this floor" * (
            name == result.floor
        )
        say(f"    {name:14}{figures!s:28}{against}".rstrip())
    if result.ratio is not None:
        say(f"    {'ratio':14}{result.ratio:.2f}")
    if result.flaw:
        say(f"    {result.flaw}")


def _run(name: str, row: Row, arena: Arena, databases: list[str]) -> dict[str, Any]:
    """Its ratio is the least favourable of its cases'."""
    say(f"\n{name}: median (least-most)")
    cases, ratios, is_flawed = [], [], False
    for database in databases if row.needs_database else [""]:
        for result in row.run(arena, database):
            _show(database, result)
            is_flawed |= bool(result.flaw)
            if result.ratio is not None and not result.is_a_detail:
                ratios.append(result.ratio)
            medians = {who: figures.median for who, figures in result.figures.items()}
            cases.append(
                {"database": database, "case": result.case, "unit": result.unit, "ratio": result.ratio, **medians}
            )
    ratio = (max if row.is_a_cost else min)(ratios, default=None)
    if ratio is not None and row.reach is not None:
        is_reached = not is_flawed and (ratio <= row.reach if row.is_a_cost else ratio >= row.reach)
        wanted = f"at {'most' if row.is_a_cost else 'least'} {row.reach}"
        say(f"  {name}: {ratio:.2f}, for {wanted}. {'Reached' if is_reached else 'NOT REACHED'}.")
    return {"ratio": ratio, "cases": cases}


def _note(name: str, found: dict[str, Any]) -> None:
    """Beside the rows that were run before."""
    results = {}
    with suppress(OSError, ValueError):
        results = json.loads(RESULTS.read_text())
    RESULTS.write_text(json.dumps(results | {name: found}, indent=1) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
    parser.add_argument("--only", choices=ROWS, action="append", help="run this row alone")
    parser.add_argument("--database", choices=(POSTGRESQL, SQLITE), help="use this one alone")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="leave the banks there, to be used again")
    options = parser.parse_args()
    rows = {name: ROWS[name] for name in options.only or ROWS}
    server = _server() if options.database != SQLITE and any(row.needs_database for row in rows.values()) else ""
    databases = [each for each in (*[POSTGRESQL] * bool(server), SQLITE) if options.database in (None, each)]
    if not databases and any(row.needs_database for row in rows.values()):
        sys.exit("There is no database to run on.")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as tidying:
        folder = options.keep or Path(tidying.enter_context(tempfile.TemporaryDirectory(prefix="paysecure-bench-")))
        folder.mkdir(parents=True, exist_ok=True)
        arena = Arena(folder.resolve(), server)
        if not options.keep:
            tidying.callback(arena.clear)
        # It runs first, so that a second Ctrl-C cannot leave databases behind.
        tidying.callback(signal.signal, signal.SIGINT, signal.SIG_IGN)
        try:
            for name, row in rows.items():
                _note(name, _run(name, row, arena, databases))
        except Failed as why:
            sys.exit(str(why))
        except KeyboardInterrupt:
            sys.exit("Stopped.")


if __name__ == "__main__":
    main()
