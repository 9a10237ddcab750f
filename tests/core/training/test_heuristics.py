"""Heuristics that earn little on the benchmark's tables, each on a table that needs it."""

import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.metrics import log_loss

from icfnn import TSKClassifier, TSKRegressor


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
