"""A row's exposure, such as its policy years. The networks give a rate for one unit of it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.numerics.arrays import LARGEST, Floats
from icfnn.tables.table import Column, Feature, Table, counted, fold
from icfnn.tables.values.columns import is_not
from icfnn.tables.values.numerals import is_number


def exposures_to_predict(table: Table, feature: Feature | None) -> tuple[Floats | None, list[str]]:
    """A row without one gets 1, and so its rate. Also gives a warning of such rows."""
    if feature is None:
        return None, []
    if (
        fold(name := feature.name) not in map(fold, table.names)
        or (column := table.column(name)).missing.all()
    ):
        return None, [
            f"The rows have no {name!r}, so each prediction is a rate, for an exposure of 1. Add "
            "that column to get totals."
        ]
    check_multipliers(column, "exposure", needed=~column.missing)
    if not len(rows := np.flatnonzero(column.missing)):
        return column.values, []
    more = f" The same goes for {counted(len(rows) - 1, 'more row')}." if len(rows) > 1 else ""
    warning = (
        f"In row {rows[0] + 1:,}, column {name!r}: missing, so the prediction is a rate, for an "
        f"exposure of 1.{more}"
    )
    return np.where(column.missing, 1.0, column.values), [warning]


def plain_exposures(rows: Sequence[Mapping[str, object]], feature: Feature) -> Floats | None:
    """The shortcut for rows that need neither parsing nor a warning; None for any others."""
    values = [row.get(feature.name) if isinstance(row, Mapping) else None for row in rows]
    is_plain = all((type(v) is float or type(v) is int) and 0 <= v < LARGEST for v in values)
    return np.array(values, dtype=np.float64) if is_plain and not feature.missing_markers else None


def check_multipliers(column: Column, noun: str, needed: np.ndarray) -> None:
    """Of weights or of exposures, as the `noun` says."""
    name, values = column.name, column.values
    if column.type != "numeric":
        word = next((label for label in column.labels if not is_number(label)), None)
        cause = f": {is_not('number', word)}" if word else ""
        raise InputError(
            f"The {noun} column {name!r} must hold numbers, but it is {column.type}{cause}.",
            column=name,
        )
    for is_bad, fault in (
        (column.missing, "is missing"),
        (values < 0, "{:g} is negative"),
        (values > LARGEST, "{:g} is too large"),
    ):
        if len(rows := np.flatnonzero(is_bad & needed)):
            row, problem = int(rows[0]) + 1, fault.format(values[rows[0]])
            if column.strays is not None and (cell := column.strays[rows[0]]):
                problem = is_not("number", cell)
            raise InputError(
                f"In row {row:,}, column {name!r}: the {noun} {problem}.", row=row, column=name
            )


def weights_of_rows(weights: Floats | None, exposures: Floats | None) -> Floats | None:
    """Without the exposures that `Roles.whole_weight` put into them. Each row has one interval."""
    if weights is None or exposures is None:
        return weights
    own = np.divide(weights, exposures, out=np.zeros(len(weights)), where=weights > 0)
    scaled: Floats = own / own.mean()
    return scaled


def has_exposure(exposure: Column) -> np.ndarray:
    """Marks the rows whose exposure is large enough to divide by."""
    return np.asarray(exposure.values > 1 / LARGEST)


def exposed(target: Column, exposure: Column | None) -> Column:
    """Missing in the rows that have no exposure, since their targets say nothing of a rate."""
    if exposure is None or target.type != "numeric":
        return target
    return replace(target, values=np.where(has_exposure(exposure), target.values, np.nan))


def unexposed_warnings(target: Column, exposure: Column) -> list[str]:
    """Of the rows that have a target, but no exposure and so no weight."""
    is_left = (exposure.values <= 1 / LARGEST) & ~target.missing
    if not is_left.any():
        return []
    total = float(target.values[is_left].sum())
    lost = f" Their {target.name!r} adds up to {total:.6g}, which is not counted." if total else ""
    return [
        f"Left out {counted(int(is_left.sum()), 'row')} whose {exposure.name!r} is 0, first row "
        f"{is_left.argmax() + 1:,}.{lost}"
    ]


def rate_name(target: str, exposure: Column | Feature | None) -> str:
    """What a message calls the figures that `Roles.rates` gives."""
    return f"{target!r} ÷ {exposure.name!r}" if exposure else repr(target)
