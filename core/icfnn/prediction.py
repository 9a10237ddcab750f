"""What a model says of some rows, with as much as was asked for."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from icfnn.arrays import BLOCK_ROWS, Floats, blocks

if TYPE_CHECKING:
    from icfnn.model import Model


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


def estimated(model: "Model", raw: Floats, level: float | None) -> Prediction:
    prediction = Prediction(model.predictor.predict(raw), [])
    if level is not None:
        assert model.intervals is not None
        multiples, prediction.warnings = model.intervals.multiples(level)
        prediction.lower, prediction.upper = ends = np.empty((2, len(raw)))
        for block in blocks(len(raw), 8 * BLOCK_ROWS):
            x = model.predictor.encoder.transform(raw[block])
            ends[:, block] = model.intervals.around(x, prediction.values[block], multiples)
    return prediction


def classified(model: "Model", raw: Floats, level: float | None) -> Prediction:
    probabilities, labels = (
        model.predictor.probabilities(raw),
        np.array(model.classes, dtype=object),
    )
    prediction = Prediction(labels[probabilities.argmax(axis=1)], [], probabilities=probabilities)
    prediction.classes = model.classes
    if level is not None:
        assert model.sets is not None
        members, prediction.warnings = model.sets.members(probabilities, level)
        ranked = labels[np.argsort(-probabilities, axis=1, kind="stable")].tolist()
        sizes = members.sum(axis=1).tolist()
        prediction.sets = [row[:size] for row, size in zip(ranked, sizes, strict=True)]
    return prediction


def add_explanations(
    model: "Model",
    raw: Floats,
    prediction: Prediction,
    of_class: int | None,
    *,
    rules: bool,
    features: bool,
) -> None:
    """Each rule's part in the prediction, or each feature's, or both."""
    values, probabilities = prediction.values, prediction.probabilities
    is_by_row = of_class is None and len(model.classes) > 2
    classes = np.full(len(raw), model.predictor.own_class if of_class is None else of_class)
    if probabilities is not None:
        classes = probabilities.argmax(axis=1) if is_by_row else classes
        values = probabilities[np.arange(len(raw)), classes]
        prediction.explained = [model.classes[each] for each in classes.tolist()]
    by_rule = np.empty((2, len(raw), model.n_rules * rules))
    parts, baselines = np.empty((len(raw), len(model.features) * features)), np.empty(len(raw))
    for position in np.unique(classes).tolist():
        explainer, rows = model.explainer_of(position), np.flatnonzero(classes == position)
        predictor = explainer.predictor
        for block in blocks(len(rows) * rules):
            strengths, outputs = predictor.forward(predictor.encoder.transform(raw[rows[block]]))
            by_rule[:, rows[block]] = strengths.T, outputs.T
        if features:
            parts[rows] = explainer.attributor.contributions(raw[rows], values[rows])
            baselines[rows] = explainer.attributor.baseline
    if rules:
        prediction.strengths, prediction.outputs = by_rule
    if features:
        prediction.baseline = baselines if is_by_row or not len(raw) else float(baselines[0])
        prediction.contributions = {f.name: p for f, p in zip(model.features, parts.T, strict=True)}
