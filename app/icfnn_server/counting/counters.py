"""What each process counts, and the sum over processes that a scrape is given."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, disable_created_metrics
from prometheus_client.multiprocess import MultiProcessCollector

from icfnn_server.counting.files import CounterFiles
from icfnn_server.counting.sharing import FOLDER_VARIABLE

BUCKETS = (0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)
METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"})

disable_created_metrics()  # type: ignore[no-untyped-call]  # several processes cannot give them


class Counters:
    """Labels take few values whatever callers send, since each series costs memory for good."""

    def __init__(self) -> None:
        folder = os.environ.get(FOLDER_VARIABLE)
        self._files = CounterFiles(Path(folder)) if folder else None
        self._registry = CollectorRegistry()
        self._requests = Counter(
            "icfnn_requests",
            "Requests answered. The label route is a template, such as /models/NAME, or none if "
            "the request matched no route of the API.",
            ["method", "route", "status"],
            registry=self._registry,
        )
        self._durations = Histogram(
            "icfnn_request_duration_seconds",
            "The time in seconds from the arrival of a request's headers to the end of its reply.",
            ["method", "route"],
            registry=self._registry,
            buckets=BUCKETS,
        )
        self._predicted = Counter(
            "icfnn_predicted_rows",
            "Rows that each model has predicted.",
            ["model"],
            registry=self._registry,
        )
        # Finding a series by its labels costs more than counting in it.
        self._series = cache(self._find_series)
        self._rows = cache(self._find_rows)

    def count_request(self, method: str, route: str, status: int, seconds: float) -> None:
        requests, durations = self._series(method if method in METHODS else "other", route, status)
        requests.inc()
        durations.observe(seconds)

    def count_rows(self, model: str, rows: int) -> None:
        self._rows(model).inc(rows)

    def restore_files(self) -> None:
        if self._files is not None:
            self._files.restore()

    def collect(self) -> Iterable[Metric]:
        if self._files is None:
            return self._registry.collect()
        self.restore_files()
        registry = CollectorRegistry()
        MultiProcessCollector(registry)  # type: ignore[no-untyped-call]
        return registry.collect()

    def _find_series(self, method: str, route: str, status: int) -> tuple[Counter, Histogram]:
        with self._making_files():
            requests = self._requests.labels(method, route, status)
            return requests, self._durations.labels(method, route)

    def _find_rows(self, model: str) -> Counter:
        with self._making_files():
            return self._predicted.labels(model)

    @contextmanager
    def _making_files(self) -> Iterator[None]:
        """A new series may start a file, which needs its folder, and is watched from then on."""
        self.restore_files()
        yield
        self.restore_files()
