"""The main reasons for each row's prediction, in words, from its contributions."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from icfnn.explaining.background import is_whole
from icfnn.explaining.explainer import Explainer
from icfnn.families.prediction import Prediction, Reason
from icfnn.inputs.raw import show_value
from icfnn.numerics.arrays import Floats
from icfnn.options import WholeNumber
from icfnn.tables.table import Feature

MAX_REASONS = 20
# Of a row's contributions, without their signs. A smaller one is within their error of estimate.
LEAST_SHARE = 0.01


def reasons_for(
    prediction: Prediction,
    raw: Floats,
    explainer_of: Callable[[int], Explainer],
    features: Sequence[Feature],
    most: int,
) -> list[list[Reason]]:
    """A label's reasons raise its probability. An amount's take it away from the baseline."""
    most, labels = WholeNumber(0, MAX_REASONS)("reasons", most), prediction.classes
    # Of two classes, the first one's contributions are the second one's, with the other sign.
    explained = np.full(len(raw), int(len(labels) == 2))
    if len(labels) > 2:
        explained = np.array([labels.index(each) for each in prediction.values])
    found: list[list[Reason]] = [[] for _ in raw]
    for position in np.unique(explained).tolist():
        explainer, rows = explainer_of(position), np.flatnonzero(explained == position)
        own = raw[rows]
        parts = explainer.attributor.contributions(own, explainer.predictor.predict(own))
        if labels:
            parts[prediction.values[rows] != labels[position]] *= -1
        pushes = parts if labels else parts * np.sign(parts.sum(axis=1, keepdims=True))
        least = LEAST_SHARE * np.abs(parts).sum(axis=1)
        ranked = np.argsort(-pushes, axis=1, kind="stable")[:, :most]
        is_kept = np.take_along_axis(pushes, ranked, axis=1) > least[:, None]
        writers = {i: _writer(explainer, i) for i in np.unique(ranked[is_kept]).tolist()}
        for row, i in zip(is_kept.nonzero()[0].tolist(), ranked[is_kept].tolist(), strict=True):
            text = f"{features[i].name} is {writers[i](float(own[row, i]))}"
            found[rows[row]].append(Reason(features[i].name, float(parts[row, i]), text))
    return found


def _writer(explainer: Explainer, position: int) -> Callable[[float], str]:
    """It puts a raw value of this input in words, beside the usual one if that is another."""
    feature, encoder = explainer.inputs[position], explainer.predictor.encoder
    histogram = explainer.coverage.histograms[position]
    if position in encoder.categorical:
        # An unknown category is at −1.
        labels = (*encoder.categorical[position].labels, "missing", "a value that is new")
        counts = histogram.counts.sum(axis=0)
        commonest = int(counts[:-1].argmax())
        usual = labels[commonest] if 2 * counts[commonest] > counts.sum() else None

        def shown(value: float) -> str:
            return labels[int(value)]
    else:
        median = encoder.numeric[position].fill
        usual = _number(feature, round(median) if is_whole(histogram) else median, 4)

        def shown(value: float) -> str:
            return "missing" if math.isnan(value) else _number(feature, value, 10)

    def write(value: float) -> str:
        own = shown(value)
        return own if usual in (None, own) else f"{own}, where {usual} is usual"

    return write


def _number(feature: Feature, value: float, digits: int) -> str:
    """No digit before the point is rounded away, as those of a year must not be."""
    return show_value(feature, value, max(digits, min(len(f"{abs(value):.0f}"), 15)))
