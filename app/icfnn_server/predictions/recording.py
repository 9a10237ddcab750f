"""Make the log's entries for a request, and store them before its reply is sent."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pydantic_core import to_json

from icfnn.limits import Limits
from icfnn.model import Model, Prediction
from icfnn.numerics.arrays import blocks
from icfnn.online.observations import with_column
from icfnn.tables import Table
from icfnn.tables.values.columns import type_columns
from icfnn_server.answers.ids import new_ids, plain_id, read_ids
from icfnn_server.answers.inputs import plain_inputs, table_inputs
from icfnn_server.predictions.schemas import PredictionForm, PredictionRequest
from icfnn_server.service import Service
from icfnn_server.uploads.reading import cells_in
from icfnn_server.versions.appending import NewAnswers
from icfnn_server.web.bodies import Body

ROWS_AT_ONCE = 2000  # so that a large request takes turns with small ones
ENTRY_BYTES, CELL_BYTES = 400, 24  # in memory, beside the columns' names


@dataclass(slots=True)
class Asked:
    """A request's rows as they are logged. Without a `table`, the model takes them as they came."""

    ids: list[str]
    inputs: Iterable[str]
    table: Table | None = None


def read_asked(model: Model, body: Body, request: PredictionForm, limits: Limits) -> Asked:
    column = request.id_column
    is_short = isinstance(request, PredictionRequest) and isinstance(request.rows, list)
    if is_short and not request.has_read_options and (found := _plain(model, request)):
        return found
    options, warnings = request.read_options, list[str]()
    expect = with_column(model.columns, column, "id_column")
    raw = cells_in(body, request, limits, expect, options, warnings)
    size = ENTRY_BYTES + sum(
        len(each) + CELL_BYTES for each in (*model.classes, *(f.name for f in expect))
    )
    limits.check("max_unpacked_bytes", len(raw) * size, f"Logging {len(raw):,} answers")
    table = type_columns(raw, options, model.columns, warnings)
    ids = new_ids(len(raw)) if column is None else read_ids(raw, column)
    return Asked(ids, table_inputs(model, table, raw, options), table)


def _plain(model: Model, request: Any) -> Asked | None:
    rows, column = request.rows, request.id_column
    if (inputs := plain_inputs(model, rows)) is None:
        return None
    if column is None:
        return Asked(new_ids(len(rows)), inputs)
    ids = list(filter(None, (plain_id(row.get(column)) for row in rows)))
    return Asked(ids, inputs) if len(ids) == len(rows) else None


def entries_of(asked: Asked, found: Prediction, level: float | None) -> list[tuple[str, str, str]]:
    answers = (to_json(each).decode() for each in _answers(found, level))
    return list(zip(asked.ids, asked.inputs, answers, strict=True))


def _answers(found: Prediction, level: float | None) -> Iterator[dict[str, Any]]:
    """What each row was told. Contributions are left out, since its version can give them again."""
    for row, value in enumerate(found.values.tolist()):
        answer = {"prediction": value} if level is None else {"prediction": value, "level": level}
        if found.lower is not None and found.upper is not None:
            answer["lower"], answer["upper"] = found.lower.item(row), found.upper.item(row)
        if found.sets is not None:
            answer["set"] = found.sets[row]
        if found.probabilities is not None:
            chances = found.probabilities[row].tolist()
            answer["probabilities"] = dict(zip(found.classes, chances, strict=True))
        if found.reasons is not None:
            answer["reasons"] = [each.text for each in found.reasons[row]]
        yield answer


async def store(service: Service, answers: NewAnswers) -> None:
    if len(answers.rows) <= ROWS_AT_ONCE:
        return await service.answers.add(answers)
    for part in blocks(len(answers.rows), ROWS_AT_ONCE):
        await service.answers.add(NewAnswers(answers.name, answers.version, answers.rows[part]))
    return None
