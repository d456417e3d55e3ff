"""What the fault script starts and kills: only processes of its own, on loopback, in a folder of its own."""

import os
import pwd
import shutil
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import psycopg
import requests


class Failed(Exception):
    pass


def wait_until(what: str, look: Callable[[], object], seconds: float = 90) -> float:
    """Returns how long it took."""
    started = time.monotonic()
    while not look():
        if time.monotonic() - started > seconds:
            raise Failed(f"Waited {seconds} seconds for {what}.")
        time.sleep(0.05)
    return time.monotonic() - started


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Process:
    def __init__(self, log: Path, command: list[Any], **options: Any) -> None:
        self.log, self._command, self._options = log, list(map(str, command)), options
        self._running: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        if self._running is None or self._running.poll() is not None:
            with self.log.open("a") as log:
                self._running = subprocess.Popen(self._command, stdout=log, stderr=log, **self._options)  # noqa: S603

    def kill(self) -> None:
        """With -9, and its children too."""
        if self._running is not None and self._running.poll() is None:
            pid = self._running.pid
            # Stopped first, so that it cannot start a child that is missed.
            os.kill(pid, signal.SIGSTOP)
            for each in (*map(int, Path(f"/proc/{pid}/task/{pid}/children").read_text().split()), pid):
                with suppress(ProcessLookupError):
                    os.kill(each, signal.SIGKILL)
            self._running.wait()


class Cluster(Process):
    """A PostgreSQL with its usual settings. With `follows`, a streaming replica of that one."""

    def __init__(self, folder: Path, logs: Path, follows: "Cluster | None" = None) -> None:
        found = shutil.which("initdb") or max(map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), default="")
        if not found:
            raise Failed("PostgreSQL's initdb is not installed.")
        tools, self.port = Path(found).resolve().parent, free_port()
        self.url = f"postgres://bank@127.0.0.1:{self.port}/postgres"
        folder.mkdir(mode=0o700)
        options: dict[str, Any] = {"cwd": folder}
        if os.geteuid() == 0:
            # PostgreSQL will not run as root.
            options["user"] = pwd.getpwnam("nobody").pw_uid
            os.chown(folder, options["user"], -1)
        if follows:
            make = [tools / "pg_basebackup", "-d", follows.url, "-D", folder, "-R", "--checkpoint=fast"]
        else:
            make = [tools / "initdb", "-U", "bank", "-A", "trust", "-E", "UTF8", "--no-locale", folder]
        subprocess.run(list(map(str, make)), check=True, capture_output=True, **options)  # noqa: S603
        settings = ["listen_addresses=127.0.0.1", "unix_socket_directories=", "wal_keep_size=64MB"]
        settings += ["log_statement=all"] * bool(follows)
        command = [tools / "postgres", "-D", folder, "-p", self.port, *(f"--{each}" for each in settings)]
        super().__init__(logs / f"{folder.name}.log", command, **options)

    def is_up(self) -> bool:
        self.start()
        with suppress(psycopg.OperationalError), psycopg.connect(self.url, connect_timeout=2):
            return True
        return False


class Machine:
    """A home, with a web server and a worker."""

    def __init__(self, home: Path, logs: Path, **variables: str) -> None:
        ours = ("PAYSECURE_", "DATABASE_URL", "EMAIL_URL", "DJANGO_", "PG")
        self.home, self.url = home, f"http://127.0.0.1:{(port := free_port())}"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(ours)}
        self.env |= {"PAYSECURE_HOME": str(home), **variables}
        command = [sys.executable, "-m", "paysecure"]
        self.server = Process(logs / f"{home.name}-server.log", [*command, "serve", "--port", port], env=self.env)
        self.worker = Process(logs / f"{home.name}-worker.log", [*command, "worker"], env=self.env)

    def run(self, *arguments: object) -> str:
        command = [sys.executable, "-m", "paysecure", *map(str, arguments)]
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, timeout=600, check=False)  # noqa: S603
        if done.returncode:
            raise Failed(f"`paysecure {arguments[0]}` failed: {done.stderr}")
        return done.stdout.strip()

    def start(self) -> None:
        """Whatever is not running, as systemd would."""
        self.server.start()
        self.worker.start()

    def is_ready(self) -> bool:
        self.start()
        with suppress(requests.RequestException):
            return requests.get(f"{self.url}/readyz", timeout=10).ok
        return False


@contextmanager
def small_disk(folder: Path) -> Iterator[bool]:
    """Yields whether the folder is one, which takes root. No other disk is ever filled."""
    mount = ["mount", "-t", "tmpfs", "-o", "size=1g,mode=755", "tmpfs", str(folder)]
    folder.mkdir(mode=0o755)
    is_mounted = subprocess.run(mount, capture_output=True, check=False).returncode == 0  # noqa: S603
    try:
        yield is_mounted
    finally:
        if is_mounted:
            subprocess.run(["umount", "--lazy", str(folder)], check=False)  # noqa: S603, S607


@contextmanager
def filled(disk: Path) -> Iterator[None]:
    assert disk.is_mount()
    with (disk / "ballast").open("wb", buffering=0) as ballast:
        for size in (10_000_000, 4096):
            with suppress(OSError):
                while ballast.write(bytes(size)):
                    pass
    try:
        yield
    finally:
        (disk / "ballast").unlink()
