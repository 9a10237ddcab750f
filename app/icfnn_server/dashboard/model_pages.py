"""The list of models, and each model's pages."""

from collections import defaultdict
from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Annotated, Any
from urllib.parse import quote

from fastapi import APIRouter, Body, Depends, Query, Request, Response
from fastapi.responses import RedirectResponse
from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.forecasting.features import meaning_of
from icfnn.model import Model
from icfnn.model.report import FEW_ROWS
from icfnn.rules.sparse.plots import plots_of
from icfnn.series.describing import result_name
from icfnn_server.alerts.tables import ConditionRow
from icfnn_server.dashboard import regions
from icfnn_server.dashboard.deciles import by_decile
from icfnn_server.dashboard.judging import judged
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.dashboard.series import recent_past
from icfnn_server.dashboard.what_if import conditions_met, what_if_fields
from icfnn_server.database import MAX_INTEGER, utc_now
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.schemas import Job
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.models import catalog
from icfnn_server.models.schemas import Version
from icfnn_server.service import CurrentService
from icfnn_server.web.paging import Paging

PAGE_SIZE = 50
MOST_EFFECTS = 12
MOST_CATEGORIES = 12
FAILURES_SHOWN_FOR = timedelta(days=1)
MOST_FAILURES = 20
MOST_MOVES = 20

Offset = Annotated[int, Query(ge=0, le=MAX_INTEGER)]
Number = Annotated[int | None, Query(ge=1, le=MAX_INTEGER)]

router = APIRouter(route_class=PageRoute)


@dataclass(frozen=True)
class Shown:
    """The version that a page is about, and the newest, which holds all the model's aliases."""

    version: Version
    newest: Version


def find_shown(name: str, service: CurrentService, version: Number = None) -> Shown:
    with service.database.read() as session:
        referred = catalog.get_referred(session, name)
        shown = catalog.get_version(session, referred.name, version or referred.version)
        return Shown(shown, catalog.get_model(session, referred.name))


ShownVersion = Annotated[Shown, Depends(find_shown)]


def load_shown(shown: ShownVersion, service: CurrentService) -> Model:
    return service.models.get(f"{shown.version.name}:{shown.version.version}").model


ShownModel = Annotated[Model, Depends(load_shown)]


@router.get("/")
def show_models(request: Request, service: CurrentService, offset: Offset = 0) -> Response:
    with service.database.read() as session:
        jobs = _open_jobs(session)  # first, so that one that ends meanwhile shows as its model
        paging = Paging(limit=PAGE_SIZE, offset=offset)
        models = catalog.list_models(session, paging, with_stocks=False)
        troubles = _troubles(session)
    return render(request, "models.html", models=models, jobs=jobs, troubles=troubles)


def _troubles(session: Session) -> dict[str | None, set[str]]:
    """By model: the conditions of its served versions that have had an alert."""
    found, kinds = defaultdict(set), ConditionRow.kind.in_(("degraded", "drifted"))
    for row in session.scalars(select(ConditionRow).where(kinds)):
        found[row.model].add(str(row.kind))
    return found


def _open_jobs(session: Session) -> list[Job]:
    """The latest failures, and then all that are unfinished, in the order that they came."""
    of_models = select(JobRow).where(JobRow.kind.in_(("train", "observe")))
    unfinished = of_models.where(JobRow.status.in_(UNFINISHED)).order_by(JobRow.position)
    failed = of_models.where(
        JobRow.status == "failed", JobRow.finished_at > utc_now() - FAILURES_SHOWN_FOR
    )
    failed = failed.order_by(JobRow.finished_at.desc()).limit(MOST_FAILURES)
    waiting, ended = (
        [Job.model_validate(row) for row in session.scalars(query)]
        for query in (unfinished, failed)
    )
    return [*ended, *waiting]


@router.get("/dashboard/models/{name}")
def show_model(
    request: Request,
    shown: ShownVersion,
    model: ShownModel,
    network: Number = None,
    of_class: str | None = None,
    series: str | None = None,
) -> Response:
    network = network or 1
    places, book = _rules_of(model, network), model.rulebook()
    rules, trained = (
        book.rules[places.start : places.stop],
        (model.online.training if model.online else model).metrics,
    )
    effects = [effect for effect in model.effects(of_class) if effect.size]
    position, shared = model.class_position(of_class), book.networks[network - 1]
    label = model.classes[position] if model.classes else None
    encoder = model.predictor.encoder
    plots = list(plots_of(book, network, label, model.inputs, encoder, MOST_CATEGORIES))
    names = [result_name(model.series) if model.series else model.target]
    names += (feature.name for feature in model.inputs)
    n_networks, online = len(model.predictor.networks), model.online
    return render(
        request,
        "model.html",
        **vars(shown),
        features=model.inputs,
        names=names,
        family=model.family,
        # A scatter of rare events says nothing.
        deciles=None if model.metrics.deviance is None or model.series else by_decile(model),
        meanings={name: meaning_of(name) for name in names if shown.version.origin == "stock"},
        rules=rules,
        branches=model.branches(network),
        curves=[each for curves in shared.curves_by_input(label).values() for each in curves],
        plots=[asdict(plot) for plot in plots[:MOST_EFFECTS]],
        of_class=label,
        judged=model.report.tally
        and judged(model.classes, model.report.tally, position, model.options.threshold),
        # Their scale is that of common rows, which would cut off a forecaster's holidays.
        effects=[] if model.series and plots else list(map(asdict, effects[:MOST_EFFECTS])),
        n_effects=len(effects),
        most_categories=MOST_CATEGORIES,
        size=_size_at_training(model, len(rules)),
        inherited=online.training.warnings if online else (),
        notes=book.notes,
        baseline=book.baseline,
        past=recent_past(model.series, series) if model.series else None,
        network=network,
        n_networks=n_networks,
        pair=None if model.predictor.is_sparse else regions.telling_pair(model, places),
        importance=sorted(model.report.importance.items(), key=lambda item: -item[1]),
        explains_something=bool(effects) if model.series else trained.explains_something,
        report=asdict(replace(model.report, tally=None)),
        linear=trained.logistic_log_loss
        if model.classes
        else trained.linear_deviance or trained.linear_rmse,
    )


@router.get("/dashboard/models/{name}/regions")
def get_regions(
    model: ShownModel, x: int, y: int | None = None, network: int = 1
) -> regions.RegionChart:
    if not {x, y or 0} <= set(range(len(model.inputs))):
        raise NotFoundError(f"The model's inputs are numbered 0 to {len(model.inputs) - 1}.")
    return regions.chart_regions(model, _rules_of(model, network), x, y)


@router.get("/dashboard/models/{name}/predict")
def show_what_if(request: Request, shown: ShownVersion, model: ShownModel) -> Response:
    if model.series:  # its forecast is on its first page
        page = request.url.path.removesuffix("/predict")
        return RedirectResponse(f"{quote(page)}?version={shown.version.version}")
    rules = model.rules()
    return render(
        request,
        "predict.html",
        **vars(shown),
        fields=[asdict(field) for field in what_if_fields(model)],
        rules=[
            {
                "place": place,
                "network": rules[rule].network,
                "conditions": [each.text for each in rules[rule].conditions],
            }
            for network in regions.rules_by_network(model)
            for place, rule in enumerate(network)
        ],
    )


@router.post("/dashboard/models/{name}/conditions")
def get_conditions(model: ShownModel, row: Annotated[dict[str, Any], Body()]) -> list[list[bool]]:
    return conditions_met(model, row)


@router.get("/dashboard/models/{name}/versions")
def show_versions(
    request: Request,
    shown: ShownVersion,
    service: CurrentService,
    against: Number = None,
    offset: Offset = 0,
) -> Response:
    """By default a version is compared with the one before it, and the first with the next."""
    name, own = shown.version.name, shown.version.version
    with service.database.read() as session:
        versions = catalog.list_versions(session, name, Paging(limit=PAGE_SIZE, offset=offset))
        numbers = catalog.version_numbers(session, name)
        neighbours = [n for n in reversed(numbers) if n < own] + [n for n in numbers if n > own]
        against = against or next(iter(neighbours), None)
        other = catalog.get_version(session, name, against) if against else None
        latest = Paging(limit=MOST_MOVES)
        histories = {
            alias: catalog.list_alias_moves(session, name, alias, latest)
            for alias in catalog.aliases_of(session, [name])[name]
        }
    return render(
        request,
        "versions.html",
        **vars(shown),
        versions=versions,
        numbers=numbers,
        other=other,
        histories=histories,
        few_rows=FEW_ROWS,
    )


def _size_at_training(model: Model, n_rules: int) -> int | None:
    """Of a network that has `n_rules` now. An ensemble does not record which of them changed."""
    if model.online is None:
        return n_rules
    if len(model.predictor.networks) > 1:
        return None
    return n_rules - model.online.rules_added + model.online.rules_retired


def _rules_of(model: Model, network: int) -> range:
    networks = regions.rules_by_network(model)
    if not 1 <= network <= len(networks):
        raise NotFoundError(f"This version has no network {network}.")
    return networks[network - 1]
