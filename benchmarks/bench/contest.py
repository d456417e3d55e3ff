"""Runs contenders in turn, round by round, so that whatever else the machine does falls on all alike."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

from benchmarks.bench.arena import Failed, Place
from benchmarks.bench.contender import Play


class Contender(NamedTuple):
    name: str
    # As `contender` takes them.
    arguments: str
    place: Place | None = None


@dataclass(frozen=True)
class Figures:
    each: list[float]

    @property
    def median(self) -> float:
        return statistics.median(self.each)

    def __str__(self) -> str:
        decimals = 0 if self.median >= 100 else 1 if self.median >= 10 else 2
        return f"{self.median:,.{decimals}f} ({min(self.each):,.{decimals}f}-{max(self.each):,.{decimals}f})"


@contextmanager
def _started(contender: Contender) -> Iterator[Play]:
    plain = {name: value for name, value in os.environ.items() if name != "DJANGO_SETTINGS_MODULE"}
    command = [sys.executable, "-m", "benchmarks.bench.contender", *contender.arguments.split()]
    options: dict[str, Any] = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    env = contender.place.env if contender.place else plain
    with tempfile.TemporaryFile("w+") as log, subprocess.Popen(command, env=env, stderr=log, **options) as process:  # noqa: S603

        def play(number: int) -> Any:
            assert process.stdin is not None
            assert process.stdout is not None
            os.write(process.stdin.fileno(), f"{number}\n".encode())
            if not (line := process.stdout.readline()):
                log.seek(0)
                raise Failed(f"{contender.name} stopped:\n{log.read()[-3000:]}")
            return json.loads(line)

        yield play


def contest(contenders: list[Contender], rounds: int) -> dict[str, dict[str, Figures]]:
    """By the figure's name, then by contender. A first round warms each up, and only its answers count."""
    found = defaultdict[str, dict[str, Figures]](dict)
    with ExitStack() as running:
        plays = [(each.name, running.enter_context(_started(each))) for each in contenders]
        for number in range(rounds + 1):
            first, answers = number % len(plays), {}
            for name, play in plays[first:] + plays[:first]:
                figures, answers[name] = play(number)
                for what, figure in figures.items():
                    found[what].setdefault(name, Figures([])).each.extend([figure] if number else [])
            if any(answer != answers[contenders[0].name] for answer in answers.values()):
                raise Failed(f"The answers of round {number} differ: {str(answers)[:2000]}")
    return dict(found)
