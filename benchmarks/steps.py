"""Runs one command of a benchmark in a process of its own, and prints its time and peak memory."""

import os
import subprocess
import sys
import time


def step(name: str, *arguments: str) -> None:
    started = time.monotonic()
    process = subprocess.Popen([sys.executable, "-m", "paysecure", *arguments], stdout=subprocess.DEVNULL)  # noqa: S603
    _pid, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{name} failed.")
    sys.stdout.write(f"{name:<12}{time.monotonic() - started:7.1f} s{usage.ru_maxrss / 1024:6.0f} MB\n")
    sys.stdout.flush()
