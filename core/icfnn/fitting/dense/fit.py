"""Fit a table with dense rules: choose a recipe, and fit it without and with the held-out rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.families.links import IdentityLink
from icfnn.families.regression import natural_bounds
from icfnn.fitting.assessment import curve_point
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dense.search import search_recipes
from icfnn.fitting.recipe import Recipe, fit_recipe
from icfnn.fitting.result import FitResult, OutOfFold
from icfnn.fitting.splitting import Fold
from icfnn.fitting.workers import Workers
from icfnn.model.report import CurvePoint
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.options import TrainingOptions

# With fewer held-out rows than this, intervals are calibrated by cross-validation instead.
ROWS_TO_CALIBRATE = 1000
CALIBRATION_FOLDS = 10


def fit_dense(
    data: Dataset, options: TrainingOptions, most_rules: int, workers: Workers
) -> FitResult:
    """The rows of the first fold play no part in choosing the recipe."""
    splitter = data.splitter
    first, *others = splitter.folds(1 if splitter.is_random else ROWS_TO_CALIBRATE)
    held_out, training = data[first.validation], data[first.training]
    curve: list[CurvePoint] = []
    recipe, counts = search_recipes(training, options, most_rules, workers, until=0.6)
    fitter = _Fitter(recipe, options, workers)
    trial, final = fitter.fit([_Task(training, held_out, curve), _Task(data)], until=0.8)
    predictions = [trial.predict(held_out.raw), *fitter.cross_predict(data, others, until=0.9)]
    measured = calibrating = OutOfFold([first, *others], np.concatenate(predictions))
    if splitter.is_random and len(held_out) < ROWS_TO_CALIBRATE:
        folds = splitter.folds(2 * ROWS_TO_CALIBRATE, CALIBRATION_FOLDS)
        calibrating = OutOfFold(
            folds, np.concatenate(fitter.cross_predict(data, folds, until=0.98))
        )
    curve = curve or [curve_point(1, trial, training, held_out)]
    return FitResult(
        final, trial, measured, calibrating, curve, counts, natural_bounds(data.y, options.bounds)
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

    def cross_predict(self, data: Dataset, folds: list[Fold], until: float) -> list[Floats]:
        fits = self.fit([_Task(data[fold.training]) for fold in folds], until)
        return [fit.predict(data.raw[f.validation]) for fit, f in zip(fits, folds, strict=True)]

    def _fit_member(self, work: tuple[_Task, int]) -> Predictor:
        task, member = work

        def watch(done: float, predictor: Predictor) -> None:
            self.workers.checkpoint()
            if member == 0 and task.curve is not None and task.held_out is not None:
                task.curve.append(curve_point(done, predictor, task.data, task.held_out))

        fit = fit_recipe(self.recipe, task.data, (self.options.seed, 2, member), watch)
        link = IdentityLink(*natural_bounds(task.data.y, self.options.bounds))
        return replace(fit, networks=(fit.networks[0].with_link(link),))
