"""A web server on loopback, and a client that is light enough to leave it the two cores."""

import json
import re
import selectors
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from benchmarks.bench import work
from benchmarks.bench.contender import Play
from benchmarks.faults.machines import free_port, wait_until

WORKERS = 2
_LENGTH = re.compile(rb"\r\ncontent-length: *(\d+)", re.IGNORECASE)


@dataclass(frozen=True)
class Server:
    port: int
    pid: int

    def is_up(self) -> bool:
        with suppress(OSError):
            socket.create_connection(("127.0.0.1", self.port)).close()
            return len(self.megabytes()) == WORKERS
        return False

    def megabytes(self) -> list[float]:
        """Each worker's resident memory, what it shares with the others included."""
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        return [
            int(re.findall(r"VmRSS:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1000 for pid in children
        ]


@contextmanager
def serving(*arguments: str) -> Iterator[Server]:
    port = free_port()
    with subprocess.Popen([sys.executable, "-m", *arguments, str(port)], stdout=sys.stderr) as process:  # noqa: S603
        try:
            wait_until("the server", (server := Server(port, process.pid)).is_up)
            yield server
        finally:
            process.terminate()


@dataclass
class Reply:
    status: int = 0
    body: bytes = b""
    seconds: float = 0


def request(member: int, path: str, body: object = None, key: str = "") -> bytes:
    lines = [
        f"{'POST' if key else 'GET'} {path} HTTP/1.1",
        "Host: localhost",
        f"Authorization: Bearer {work.token_of(member)}",
    ]
    content = json.dumps(body) if key else ""
    lines += ["Content-Type: application/json", f"Content-Length: {len(content)}", f"Idempotency-Key: {key}"] * bool(
        key
    )
    return ("\r\n".join(lines) + "\r\n\r\n" + content).encode()


def ask_all(server: Server, requests: Sequence[bytes], at_once: int) -> list[Reply]:
    """Each client sends its next as soon as it has its answer, on a new connection, as nginx does."""
    replies, waiting = [Reply() for _each in requests], iter(enumerate(requests))
    with selectors.DefaultSelector() as selector, ExitStack() as left_open:

        def send_next() -> None:
            for place, sent in waiting:
                began, client = time.perf_counter(), socket.socket()
                client.connect(("127.0.0.1", server.port))
                client.sendall(sent.replace(b"\r\n", b"\r\nConnection: close\r\n", 1))
                selector.register(client, selectors.EVENT_READ, (client, replies[place], began))
                return

        left_open.callback(lambda: [key.data[0].close() for key in selector.get_map().values()])
        for _client in range(at_once):
            send_next()
        while selector.get_map():
            if not (ready := selector.select(60)):
                raise TimeoutError("The server has not answered for a minute.")
            for client, reply, began in (key.data for key, _events in ready):
                reply.body += (received := client.recv(2**16))
                head, is_whole, body = reply.body.partition(b"\r\n\r\n")
                if not received or (is_whole and (length := _LENGTH.search(head)) and len(body) >= int(length[1])):
                    reply.status, reply.body, reply.seconds = int(head[9:12] or 0), body, time.perf_counter() - began
                    selector.unregister(client)
                    client.close()
                    send_next()
    return replies


def reading_accounts(path: str, *command: str) -> Iterator[Play]:
    with serving(*command) as server:

        def play(number: int) -> tuple[dict[str, float], str]:
            readings = work.readings(number, 1_500, strangers=False)
            requests = [request(member, f"{path}/{work.account_id(account)}") for member, account in readings]
            began = time.perf_counter()
            replies = ask_all(server, requests, at_once=8)
            rate = len(replies) / (time.perf_counter() - began)
            assert {reply.status for reply in replies} == {200}, replies[0]
            said = [json.loads(reply.body) for reply in replies]
            return {"": rate}, work.digest(
                [each[name] for name in ("id", "name", "balance", "currency")] for each in said
            )

        yield play
