"""Rows that a model has predicted, with and without their outcomes."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.series.backtest import scorable
from icfnn.inputs.exposure import has_exposure
from icfnn.model import Model
from icfnn.numerics.arrays import LARGEST, Floats, Indices
from icfnn.online.observations import MOST_WEIGHT
from icfnn.online.scoring import LEVEL
from icfnn.tables.table import Column, Table, fold
from icfnn.tables.values.labels import as_categories, positions_among


@dataclass(frozen=True, eq=False)
class Outcomes:
    """A table's rows that count: they have some weight, and a target that the model can have.

    With an exposure, `y` and `predictions` are rates.
    """

    rows: Indices  # of the table
    raw: Floats
    y: Floats
    predictions: Floats
    weights: Floats  # as multiples of a training row's
    is_covered: np.ndarray  # by the interval, or the set of labels, at `LEVEL`
    interval_weights: Floats  # `weights` without the exposures, since each row has one interval

    @classmethod
    def of(cls, model: Model, table: Table) -> "Outcomes | None":
        """None if no row counts."""
        if model.series:
            return cls._of_forecasts(model, table)
        table, exposure = with_roles_filled(model, table), model.exposure_feature
        raw, weights = model.reader.from_table(table)[0], row_weights(model, table)
        y = np.where(weights > 0, _targets(model, table.column(model.target)), np.nan)
        exposures = table.column(exposure.name).values if exposure else None
        if exposures is not None:
            y /= np.where(weights > 0, exposures, 1.0)
        is_sound = (np.abs(y) <= LARGEST) & ~(np.abs(raw) > LARGEST).any(axis=1)
        if not len(rows := np.flatnonzero(is_sound)):
            return None
        raw, y, exposures = raw[rows], y[rows], None if exposures is None else exposures[rows]
        predictions = model.predictions(raw)
        is_covered = model.uncertainty.cover(y, predictions, raw, LEVEL, exposures)[0]
        by_row = weights[rows] if exposures is None else weights[rows] / exposures
        return cls(rows, raw, y, predictions, weights[rows], is_covered, by_row)

    @classmethod
    def _of_forecasts(cls, model: Model, table: Table) -> "Outcomes | None":
        """The rows are those that the forecaster logged."""
        y, engine = _targets(model, table.column(model.target)), model.engine
        if not len(kept := np.flatnonzero(np.abs(y) <= LARGEST)):
            return None
        rows, y = engine.recalled(table.take(kept)), y[kept]
        raw = model.reader.from_table(rows.table)[0]
        results, ones = model.predictions(raw), np.ones(len(y))
        lower, upper, _ = engine.state.ends(rows, results, LEVEL)
        forecasts = scorable(model.family, engine.state.forecasts(rows, results))
        return cls(kept, raw, y, forecasts, ones, (lower <= y) & (y <= upper), ones)


def with_roles_filled(model: Model, table: Table) -> Table:
    """A row without an exposure was predicted for one of 1. One without a weight is a usual row."""
    if model.exposure_feature:
        table = _filled(table, model.exposure_feature.name, 1.0)
    if model.options.weight:
        table = _filled(table, model.options.weight, model.mean_weight)
    return table


def row_weights(model: Model, table: Table) -> Floats:
    """As multiples of a training row's. A negative weight or exposure gives none."""
    table, weights = with_roles_filled(model, table), np.ones(table.n_rows)
    if model.options.weight:
        weights = table.column(model.options.weight).values.clip(min=0)
    if model.exposure_feature:
        exposure = table.column(model.exposure_feature.name)
        weights = np.where(has_exposure(exposure), weights * exposure.values, 0.0)
    capped: Floats = (weights / model.mean_weight).clip(max=MOST_WEIGHT)
    return capped


def _targets(model: Model, target: Column) -> Floats:
    """NaN for one that only another version can have, such as a class that was added later."""
    if model.classes:
        target = as_categories(target)
        places = np.array([*positions_among(target.labels, model.classes), -1])[target.values]
        return np.where(places < 0, np.nan, places)
    values = target.values
    for is_kept in (~target.missing, values >= 0):
        with suppress(InputError):
            return model.family.read(replace(target, values=np.where(is_kept, values, np.nan)), ())
    return np.where(values > 0, values, np.nan)


def _filled(table: Table, name: str, usual: float) -> Table:
    others = tuple(each for each in table.columns if fold(each.name) != fold(name))
    values = np.full(table.n_rows, usual)
    if len(others) < len(table.columns):
        given = table.column(name)
        values = values if given.missing.all() else np.where(given.missing, usual, given.values)
    return replace(table, columns=(*others, Column(name, "numeric", values)))
