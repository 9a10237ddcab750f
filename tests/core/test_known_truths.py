"""On made-up tables with idle columns, the printed rules are the truth that made them."""

from pathlib import Path

import numpy as np
import pytest

from icfnn import TrainingOptions, read_table, train
from tests.core.samples import table_of

N_ROWS = 1500
CARS = Path(__file__).parents[2] / "app/icfnn_server/examples/cars.csv"


def trained(mean, seed=0, **options):
    rng = np.random.default_rng(seed)
    columns = {
        "load": rng.uniform(1, 100, N_ROWS).round(2),
        "heat": rng.uniform(1, 40, N_ROWS).round(2),
        "hour": rng.integers(0, 24, N_ROWS),
        "shift": rng.choice(["day", "night"], N_ROWS),
        **{f"idle{i}": rng.normal(size=N_ROWS).round(3) for i in range(3)},
    }
    y = 10 + mean(**columns) + rng.normal(size=N_ROWS)
    return train(table_of(**columns, y=y), "y", options=TrainingOptions(**options))


def inputs_of(model):
    return {name for name in model.report.importance if name in str(model)}


def regimes(load, shift, **_):
    return np.where(shift == "night", 3 * np.sin(load / 12), (load / 50) ** 2)


@pytest.fixture(scope="module")
def two_regimes():
    return trained(regimes)


def test_a_table_without_interaction_has_one_rule_and_a_line_has_no_bend():
    model = trained(lambda load, heat, **_: 2 * np.sin(load / 16) + 0.08 * heat)
    curves = {each.feature: each for each in model.rulebook().networks[0].curves}
    assert (model.n_rules, inputs_of(model)) == (1, {"load", "heat"})
    assert curves["heat"].slope == pytest.approx(0.08, abs=0.01)
    assert np.diff([height for _, height in curves["heat"].points]).min() > 0
    rises = np.diff([height for _, height in curves["load"].points])
    assert np.count_nonzero(np.diff(np.sign(rises[rises != 0]))) == 2


def test_each_regime_has_one_curve_of_its_own_and_recurs(two_regimes):
    book = two_regimes.rulebook()
    assert (inputs_of(two_regimes), book.networks[0].curves) == ({"load", "shift"}, ())
    assert [[term.kind for term in rule.terms] for rule in book.rules] == [["curve"], ["curve"]]
    assert all(rule.recurrence == rule.trial_fits >= 3 for rule in book.rules)


def test_bands_are_narrow_and_hold_the_true_curves(two_regimes):
    held = []
    for rule in two_regimes.rules():
        (curve,), shift = rule.terms, np.array(rule.conditions[0].categories[0])
        places, heights = np.array(curve.points).T
        everywhere = np.linspace(1, 100)
        level = np.mean(regimes(everywhere, shift) - np.interp(everywhere, places, heights))
        truth = regimes(places, shift) - level
        held += list((curve.lower <= truth) & (truth <= curve.upper))
        assert np.median(np.subtract(curve.upper, curve.lower)) < 1
    assert np.mean(held) > 0.7


def test_a_slope_on_one_side_of_a_hard_threshold_on_whole_numbers():
    model = trained(lambda heat, hour, **_: 0.3 * heat * (hour <= 6))
    late, early = model.rules()
    assert [each.text for each in (*early.conditions, *late.conditions)] == ["hour ≤ 6", "hour > 6"]
    assert (late.terms, model.rulebook().networks[0].curves) == ((), ())
    assert [term.coefficient for term in early.terms] == pytest.approx([0.3], abs=0.015)


def test_a_step_along_a_sum_is_one_condition():
    model = trained(lambda load, heat, **_: 4.0 * (load - 2.5 * heat > 30))
    (condition,) = model.rules()[0].conditions
    weights = {term.feature: term.weight for term in condition.terms}
    assert (model.n_rules, inputs_of(model)) == (2, {"load", "heat"})
    assert weights["heat"] / weights["load"] == pytest.approx(-2.5, rel=0.05)


def test_an_hour_is_added_to_nothing_even_where_that_would_pay():
    model = trained(lambda load, hour, **_: 4.0 * (load - 4 * hour > 5), n_rules=2)
    assert [len(each.terms) for each in model.rules()[0].conditions] == [1]


def test_without_rule_curves_there_are_only_the_released_terms_and_every_bound_has_a_fade():
    model = trained(lambda hour, **c: regimes(**c) * (hour <= 6), n_rules=4, rule_curves=0)
    rules = model.rules()
    assert {term.kind for rule in rules for term in rule.terms} <= {"value", "category"}
    assert min(each.fade for rule in rules for each in rule.conditions if each.terms) > 0


def test_a_rule_has_no_more_curves_than_it_may():
    def both(load, heat, shift, **_):
        return np.where(shift == "night", 1, -1) * ((load / 25 - 2) ** 2 + (heat / 10 - 2) ** 2)

    for most in (1, 2):
        rules = trained(both, n_rules=2, rule_curves=most).rules()
        assert max(sum(term.kind == "curve" for term in rule.terms) for rule in rules) == most


def test_rules_differ_in_the_time_only_by_a_slope():
    def bend(**options):
        model, load = trained(regimes, n_rules=2, **options), np.linspace(5, 95)
        rows = {name: np.full(50, 5) for name in ("heat", "hour", "idle0", "idle1", "idle2")}
        day, night = (
            model.predict(table_of(load=load, shift=[shift] * 50, **rows)).values
            for shift in ("day", "night")
        )
        return np.std(night - day - np.polyval(np.polyfit(load, night - day, 1), load))

    assert bend() > 1.5
    assert bend(time="load", conditions=["shift is night"]) < 0.3


def test_an_input_that_only_a_trial_fit_used_has_no_importance():
    model = train(read_table(CARS), "mpg")
    important = {name for name, share in model.report.importance.items() if share}
    assert {"weight", "model_year"} <= important <= inputs_of(model)
