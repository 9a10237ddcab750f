"""Functions and classes of commit c41dacf that the library no longer has in that form."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import wraps
from inspect import signature
from typing import Any

import numpy as np

from icfnn._compat.names import MEMBERS
from icfnn.families.classification import Binomial
from icfnn.families.gaussian import Gaussian
from icfnn.families.intervals import Intervals
from icfnn.families.metrics import Metrics
from icfnn.fitting.assessment import metric_findings
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dense.search import search_recipes
from icfnn.fitting.recipe import Recipe
from icfnn.fitting.workers import Workers
from icfnn.model.observed import memory, status
from icfnn.model.observed.state import Online, Training
from icfnn.model.report import Report
from icfnn.networks.base import Network
from icfnn.networks.coverage import Histogram, leads
from icfnn.numerics.arrays import Floats
from icfnn.online import learning, widening
from icfnn.online.dense import premises, step
from icfnn.online.dense.learner import DenseLearner
from icfnn.online.learner import Block
from icfnn.online.structure import Rules
from icfnn.options import TrainingOptions
from icfnn.tables.table import Feature

DENSE = DenseLearner()
_KEYWORDS = MEMBERS["Memory"] | {"block": "objective"}


def _with_former_keywords(function: Callable[..., Any]) -> Any:
    @wraps(function)
    def call(*arguments: Any, **keywords: Any) -> Any:
        renamed = {_KEYWORDS.get(name, name): value for name, value in keywords.items()}
        return function(*arguments, **renamed)

    former, now = {name: old for old, name in _KEYWORDS.items()}, signature(function)
    parameters = [p.replace(name=former.get(name, name)) for name, p in now.parameters.items()]
    call.__signature__ = now.replace(parameters=parameters)  # type: ignore[attr-defined]
    return call


stepped = _with_former_keywords(step.stepped)
widened = _with_former_keywords(widening.widened_encoder)


class Memory(memory.Memory):
    __init__ = _with_former_keywords(memory.Memory.__init__)


class PremiseStep(premises.PremiseStep):
    __init__ = _with_former_keywords(premises.PremiseStep.__init__)


@dataclass(frozen=True, eq=False)
class Rows:
    raw: Floats
    extended: Floats
    weights: Floats
    strengths: Floats
    predictions: Floats
    errors: Floats


def learned(rules: Rules, rows: Rows, training: Training, spread: float) -> Rules:
    y, ones = rows.predictions + rows.errors, np.ones(len(rows.raw))
    outputs = rules.predictor.forward_all(rows.extended[1:].T)[1]
    seen = rows.raw, rows.extended, y, ones, rows.weights, rows.strengths, outputs, rows.predictions
    rules = Rules(rules.predictor, rules.coverage.completed(rules.predictor), rules.memory)
    return learning.learn_block(rules, Block(*seen), training, spread, None)


def recalibrated(
    intervals: Intervals, x: Floats, predictions: Floats, errors: Floats, rng: np.random.Generator
) -> Intervals:
    return intervals.updated(predictions + errors, predictions, x, None, rng)


def status_of(
    online: Online, report: Report, observed_rows: int, features: Sequence[Feature]
) -> status.Status:
    return status.status_of(online, report, observed_rows, features, Gaussian())


def has_degraded(actual: Floats, predicted: Floats, training: Training) -> bool:
    return status.monitored(Gaussian(), actual, predicted, np.ones(len(actual)), training)[0]


def doubts(metrics: Metrics) -> list[str]:
    return metric_findings(metrics, Gaussian() if metrics.log_loss is None else Binomial())


def choose_recipe(
    data: Dataset, options: TrainingOptions, most_rules: int, workers: Workers, until: float
) -> Recipe:
    return search_recipes(data, options, most_rules, workers, until)[0]


def fold(data: Dataset, number: int, of: int) -> tuple[Dataset, Dataset]:
    chosen = data.splitter.folds(len(data), of)[number]
    return data[chosen.training], data[chosen.validation]


def count(histogram: Histogram, values: Floats, strengths: Floats) -> Floats:
    return histogram.tally(values, leads(strengths))


def members(rules: Rules) -> list[tuple[Network, slice]]:
    return list(zip(rules.predictor.networks, rules.predictor.spans, strict=True))
