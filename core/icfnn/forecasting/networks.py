"""Train a forecaster's two networks, and present each as a `Model`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from icfnn.families.intervals import calibrate
from icfnn.fitting.assessment import build_report, curve_point, measure, metric_findings
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.recipe import Recipe, fit_recipe
from icfnn.forecasting.options import ForecastOptions
from icfnn.model import Model
from icfnn.model.report import Validation
from icfnn.networks.base import Network
from icfnn.networks.coverage import measure_coverage
from icfnn.networks.predictor import Predictor
from icfnn.networks.rounding import Tolerance, rounded
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, rms, spread
from icfnn.options import TrainingOptions
from icfnn.rules.dense.conditions import with_hits
from icfnn.tables import Column, Feature

Target = Literal["next_close", "next_move", "next_move_size"]
Checkpoint = Callable[[], None]

_NOISY_SMOOTHING = 4.0  # moves are mostly noise, so they are fitted more smoothly than a table
_VOLATILITY_RECIPE = Recipe(n_rules=2, smoothing=_NOISY_SMOOTHING)
_AUTOMATIC_RULES = (1, 2, 4)
_HELD_OUT_SHARE = 0.2
# A move's forecast is never shrunk to less than this share of itself.
_LEAST_TRUST = 0.25
# With this many days to learn from, the volatility network and the plain average count equally.
_EVEN_TRUST_DAYS = 400


@dataclass(frozen=True, eq=False)
class FittedNetwork:
    target: Target
    recipe: Recipe
    data: Dataset  # oldest first
    predictor: Predictor

    def predict(self, inputs: Mapping[str, Floats]) -> Floats:
        columns = [inputs[column.name] for column in self.data.columns]
        return self.predictor.predict(np.array(columns).T)

    def model(self) -> Model:
        """With metrics from a second fit, which has not seen the newest fifth of the days."""
        training, held_out = _split(self.data)
        trial = _fit(self.target, self.recipe, training, lambda: None).predictor
        held_out = held_out[np.random.default_rng(0).permutation(len(held_out))]
        predictions = trial.predict(held_out.raw)
        errors, metrics = predictions - held_out.y, measure(trial, training, held_out)
        features, raw = tuple(map(Feature.of, self.data.columns)), self.data.raw
        coverage = measure_coverage(self.predictor, raw, held_out.raw, errors, y=self.data.y)
        return Model(
            name=None,
            target_feature=Feature(self.target, "numeric"),
            features=features,
            options=TrainingOptions(self.recipe.n_rules, self.recipe.method),
            metrics=metrics,
            # Without advice, since a stock's rows and inputs are not the user's to choose.
            warnings=tuple(metric_findings(metrics, trial.family)),
            predictor=self.predictor,
            intervals=calibrate(
                self.predictor.encoder.transform(held_out.raw), predictions, errors
            ),
            coverage=with_hits(coverage, features, self.predictor, raw[::-1]),
            report=build_report(trial, held_out, [curve_point(1, trial, training, held_out)]),
            validation=Validation.plain("time", len(held_out)),
        )


def fit_close_network(
    inputs: Mapping[str, Floats], y: Floats, options: ForecastOptions, checkpoint: Checkpoint
) -> FittedNetwork:
    target: Target = "next_close" if options.form == "levels" else "next_move"
    data = _dataset(inputs, y)
    training, held_out = _split(data)
    smoothing = _NOISY_SMOOTHING if target == "next_move" else 1.0

    def fit(n_rules: int, days: Dataset) -> FittedNetwork:
        return _fit(target, Recipe(n_rules, options.method, smoothing), days, checkpoint)

    def held_out_error(n_rules: int) -> float:
        trial = fit(n_rules, training)
        return float(np.square(trial.predictor.predict(held_out.raw) - held_out.y).sum())

    chosen = options.n_rules
    n_rules = min(_AUTOMATIC_RULES, key=held_out_error) if chosen == "auto" else chosen
    return fit(n_rules, data)


def fit_volatility_network(
    inputs: Mapping[str, Floats], sizes: Floats, checkpoint: Checkpoint
) -> FittedNetwork:
    return _fit("next_move_size", _VOLATILITY_RECIPE, _dataset(inputs, sizes), checkpoint)


def _fit(target: Target, recipe: Recipe, data: Dataset, checkpoint: Checkpoint) -> FittedNetwork:
    """Shrinkage goes into the consequents, so that the rules say what is really forecast."""
    predictor = fit_recipe(recipe, data, (0,), lambda *_: checkpoint())
    (network,) = predictor.networks
    if target == "next_move":
        network = network.rescaled(_trust_in_moves(predictor, data))
    elif target == "next_move_size":
        trust = len(data) / (len(data) + _EVEN_TRUST_DAYS)
        network = network.rescaled(trust, (1 - trust) * float(data.y.mean()))
    if isinstance(network, SparseNetwork):  # shrinking has made its numbers long again
        x = predictor.encoder.transform(data.raw)
        error = max(rms(network.predict(x) - data.y), 1e-6 * float(spread(data.y)))
        tolerance = Tolerance.of(
            network.family, error, float(spread(data.y)), rms(data.y), len(data)
        )
        network = rounded(network, predictor.encoder, tolerance)
    return FittedNetwork(target, recipe, data, replace(predictor, networks=(network,)))


def _trust_in_moves(predictor: Predictor, data: Dataset) -> float:
    """James-Stein shrinkage toward no change: keep what a fit to noise would not have explained.

    The premises also fit noise, so the consequents are counted three times.
    """
    errors = predictor.predict(data.raw) - data.y
    explained = float(data.y @ data.y - errors @ errors)
    by_chance = 3 * _n_consequents(predictor.networks[0]) * float(np.mean(errors**2))
    return max(1 - by_chance / explained, _LEAST_TRUST) if explained > 0 else _LEAST_TRUST


def _n_consequents(network: Network) -> int:
    if not isinstance(network, SparseNetwork):
        return network.consequents.size
    parts = network.consequents, network.curves.slopes, network.curves.values
    return int(sum(map(np.count_nonzero, parts)))


def _dataset(inputs: Mapping[str, Floats], y: Floats) -> Dataset:
    columns = tuple(Column(name, "numeric", np.empty(0)) for name in inputs)
    return Dataset(columns, np.array(list(inputs.values())).T, y)


def _split(data: Dataset) -> tuple[Dataset, Dataset]:
    cut = len(data) - round(_HELD_OUT_SHARE * len(data))
    return data[:cut], data[cut:]
