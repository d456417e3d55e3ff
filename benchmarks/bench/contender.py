"""One contender, in a process of its own: `python -m benchmarks.bench.contender MODULE:FUNCTION [ARGUMENTS]`.

The function sets up and yields a `Play`, which is called for each round that is asked for on standard input.
A function that yields nothing only fills a database.
"""

import json
import os
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any

from paysecure import cli

# Given the round's number, it returns its figures by name, and the answers that it got.
Play = Callable[[int], tuple[dict[str, float], Any]]


def main() -> None:
    if "DJANGO_SETTINGS_MODULE" in os.environ:
        cli.load()
    module, _colon, name = sys.argv[1].partition(":")
    for play in getattr(import_module(f"benchmarks.bench.{module}"), name)(*sys.argv[2:]) or ():
        for line in sys.stdin:
            sys.stdout.write(json.dumps(play(int(line))) + "\n")
            sys.stdout.flush()


if __name__ == "__main__":
    main()
