"""What users say that they know: weights, and monotone inputs."""

import json

import numpy as np
import pytest

from icfnn import InputError, Model, TrainingOptions, train, update
from icfnn.online.observations import observed_columns
from icfnn.tables import table_from_records
from tests.core.samples import plane, records, table_of, true_rmse
from tests.core.trials import one_fold


def two_sources(n_rows, seed=0, weights=(9, 1)):
    """Every other row says 10 more."""
    columns, is_odd = plane(n_rows, seed), np.arange(n_rows) % 2
    return columns | {"y": columns["y"] + 10 * is_odd, "w": np.array(weights)[is_odd]}


def at_origin(model):
    return model.predict_records([{"a": 0, "b": 0}]).values[0]


@pytest.mark.parametrize("method", ["sparse", "fast", "paper"])
def test_a_prediction_is_the_weighted_mean(method):
    options = TrainingOptions(1, method, weight="w")
    model = train(table_of(**two_sources(1000)), "y", options=options)
    assert [feature.name for feature in model.features] == ["a", "b"]
    assert at_origin(model) == pytest.approx(1, abs=0.35)
    assert model.metrics.rmse == pytest.approx(10**0.5, rel=0.1)


@pytest.mark.parametrize("slight", [0, 1e-9])
def test_rows_of_no_weight_do_no_harm(slight):
    columns = two_sources(600, weights=(1, slight))
    columns["y"][1::2] *= 100
    model = train(table_of(**columns), "y", options=TrainingOptions(weight="w"))
    prediction = model.predict(table_of(**plane(100)), level=0.9)
    assert true_rmse(model, plane(2000, seed=1)) < 1.05
    assert model.metrics.rmse == pytest.approx(1, abs=0.15)
    assert np.mean(prediction.upper - prediction.lower) == pytest.approx(3.3, rel=0.2)


def test_one_row_may_outweigh_all_others():
    columns = plane(40) | {"k": np.arange(40) % 6, "w": [1e5] + [1] * 39}
    model = train(table_of(**columns), "y", options=TrainingOptions(weight="w"))
    assert model.predict(table_of(**columns)).values[0] == pytest.approx(columns["y"][0], abs=0.5)


def test_the_unit_of_the_weights_is_irrelevant():
    tables = (table_of(**two_sources(200, weights=(4 * unit, unit))) for unit in (1, 1024))
    first, second = (train(each, "y", options=TrainingOptions(weight="w")) for each in tables)
    assert str(first) == str(second)


@pytest.mark.parametrize(("weights", "level"), [((9, 1), 1), ((5, 0), 0), (None, 5)])
def test_observations_are_weighted_if_they_have_the_column(weights, level):
    model = train(table_of(**two_sources(100)), "y", options=TrainingOptions(1, weight="w"))
    columns = two_sources(4000, seed=1, weights=weights or (1, 1))
    rows = records(**{name: values for name, values in columns.items() if weights or name != "w"})
    updated = update(model, table_from_records(rows, expect=observed_columns(model)))
    assert at_origin(Model.from_json(updated.to_json())) == pytest.approx(level, abs=0.5)


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, 1, -2] + [1] * 37, "In row 3, column 'w': the weight -2 is negative"),
        ([1, None] + [1] * 38, "In row 2, column 'w': the weight is missing"),
        ([0] * 40, "Every weight in 'w' is zero"),
        ([1] * 3 + [0] * 37, "at least 5 rows whose weight"),
        (["heavy", "light"] * 20, "'w' must hold numbers"),
    ],
)
def test_bad_weights_are_refused(weights, cause):
    with pytest.raises(InputError, match=cause):
        train(table_of(**plane(40), w=weights), "y", options=TrainingOptions(weight="w"))


def bumpy(n_rows, seed, shift=0):
    """The truth is not monotone: it has waves, and one kind of row goes the other way."""
    rng = np.random.default_rng(seed)
    (up, down, other), kind = rng.uniform(0, 6, (3, n_rows)) + shift, rng.choice([*"pqr"], n_rows)
    y = up * np.where(kind == "p", -1, 2) + 2 * np.sin(2 * up) - down * other / 3
    y += 4 * (other + up > 6) + rng.normal(0, 0.3, n_rows)
    return {"up": up, "down": np.exp(down), "other": other, "kind": kind, "y": y}


def assert_monotone(model):
    rows = bumpy(40, seed=7)
    for name, direction, values in (
        ("up", 1, np.linspace(-10, 30, 161)),
        ("down", -1, np.geomspace(0.01, 1e7, 161)),
    ):
        grid = {key: np.repeat(each, len(values)) for key, each in rows.items()}
        found = model.predict(table_of(**grid | {name: np.tile(values, 40)})).values
        steps = direction * np.diff(found.reshape(40, -1))
        assert steps.min() >= -1e-9 * np.abs(found).max()
        assert steps.max() > 0


@pytest.mark.parametrize("link", ["identity", "log"])
@pytest.mark.parametrize("options", [{}, {"n_rules": 6}, {"n_rules": 3, "ensemble": 2}], ids=str)
@one_fold()
def test_monotone_holds_for_every_row_and_after_updates(options, link):
    def table(*arguments):
        columns = bumpy(*arguments)
        return table_of(**columns | ({"y": np.exp(columns["y"] / 5)} if link == "log" else {}))

    options = TrainingOptions(**options, monotone={"up": 1, "DOWN": -1})
    model = train(table(600, 0), "y", options=options)
    assert "The prediction never falls when up goes up." in str(model)
    assert_monotone(model)
    for seed, shift in enumerate((0, 8), 1):
        model = Model.from_json(update(model, table(1500, seed, shift)).to_json())
        assert_monotone(model)


def test_a_true_constraint_costs_no_accuracy():
    def rents(n_rows, seed):
        rng = np.random.default_rng(seed)
        area, is_central = rng.uniform(30, 200, n_rows), rng.random(n_rows) < 0.4
        y = area * (2 + 3 * is_central) + 150 * (area > 90) + rng.normal(0, 30, n_rows)
        return {"area": area, "central": is_central, "y": y}

    model = train(table_of(**rents(800, 0)), "y", options=TrainingOptions(monotone={"area": 1}))
    assert true_rmse(model, rents(3000, 1)) < 35


def test_a_document_that_is_not_as_monotone_as_it_says_is_refused():
    model = train(table_of(**plane(100)), "y", options=TrainingOptions(monotone={"a": 1}))
    document = json.loads(model.to_json())
    document["predictor"]["encoder"]["inputs"][1]["direction"] = 1
    with pytest.raises(InputError, match="a monotone input is not so"):
        Model.from_json(json.dumps(document))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"monotone": {"size": 1}}, "'size', which is not an input"),
        ({"monotone": {"y": 1}}, "'y', which is not an input"),
        ({"monotone": {"kind": 1}}, "'kind', whose categories have no order"),
        ({"monotone": {"up": 1, "UP": -1}}, "'up' twice"),
        ({"monotone": {"up": 2}}, "1 or -1"),
        ({"monotone": ["up"]}, "must be like"),
        ({"monotone": {"up": 1}, "method": "fast"}, "needs the method 'sparse'"),
    ],
)
def test_a_bad_constraint_is_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        train(table_of(**bumpy(40, 0)), "y", options=TrainingOptions(**options))
