import numpy as np
import pytest

from icfnn import tuning
from icfnn.networks.tree import MAX_CONDITIONS
from icfnn.training.sparse.splits import best_splits, open_columns
from tests.core.training.made_up import inputs, level_fit, parted

X = inputs()


def columns_of(split):
    return np.flatnonzero(split.condition[1:]).tolist()


def threshold_of(split):
    (column,) = columns_of(split)
    return -split.condition[0] / split.condition[1 + column]


def holds(split, fit):
    return split.condition @ fit.rows.extended > 0


@pytest.mark.parametrize(("column", "place"), [(0, -1.0), (1, 0.0), (2, 0.5)])
def test_a_step_is_split_on_its_input_near_its_place(column, place):
    (split,) = best_splits(level_fit(X, 1.0 * (X[:, column] > place)), 10)
    assert (split.rule, columns_of(split), split.crisp) == (0, [column], False)
    assert threshold_of(split) == pytest.approx(place, abs=0.25)


def test_a_split_is_found_where_only_the_slope_of_another_input_changes():
    (split,) = best_splits(level_fit(X, np.sign(X[:, 2]) * X[:, 0]), 10)
    assert columns_of(split) == [2]
    assert threshold_of(split) == pytest.approx(0, abs=0.25)


def test_categories_are_parted_by_their_effects_and_the_fewer_are_named():
    kinds = np.arange(len(X)) % 6
    for sign in (1, -1):
        fit = level_fit(X, sign * np.isin(kinds, [1, 4]), categories=kinds)
        (split,) = best_splits(fit, 10)
        assert split.crisp
        assert np.array_equal(holds(split, fit), np.isin(kinds, [1, 4]))


def test_the_gain_is_what_the_split_takes_off_the_loss():
    kinds = np.arange(len(X)) % 2
    fit = level_fit(X, kinds, categories=kinds)
    (split,) = best_splits(fit, 10)
    refitted = parted(fit, (0, 3, 0.5))
    cost = tuning.NEW_INPUT_COST * fit.params.noise + tuning.SPLIT_COST * fit.total_loss / len(X)
    assert split.gain + cost == pytest.approx(fit.total_loss - refitted.total_loss, rel=0.02)


def test_noise_seldom_promises_a_gain_and_never_a_large_one():
    fits = [level_fit(inputs(seed=seed), 0, seed=seed) for seed in range(20)]
    gains = np.array([best_splits(fit, 10)[0].gain / fit.total_loss for fit in fits])
    assert np.median(gains) < 0
    assert gains.max() < 0.02


def test_each_rule_has_a_split_of_its_own_and_the_most_promising_is_first():
    truth = np.where(X[:, 0] > 0, 2.0 * (X[:, 1] > 0), 1.0 * (X[:, 2] > 0))
    splits = best_splits(parted(level_fit(X, truth), (0, 0, 0.0)), 10)
    assert [(split.rule, columns_of(split)) for split in splits] == [(1, [1]), (0, [2])]


def test_each_side_of_a_split_has_the_least_rows():
    fit = level_fit(X, np.maximum(X[:, 0] - 1, 0))
    (free,), (held,) = best_splits(fit, 10), best_splits(fit, 250)
    assert holds(free, fit).sum() < 250 <= holds(held, fit).sum() <= len(X) - 250


def test_a_rule_with_too_few_rows_for_two_is_not_split():
    fit = parted(level_fit(X, 1.0 * (X[:, 1] > 0)), (0, 0, 1.5))
    assert {split.rule for split in best_splits(fit, 10)} == {0, 1}
    assert {split.rule for split in best_splits(fit, 50)} == {0}


def test_a_monotone_input_is_never_split_on():
    fit = level_fit(X, 2.0 * (X[:, 0] > 0) + (X[:, 1] > 0), rising=[0])
    assert open_columns(fit.params, 0)[0].tolist() == [False, True, True]
    assert columns_of(best_splits(fit, 10)[0]) == [1]


def test_a_full_if_is_split_only_on_the_inputs_that_it_has():
    x = inputs(n_inputs=MAX_CONDITIONS + 1)
    bounds = [(0, column, 1.5) for column in range(MAX_CONDITIONS)]
    start = level_fit(x, 2.0 * (x[:, -1] > 0) + (x[:, 1] > 0))
    for n_bounds, best in ((MAX_CONDITIONS - 1, MAX_CONDITIONS), (MAX_CONDITIONS, 1)):
        fit = parted(start, *bounds[:n_bounds])
        assert open_columns(fit.params, 0)[1] == (n_bounds == MAX_CONDITIONS)
        assert [columns_of(split) for split in best_splits(fit, 10) if split.rule == 0] == [[best]]
