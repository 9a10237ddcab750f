"""Show how a file reads, and what a model of one of its columns would learn from."""

from contextlib import suppress
from typing import Any

from fastapi import APIRouter, Request, Response

from icfnn.errors import InputError
from icfnn.fitting.selection import select_columns
from icfnn.limits import Limits
from icfnn.tables import describe
from icfnn.tables.values.targets import reading_for
from icfnn.training.options import MAX_ENSEMBLE, MAX_SEED, Task
from icfnn_server.dashboard.rendering import PageRoute, render
from icfnn_server.errors import NotFoundError
from icfnn_server.models import catalog
from icfnn_server.models.schemas import LONGEST_DESCRIPTION, Version
from icfnn_server.service import CurrentService
from icfnn_server.uploads.reading import ReadFields, table_in
from icfnn_server.versions.names import NAME_RULE, is_name
from icfnn_server.web.bodies import Body, read_body

router = APIRouter(prefix="/dashboard/train", route_class=PageRoute)


class PlanForm(ReadFields):
    target: str | None = None
    group: str | None = None
    time: str | None = None
    weight: str | None = None
    task: Task | None = None


@router.get("")
def show_training(request: Request, name: str = "") -> Response:
    """Under a name that is in use, it starts from the settings of that model's newest version."""
    last = None
    if is_name(name):
        with suppress(NotFoundError), request.app.state.service.database.read() as session:
            last = _settings_of(catalog.get_model(session, name))
    bounds = {"ensemble": MAX_ENSEMBLE, "seed": MAX_SEED, "description": LONGEST_DESCRIPTION}
    return render(request, "train.html", name=name, name_rule=NAME_RULE, most=bounds, last=last)


def _settings_of(version: Version) -> dict[str, Any]:
    """Of a version that does not record them, the features are those that it has."""
    given = (
        version.training_file.settings if version.training_file else {"features": version.features}
    )
    return {**given, **version.options, "target": version.target, "version": version.version}


@router.post("/plan")
async def plan_training(request: Request, service: CurrentService) -> dict[str, Any]:
    body = await read_body(request)
    return await service.offload.run(body.size, plan, body, service.settings.limits)


def plan(body: Body, limits: Limits) -> dict[str, Any]:
    """A preview. Once there is a target, `inputs` names the columns that training would use."""
    fields = body.parse(PlanForm, PlanForm)
    table = table_in(body, fields, limits)
    if fields.target in table.names and fields.task == "classification":
        reading = reading_for(fields.target, fields.task, fields.read_options)
        table = table_in(body, fields, limits, options=reading)
    preview: dict[str, Any] = {**describe(table), "inputs": None, "classes": []}
    for facts, column in zip(preview["columns"], table.columns, strict=True):
        facts.update(unit=column.unit, date_format=column.date_format)
    if fields.target in table.names:
        try:
            roles = {"group": fields.group, "time": fields.time, "weight": fields.weight}
            selection = select_columns(
                table, fields.target, limits=limits, task=fields.task, **roles
            )
        except InputError as error:
            # The columns are still shown, since the cure is to change a type or tick an input.
            preview.update(inputs=[], warnings=[*table.warnings, str(error)])
        else:
            preview.update(inputs=selection.inputs.names, warnings=selection.warnings)
            preview.update(classes=selection.target.labels)
    return preview
