"""Fit a table with dense rules: choose a recipe, and fit it without and with the held-out rows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from icfnn.families.links import IdentityLink
from icfnn.families.regression import natural_bounds
from icfnn.fitting.assessment import curve_point
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dense.search import search_recipes
from icfnn.fitting.recipe import Recipe, Watcher, fit_recipe
from icfnn.fitting.result import FitResult, OutOfFold
from icfnn.fitting.splitting import Fold
from icfnn.fitting.workers import Workers
from icfnn.model.report import CurvePoint
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, blocks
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

    def record(done: float, predictor: Predictor) -> None:
        curve.append(curve_point(done, predictor, training, held_out))

    trial, final = fitter.fit([training, data], until=0.8, watch_first=record)
    predictions = [trial.predict(held_out.raw), *fitter.cross_predict(data, others, until=0.9)]
    measured = calibrating = OutOfFold([first, *others], np.concatenate(predictions))
    if splitter.is_random and len(held_out) < ROWS_TO_CALIBRATE:
        folds = splitter.folds(2 * ROWS_TO_CALIBRATE, CALIBRATION_FOLDS)
        predictions = fitter.cross_predict(data, folds, until=0.98)
        calibrating = OutOfFold(folds, np.concatenate(predictions))
    curve = curve or [curve_point(1, trial, training, held_out)]
    bounds = natural_bounds(data.y, options.bounds)
    return FitResult(final, trial, measured, calibrating, curve, counts, bounds)


@dataclass(frozen=True)
class _Fitter:
    recipe: Recipe
    options: TrainingOptions
    workers: Workers

    def fit(
        self, datasets: Sequence[Dataset], until: float, watch_first: Watcher | None = None
    ) -> list[Predictor]:
        """An ensemble for each. `watch_first` follows the first network of the first."""

        def fit_member(task: tuple[Dataset, int]) -> Predictor:
            data, member = task

            def watch(done: float, predictor: Predictor) -> None:
                self.workers.checkpoint()
                if watch_first and data is datasets[0] and member == 0:
                    watch_first(done, predictor)

            fit = fit_recipe(self.recipe, data, (self.options.seed, 2, member), watch)
            link = IdentityLink(*natural_bounds(data.y, self.options.bounds))
            return replace(fit, networks=(fit.networks[0].with_link(link),))

        # Linear fits of the same rows are all the same, so an ensemble of them is one.
        size = 1 if self.recipe.is_linear else self.options.ensemble
        members = self.workers.map(fit_member, product(datasets, range(size)), until)
        return [
            Predictor(members[own][0].encoder, tuple(each.networks[0] for each in members[own]))
            for own in blocks(len(members), size)
        ]

    def cross_predict(self, data: Dataset, folds: list[Fold], until: float) -> list[Floats]:
        fits = self.fit([data[fold.training] for fold in folds], until)
        return [fit.predict(data.raw[f.validation]) for fit, f in zip(fits, folds, strict=True)]
