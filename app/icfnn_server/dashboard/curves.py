"""The curves that sparse rules share, as series to draw."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.model import Model
from icfnn.rules import Curve
from icfnn.rules.shared import heights_at, known_range

MOST_CHARTS = 12
MOST_BARS = 12


@dataclass(frozen=True)
class CurveChart:
    """A date is in days since 1970."""

    scale: Literal["linear", "log", "date", "category"]
    x: list[float] | list[str]
    y: list[float]


def curve_charts(model: Model, curves: Sequence[Curve]) -> Iterator[CurveChart]:
    """For the first of the curves, which are the widest."""
    positions = {feature.name: position for position, feature in enumerate(model.inputs)}
    for curve in curves[:MOST_CHARTS]:
        position = positions[curve.feature]
        if (each := model.predictor.encoder.numeric.get(position)) is None:
            yield _bars(curve)
            continue
        ends = known_range(each)
        x = np.unique(np.clip([*ends, *(value for value, _ in curve.points)], *ends))
        y = heights_at(curve, x).tolist()
        if model.inputs[position].type == "date":
            yield CurveChart("date", x.tolist(), y)
        else:
            yield CurveChart("linear" if curve.log_origin is None else "log", x.tolist(), y)


def _bars(curve: Curve) -> CurveChart:
    """Of many categories, those at either end."""
    labels = sorted(curve.categories, key=curve.categories.__getitem__)
    if len(labels) > MOST_BARS:
        labels = labels[: MOST_BARS // 2] + labels[-MOST_BARS // 2 :]
    return CurveChart("category", labels, [curve.categories[label] for label in labels])
