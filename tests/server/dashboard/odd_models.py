"""Models of every shape that a page has to lay out."""

from functools import cache

import numpy as np

from icfnn import TrainingOptions, train
from icfnn.tables import table_from_records

SCRIPT = "<script>alert(1)</script>"
LINK = '<a href="/x">it\'s</a>'
TAG = "<b>&amp;%{x}</b>"
SHELL = "$(echo no) `echo no` \\ !"
LONG = "a_very_long_name_without_any_space_" * 5
N_RULES = {"ensemble": 3, "one-input": 2, "categories": 2, "markup": 2}


def columns_of(shape, count=160):
    """The target is the last."""
    random = np.random.default_rng(0)
    a, b, noise = random.random((3, count))
    bent = np.abs(a - 0.5) * 8 + b + noise / 5

    def labels(*names, by=b):
        return np.array(names)[(by * len(names)).astype(int)]

    days = np.datetime64("2021-01-01") + (900 * a).astype(int)
    hours = np.datetime64("2024-03-01T00:00:00") + (72 * b).astype(int) * 3600
    return {
        "one-input": {"a": a, "y": bent},
        "categories": {
            "kind": labels("low", "middle", "high", by=a),
            "shop": labels(*(f"shop {letter}" for letter in "abcdefghijklmnop")),
            "y": bent,
        },
        "dates": {
            "day": np.array([f"{day:%d/%m/%Y}" for day in days.tolist()]),
            "hour": hours.astype(str),
            "y": bent,
        },
        "wide": {"a": a, **{f"x{i}": random.random(count) for i in range(199)}, "y": bent},
        "long": {f"{LONG}a": a * 1e9, f"{LONG}b": labels(LONG, f"{LONG}2"), LONG: bent * 1e-6},
        "markup": {
            SCRIPT: a,
            "__proto__": a + b,
            LINK: labels(LINK, SHELL, TAG),
            TAG: bent + 9 * (a > 0.5) + 4 * (b > 2 / 3),
        },
    }.get(shape.removeprefix("dense "), {"a": a, "b": a + b, "y": bent})


def rows_of(shape):
    columns = columns_of(shape)
    cells = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in cells]


@cache
def odd_model(shape):
    rows = rows_of(shape)
    options = TrainingOptions(
        n_rules=2 if "dense" in shape else N_RULES.get(shape, 1),
        method="fast" if "dense" in shape else "sparse",
        ensemble=2 if shape == "ensemble" else 1,
    )
    return train(table_from_records(rows), list(rows[0])[-1], options=options)
