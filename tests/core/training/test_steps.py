"""The desired strengths and the consequents, each against its definition."""

import numpy as np
import pytest

from icfnn.numerics.arrays import softmax, with_ones
from icfnn.numerics.linear import fit_linear
from icfnn.training.dense.consequents import (
    localised,
    normal_equations,
    penalty_matrix,
    solve_consequents,
)
from icfnn.training.dense.desired import nearest_strengths, tilted_strengths

RNG = np.random.default_rng(0)
LOGS, OUTPUTS = RNG.normal(size=(2, 3, 50))
STRENGTHS = softmax(LOGS)
TARGETS = RNG.normal(size=50)
X = RNG.normal(size=(50, 2))


def test_eq_14_meets_its_constraint_by_the_least_change():
    desired = nearest_strengths(STRENGTHS, OUTPUTS, TARGETS)
    assert (desired * OUTPUTS).sum(axis=0) == pytest.approx(TARGETS)
    for psi, phi, outputs, target in zip(desired.T, STRENGTHS.T, OUTPUTS.T, TARGETS, strict=True):
        assert psi - phi == pytest.approx(np.linalg.pinv([outputs]) @ [target - phi @ outputs])


def test_eq_14_keeps_the_strengths_where_every_output_is_zero():
    assert (nearest_strengths(STRENGTHS, 0 * OUTPUTS, TARGETS) == STRENGTHS).all()


def test_tilted_strengths_stay_on_the_simplex_and_move_toward_the_target():
    desired, _ = tilted_strengths(LOGS, STRENGTHS, OUTPUTS, TARGETS, damping=0.1)
    before, after = ((each * OUTPUTS).sum(axis=0) for each in (STRENGTHS, desired))
    assert desired.min() > 0
    assert desired.sum(axis=0) == pytest.approx(1)
    assert (np.sign(after - before) == np.sign(TARGETS - before)).all()


def test_tilted_strengths_meet_a_near_target():
    near = (STRENGTHS * OUTPUTS).sum(axis=0) + 1e-5
    desired, _ = tilted_strengths(LOGS, STRENGTHS, OUTPUTS, near, damping=0)
    assert (desired * OUTPUTS).sum(axis=0) == pytest.approx(near, abs=1e-8)


def solved(targets, locality):
    gram, moments = normal_equations(STRENGTHS, with_ones(X), targets)
    return solve_consequents(localised(gram, 3, locality), moments, penalty_matrix(3, 2, 0, 0), 3)


def test_planted_consequents_are_recovered():
    planted = np.arange(9.0).reshape(3, 3)
    targets = (STRENGTHS * (planted @ with_ones(X))).sum(axis=0)
    assert solved(targets, locality=0) == pytest.approx(planted, abs=1e-3)


def test_full_locality_fits_each_rule_by_itself():
    for consequent, roots in zip(solved(TARGETS, locality=1), STRENGTHS**0.5, strict=True):
        alone = np.linalg.lstsq((with_ones(X) * roots).T, TARGETS * roots)[0]
        assert consequent == pytest.approx(alone, abs=1e-5)


def test_the_baseline_is_least_squares_even_with_a_repeated_input():
    x = np.column_stack([X, X[:, 0]])
    expected = np.linalg.lstsq(with_ones(x).T, TARGETS)[0]
    assert fit_linear(x, TARGETS, ridge=False) == pytest.approx(expected)
