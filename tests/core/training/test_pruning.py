from dataclasses import replace

import numpy as np
import pytest

from icfnn.networks import tree
from icfnn.training.sparse.epochs import after, epoch, epoch_of_curves
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.pruning import pruned, without_empty_rules
from tests.core.training.made_up import NOISE, inputs, level_fit, parted

X = inputs()
A, B, C = X.T
# By a, and then by b on the left and by c on the right.
QUARTERS = (0, 0, 0.0), (0, 1, 0.0), (1, 2, 0.0)


def quartered(by_b, by_c):
    return parted(level_fit(X, np.where(A > 0, 5 + by_c * (C > 0), by_b * (B > 0))), *QUARTERS)


def bounded_columns(fit):
    return np.nonzero(fit.params.conditions[:, 1:])[1].tolist()


@pytest.mark.parametrize(("by_b", "by_c", "kept"), [(1.0, 0.3, [0, 1]), (0.3, 1.0, [0, 2])])
def test_the_rule_that_adds_least_is_dropped(by_b, by_c, kept):
    assert bounded_columns(pruned(quartered(by_b, by_c), 3)) == kept


def test_a_rule_is_judged_by_what_it_would_add_once_refitted():
    fit = quartered(1.0, 0.3)
    levels = fit.params.levels.copy()
    levels[0, [0, 2]] = 0.5  # the two on the left are still alike, as just after a split
    assert bounded_columns(pruned(Fit.of(replace(fit.params, levels=levels), fit.rows), 3)) == [
        0,
        1,
    ]


@pytest.mark.parametrize("n_rules", range(1, 9))
def test_pruning_leaves_a_tree_of_so_many_rules(n_rules):
    eighths = *QUARTERS, (0, 2, 0.0), (1, 1, 0.0), (2, 2, 0.0), (3, 1, 0.0)
    fit = pruned(parted(level_fit(X, A * B + C), *eighths), n_rules)
    assert fit.params.n_rules == n_rules
    assert tree.is_tree(fit.params.sides)
    assert np.bincount(fit.leaders, minlength=n_rules).all()


def test_twins_are_not_both_dropped_because_each_could_be_spared():
    truth = np.where(A > 0, 5.0, 0.3 * (B > 0))
    fit = pruned(parted(level_fit(X, truth), *QUARTERS), 2)
    assert bounded_columns(fit) == [0]
    assert np.array_equal(fit.leaders == fit.leaders[A.argmax()], A > 0)


def test_the_curves_are_counted_and_kept():
    truth = np.where(A > 0, 1.0, 0.5 * (B > 0)) + C
    fit = after(parted(level_fit(X, truth), *QUARTERS), *[epoch_of_curves] * 12)
    fewer = pruned(fit, 3)
    assert bounded_columns(fewer) == [0, 1]
    assert np.array_equal(fewer.params.curves[:, 0], fit.params.curves[:, 0])
    assert epoch(fewer).loss.residuals.std() == pytest.approx(NOISE, rel=0.1)


def test_a_rule_that_next_to_no_row_meets_is_dropped():
    fit = parted(level_fit(X, 1.0 * (A > 0)), (0, 0, 0.0), (1, 1, np.sort(B[A > 0])[-4:-2].mean()))
    assert np.bincount(fit.leaders)[2] == 3
    assert without_empty_rules(fit, 6) is fit
    assert bounded_columns(without_empty_rules(fit, 10)) == [0]
