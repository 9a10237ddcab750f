"""All that it takes to explain one model, made when it is first asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from icfnn.explaining.background import Background, background_of
from icfnn.explaining.contributions import Attributor
from icfnn.explaining.effects import Effect, effects_of
from icfnn.families.prediction import Prediction
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, blocks
from icfnn.tables.table import Feature


@dataclass(frozen=True, eq=False)
class Explainer:
    inputs: Sequence[Feature]
    features: Sequence[int]  # each input's
    predictor: Predictor
    coverage: Coverage
    of_class: int = 0  # of a classifier: the one whose probability the predictor gives

    @cached_property
    def background(self) -> Background:
        return background_of(self.predictor, self.coverage)

    @cached_property
    def attributor(self) -> Attributor:
        return Attributor(self.predictor, np.array(self.features), self.background, self._mean)

    @cached_property
    def effects(self) -> list[Effect]:
        return effects_of(self.inputs, self.predictor, self.coverage, self.background)

    @property
    def _mean(self) -> float:
        """Of the target."""
        if (classes := self.coverage.classes) is not None:
            return float(classes[:, self.of_class].sum() / classes.sum())
        products = cast(Floats, self.coverage.completed(self.predictor).products)
        return float(products[0] / self.coverage.moments[:, 0, 0].sum())


def add_explanations(
    prediction: Prediction,
    raw: Floats,
    predictor: Predictor,
    explainer_of: Callable[[int], Explainer],
    of_class: int | None,
    *,
    rules: bool,
    features: Sequence[Feature],
) -> None:
    """Each rule's part in the prediction, or that of each of the `features`, or both."""
    values, probabilities = prediction.values, prediction.probabilities
    is_by_row = of_class is None and len(prediction.classes) > 2
    classes = np.full(len(raw), predictor.family.own_class if of_class is None else of_class)
    if probabilities is not None:
        classes = probabilities.argmax(axis=1) if is_by_row else classes
        values = probabilities[np.arange(len(raw)), classes]
        prediction.explained = [prediction.classes[each] for each in classes.tolist()]
    by_rule = np.empty((2, len(raw), predictor.n_rules * rules))
    parts, baselines = np.empty((len(raw), len(features))), np.empty(len(raw))
    for position in np.unique(classes).tolist():
        explainer, rows = explainer_of(position), np.flatnonzero(classes == position)
        own = explainer.predictor
        for block in blocks(len(rows) * rules):
            strengths, outputs = own.forward(own.encoder.transform(raw[rows[block]]))
            by_rule[:, rows[block]] = strengths.T, outputs.T
        if features:
            parts[rows] = explainer.attributor.contributions(raw[rows], values[rows])
            baselines[rows] = explainer.attributor.baseline
    if rules:
        prediction.strengths, prediction.outputs = by_rule
    if features:
        prediction.baseline = baselines if is_by_row or not len(raw) else float(baselines[0])
        prediction.contributions = {f.name: p for f, p in zip(features, parts.T, strict=True)}
