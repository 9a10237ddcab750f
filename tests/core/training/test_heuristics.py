"""Heuristics that earn little on the benchmark's tables, each on a table that needs it."""

import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.metrics import log_loss

from icfnn import TSKClassifier, TSKRegressor, train
from tests.core.samples import table_of


def rows(seed, n_rows=800):
    rng = np.random.default_rng(seed)
    return rng.uniform(0, 10, (n_rows, 4)).round(3), rng.normal(size=n_rows)


def test_jumps_in_the_errors_find_the_steps_of_a_tariff():
    x, noise = rows(0)
    a, b = x.T[:2]
    y = 2 * a + 5 * (a > 3.3) + 8 * (a > 7.1) + b + 0.3 * noise
    rules = TSKRegressor(random_state=0).fit(x, y).model_.rules()
    bounds = sorted({each.high for rule in rules for each in rule.conditions} - {None})
    assert bounds == pytest.approx([3.3, 7.1], abs=0.03)


def test_ends_where_targets_pile_up_become_bounds_and_need_no_rules():
    x, noise = rows(0)
    y = np.clip(x[:, 0] + x[:, 1] - x[:, 2] + noise, 2, 9)
    book = TSKRegressor(random_state=0).fit(x, y).model_.rulebook()
    assert (len(book.rules), book.networks[0].link.low, book.networks[0].link.high) == (1, 2, 9)


def test_classes_that_hardly_overlap_keep_all_their_slopes():
    x, y = load_wine(return_X_y=True)
    fits = ((TSKClassifier(random_state=0).fit(x[a::2], y[a::2]), 1 - a) for a in (0, 1))
    losses = [log_loss(y[b::2], fit.predict_proba(x[b::2])) for fit, b in fits]
    assert np.mean(losses) < 0.08


def test_a_regime_is_parted_by_its_category_first_and_needs_no_log_link():
    x, noise = rows(0)
    x[:, 3] = x[:, 3] < 2
    y = 5 + x[:, 0] + x[:, 3] * (10 + 25 * (x[:, 1] > 5)) + 0.7 * noise
    book = TSKRegressor(random_state=0).fit(x, y).model_.rulebook()
    subjects = sorted([each.feature for each in rule.conditions] for rule in book.rules)
    assert subjects == [["x3"], ["x3", "x1"], ["x3", "x1"]]
    assert book.networks[0].link.name == "identity"


def fitted(x, y, **options):
    return TSKRegressor(random_state=0, **options).fit(x, y)


def test_a_few_rows_keep_their_effect_beside_a_value_that_nearly_all_have():
    x, noise = rows(0, 6000)
    x[60:, 0] = 0
    x[:60, 0] = np.arange(1, 16).repeat(4)
    effects = np.where(x[:, 0] > 0, 6 + 5 * np.sin(x[:, 0] / 2.5), 0)
    estimator = fitted(x, effects + x[:, 1] + 0.3 * noise, n_rules=1)
    assert estimator.predict(x[:32]) == pytest.approx((effects + x[:, 1])[:32], abs=1)


def test_many_inputs_that_are_each_too_weak_to_prove_stay_together():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(600, 40))
    book = fitted(x, 0.12 * x.sum(axis=1) + rng.normal(size=600)).model_.rulebook()
    assert len(book.networks[0].curves) > 24


def test_a_threshold_on_whole_numbers_is_hard_however_many_rows_have_each():
    x, noise = rows(0, 5000)
    x[:, 0] = x[:, 0] // 2
    rules = fitted(x, (x[:, 1] - 5) * (x[:, 0] > 2) + 0.5 * noise, n_rules=2).model_.rules()
    assert sorted(rule.conditions[0].text for rule in rules) == ["x0 > 2", "x0 ≤ 2"]


def test_no_condition_adds_a_number_to_a_logarithm():
    x, noise = rows(0, 1500)
    y = 4.0 * (x[:, 0] > x[:, 1]) + x[:, 1] + 0.5 * noise
    x[:, 1] = np.exp(x[:, 1]).round(2)
    conditions = [each for rule in fitted(x, y).model_.rules() for each in rule.conditions]
    assert {term.log_origin is None for each in conditions for term in each.terms} == {True, False}
    assert max(len(each.terms) for each in conditions) == 1


def test_a_rule_has_no_term_for_an_input_that_is_constant_in_it():
    x, noise = rows(0, 2000)
    x[:, 0] = x[:, 0] < 5
    x[:, 1] *= x[:, 0]
    y = 9 + x[:, 0] * x[:, 2] + x[:, 1] * np.where(x[:, 3] > 5, 2, 1) + 0.3 * noise
    model = fitted(x, y, conditions=["x0 is 1", "x3 > 5"], n_rules=3).model_
    without = [rule for rule in model.rules() if "x0 is 0" in rule.text]
    assert without
    assert "x1" not in {term.feature for rule in without for term in rule.terms}


def test_categories_that_differ_only_in_a_slope_are_parted_by_it():
    x, noise = rows(0, 1500)
    kinds = np.array([*"abcdefgh"])[(0.8 * x[:, 0]).astype(int).clip(max=7)]
    y = 20 + (x[:, 1] - 5) * np.isin(kinds, [*"adg"]) + 0.5 * noise
    rules = train(table_of(kind=kinds, size=x[:, 1], y=y), "y").rules()
    assert sorted(len(rule.conditions[0].categories) for rule in rules) == [3, 5]
    assert ("a", "d", "g") in {rule.conditions[0].categories for rule in rules}
