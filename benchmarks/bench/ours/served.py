"""The production server, over HTTP."""

import random
import statistics
import time
from collections.abc import Iterator
from typing import Any

from benchmarks.bench import load, work
from benchmarks.bench.contender import Play
from benchmarks.bench.ours.population import number_of

_SERVE = ("paysecure", "serve", "--workers", str(load.WORKERS), "--port")
_API = "/api/v1"


def api_read() -> Iterator[Play]:
    return load.reading_accounts(f"{_API}/accounts", *_SERVE)


def _visits(number: int, count: int, paying: float) -> list[bytes]:
    """A share of them pay. Of the rest, one in ten reads a history, and the others an account."""
    chance, found = random.Random(number), []  # noqa: S311
    for place in range(count):
        (member, payee), dice = chance.sample(range(work.PAYERS), 2), chance.random()
        order = {"from_account": str(work.account_id(member)), "to_account_number": number_of(payee), "amount": "0.10"}
        reading = f"{_API}/accounts/{work.account_id(member)}" + "/transactions" * (dice > 0.9)
        found.append(
            load.request(member, f"{_API}/transfers", order, f"{number}.{place}")
            if dice < paying
            else load.request(member, reading)
        )
    return found


def _answered(server: load.Server, requests: list[bytes]) -> list[load.Reply]:
    replies = load.ask_all(server, requests, at_once=50)
    assert not (wrong := [reply for reply in replies if reply.status not in (200, 201)]), (len(wrong), wrong[0])
    return replies


def crowd() -> Iterator[Play]:
    """50 customers who never pause. One request in ten is a payment."""
    with load.serving(*_SERVE) as server:

        def play(number: int) -> tuple[dict[str, float], Any]:
            requests, began = _visits(number, 2_000, paying=0.1), time.perf_counter()
            replies = _answered(server, requests)
            rate, cuts = (
                len(replies) / (time.perf_counter() - began),
                statistics.quantiles((x.seconds for x in replies), n=100),
            )
            work.analyse_after(number)
            return {"requests a second": rate, "median, ms": cuts[49] * 1000, "p99, ms": cuts[98] * 1000}, None

        yield play


def memory() -> Iterator[Play]:
    """The larger worker's, after each 10,000 requests. One in a hundred is a payment."""
    with load.serving(*_SERVE) as server:

        def play(number: int) -> tuple[dict[str, float], Any]:
            _answered(server, _visits(1_000 + number, 10_000, paying=0.01))
            work.analyse_after(number)
            return {"": max(server.megabytes())}, None

        yield play
