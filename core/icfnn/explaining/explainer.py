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
from icfnn.inputs.imputation import Imputer
from icfnn.networks.coverage import Coverage
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, blocks
from icfnn.tables.table import Feature

EXPLAINED_COMPLETIONS = 8  # of a row with gaps. Each costs as much as a row


@dataclass(frozen=True, eq=False)
class Explainer:
    inputs: Sequence[Feature]
    features: Sequence[int]  # each input's
    stored: Predictor  # as the model has it, whichever class is explained
    coverage: Coverage
    imputer: Imputer
    of_class: int = 0  # of a classifier: the one whose probability the predictor gives

    @cached_property
    def predictor(self) -> Predictor:
        return self.stored.of_class(self.of_class)

    @cached_property
    def background(self) -> Background:
        return background_of(self.predictor, self.coverage)

    @cached_property
    def attributor(self) -> Attributor:
        return Attributor(self.predictor, np.array(self.features), self.background, self._mean)

    @cached_property
    def effects(self) -> list[Effect]:
        # The same for every class, so that their effects add up to 1.
        predictions = self.stored.predict(self.background.raw)
        return effects_of(
            self.inputs, self.predictor, self.coverage, self.background, predictions, self.codes
        )

    @cached_property
    def codes(self) -> dict[int, int]:
        """The position of a number that has special codes -> that of the input which holds them."""
        pairs = enumerate(self.features)
        return {own: i for i, own in pairs if i != own and self.inputs[own].type == "numeric"}

    def predict(self, raw: Floats) -> Floats:
        return self.imputer.mean(self.predictor.predict, raw)

    def gaps(self, raw: Floats) -> np.ndarray:
        """(N, features)."""
        found = np.zeros((len(raw), max(self.features) + 1), dtype=bool)
        for each, is_gap in zip(self.imputer.draws, self.imputer.gaps(raw).T, strict=True):
            found[:, self.features[each.position]] |= is_gap
        return found

    def by_rule(self, raw: Floats) -> Floats:
        """(2, N, R): each rule's strength and output. Their products add up to the prediction."""

        def forward(rows: Floats) -> Floats:
            x = self.predictor.encoder.transform(rows)
            return np.array(self.predictor.forward(x)).transpose(0, 2, 1)

        found = np.empty((2, len(raw), self.predictor.n_rules))
        for block in blocks(len(raw)):
            found[:, block] = forward(raw[block])
        for each in self.imputer.completions(raw):
            strengths, outputs = forward(each.raw)
            means = each.mean(strengths)
            found[:, each.rows] = means, each.mean(strengths * outputs) / means
        return found

    def contributions(self, raw: Floats, predictions: Floats) -> Floats:
        """(N, features). With the baseline, each row adds up to its prediction.

        A row with gaps has the mean of some completions. Its gaps tell next to nothing, so they
        share only what that leaves over.
        """
        attributor, gaps = self.attributor, self.gaps(raw)
        found, is_whole = np.empty((len(raw), attributor.n_features)), ~gaps.any(axis=1)
        found[is_whole] = attributor.contributions(raw[is_whole], predictions[is_whole])
        for completions in self.imputer.completions(raw):
            each, rows = completions.thinned(EXPLAINED_COMPLETIONS), completions.rows
            parts = each.mean(attributor.contributions(each.raw, self.predictor.predict(each.raw)))
            is_gap = gaps[rows]
            parts[is_gap] = 0.0
            remainders = predictions[rows] - attributor.baseline - parts.sum(axis=1)
            found[rows] = parts + is_gap * (remainders / is_gap.sum(axis=1))[:, None]
        return found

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
        if rules:
            by_rule[:, rows] = explainer.by_rule(raw[rows])
        if features:
            parts[rows] = explainer.contributions(raw[rows], values[rows])
            baselines[rows] = explainer.attributor.baseline
    if rules:
        prediction.strengths, prediction.outputs = by_rule
    if features:
        prediction.baseline = baselines if is_by_row or not len(raw) else float(baselines[0])
        prediction.contributions = {f.name: p for f, p in zip(features, parts.T, strict=True)}
