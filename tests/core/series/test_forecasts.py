import json
import pickle

import numpy as np
import pandas as pd
import pytest

from icfnn import InputError, Model, evaluate, update
from icfnn.export import to_onnx, to_sql
from icfnn.series.inputs import Builder
from icfnn.series.smoothing import Cases
from tests.core.series.made import (
    coming,
    forecaster,
    of_sales,
    of_shops,
    sales,
    shops,
    weekly_truth,
)


def assert_near_the_week(model, size=100.0, within=0.04):
    found = model.forecast()
    assert found.values == pytest.approx(weekly_truth(found.times, size), rel=within)


def test_a_weekly_season_is_found_printed_and_forecast():
    model = of_sales()
    assert_near_the_week(model)
    assert model.forecast().times[0] == "2023-07-21"
    assert "Saturday +4" in " ".join(str(model).split())
    assert model.metrics.mae < 0.85 * model.metrics.seasonal_naive_mae
    assert [each.step for each in model.series.by_step] == [*range(1, 8)]
    assert not model.warnings


def test_series_of_any_size_and_age_share_their_rules():
    model = of_shops()
    for promo in (0, 1):
        found = model.forecast(coming(model, promo=promo), contributions=True)
        sizes = pd.Series(found.series).map({"007": 20, "12": 3000, "<b>, new": 400}).to_numpy()
        truth, parts = weekly_truth(found.times, sizes), found.contributions
        assert found.values == pytest.approx(truth * (1 + 0.4 * promo), rel=0.06)
        assert sum(parts.values()) == pytest.approx(found.values)
        assert parts["inputs"] == pytest.approx(0.4 * promo * truth, rel=0.1)
        assert found.input_contributions["promo"].tolist() == parts["inputs"].tolist()
    assert "borrow the others' seasonal pattern: '<b>, new'" in model.warnings[0]


def test_the_coming_rows_are_checked():
    model, rows = of_shops(), coming(of_shops(), promo=0)
    with pytest.raises(InputError, match="needs 'promo' for each day of '007' from 2023-07-21"):
        model.forecast()
    with pytest.raises(InputError, match="2023-07-23 has no row"):
        model.forecast(rows[:2] + rows[3:])
    with pytest.raises(InputError, match="'9' has no history"):
        model.forecast([*rows, rows[0] | {"shop": "9"}])
    assert model.forecast(rows[:2], horizon=2, series=["007"]).steps.tolist() == [1, 2]
    found = model.forecast(
        [rows[0] | {"promo": None}, *rows[6:0:-1], rows[0] | {"date": "2030-01-01"}]
    )
    assert found.values[1:].tolist() == model.forecast(rows).values[1:7].tolist()
    for warning, words in zip(
        found.warnings, ("Ignored 1 row", "no rows for", "is blank"), strict=True
    ):
        assert words in warning


def test_rows_without_a_target_give_the_coming_inputs():
    model = of_shops()
    rows = coming(model, promo=1)
    ahead = update(
        model,
        [shops().iloc[-1].to_dict() | {"date": "2023-07-20"}, *(row | {"y": None} for row in rows)],
    )
    assert ahead.forecast().values.tolist() == model.forecast(rows).values.tolist()


def test_nothing_looks_ahead():
    """Whatever follows an origin, in any series, the rows from it stay the same to the last bit."""
    rows = shops(420)
    rows["visits"] = rows.y.shift(-2).fillna(1)
    model = forecaster(rows, series="shop", past=["visits"], holidays="US")
    state = model.series
    history = state.history
    for origin in (3, 30, 400, 417):
        series = np.flatnonzero(history.firsts <= origin)
        cases = Cases.ahead(series, np.full(len(series), origin), 7)
        cells = history.cells.copy()
        for name in ("y", "visits"):
            later = cells[history.columns.index(name), :, origin + 1 :]
            later[:] = later[:, ::-1] * 3
        other = Builder(
            state.design, type(history)(**vars(history.until(10**6)) | {"cells": cells})
        )
        other.sizes = (own := Builder(state.design, history)).sizes  # fixed by training
        before, after = own.rows(cases), other.rows(cases)
        assert before.baseline.tolist() == after.baseline.tolist()
        assert before.volatility.tolist() == after.volatility.tolist()
        assert model.engine.results(before).tolist() == model.engine.results(after).tolist()


def test_the_backtest_does_not_see_its_future():
    rows = sales()
    rows.loc[199, "y"] *= 3
    usual, changed = of_sales().report, forecaster(rows).report
    assert usual.predicted == changed.predicted
    assert usual.actual != changed.actual


def test_an_input_that_leads_the_target():
    rows, surprise = sales(400), np.random.default_rng(1).normal(0, 1, 403)
    rows = rows.assign(orders=surprise[3:], y=rows.y * np.exp(0.2 * surprise[:400]))
    model = forecaster(rows, 3, past=["orders"])
    found = model.forecast()
    assert "orders, 3 days before" in str(model)
    assert found.values == pytest.approx(
        weekly_truth(found.times) * np.exp(0.2 * surprise[400:]), rel=0.1
    )


def test_holidays():
    import holidays

    rows = sales(900, start="2022-07-05")
    rows.loc[[day in holidays.country_holidays("US") for day in rows.date], "y"] *= 0.5
    found = forecaster(rows, holidays="us").forecast(contributions=True)
    christmas = found.times.index("2024-12-25")
    assert found.values[christmas] == pytest.approx(50, rel=0.08)
    assert found.contributions["holidays"][christmas] == pytest.approx(-50, rel=0.08)
    assert not found.contributions["holidays"][:3].any()


def test_a_shifted_level_is_followed_and_a_spike_is_not():
    shifted, spiked = sales(), sales()
    shifted.loc[184:, "y"] *= 1.6
    spiked.loc[[60, 193, 199], "y"] *= 20
    assert_near_the_week(forecaster(shifted), 160, 0.07)
    assert_near_the_week(forecaster(spiked), within=0.07)


def test_a_closure_is_no_new_level():
    closed = update(of_sales(), sales(204)[200:].assign(y=0.0))
    assert_near_the_week(closed)
    assert_near_the_week(update(closed, sales(206)[204:]), within=0.06)
    assert update(closed, sales(230)[204:].assign(y=0.0)).forecast().values.max() < 1


def test_series_that_are_zero_or_were_leave_the_intervals_alone():
    launched = sales(seed=1).assign(shop="launched")
    launched.loc[:99, "y"] = 0.0
    rows = pd.concat([launched, sales().assign(shop="shut", y=0.0)])
    model = forecaster(rows, series="shop")
    found = model.forecast()
    assert (found.upper / found.lower)[:7] == pytest.approx(1.1, abs=0.05)
    assert found.upper[7:].max() < 0.01
    assert "'launched' are left out" in model.warnings[0]


def test_a_series_that_has_never_erred_may_do_so():
    counts = np.random.default_rng(0).poisson(20, 10)
    model = update(forecaster(sales(30).assign(y=0)), sales(40)[30:].assign(y=counts))
    assert 5 < model.forecast().upper[0] - model.forecast().lower[0] < 50


def test_intervals_allow_for_the_inputs():
    rows = shops().query("shop == '12'").drop(columns="shop")
    model = forecaster(rows)
    found = model.forecast([{"date": "2023-07-21", "promo": 1}], horizon=1)
    assert found.upper / found.lower == pytest.approx(1.11, abs=0.04)


def test_a_year_of_days_is_a_season_and_a_rival():
    rows = sales(1275, noise=0.02)
    rows["y"] *= 1 + 0.5 * np.sin(2 * np.pi * np.arange(1275) / 365.25)
    model = forecaster(rows[:1095], 180)
    assert np.abs(model.forecast().values / rows.y[1095:] - 1).mean() < 0.03
    assert model.series.naive_period == 364
    assert "a weekly and a yearly season" in " ".join(str(model).split())


def test_monotone_holds_for_all_that_is_made_from_a_column():
    rng, hours = np.random.default_rng(0), pd.date_range("2024-01-01", periods=600, freq="h")
    x = 10 + rng.normal(size=600)
    model = forecaster(pd.DataFrame({"date": hours, "x": x, "y": 5 * x}), 1, monotone={"x": -1})
    low, high = (model.forecast([{"date": "2024-01-26T00:00", "x": x}]).values for x in (9, 11))
    assert high <= low


def test_counts_with_many_zeros():
    rng, dates = np.random.default_rng(0), pd.date_range("2023-01-02", periods=400)
    sizes = np.linspace(0.2, 1.0, 5)
    rows = pd.concat(
        pd.DataFrame({"date": dates, "part": i, "y": rng.poisson(weekly_truth(dates, size))})
        for i, size in enumerate(sizes)
    )
    model = forecaster(rows, series="part")
    found = model.forecast()
    assert model.family.loss_name == "poisson"
    truth = weekly_truth(found.times, sizes.repeat(7))
    assert np.abs(found.values / truth - 1).mean() < 0.15
    assert not found.lower.any()
    assert not (found.upper % 1).any()


def test_intervals_hold_at_each_step_of_a_random_walk():
    y = np.random.default_rng(0).normal(0, 1, 3000).cumsum()
    rows = pd.DataFrame({"t": np.arange(3000), "y": y})
    model = forecaster(rows[:1000], 9, "t")
    widths = model.forecast().upper - model.forecast().lower
    assert widths[8] / widths[0] == pytest.approx(3, rel=0.3)
    assert evaluate(model, rows[1000:]).interval_coverage == pytest.approx(0.9, abs=0.05)
    assert "no better than seasonal naive" in model.warnings[0]


@pytest.mark.parametrize(
    ("y", "following"),
    [
        (np.zeros(12), [0, 0]),
        (np.full(40, -3.5), [-3.5, -3.5]),
        (np.resize([1.0, 5, 2, 9, 4], 60), [1, 5]),
        (1e20 * np.arange(1, 61), [61e20, 62e20]),
    ],
)
def test_exact_series(y, following):
    found = forecaster(pd.DataFrame({"t": np.arange(len(y)), "y": y}), 2, "t").forecast()
    assert found.values == pytest.approx(following, rel=0.01)


def test_a_series_that_is_too_short_for_its_season():
    rows = sales(18).assign(date=pd.date_range("2023-01-01", periods=18, freq="MS"))
    model = forecaster(rows, 12)
    assert "too short to learn a season of a year: that takes 24" in model.warnings[0]
    assert len(model.forecast().times) == 12


def test_observations_extend_and_correct_the_history():
    model, later = of_sales(), sales(230, seed=1)[200:]
    whole = update(model, later)
    by_halves = update(update(model, later[15:]), later[:15])
    assert whole.forecast().times[0] == "2023-08-20"
    assert whole.forecast().values.tolist() == by_halves.forecast().values.tolist()
    assert (whole.metrics.n_rows, whole.metrics.mae) == (230, model.metrics.mae)
    assert update(whole, later[:2].assign(y=99.0)).warnings == (
        "Corrected 2 values that the history already had.",
    )
    assert "Check its unit" in update(model, later.assign(y=later.y * 1000)).warnings[0]
    assert "Check its year" in update(model, [{"date": "2024-07-21", "y": 99}]).warnings[0]
    with pytest.raises(InputError, match="jumps from 2023-07-20 to 2032-07-21"):
        update(model, [{"date": "2032-07-21", "y": 1}])


def test_a_new_series_comes_with_its_observations():
    model = update(of_shops(), sales(200)[-9:].assign(shop="0042", promo=0))
    found = model.forecast(coming(model, promo=0), series=["0042"])
    assert found.values == pytest.approx(weekly_truth(found.times), rel=0.06)


def test_a_document_and_a_pickle_forecast_alike():
    model = of_shops()
    rows = coming(model, promo=1)
    for copy in (Model.from_json(model.to_json()), pickle.loads(pickle.dumps(model))):
        assert copy.forecast(rows).to_records() == model.forecast(rows).to_records()
        assert str(copy) == str(model)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("history.length", 10**9),
        ("history.length", 201),
        ("history.cells", "AAAA"),
        ("history.start", 10**14),
        ("history.timeline.step", 0.0),
        ("history.timeline.slots", [9]),
        ("design.horizon", 8),
        ("design.periods", [0]),
        ("design.ahead", ["y"]),
        ("design.holidays", "Atlantis"),
        ("design.smoothing.recent_memory", 0.0),
        ("intervals.scores", []),
        ("columns.series", None),
    ],
)
def test_a_damaged_document_is_refused(path, value):
    place = document = json.loads(of_shops().to_json())
    *steps, last = ["series", *path.split(".")]
    for step in steps:
        place = place[step]
    place[last] = value
    with pytest.raises(InputError, match=r"not a valid model document|past the limit"):
        Model.from_json(json.dumps(document))


@pytest.mark.parametrize("use", [to_onnx, to_sql, lambda model: model.predict([{"y": 1}])])
def test_what_cannot_hold_a_history_refuses(use):
    with pytest.raises(InputError, match="This model is a forecaster"):
        use(of_sales())
