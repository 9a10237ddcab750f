"""Show how a file reads, and what a model of one of its columns would learn from."""

from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from fastapi import APIRouter, Request, Response
from sqlalchemy import select
from sqlalchemy.orm import Session

from icfnn.errors import InputError, LimitError
from icfnn.fitting.selection import select_columns
from icfnn.limits import Limits
from icfnn.options import (
    MAX_ENSEMBLE,
    MAX_HORIZON,
    MAX_RULE_CURVES,
    MAX_RULES,
    MAX_SEED,
    Task,
    TrainingOptions,
)
from icfnn.tables import ColumnType, Table, describe
from icfnn.tables.values.targets import reading_for
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.errors import NotFoundError
from icfnn_server.jobs.tables import UNFINISHED, JobRow
from icfnn_server.models import catalog
from icfnn_server.models.schemas import LONGEST_DESCRIPTION, TrainingForm, Version
from icfnn_server.service import CurrentService
from icfnn_server.uploads.reading import ReadFields, table_in
from icfnn_server.versions.names import NAME_RULE, is_name
from icfnn_server.web.bodies import Body, read_body
from icfnn_server.web.disconnecting import while_connected

router = APIRouter(prefix="/dashboard/train", route_class=PageRoute)


class PlanForm(ReadFields):
    target: str | None = None
    group: str | None = None
    time: str | None = None
    weight: str | None = None
    exposure: str | None = None
    series: str | None = None
    task: Task | None = None


@router.get("")
def show_training(request: Request, name: str = "", job: str = "") -> Response:
    """It starts from the settings of `job`, or else of the newest version of `name`."""
    with request.app.state.service.database.read() as session:
        last, newest = _settings_sent(session, job), _newest(session, name)
    kept_url = _conditions_url(newest) if newest and not last else None
    last = last or (_settings_of(newest) if newest else None)
    bounds = {
        "rules": MAX_RULES,
        "ensemble": MAX_ENSEMBLE,
        "seed": MAX_SEED,
        "horizon": MAX_HORIZON,
        "rule_curves": MAX_RULE_CURVES,
        "description": LONGEST_DESCRIPTION,
    }
    start: dict[str, Any] = {
        "name": name,
        "last": last,
        "usual": TrainingOptions(),
        "kept_url": kept_url,
    }
    return render(request, "train.html", name_rule=NAME_RULE, most=bounds, **start)


def _conditions_url(version: Version) -> str | None:
    """None unless its rules are those of one tree."""
    if (version.options.get("method"), version.options.get("ensemble")) != ("sparse", 1):
        return None
    return f"/models/{quote(version.name)}/versions/{version.version}/conditions"


@router.get("/name")
def check_name(service: CurrentService, name: str = "") -> list[str]:
    """What to know before training under this name."""
    unfinished = select(JobRow.id).where(JobRow.status.in_(UNFINISHED))
    with service.database.read() as session:
        job = session.scalar(unfinished.filter_by(kind="train", model=name).limit(1))
        newest = _newest(session, name)
    if newest:
        use = f"a model of {newest.target[:80]!r}, now at version {newest.version}"
    elif job:
        use = "a model that is being trained"
    else:
        return []
    return [
        f"The name {name!r} is in use by {use}. Training will add a version. Callers get it at "
        "once, unless they ask for a version or an alias. For a separate model, change the name."
    ]


def _newest(session: Session, name: str) -> Version | None:
    with suppress(NotFoundError):
        return catalog.get_model(session, name) if is_name(name) else None
    return None


def _settings_sent(session: Session, job_id: str) -> dict[str, Any] | None:
    """None if the job is forgotten, or came as JSON, which is not kept once it has ended."""
    payload = session.scalar(select(JobRow.payload).filter_by(id=job_id, kind="train"))
    if not (payload and payload["form"]):
        return None
    return TrainingForm.model_validate(payload["form"]).model_dump(mode="json", exclude_none=True)


def _settings_of(version: Version) -> dict[str, Any]:
    """Of a version that does not record them, the features are those that it has."""
    own = {} if version.forecaster else {"features": version.features}
    given = version.training_file.settings if version.training_file else own
    return {**given, **version.options, "target": version.target, "version": version.version}


@router.post("/plan")
async def plan_training(request: Request, service: CurrentService) -> dict[str, Any]:
    body = await read_body(request)
    with while_connected(request):
        return await service.offload.run(body.size, plan, body, service.settings.limits)


def plan(body: Body, limits: Limits) -> dict[str, Any]:
    """A preview, which passes over what the form says of columns that the file lacks.

    Once there is a target, `inputs` names the columns that training would use. `problem` says why
    it could not: the columns are still shown, since the cure is another choice among them.
    """
    fields = body.parse(PlanForm, PlanForm)
    table, types, problem = _read(body, fields, limits)
    preview: dict[str, Any] = {**describe(table), "inputs": None, "classes": []}
    preview.update(types=types, problem=problem)
    for facts, column in zip(preview["columns"], table.columns, strict=True):
        facts.update(unit=column.unit, date_format=column.date_format)
    if problem or fields.target not in table.names:
        return preview
    roles = {role: getattr(fields, role) for role in ("group", "time", "weight", "exposure")}
    roles = {role: name for role, name in roles.items() if name in table.names}
    try:
        selection = select_columns(table, fields.target, limits=limits, task=fields.task, **roles)
    except InputError as error:
        # An error that is about no one column has set every input aside.
        is_of_inputs = error.column is None and not isinstance(error, LimitError)
        return preview | {"problem": str(error), "inputs": [] if is_of_inputs else None}
    found = {"inputs": selection.inputs.names, "classes": selection.target.labels}
    return preview | found | {"warnings": selection.warnings}


def _read(
    body: Body, fields: PlanForm, limits: Limits
) -> tuple[Table, dict[str, ColumnType], str | None]:
    """The table, the types that were given for its columns, and why they cannot be applied."""

    def read(types: dict[str, ColumnType], target: str | None) -> Table:
        options = replace(fields.read_options, types=types)
        options = reading_for(target, fields.task, options) if target else options
        return table_in(body, fields, limits, options=options)

    types = fields.types or {}
    if types or fields.task == "classification":
        with suppress(InputError):
            return read(types, fields.target), types, None
    table = read({}, None)
    types = {name: kind for name, kind in types.items() if name in table.names}
    target = fields.target if fields.target in table.names else None
    if types or (target and fields.task == "classification"):
        try:
            table = read(types, target)
        except InputError as error:
            return table, types, str(error)
    return table, types, None
