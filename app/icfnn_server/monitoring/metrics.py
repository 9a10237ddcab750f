"""What each process counts, and the sum over processes that a scrape is given."""

import os
from collections.abc import Iterable
from functools import cache

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector

from icfnn_server.monitoring.sharing import FOLDER_VARIABLE

BUCKETS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

disable_created_metrics()  # type: ignore[no-untyped-call]  # several processes cannot give them


class Counters:
    """Labels take few values whatever callers send, since each series costs memory for good."""

    def __init__(self) -> None:
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "icfnn_requests",
            "Requests answered.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._durations = Histogram(
            "icfnn_request_duration_seconds",
            "From a request's headers to the end of its reply.",
            ["method", "route"],
            registry=self._registry,
            buckets=BUCKETS,
        )
        rows = Counter(
            "icfnn_predicted_rows", "Rows predicted.", ["model"], registry=self._registry
        )
        # Finding a series by its labels costs more than counting in it.
        self._series = cache(self._find_series)
        self._rows = cache(rows.labels)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        requests, durations = self._series(method if method in METHODS else "other", route, status)
        requests.inc()
        durations.observe(seconds)

    def count_rows(self, model: str, rows: int) -> None:
        self._rows(model).inc(rows)

    def collect(self) -> Iterable[Metric]:
        if FOLDER_VARIABLE not in os.environ:
            return self._registry.collect()
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return registry.collect()

    def _find_series(self, method: str, route: str, status: int) -> tuple[Counter, Histogram]:
        return self._requests.labels(method, route, status), self._durations.labels(method, route)
