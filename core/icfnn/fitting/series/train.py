"""The whole of a forecaster's training."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.families.metrics import Metrics
from icfnn.families.regression import natural_bounds
from icfnn.fitting.assessment import PLOTTED_ROWS
from icfnn.fitting.series import baseline
from icfnn.fitting.series.backtest import Backtest, scorable
from icfnn.fitting.series.preparation import Prepared
from icfnn.fitting.series.rules import fit_rules
from icfnn.fitting.series.sampling import rolling_cases, warm_up
from icfnn.fitting.workers import Progress
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.model.report import Validation
from icfnn.numerics.arrays import Floats
from icfnn.numerics.blas import one_blas_thread
from icfnn.options import TrainingOptions
from icfnn.series.history import History
from icfnn.series.inputs import Builder, Design, Rows
from icfnn.series.intervals import StepIntervals, error_units
from icfnn.series.state import SeriesState, within
from icfnn.tables.table import counted, quote_some

_FEW_ORIGINS = 10
_VALUES_TO_CALIBRATE = 200


def train_forecaster(
    prepared: Prepared, options: TrainingOptions, limits: Limits, progress: Progress | None
) -> Model:
    """It is trained twice in the same way: without the latest steps to test it, and then on all."""
    history, horizon = prepared.history, options.horizon or 1
    known, cut = history.values[history.is_known], _first_held_out(history, horizon)
    bounds = natural_bounds(known, options.bounds)
    design, trial = _fit(history.until(cut), prepared, options, limits, _part(progress, 0))
    cases = rolling_cases(
        history, horizon, _from(history, _origin_before(history, cut)), history.end
    )
    rows = Builder(design, history).rows(cases)
    forecasts = within(design.scale.back(_adjusted(trial, design, rows), rows.sizes), bounds)
    backtest = Backtest.of(history, cases, forecasts, design.periods)

    design, model = _fit(history.until(history.end), prepared, options, limits, _part(progress, 1))
    builder = Builder(design, history)
    metrics = backtest.metrics(model.family, len(known))
    warnings = (
        *prepared.warnings,
        *_of_short_series(builder),
        *_cautions(backtest, metrics, history),
    )
    state = SeriesState(
        prepared.columns,
        history,
        design,
        _calibrated(builder, model, backtest, cut),
        bounds,
        is_whole=design.scale.kind == "rate" and not (known % 1).any(),
        by_step=backtest.by_step(),
        naive_period=backtest.naive_period,
        n_warnings=len(warnings),
    )
    sample = np.random.default_rng(0).permutation(len(cases))[:PLOTTED_ROWS]
    report = replace(
        model.report,
        actual=tuple(backtest.actual[sample].tolist()),
        predicted=tuple(scorable(model.family, backtest.forecasts[sample]).tolist()),
        learning_curve=(),
        rule_counts=(),
        deciles=(),
    )
    return replace(
        model,
        target_feature=prepared.columns.target,
        options=options,
        metrics=metrics,
        warnings=warnings,
        report=report,
        validation=_validation(backtest, prepared, cut),
        mean_weight=1.0,
        series=state,
    )


def _fit(
    history: History,
    prepared: Prepared,
    options: TrainingOptions,
    limits: Limits,
    progress: Progress | None,
) -> tuple[Design, Model]:
    with one_blas_thread():
        design = baseline.choose_design(history, prepared, options)
    return design, fit_rules(Builder(design, history), options, limits, progress)


def _part(progress: Progress | None, half: int) -> Progress | None:
    return None if progress is None else lambda done: progress((half + done) / 2)


def _first_held_out(history: History, horizon: int) -> int:
    """Counted in values, so that a panel's few oldest series do not decide."""
    span = history.span
    share = min(max(tuning.BACKTEST_SHARE, 2 * horizon / span), tuning.MOST_BACKTEST_SHARE)
    steps = np.nonzero(history.is_informative)[1]
    # The longest series must have values on both sides.
    longest = np.flatnonzero(history.is_known[history.is_informative.sum(axis=1).argmax()])
    return int(np.clip(np.quantile(steps, 1 - share, method="higher"), longest[6], longest[-2]))


def _from(history: History, first: int) -> np.ndarray:
    return np.arange(history.values.shape[1]) >= first


def _origin_before(history: History, cut: int) -> int:
    return int(np.flatnonzero(history.is_informative[:, :cut].any(axis=0))[-1])


def _adjusted(rules: Model, design: Design, rows: Rows) -> Floats:
    results = rules.predictions(rules.reader.from_table(rows.table)[0])
    return design.scale.adjusted(rows.baseline, results)


def _calibrated(builder: Builder, rules: Model, backtest: Backtest, cut: int) -> StepIntervals:
    """On the backtest's errors. Where those are few, the final model's earlier ones are added."""
    history, design = builder.history, builder.design
    rows = builder.rows(backtest.cases)
    parts, first = [(rows, design.scale.forward(backtest.forecasts, rows.sizes))], cut - 1
    if history.is_informative[:, cut:].sum() < _VALUES_TO_CALIBRATE:
        first = max(
            int(history.firsts.min()) + warm_up(history, design), cut - _VALUES_TO_CALIBRATE
        )
        if len(earlier := rolling_cases(history, design.horizon, _from(history, first), cut)):
            parts.append((rows := builder.rows(earlier), _adjusted(rules, design, rows)))
    errors, steps = [], []
    for rows, forecasts in parts:
        actual = design.scale.forward(rows.cases.at_target(history.values), rows.sizes)
        scores = np.abs(actual - forecasts) / error_units(design.scale, rows, forecasts)
        errors.append(scores[rows.have_erred])
        steps.append(rows.cases.steps[rows.have_erred])
    n_values = int(history.is_informative[:, min(first + 1, cut) :].sum())
    return StepIntervals.of(np.concatenate(errors), np.concatenate(steps), design.horizon, n_values)


def _validation(backtest: Backtest, prepared: Prepared, cut: int) -> Validation:
    count, since = len(backtest.actual), prepared.history.written([cut])[0]
    text = (
        f"{counted(count, 'forecast')} from {counted(backtest.n_origins, 'starting point')}, for "
        f"the values from {since} on"
    )
    return Validation("rolling", count, text, columns=(prepared.columns.time.name,))


def _of_short_series(builder: Builder) -> Iterator[str]:
    history, design = builder.history, builder.design
    noun, span = history.timeline.noun, history.span
    for cycle, period in baseline.calendar_periods(history).items():
        if period not in design.periods:
            yield (
                f"The history spans {counted(span, noun)}, which is too short to learn a season of "
                f"a {cycle}: that takes {counted(2 * period, noun)}. If the series has such a "
                "season, the forecasts miss it until you train on a longer history."
            )
    is_holiday = builder.is_holiday
    if is_holiday.any() and not history.is_known[:, : history.end][:, is_holiday].any():
        yield (
            "The history has no value on any holiday, so holidays are forecast as ordinary days. "
            "Train again once the history includes some."
        )
    period = max(design.periods, default=0)
    if young := [
        history.series[i] for i in np.flatnonzero(history.lasts - history.firsts + 1 < period)
    ]:
        yield (
            f"Some series are shorter than one season of {counted(period, noun)}, so they borrow "
            f"the others' seasonal pattern: {quote_some(young)}. Their forecasts may be off until "
            "they have more history."
        )


def _cautions(backtest: Backtest, metrics: Metrics, history: History) -> Iterator[str]:
    if backtest.n_origins < _FEW_ORIGINS:
        yield (
            "The metrics and the intervals rest on test forecasts from only "
            f"{counted(backtest.n_origins, 'starting point')}, so they are rough. Train on a "
            "longer history, or with a shorter `horizon`."
        )
    naive = metrics.seasonal_naive_mae or 0.0
    if metrics.mae >= 0.98 * naive and metrics.mae > 1e-9 * np.abs(backtest.actual).max():
        period, noun = backtest.naive_period, history.timeline.noun
        repeated = (
            "the last value" if period == 1 else f"the value of {counted(period, noun)} before"
        )
        yield (
            "In the backtest, the model is no better than seasonal naive, which repeats "
            f"{repeated}. Its MAE is {metrics.mae:.4g} against {naive:.4g}. A longer history, or "
            "inputs that are known ahead, may help."
        )
