"""What a model says of some rows, with as much as was asked for."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icfnn.explaining.explainer import Explainer
from icfnn.families.intervals import Intervals
from icfnn.families.label_sets import LabelSets
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import BLOCK_ROWS, Floats, blocks
from icfnn.tables.table import Feature


@dataclass(slots=True)
class Prediction:
    """With `explain`, `values` is the sum along each row of `strengths * outputs`.

    With `contributions`, it is `baseline` plus the sum of each feature's.

    A classifier's `values` are labels. What adds up is the probability of the class `explained`.
    """

    values: NDArray[Any]
    warnings: list[str]
    lower: Floats | None = None
    upper: Floats | None = None
    strengths: Floats | None = None  # (rows, rules)
    outputs: Floats | None = None
    baseline: float | Floats | None = None  # one for each row, if each has its own class explained
    contributions: dict[str, Floats] | None = None  # for each feature, one for each row
    classes: tuple[str, ...] = ()
    probabilities: Floats | None = None  # (rows, classes)
    sets: list[list[str]] | None = None  # the likeliest label first
    explained: list[str] | None = None


def estimated(
    predictor: Predictor, intervals: Intervals, raw: Floats, level: float | None
) -> Prediction:
    prediction = Prediction(predictor.predict(raw), [])
    if level is not None:
        multiples, prediction.warnings = intervals.multiples(level)
        prediction.lower, prediction.upper = ends = np.empty((2, len(raw)))
        for block in blocks(len(raw), 8 * BLOCK_ROWS):
            x = predictor.encoder.transform(raw[block])
            ends[:, block] = intervals.around(x, prediction.values[block], multiples)
    return prediction


def classified(
    predictor: Predictor,
    classes: tuple[str, ...],
    sets: LabelSets,
    raw: Floats,
    level: float | None,
) -> Prediction:
    probabilities, labels = predictor.probabilities(raw), np.array(classes, dtype=object)
    prediction = Prediction(labels[probabilities.argmax(axis=1)], [], probabilities=probabilities)
    prediction.classes = classes
    if level is not None:
        members, prediction.warnings = sets.members(probabilities, level)
        ranked = labels[np.argsort(-probabilities, axis=1, kind="stable")].tolist()
        sizes = members.sum(axis=1).tolist()
        prediction.sets = [row[:size] for row, size in zip(ranked, sizes, strict=True)]
    return prediction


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
    classes = np.full(len(raw), predictor.own_class if of_class is None else of_class)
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
