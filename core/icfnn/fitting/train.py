"""The whole of training, from a table to a `Model`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats
from icfnn.coverage import measure_coverage
from icfnn.fitting.assessment import build_report, curve_point, doubts, measure
from icfnn.fitting.checks import check_trainable
from icfnn.fitting.recipe import Dataset, Recipe, fit_recipe
from icfnn.fitting.search import choose_recipe
from icfnn.fitting.workers import Progress, Workers, start_workers
from icfnn.intervals import calibrate
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.predictor import Predictor
from icfnn.report import CurvePoint
from icfnn.tables import Feature, Selection, Table, select_columns
from icfnn.training.options import TrainingOptions

HELD_OUT_SHARE = 0.2
MAX_HELD_OUT = 20_000
# With fewer held-out rows than this, intervals are calibrated by cross-validation instead.
ROWS_TO_CALIBRATE = 1000
CALIBRATION_FOLDS = 10
COVERAGE_ROWS = 50_000

DEFAULT_OPTIONS = TrainingOptions()


def train(
    table: Table,
    target: str,
    *,
    features: Sequence[str] | None = None,
    options: TrainingOptions = DEFAULT_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """Train a model of `target`, by default on every other usable column."""
    selection = select_columns(table, target, features, limits=limits)
    return train_selection(selection, options, limits, progress)


def train_selection(
    selection: Selection,
    options: TrainingOptions,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """The metrics are those of a trial fit that never saw the held-out rows, not even to choose
    its settings. The model itself is the same recipe fitted to all rows.
    """
    most_rules = check_trainable(selection, options, limits)
    data = Dataset.shuffled(selection, options.seed)
    n_held_out = min(round(HELD_OUT_SHARE * len(data)), MAX_HELD_OUT)
    held_out, training = data[:n_held_out], data[n_held_out:]
    curve: list[CurvePoint] = []
    with start_workers(len(data), progress) as workers:
        recipe = choose_recipe(training, options, most_rules, workers, until=0.6)
        fitter = _Fitter(recipe, options, workers)
        trial, final = fitter.fit([_Task(training, held_out, curve), _Task(data)], until=0.8)
        if n_held_out >= ROWS_TO_CALIBRATE:
            checked, predictions = held_out, trial.predict(held_out.raw)
        else:
            checked, predictions = fitter.cross_predict(data, until=0.98)
        errors = predictions - checked.y
        metrics = measure(trial, training, held_out)
        sample = data[:COVERAGE_ROWS]
        return Model(
            name=None,
            target_feature=Feature.of(selection.target),
            features=tuple(map(Feature.of, selection.inputs.columns)),
            options=options,
            metrics=metrics,
            warnings=(*selection.warnings, *doubts(metrics)),
            predictor=final,
            intervals=calibrate(final.encoder.transform(checked.raw), predictions, errors),
            coverage=measure_coverage(
                final, sample.raw, checked.raw, errors, len(data) / len(sample)
            ),
            report=build_report(
                trial, held_out, curve or [curve_point(1, trial, training, held_out)]
            ),
        )


@dataclass(frozen=True)
class _Task:
    """Rows to fit, and optionally where to record the learning curve on other rows."""

    data: Dataset
    held_out: Dataset | None = None
    curve: list[CurvePoint] | None = None


@dataclass(frozen=True)
class _Fitter:
    recipe: Recipe
    options: TrainingOptions
    workers: Workers

    def fit(self, tasks: Sequence[_Task], until: float) -> list[Predictor]:
        # Linear fits of the same rows are all the same, so an ensemble of them is one.
        size = 1 if self.recipe.is_linear else self.options.ensemble
        members = self.workers.map(
            self._fit_member, [(task, member) for task in tasks for member in range(size)], until
        )
        ensembles = (members[start : start + size] for start in range(0, len(members), size))
        return [
            Predictor(ensemble[0].encoder, tuple(member.networks[0] for member in ensemble))
            for ensemble in ensembles
        ]

    def cross_predict(self, data: Dataset, until: float) -> tuple[Dataset, Floats]:
        """Rows, and for each a prediction by a fit to nine tenths of the data without it."""
        n_folds = min(CALIBRATION_FOLDS, -(-2 * ROWS_TO_CALIBRATE * CALIBRATION_FOLDS // len(data)))
        folds = [data.fold(number, CALIBRATION_FOLDS) for number in range(n_folds)]
        fits = self.fit([_Task(others) for others, _ in folds], until)
        predictions = np.concatenate(
            [fit.predict(own.raw) for fit, (_, own) in zip(fits, folds, strict=True)]
        )
        return data[: len(predictions)], predictions

    def _fit_member(self, work: tuple[_Task, int]) -> Predictor:
        task, member = work

        def watch(done: float, predictor: Predictor) -> None:
            self.workers.checkpoint()
            if member == 0 and task.curve is not None and task.held_out is not None:
                task.curve.append(curve_point(done, predictor, task.data, task.held_out))

        return fit_recipe(self.recipe, task.data, (self.options.seed, 2, member), watch)
