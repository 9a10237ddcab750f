"""Dates, codes and truths are used as an analyst would use them."""

import json

import numpy as np
import pandas as pd
import pytest
from pydantic_core import to_json

from icfnn import Limits, Model, ReadOptions, TrainingOptions, read_table, train, update
from icfnn.tables import table_from_frame, table_from_records
from tests.core import by_hand
from tests.core.samples import plane, records, table_of, true_rmse, visits
from tests.core.trials import one_fold

NOISE = np.random.default_rng(0).normal(0, 3, 5000)


def parts_of(model):
    return [feature.name for feature in model.inputs[len(model.features) :]]


@pytest.mark.parametrize("method", ["sparse", "fast"])
@one_fold()
def test_a_daily_cycle_is_found_from_timestamps(method):
    hours = np.arange(6 * 7 * 24)
    at = (np.datetime64("2024-03-04T00:00") + 60 * hours).astype(str)
    y = 100 + 30 * np.sin(2 * np.pi * hours / 24) + NOISE[: len(hours)]
    model = train(table_of(at=at[:840], y=y[:840]), "y", options=TrainingOptions(method=method))
    assert parts_of(model) == ["at.hour"]
    assert true_rmse(model, {"at": at[840:], "y": y[840:]}) < 3.6


@pytest.mark.parametrize(
    ("effect", "parts"),
    [
        (lambda days, _: 0 * days.day, []),
        (lambda days, _: np.arange(len(days)) / 50, []),
        (lambda days, _: 10 * (days.day_of_week == 4), ["day.weekday"]),
        (lambda days, _: 20 * (days.month == 12), ["day.month"]),
        (lambda days, _: 30 * np.cos(days.day_of_year / 58.13), ["day.day_of_year"]),
        (lambda days, a: 8 * a * np.where(days.day_of_week > 4, 1, -0.4), ["day.weekday"]),
    ],
    ids=["nothing", "a trend", "Fridays", "December", "a season", "weekends turn a slope"],
)
def test_only_the_parts_that_help_are_inputs(effect, parts):
    days, a = pd.date_range("2020-01-01", periods=1400), plane(1400, seed=5)["a"]
    frame = pd.DataFrame({"day": days, "a": a, "y": effect(days, a) + NOISE[:1400]})
    model = train(table_from_frame(frame), "y")
    assert parts_of(model) == parts
    assert model.metrics.rmse < 3.3


@pytest.mark.parametrize(
    ("n_rules", "size", "widens"), [(2, 18, False), (2, 512, True), ("auto", 256, True)]
)
def test_codes_and_parts_keep_a_model_within_its_limit(n_rules, size, widens):
    days, rows = pd.date_range("2020-01-01", periods=400), plane(400, seed=5)
    shop = np.random.default_rng(1).integers(7, size=400)
    y = 20 * (days.day_of_week == 4) * rows["a"] + 30 * (days.day_of_week == 4) + 20 * (shop % 2)
    frame = pd.DataFrame({"day": days, "shop": shop, "a": rows["a"], "y": y + NOISE[:400]})
    limits = Limits(max_model_size=size)
    model = train(frame, "y", options=TrainingOptions(n_rules), limits=limits)
    assert Model.from_json(model.to_json(), limits).predictor.encoder.width == (16 if widens else 3)
    assert any("max_model_size" in each for each in model.warnings) != widens


def test_a_part_that_the_table_has_a_column_for_is_not_added():
    days = pd.date_range("2020-01-01", periods=1400)
    y = 20 * (days.month % 5) + 10 * (days.day_of_week == 4) + NOISE[:1400]
    assert parts_of(train(pd.DataFrame({"day": days, "m": days.month, "y": y}), "y")) == [
        "day.weekday"
    ]


@pytest.fixture(scope="module", params=["as trained", "updated"])
def of_visits(request):
    model = train(table_from_records(visits()), "visitors")
    if request.param == "updated":
        model = update(model, table_from_records(visits(400, seed=2)))
    return Model.from_json(model.to_json())


def test_callers_send_the_date_alone_and_the_rules_give_the_prediction(of_visits):
    rows, reply = visits(150, seed=1), json.loads(to_json(of_visits.rulebook()))
    assert [feature.name for feature in of_visits.features] == ["at", "shop", "price"]
    assert set(parts_of(of_visits)) == {"at.hour", "at.weekday", "at.day_of_year"}
    assert "Saturday" in str(of_visits)
    expected = of_visits.predict_records(rows).values
    assert [by_hand.predict(reply, row) for row in rows] == pytest.approx(expected, rel=1e-9)
    assert np.median(np.abs(expected - [row["visitors"] for row in rows])) < 3


def test_a_code_may_be_spelled_in_any_way_that_its_number_may(of_visits):
    rows = [
        {"at": "2020-05-05", "price": 3, "shop": shop} for shop in (107, 107.0, "107.00", "0107")
    ]
    prediction = of_visits.predict_records(rows)
    assert (len(set(prediction.values)), prediction.warnings) == (1, [])


def houses(n_rows, n_codes, seed=0):
    fixed, rng = np.random.default_rng(9), np.random.default_rng(seed)
    codes, levels = 10_000 + fixed.permutation(80_000)[:n_codes], fixed.normal(300, 80, n_codes)
    place, area = rng.integers(n_codes, size=n_rows), rng.uniform(40, 200, n_rows)
    return {"k": codes[place], "area": area, "y": levels[place] + area + rng.normal(0, 15, n_rows)}


@pytest.mark.parametrize("n_codes", [9, 40, 150])
def test_whole_numbers_that_work_as_codes_are_categories(n_codes):
    model = train(table_of(**houses(1500, n_codes)), "y")
    assert f"'k' is taken as codes, with a category for each of its {n_codes}" in model.warnings[0]
    assert true_rmse(model, houses(3000, n_codes, seed=1)) < 17


def test_codes_are_read_as_the_numbers_of_their_file():
    model, row = train(table_of(**houses(500, 9)), "y"), records(**houses(1, 9))[0]
    data = f"k;area\n{row['k']:,};100,5\n".replace(",", ".", 1).encode()
    found = model.predict(read_table(data, expect=model.features))
    assert (found.values, found.warnings) == (model.predict([row | {"area": 100.5}]).values, [])


def test_a_code_that_is_observed_later_is_learned():
    model = train(table_of(**houses(500, 9)), "y")
    later = houses(600, 9, seed=1) | {"k": np.where(np.arange(600) % 2, 5, 6)}
    later["y"] = later["area"] + 100 * later["k"]
    assert true_rmse(update(model, table_of(**later)), later) < 25


@pytest.mark.parametrize(
    "shape", [np.sqrt, np.sign, np.abs, lambda k: np.sin(k / 3), np.zeros_like]
)
def test_whole_numbers_that_are_quantities_stay_so_whatever_their_name(shape):
    k = np.random.default_rng(0).integers(0, 30, 800)
    y = 10 * shape(k if shape is np.sqrt else k - 12) + NOISE[:800]
    assert train(table_of(zip_code=k, y=y), "y").features[0].type == "numeric"


def test_a_type_that_the_user_gave_stands():
    table = table_from_records(records(**houses(500, 9)), ReadOptions(types={"k": "numeric"}))
    assert train(table, "y").features[0].type == "numeric"


@pytest.mark.parametrize("trained_on", [(False, True), (0, 1), ("no", "yes")])
def test_truths_and_their_digits_stand_for_each_other(trained_on):
    flags = np.arange(60) % 2
    columns = plane(60) | {"flag": np.array(trained_on)[flags], "y": 50 * flags + NOISE[:60]}
    model = train(table_of(**columns), "y", features=["a", "flag"])
    for spelled in (b"False\n0,True", b"0\n0,1", b"0.0\n0,1.0", b"No\n0,YES"):
        found = model.predict(read_table(b"a,flag\n0," + spelled, expect=model.features))
        assert (found.values, found.warnings) == (pytest.approx([0, 50], abs=2), [])


def test_text_that_is_named_as_an_input_has_its_spellings_merged():
    names = [spell(f"shop {i}") for i in range(20) for spell in (str, str.upper)]
    rows = [{"name": name, "y": i // 2 + i % 2 / 4} for i, name in enumerate(names)]
    model = train(rows, "y", features=["name"])
    assert len(model.predictor.encoder.inputs[0].labels) == 20
    one_by_one = [model.predict_records([row]).values[0] for row in rows]
    assert model.predict(rows).values == pytest.approx(one_by_one)
