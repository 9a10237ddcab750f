"""Mistakes are told from changes, and time moving on is neither."""

from functools import cache

import numpy as np
import pytest

from icfnn import TrainingOptions, observed_columns, train, update
from icfnn.monitoring.comparing import compare
from icfnn.online.observations import read_observations, read_weights
from icfnn.online.screening import suspicion
from icfnn.tables import table_from_records


def turbine(count, seed, y=lambda y: y, heat=lambda heat: heat):
    rng = np.random.default_rng(seed)
    x, noise = rng.uniform(10, 30, (2, count)), rng.normal(0, 2, count)
    power = 100 + 2 * x[0] - x[1] + noise
    return [{"heat": heat(a), "flow": b, "y": y(c)} for a, b, c in zip(*x, power, strict=True)]


def claims(count, seed, y=lambda y: y):
    rng = np.random.default_rng(seed)
    risk = rng.random(count)
    return [{"risk": a, "y": y(int(n))} for a, n in zip(risk, rng.poisson(0.1 * risk), strict=True)]


def labels(count, seed, y=lambda y: y):
    return turbine(count, seed, lambda power: ["low", "high"][bool(y(power > 120))])


@cache
def model_of(rows):
    options = TrainingOptions(n_rules=1, loss="poisson" if rows is claims else None)
    return train(rows(2000 if rows is claims else 300, 0), "y", options=options)


def doubt_of(rows, count=100, seed=1, **changes):
    model = model_of(rows)
    table = table_from_records(rows(count, seed, **changes), expect=observed_columns(model))
    return suspicion(model, *read_observations(model, table), read_weights(model, table))


@pytest.mark.parametrize(
    ("rows", "changes", "words"),
    [
        (turbine, {"y": lambda y: 100 * y}, "another unit"),
        (turbine, {"y": lambda y: 100 * y, "count": 1}, "another unit"),
        (turbine, {"y": lambda y: y / 100, "count": 3}, "another unit"),
        (turbine, {"y": lambda y: y / 1000}, "another unit"),
        (turbine, {"y": lambda y: 0.0}, "another unit"),
        (turbine, {"y": lambda y: -200 if y > 135 else y}, "far from anything"),
        (turbine, {"heat": lambda heat: heat + 273}, "'heat' is far outside"),
        (labels, {"y": lambda y: not y}, "swapped"),
        (claims, {"y": lambda y: 100 * y, "count": 1000}, "another unit"),
    ],
)
def test_a_mistake_is_named(rows, changes, words):
    assert words in doubt_of(rows, **changes)


@pytest.mark.parametrize(
    ("rows", "changes"),
    [
        (turbine, {"y": lambda y: 1.5 * y}),
        (turbine, {"y": lambda y: 240 - y}),
        (turbine, {"heat": lambda heat: heat + 30}),
        (labels, {}),
        (claims, {}),
    ],
)
def test_neither_a_change_nor_chance_is_taken_for_one(rows, changes):
    found = {
        doubt_of(rows, count, seed, **changes) for count in (2, 12, 100) for seed in range(1, 15)
    }
    assert found == {None}


@pytest.mark.parametrize("time", ["day", None])
def test_time_moving_on_is_not_drift_and_gets_no_rule(time):
    def days(first, count):
        rng, dates = (
            np.random.default_rng(abs(first)),
            np.datetime64("2020-01-01") + first + np.arange(count),
        )
        return [
            {
                "day": str(day),
                "month": day.item().month,
                "load": load,
                "y": day.item().month + 5 * load + noise,
            }
            for day in dates
            for load, noise in rng.random((3, 2))
        ]

    model = train(days(0, 366), "y", options=TrainingOptions(n_rules=1, time=time))
    later = days(366, 365)
    assert ("'day'" in " ".join(model.predict(later).warnings)) == (time is None)
    assert "outside the training data" in model.predict(days(-9, 1)).warnings[0]
    status = update(model, later).status
    assert (status.feature_drift["day"], status.rules_added) == (0, 0)
    assert time is None or status.outside_share < 0.02


def test_of_two_models_that_are_equally_good_neither_wins_beyond_chance_often():
    """One is as much too high as the other is too low."""
    options = TrainingOptions(n_rules=1, link="identity")
    high, low = (
        train(turbine(2000, 0, lambda y, by=by: y + by), "y", options=options) for by in (3, -3)
    )
    tables = [table_from_records(turbine(50, seed)) for seed in range(1, 201)]
    assert sum(compare(high, low, table).is_better for table in tables) <= 12
    assert all(compare(high, model_of(turbine), table).is_better for table in tables)
