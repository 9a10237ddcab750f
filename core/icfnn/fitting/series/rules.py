"""Fit the rules that adjust a baseline. They are trained as those of any table are."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.fitting.assessment import PLOTTED_ROWS
from icfnn.fitting.selection import select_columns
from icfnn.fitting.series.sampling import training_cases, warm_up
from icfnn.fitting.table import train_selection
from icfnn.fitting.workers import Progress
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.numerics.arrays import Floats, spread
from icfnn.options import TrainingOptions
from icfnn.series.filters import or_else
from icfnn.series.inputs import Builder, Rows
from icfnn.tables.names import free_name
from icfnn.tables.table import Column, Table, fold

FEWEST_ROWS = 40


def fit_rules(
    builder: Builder, options: TrainingOptions, limits: Limits, progress: Progress | None
) -> Model:
    """A model of a table of the builder's rows. Where rules do not help, it changes nothing."""
    design, history = builder.design, builder.history
    # A rare count is nearly all noise, which its copies would pass off as evidence.
    repeats = 1 if design.scale.kind == "rate" else min(tuning.ROWS_FOR_A_VALUE, design.horizon)
    sizes = tuning.SERIES_ROWS, repeats
    first = warm_up(history, design)
    rows = builder.rows(training_cases(history, design.horizon, first, *sizes, options.seed))
    rows = rows[rows.have_erred] if design.scale.kind == "rate" else rows
    actual = design.scale.forward(rows.cases.at_target(history.values), rows.sizes)
    misses = actual - rows.baseline
    if len(actual) < FEWEST_ROWS or not np.ptp(misses) > 1e-9 * np.abs(actual).max():
        return _unchanging(builder, limits)
    own, roles = _for_rows(options, rows), {"time": rows.cases.targets.astype(np.float64)}
    if design.scale.kind == "rate":
        is_whole = not (history.values[history.is_known] % 1).any()
        own = replace(own, loss=options.loss or ("poisson" if is_whole else "tweedie"), link="log")
        # Small series count as much as large ones, so a row's noise is that of a usual series.
        usual = float(np.median(rows.sizes)) / 100
        exposures = {"exposure": design.scale.held(rows.baseline) * usual}
        model = _train(rows, actual * usual, roles | exposures, own, limits, progress)
        return replace(model, exposure_feature=None)
    own, weights = (
        replace(own, link="identity", bounds=(None, None)),
        _weights(builder, rows, misses),
    )
    model = _train(rows, misses, roles | {"weight": weights}, own, limits, progress)
    return model if _has_say(options) or _helps(model) else _unchanging(builder, limits)


def _for_rows(options: TrainingOptions, rows: Rows) -> TrainingOptions:
    """What is said of one of the user's columns holds for every input that is made from it."""

    def made_from(name: str) -> list[str]:
        return [e.name for e in rows.inputs if fold(e.source or "") == fold(name)] or [name]

    monotone = {each: sign for n, sign in (options.monotone or {}).items() for each in made_from(n)}
    lists = options.interactions
    return replace(
        options,
        horizon=None,
        series=None,
        past=None,
        holidays=None,
        time=None,
        bounds=None,
        task="regression",
        special=options.special or {},
        monotone=monotone or None,
        interactions=lists and [[e for name in names for e in made_from(name)] for names in lists],
    )


def _train(
    rows: Rows,
    y: Floats,
    roles: Mapping[str, Floats],
    options: TrainingOptions,
    limits: Limits,
    progress: Progress | None,
) -> Model:
    inputs = rows.table
    names = {role: free_name(role, set(inputs.names)) for role in (*roles, "result")}
    added = (
        Column(names[role], "numeric", values) for role, values in {**roles, "result": y}.items()
    )
    named = {role: names[role] for role in roles}
    table = Table((*inputs.columns, *added))
    selection = select_columns(
        table, names["result"], inputs.names, limits=limits, task="regression", **named
    )
    options = replace(options, **named)  # type: ignore[arg-type]
    return train_selection(
        selection, options, limits, progress, most_rules=tuning.SERIES_RULES, weighs_rules=False
    )


def _weights(builder: Builder, rows: Rows, misses: Floats) -> Floats:
    """Huber's, around a linear fit. With them, least squares nearly minimises absolute errors."""
    scale, cases = builder.design.scale, rows.cases
    # On the log scale, an error matters less where the series is low, as at night.
    slopes = (
        np.exp(or_else(rows.baseline).clip(-400, 150) / 200)
        if scale.kind == "log"
        else np.ones(len(misses))
    )
    columns = [
        np.ones(len(misses)),
        cases.at_target(builder.effects),
        1.0 * builder.is_holiday[cases.targets],
    ]
    columns += [
        or_else(each.values) for each in rows.inputs if not each.labels and each.neutral == 0
    ]
    x = np.column_stack(columns)
    x, weights = x / spread(x), slopes / slopes.mean()
    for _ in range(4):
        gram = (x.T * weights) @ x + np.eye(x.shape[1])
        sizes = np.abs(misses - x @ np.linalg.solve(gram, x.T @ (weights * misses)))
        weights = slopes / np.maximum(
            sizes, tuning.HUBER_SIZE * np.median(sizes) + 1e-3 * sizes.mean() + 1e-100
        )
        weights /= weights.mean()
    return np.asarray(weights)


def _has_say(options: TrainingOptions) -> bool:
    return options.n_rules != "auto" or bool(options.conditions or options.shapes)


def _helps(model: Model) -> bool:
    """On the latest rows, which were held out."""
    actual, predicted = np.array(model.report.actual), np.array(model.report.predicted)
    least_gain = tuning.SERIES_RULES_GAIN * (len(actual) ** -0.5 - PLOTTED_ROWS**-0.5)
    return bool(np.abs(actual - predicted).sum() < (1 - least_gain) * np.abs(actual).sum())


def _unchanging(builder: Builder, limits: Limits) -> Model:
    """One rule, which leaves the baseline as it is."""
    steps = Column(builder.name_of_steps, "numeric", np.arange(1.0, 11), is_declared=True)
    result = Column(
        free_name("result", {steps.name}), "numeric", np.full(10, builder.design.scale.neutral)
    )
    selection = select_columns(Table((steps, result)), result.name, [steps.name], task="regression")
    return train_selection(selection, TrainingOptions(n_rules=1, special={}), limits)
