"""The main reasons for each row's prediction, in words, from its contributions."""

import math
from collections.abc import Callable

import numpy as np

from icfnn.explaining.background import is_whole
from icfnn.explaining.explainer import Explainer
from icfnn.families.prediction import Prediction, Reason
from icfnn.inputs.parts import NO_CODE
from icfnn.inputs.raw import show_value
from icfnn.numerics.arrays import Floats
from icfnn.options import WholeNumber

MAX_REASONS = 20
# Of a row's contributions, without their signs. A smaller one is within their error of estimate.
LEAST_SHARE = 0.01
USUAL_DIGITS, OWN_DIGITS = 4, 10


def reasons_for(
    prediction: Prediction, raw: Floats, explainer_of: Callable[[int], Explainer], most: int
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
        sides = np.where(prediction.values[rows] == labels[position], 1.0, -1.0) if labels else None
        for row, own in zip(rows, _reasons(explainer, raw[rows], sides, most), strict=True):
            found[row] = own
    return found


def _reasons(
    explainer: Explainer, raw: Floats, sides: Floats | None, most: int
) -> list[list[Reason]]:
    """`sides` has 1 for a row whose label is the explained class, and −1 for the other of two."""
    values = explainer.predict(raw)
    parts = explainer.contributions(raw, values)
    signs = np.sign(parts.sum(axis=1)) if sides is None else sides
    pushes = np.where(explainer.gaps(raw), 0.0, signs[:, None] * parts)  # a gap is no reason
    stated = parts if sides is None else pushes
    ranked = np.argsort(-pushes, axis=1, kind="stable")[:, :most]
    least = LEAST_SHARE * np.abs(parts).sum(axis=1, keepdims=True)
    ranked[np.take_along_axis(pushes, ranked, axis=1) <= least] = -1
    found: list[dict[int, Reason]] = [{} for _ in raw]
    for position in np.unique(ranked[ranked >= 0]).tolist():
        rows, places = np.nonzero(ranked == position)
        name, texts = (
            explainer.inputs[position].name,
            _texts(explainer, position, raw[rows, position]),
        )
        is_quantity = np.ones(len(rows), dtype=bool)
        if (code := explainer.codes.get(position)) is not None:
            codes = _texts(explainer, code, raw[rows, code])
            is_quantity = np.array(codes) == NO_CODE
            for each in np.flatnonzero(~is_quantity):
                texts[each] = f"the code {codes[each]}"
        if (usual := _usual(explainer, position)) is not None:
            # An input may push where its usual value would push harder. To name that would mislead.
            changed = raw[rows]
            changed[:, position] = usual
            falls = signs[rows] * (values[rows] - explainer.predict(changed))
            (shown,) = _texts(explainer, position, np.array([usual]))
            for each in np.flatnonzero(is_quantity & (falls > 0) & (raw[rows, position] != usual)):
                texts[each] += f", where {shown} is usual"
        for row, place, text in zip(rows.tolist(), places.tolist(), texts, strict=True):
            found[row][place] = Reason(name, float(stated[row, position]), f"{name} is {text}")
    return [[own[place] for place in range(len(own))] for own in found]


def _usual(explainer: Explainer, position: int) -> float | None:
    """The median, or a category that most rows have. No date is usual."""
    encoder, histogram = explainer.predictor.encoder, explainer.coverage.histograms[position]
    if position in encoder.categorical:
        counts = histogram.counts.sum(axis=0)
        commonest = int(counts[:-1].argmax())
        return commonest if 2 * counts[commonest] > counts.sum() else None
    if explainer.inputs[position].type == "date":
        return None
    median = encoder.numeric[position].fill
    if is_whole(histogram) or abs(median) >= 10**USUAL_DIGITS:
        return round(median)
    return float(f"{median:.{USUAL_DIGITS}g}")


def _texts(explainer: Explainer, position: int, values: Floats) -> list[str]:
    """Raw values of one input, as their user would write them."""
    if categories := explainer.predictor.encoder.categorical.get(position):
        labels = (*categories.labels, "missing", "a value that is new")  # the last is at −1
        return [labels[int(each)] for each in values.tolist()]
    feature = explainer.inputs[position]
    return [
        "missing" if math.isnan(each) else show_value(feature, each, OWN_DIGITS if each % 1 else 15)
        for each in values.tolist()
    ]
