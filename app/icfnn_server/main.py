"""Assemble the application."""

from collections.abc import AsyncIterator, Iterator
from contextlib import AbstractContextManager, ExitStack, asynccontextmanager, closing
from importlib.metadata import metadata

from fastapi import FastAPI

from icfnn_server import exports, health
from icfnn_server.access.guard import AccessGuard
from icfnn_server.alerts import routes as alerts
from icfnn_server.alerts.sending import sending_alerts
from icfnn_server.answers import routes as answers
from icfnn_server.answers.chores import log_chores
from icfnn_server.dashboard import routes as dashboard
from icfnn_server.forecasts import routes as forecasts
from icfnn_server.jobs import routes as jobs
from icfnn_server.jobs.dispatch import dispatching
from icfnn_server.jobs.scheduling import scheduling
from icfnn_server.logs import configure_logging
from icfnn_server.memory import spare_address_space
from icfnn_server.migrate import migrate
from icfnn_server.models import referring, transfer
from icfnn_server.models import routes as models
from icfnn_server.monitoring import routes as monitoring
from icfnn_server.monitoring.observer import Observer
from icfnn_server.observations import routes as observations
from icfnn_server.periodic import every
from icfnn_server.predictions import routes as predictions
from icfnn_server.processes import stop_if_orphaned
from icfnn_server.protocols import inference, mlflow
from icfnn_server.service import Service
from icfnn_server.settings import Settings, load_settings
from icfnn_server.stocks import routes as stocks
from icfnn_server.stocks import schedule
from icfnn_server.stocks.alerting import watching_stocks
from icfnn_server.upkeep import plans
from icfnn_server.upkeep import routes as upkeep
from icfnn_server.uploads import routes as uploads
from icfnn_server.versions.cache import REFRESH_SECONDS
from icfnn_server.web.guard import RequestGuard
from icfnn_server.web.problems import ProblemApi
from icfnn_server.web.shortcut import Shortcut

# Routes are tried in this order, so the busiest comes first.
ROUTERS = (
    predictions.router,
    inference.router,
    mlflow.router,
    health.router,
    monitoring.router,
    models.router,
    exports.router,
    transfer.router,
    referring.router,
    forecasts.router,
    observations.router,
    answers.router,
    upkeep.router,
    alerts.router,
    jobs.router,
    uploads.router,
    stocks.router,
    dashboard.router,
)
# The order of the API's documentation, in which its examples can be run.
TAGS = {
    "models": "Train, inspect, export and delete models, and manage their versions and aliases.",
    "predictions": "Predict the rows of a table, or forecast the next steps of a time series.",
    "track record": "Score logged predictions against their outcomes, and keep a model up to date.",
    "protocols": "Predict with clients that were written for KServe, Triton, MLServer or MLflow.",
    "stocks": "Follow stocks, manage their prices, and read their daily forecasts.",
    "jobs": "Follow and cancel work that runs in the background, such as training.",
    "alerts": "Read the alerts about degraded models, failed jobs and overdue prices.",
    "tables": "Check how a table would be read.",
    "health": "Health checks and metrics, for load balancers and monitoring.",
}
ENTRANCE = dashboard.ENTRANCE


def background_tasks(service: Service) -> Iterator[AbstractContextManager[object]]:
    """Started in this order once the database is migrated, and stopped in reverse."""
    yield every(REFRESH_SECONDS, service.models.refresh)
    yield every(1, stop_if_orphaned)
    yield every(10, service.offload.retire_idle)
    yield every(1, service.counters.restore_files)
    yield dispatching(service.database, service.settings)
    yield scheduling(service.database, service.settings, schedule.enqueue_due, plans.enqueue_due)
    yield log_chores(service)
    yield watching_stocks(service.database)
    yield sending_alerts(service.database, service.settings)


def create_app(settings: Settings | None = None) -> FastAPI:
    settings = settings or load_settings()
    configure_logging(settings)
    spare_address_space()
    service = Service(settings)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
        with closing(service), ExitStack() as running:
            migrate(service.database)
            for task in background_tasks(service):
                running.enter_context(task)
            yield

    package = metadata("icfnn")
    app = ProblemApi(
        title="icfnn",
        summary=package["Summary"],
        version=package["Version"],
        openapi_tags=[{"name": tag, "description": text} for tag, text in TAGS.items()],
        generate_unique_id_function=lambda route: route.name,
        docs_url=None,  # the dashboard serves it
        redoc_url=None,
        needs_key=service.keys.required,
        # Even unused, OpenTelemetry costs each request some time. /metrics takes its place.
        telemetry={"tracing": False, "metrics": False, "logs": False},
        lifespan=lifespan,
    )
    app.state.service = service
    # A request meets these in the opposite order.
    app.add_middleware(Shortcut, route=predictions.PREDICT_ROUTE)
    app.add_middleware(RequestGuard, limits=settings.limits)
    app.add_middleware(AccessGuard, settings=settings, entrance=ENTRANCE)
    app.add_middleware(Observer, counters=service.counters, log=settings.log_requests)
    for router in ROUTERS:
        app.include_router(router)
    return app
