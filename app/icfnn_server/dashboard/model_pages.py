"""The list of models, and each model's three pages."""

from dataclasses import asdict, dataclass, replace
from datetime import timedelta
from typing import Annotated, Any

from fastapi import APIRouter, Body, Depends, Query, Request, Response

from icfnn.forecasting.features import meaning_of
from icfnn.model import Model
from icfnn.report import FEW_ROWS
from icfnn_server.dashboard import regions
from icfnn_server.dashboard.judging import judged
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.dashboard.what_if import conditions_met, what_if_fields
from icfnn_server.database import MAX_INTEGER, utc_now
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.reports import list_jobs
from icfnn_server.jobs.schemas import JobFilter
from icfnn_server.models import catalog
from icfnn_server.models.schemas import Version
from icfnn_server.service import CurrentService
from icfnn_server.web.paging import Paging

PAGE_SIZE = 50
MOST_EFFECTS = 12
FAILURES_SHOWN_FOR = timedelta(hours=1)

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
        paging = Paging(limit=PAGE_SIZE, offset=offset)
        models = catalog.list_models(session, paging, with_stocks=False)
    recent = utc_now() - FAILURES_SHOWN_FOR
    jobs = [
        job
        for job in list_jobs(service, JobFilter(kind="train", limit=10)).items
        if job.finished_at is None or (job.status == "failed" and job.finished_at > recent)
    ]
    return render(request, "models.html", models=models, jobs=jobs)


@router.get("/dashboard/models/{name}")
def show_model(
    request: Request,
    shown: ShownVersion,
    model: ShownModel,
    network: Number = None,
    of_class: str | None = None,
) -> Response:
    network = network or 1
    places, book = _rules_of(model, network), model.rulebook()
    rules, trained = (
        book.rules[places.start : places.stop],
        (model.online.training if model.online else model).metrics,
    )
    typicals = [rule.typical for rule in rules if rule.typical is not None]
    effects = [effect for effect in model.effects(of_class) if effect.size]
    position, shared = model.class_position(of_class), book.networks[network - 1]
    label = model.classes[position] if model.classes else None
    names = [model.target, *(feature.name for feature in model.inputs)]
    return render(
        request,
        "model.html",
        **vars(shown),
        features=model.inputs,
        meanings={name: meaning_of(name) for name in names if shown.version.origin == "stock"},
        rules=rules,
        branches=model.branches(network),
        typicals=(min([0.0, *typicals]), 1.0 if model.classes else max([0.0, *typicals])),
        has_sums=any(len(each.terms) > 1 for rule in book.rules for each in rule.conditions),
        curves=shared.classes.get(label or "", shared.curves),
        of_class=label,
        judged=model.report.tally and judged(model.classes, model.report.tally, position),
        effects=[asdict(effect) for effect in effects[:MOST_EFFECTS]],
        n_effects=len(effects),
        notes=book.notes,
        network=network,
        n_networks=len(model.predictor.networks),
        pair=None if model.predictor.is_sparse else regions.telling_pair(model, places),
        importance=sorted(model.report.importance.items(), key=lambda item: -item[1]),
        explains_something=trained.explains_something,
        report=asdict(replace(model.report, tally=None)),
        linear=trained.logistic_log_loss if model.classes else trained.linear_rmse,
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
    rules = model.rules()
    return render(
        request,
        "predict.html",
        **vars(shown),
        fields=[asdict(field) for field in what_if_fields(model)],
        rules=[
            {"place": place, "conditions": [each.text for each in rules[rule].conditions]}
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
    return render(
        request,
        "versions.html",
        **vars(shown),
        versions=versions,
        numbers=numbers,
        other=other,
        few_rows=FEW_ROWS,
    )


def _rules_of(model: Model, network: int) -> range:
    networks = regions.rules_by_network(model)
    if not 1 <= network <= len(networks):
        raise NotFoundError(f"This version has no network {network}.")
    return networks[network - 1]
