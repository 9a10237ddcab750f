from dataclasses import dataclass

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import Metric, generate_latest

from icfnn_server.monitoring.gauges import read_gauges
from icfnn_server.service import CurrentService

router = APIRouter(tags=["health"])


@dataclass(frozen=True)
class _Scrape:
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: CurrentService) -> Response:
    """Get the service's metrics in Prometheus's text format.

    Counters cover all the processes of one `icfnn serve`, so add them up across servers. Gauges are
    read from the database, so every server reports the same values.
    """
    scrape = _Scrape([*service.counters.collect(), *read_gauges(service.database)])
    return Response(generate_latest(scrape), media_type="text/plain; version=0.0.4")
