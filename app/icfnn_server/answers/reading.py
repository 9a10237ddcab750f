"""Read a request's outcomes, and check them against the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from pydantic_core import to_json

from icfnn.errors import InputError
from icfnn.inputs.exposure import check_multipliers, exposed
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.numerics.arrays import LARGEST
from icfnn.online.observations import with_column
from icfnn.tables import Column, Feature
from icfnn.tables.table import OptionalFeature, counted
from icfnn.tables.values.columns import type_columns
from icfnn_server.answers.ids import read_ids, repeat_warnings
from icfnn_server.answers.inputs import records_of
from icfnn_server.answers.schemas import OutcomesForm, OutcomesRequest
from icfnn_server.uploads.reading import cells_in
from icfnn_server.versions.cache import LoadedVersion
from icfnn_server.web.bodies import Body


@dataclass(frozen=True)
class Reported:
    """A request's outcomes: each id's cells, as JSON."""

    cells: dict[str, str]
    warnings: list[str]


def read_outcomes(body: Body, loaded: LoadedVersion, limits: Limits) -> Reported:
    """Every row is checked before any is stored."""
    request, model = body.parse(OutcomesForm, OutcomesRequest), loaded.model
    options, warnings, expect = request.read_options, list[str](), _outcome_columns(model)
    with_id = with_column(expect, request.id_column, "id_column")
    raw = cells_in(body, request, limits, with_id, options, warnings)
    table, ids = type_columns(raw, options, expect, warnings), read_ids(raw, request.id_column)
    target, *multipliers = table.columns
    _check(model, target, multipliers)
    records = records_of({each.name: each for each in table.columns}, table.n_rows)
    known = [
        (id_, to_json({name: v for name, v in record.items() if v is not None}).decode())
        for id_, record in zip(ids, records, strict=True)
        if record[model.target] is not None
    ]
    if blank := int(target.missing.sum()):
        warnings.append(
            f"Left out {counted(blank, 'row')} with no value for the target {model.target!r}, "
            f"starting with row {target.missing.argmax() + 1:,}. Send them again once their "
            "outcomes are known."
        )
    warnings += repeat_warnings([id_ for id_, _ in known], "The last row of each id is kept.")
    return Reported(dict(known), warnings)


def _outcome_columns(model: Model) -> tuple[Feature, ...]:
    """A weight or an exposure may be known only with the outcome, such as a policy's years."""
    weight = [OptionalFeature(model.options.weight, "numeric")] if model.options.weight else []
    exposure = [OptionalFeature(**vars(model.exposure_feature))] if model.exposure_feature else []
    return (model.target_feature, *weight, *exposure)


def _check(model: Model, target: Column, multipliers: Sequence[Column]) -> None:
    for column in multipliers:
        is_weight = column.name == model.options.weight
        check_multipliers(column, "weight" if is_weight else "exposure", ~column.missing)
        target = target if is_weight else exposed(target, _blank_as_one(column))
    if (huge := np.abs(model.family.read(target, model.classes)) > LARGEST).any():
        row, name = int(huge.argmax()) + 1, target.name
        fault = f"In row {row:,}, column {name!r}: a value beyond {LARGEST:g} cannot be scored."
        raise InputError(fault, row=row, column=name)


def _blank_as_one(exposure: Column) -> Column:
    return replace(exposure, values=np.where(exposure.missing, 1.0, exposure.values))
