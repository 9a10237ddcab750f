"""A model whose rules are written here, so that it has every kind of condition and of effect."""

from dataclasses import replace
from functools import cache

import numpy as np

from icfnn import TrainingOptions, train
from icfnn.inputs.encoder import Encoder
from icfnn.model.report import Recurrence
from icfnn.networks.coverage import measure_coverage
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.sparse import Head, SparseNetwork
from icfnn.networks.tree import CRISP, HARD, TIE
from icfnn.tables import table_from_records
from tests.core.samples import records

TOWNS = [f"<{letter}>" for letter in "abcdefghijklmn"]
# The floor, the ceiling, the centre and the scale of each number. The last two are logarithms.
NUMBERS = {
    "hour": (0, 25, 12, 6.9),
    "open": (0, 2, 1, 0.47),
    "water": (100, 260, 180, 21.3),
    "cement": (150, 520, 300, 87.1),
    "age": (0, 90, 40, 13.7),
    "debt": (1, 900, np.log(50), 0.83),
    "income": (2, 800, np.log(70), 0.61),
}
SIDES = [
    [-1, 0, -1, 0, 0, 0],
    [-1, 0, 1, 0, 0, 0],
    [1, -1, 0, -1, 0, 0],
    [1, -1, 0, 1, 0, 0],
    [1, 1, 0, 0, -1, 0],
    [1, 1, 0, 0, 1, -1],
    [1, 1, 0, 0, 1, 1],
]


def made_rows(n_rows=400, seed=0):
    """Many lie right on a threshold, and some are beyond the limits."""
    rng = np.random.default_rng(seed)
    cement, income = rng.integers(200, 400, n_rows), rng.integers(10, 200, n_rows)
    return records(
        hour=rng.choice([0, 3, 6, 6, 6.5, 8, 9, 9.2, 14, 23, 30], n_rows),
        open=rng.integers(2, size=n_rows),
        water=(cement * rng.choice([0.5, 0.55, 0.6], n_rows)).round(2),
        cement=cement,
        age=np.where(rng.random(n_rows) < 0.1, None, rng.choice([5, 30, 31, 64, 65, 99], n_rows)),
        debt=(income * rng.choice([0.2, 0.35, 0.9], n_rows)).round(2),
        income=income,
        town=rng.choice(TOWNS, n_rows),
    )


@cache
def made_model(n_classes=0, hard_ratios=True):
    rows = made_rows()
    y = np.array([i % (n_classes or 97) for i in range(len(rows))], dtype=float)
    table = [
        row | {"y": "abc"[int(v)] if n_classes else v - 40} for row, v in zip(rows, y, strict=True)
    ]
    model = train(table, "y", options=TrainingOptions(1))
    *numbers, towns = model.predictor.encoder.inputs
    names = ("floor", "ceiling", "mean", "scale")
    numbers = [
        replace(
            each,
            log_origin=0.0 if name in ("debt", "income") else None,
            **dict(zip(names, map(float, NUMBERS[name]), strict=True)),
        )
        for name, each in zip(NUMBERS, numbers, strict=True)
    ]
    encoder = Encoder((*numbers, replace(towns, codes=np.eye(len(TOWNS) + 2, len(TOWNS)))))
    heads = [
        _head(encoder, 1 + place, 0 if n_classes else 20)
        for place in range(n_classes if n_classes > 2 else 1)
    ]
    network = SparseNetwork(
        *_conditions(encoder, hard_ratios),
        np.array(SIDES, dtype=float),
        family=model.family,
        other_heads=tuple(heads[1:]),
        **vars(heads[0]),
    )
    predictor = replace(model.predictor, encoder=encoder, networks=(network,))
    raw = model.reader.from_table(table_from_records(rows, expect=model.features))[0]
    return replace(
        model,
        predictor=predictor,
        coverage=measure_coverage(predictor, raw, raw, np.full(len(y), 0.5), y=y),
        report=replace(model.report, recurrence=Recurrence(5, (5, 5, 3, 3, 1, 0, 2))),
    )


def _conditions(encoder, hard_ratios):
    numbers = dict(zip(NUMBERS, encoder.inputs, strict=False))

    def bound(weights, threshold, fade):
        line, lead = np.zeros(encoder.width), numbers[next(iter(weights))]
        for name, weight in weights.items():
            line[list(NUMBERS).index(name)] = weight * numbers[name].scale / lead.scale
            threshold -= weight * numbers[name].mean
        return line, threshold / lead.scale + TIE, lead.scale / fade if fade else HARD

    towns = np.zeros(encoder.width)
    towns[encoder.columns[len(NUMBERS)]] = np.isin(encoder.inputs[-1].labels, TOWNS[:6])
    lines, thresholds, steepness = zip(
        bound({"hour": 1}, 6, 0),
        bound({"hour": 1}, 9, 0.3),
        bound({"open": 1}, 0, 0),
        bound({"water": 1, "cement": -0.55}, 0, 0 if hard_ratios else 12),
        (towns, 0.5, 2 * CRISP),
        bound({"debt": 1, "income": -1}, np.log(0.35), 0 if hard_ratios else 0.1),
        strict=True,
    )
    return np.array(lines).T, np.array(thresholds), np.array(steepness)


def _head(encoder, size, level):
    def curves(rules, slopes=(), points=(), effects=(), missing=0):
        line, splines, bands = np.zeros(encoder.width), [], []
        for name, slope in dict(slopes).items():
            column = list(NUMBERS).index(name)
            line[column] = slope * encoder.inputs[column].scale
            bands.append(Spline(column, np.array([-1.0, 0, 1]), np.array([0.2, 0, 0.2])))
        for name, heights in dict(points).items():
            column = list(NUMBERS).index(name)
            knots = encoder.inputs[column].scaled(np.array(list(heights), dtype=float))
            splines.append(Spline(column, knots, np.array(list(heights.values()), dtype=float)))
            bands.append(Spline(column, knots[[0, -1]], np.array([0.1, 0.3])))
        line[encoder.columns[len(NUMBERS)]] = [
            dict(effects).get(t, 0) for t in encoder.inputs[-1].labels
        ]
        line[encoder.is_flag] = missing
        marks = rules and 1.0 * np.isin(range(1, len(SIDES) + 1), rules)
        return Curves(line, tuple(splines), marks, tuple(bands)).scaled(size)

    consequents = np.zeros((len(SIDES), encoder.width + 1))
    consequents[:, 0] = level + np.arange(len(SIDES)) / 2 - size
    return Head(
        consequents,
        curves(None, {"cement": 0.01}, {"age": {0: 1, 30: 1, 30.0001: 2, 64.9999: 2, 65: -1}}),
        (
            curves([1, 2], {"water": 0.02}, {"hour": {0: -1, 8: 1.5, 23: 0.5}}, missing=0.7),
            curves([3, 4, 5, 6, 7], points={"hour": {0: -2, 8: 0.5, 23: 1}}),
            curves([3], {"water": -0.03, "open": 0.4, "debt": 0.6}, effects={"<a>": 0.9}),
            curves([4], {"water": 0.05}, {"income": {10: 0, 50: 1, 50.0002: 2, 200: 3}}),
            curves([5, 7], effects=dict.fromkeys(TOWNS[:3], 0.5) | {"<k>": -0.2}),
        ),
    )
