"""Fit a table with dense rules: choose a recipe, and fit it without and with the held-out rows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats
from icfnn.fitting.assessment import curve_point
from icfnn.fitting.outcome import Outcome
from icfnn.fitting.recipe import Dataset, Recipe, fit_recipe
from icfnn.fitting.search import choose_recipe
from icfnn.fitting.workers import Workers
from icfnn.predictor import Predictor
from icfnn.report import CurvePoint
from icfnn.training.options import TrainingOptions

# With fewer held-out rows than this, intervals are calibrated by cross-validation instead.
ROWS_TO_CALIBRATE = 1000
CALIBRATION_FOLDS = 10


def fit_dense(
    data: Dataset, n_held_out: int, options: TrainingOptions, most_rules: int, workers: Workers
) -> Outcome:
    """The first `n_held_out` rows are held out, and play no part in choosing the recipe."""
    held_out, training = data[:n_held_out], data[n_held_out:]
    curve: list[CurvePoint] = []
    recipe = choose_recipe(training, options, most_rules, workers, until=0.6)
    fitter = _Fitter(recipe, options, workers)
    trial, final = fitter.fit([_Task(training, held_out, curve), _Task(data)], until=0.8)
    checked = predicted = trial.predict(held_out.raw)
    if n_held_out < ROWS_TO_CALIBRATE:
        checked = fitter.cross_predict(data, until=0.98)
    curve = curve or [curve_point(1, trial, training, held_out)]
    return Outcome(final, trial, predicted, checked, curve)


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

    def cross_predict(self, data: Dataset, until: float) -> Floats:
        """For each of the first rows, a prediction by a fit to nine tenths of the others."""
        n_folds = min(CALIBRATION_FOLDS, -(-2 * ROWS_TO_CALIBRATE * CALIBRATION_FOLDS // len(data)))
        folds = [data.fold(number, CALIBRATION_FOLDS) for number in range(n_folds)]
        fits = self.fit([_Task(others) for others, _ in folds], until)
        return np.concatenate(
            [fit.predict(own.raw) for fit, (_, own) in zip(fits, folds, strict=True)]
        )

    def _fit_member(self, work: tuple[_Task, int]) -> Predictor:
        task, member = work

        def watch(done: float, predictor: Predictor) -> None:
            self.workers.checkpoint()
            if member == 0 and task.curve is not None and task.held_out is not None:
                task.curve.append(curve_point(done, predictor, task.data, task.held_out))

        return fit_recipe(self.recipe, task.data, (self.options.seed, 2, member), watch)
