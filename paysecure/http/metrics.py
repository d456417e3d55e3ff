"""Counts requests for Prometheus, across all the processes of one server."""

import os
import shutil
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

from django.conf import settings

_SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_METHODS = ("GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS")
_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30)


def share_between_processes() -> Callable[[], None]:
    """Call it before forking. Returns what tidies up."""
    if not settings.PAYSECURE_METRICS_TOKENS:
        return lambda: None
    # The counts are mapped into memory, and a mapped file on a full disk kills the process that writes to it.
    in_memory = Path("/dev/shm")  # noqa: S108 (only the parent of a private folder)
    folder = tempfile.mkdtemp(prefix="paysecure-metrics-", dir=in_memory if os.access(in_memory, os.W_OK) else None)
    os.environ[_SHARED_FOLDER] = folder
    return lambda: shutil.rmtree(folder, ignore_errors=True)


@cache
def _counters() -> tuple[Any, Any]:
    # The library reads the variable when it is imported.
    from prometheus_client import Counter, Histogram

    labels = ["route", "method", "status"]
    return (
        Counter("paysecure_http_requests", "Requests answered.", labels, registry=None),
        Histogram("paysecure_http_request_seconds", "Time to answer.", ["route"], buckets=_SECONDS, registry=None),
    )


def count_request(route: str, method: str, status: int, seconds: float) -> None:
    if settings.PAYSECURE_METRICS_TOKENS:
        requests, durations = _counters()
        requests.labels(route, method if method in _METHODS else "other", status).inc()
        durations.labels(route).observe(seconds)


def exposition(gauges: dict[str, tuple[str, float]]) -> tuple[bytes, str]:
    """The body and its type: the counts of requests, then each gauge, which is given as its help and its value."""
    from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, CollectorRegistry, generate_latest, multiprocess
    from prometheus_client.core import GaugeMetricFamily
    from prometheus_client.registry import Collector

    class Gauges(Collector):
        def collect(self) -> list[GaugeMetricFamily]:
            return [GaugeMetricFamily(f"paysecure_{name}", words, value) for name, (words, value) in gauges.items()]

    registry = CollectorRegistry()
    of_all_processes: Any = multiprocess.MultiProcessCollector
    for collector in (*([of_all_processes(None)] if _SHARED_FOLDER in os.environ else _counters()), Gauges()):
        registry.register(collector)
    return generate_latest(registry), CONTENT_TYPE_PLAIN_0_0_4
