from dataclasses import replace

import numpy as np
import pytest

from icfnn.training.sparse.epochs import after, epoch_of_curves
from icfnn.training.sparse.evidence import with_priors_revised
from icfnn.training.sparse.fit import Fit
from tests.core.training.made_up import NOISE, inputs, level_fit

X = inputs(n_inputs=10)
STRAIGHT, WIGGLY, BOWED, *IDLE = range(10)
TRUTH = 0.5 * X[:, STRAIGHT] + np.sin(4 * X[:, WIGGLY]) + 0.3 * X[:, BOWED] ** 2


def first_revision(fit):
    """No column is in use yet, so none has an estimate."""
    return with_priors_revised(fit, np.empty(0), np.empty(0))


def cosine_priors(params, column):
    return params.priors[0, 0, params.basis.spans[column]]


@pytest.fixture(scope="module")
def settled():
    """Each of these epochs revises the priors."""
    return after(level_fit(X, TRUTH), *[epoch_of_curves] * 6)


def test_idle_inputs_have_no_prior_but_for_a_few_faint_slopes(settled):
    params = settled.params
    assert not any(cosine_priors(params, column).any() for column in IDLE)
    assert np.count_nonzero(params.priors[0, 0, IDLE]) < len(IDLE) / 2
    assert params.priors[0, 0, IDLE].max() < 1e-3 * params.priors[0, 0, STRAIGHT]
    assert not params.curves[params.priors == 0].any()


def test_a_straight_input_has_a_slope_and_no_cosines(settled):
    assert settled.params.curves[0, 0, STRAIGHT] == pytest.approx(0.5, abs=0.02)
    assert not cosine_priors(settled.params, STRAIGHT).any()


def test_a_wiggly_input_has_more_cosines_than_a_bowed_one(settled):
    wiggly, bowed = (np.count_nonzero(cosine_priors(settled.params, c)) for c in (WIGGLY, BOWED))
    assert wiggly > bowed > 0


def test_the_curves_leave_the_noise_and_no_more(settled):
    errors = settled.rows.targets - settled.loss.residuals[0] - TRUTH
    assert errors.std() < 0.35 * NOISE
    assert settled.params.noise == pytest.approx(NOISE**2, rel=0.15)


def test_the_prior_of_a_clear_slope_is_about_its_square():
    for slope in (0.1, 0.4, 1.5):
        prior = first_revision(level_fit(X, slope * X[:, 0])).priors[0, 0, 0]
        assert slope**2 / 2 < prior < 2 * slope**2


def test_a_curve_is_dropped_once_the_rows_do_not_bear_it_out(settled):
    fit = Fit.of(settled.params, level_fit(X, TRUTH - np.sin(4 * X[:, WIGGLY])).rows)
    params = after(fit, *[epoch_of_curves] * 3).params
    assert not cosine_priors(params, WIGGLY).any()
    assert not params.curves[0, 0, params.basis.spans[WIGGLY]].any()
    assert cosine_priors(params, BOWED).any()


def test_a_weak_slope_is_doubted_among_idle_inputs_and_believed_among_weak_ones():
    x = inputs(n_inputs=40)
    alone, among = (first_revision(level_fit(x, 0.02 * x[:, :n].sum(axis=1))) for n in (1, 40))
    assert among.priors[0, 0, 0] > 2 * alone.priors[0, 0, 0]


def test_related_rows_are_less_evidence_than_as_many_unrelated_ones():
    fit = level_fit(X, 0.05 * X[:, 0])
    related = replace(fit.params.basis, design_effects=np.full(fit.params.basis.size, 50.0))
    assert first_revision(fit).priors[0, 0, 0] > 0
    assert first_revision(fit.with_state(basis=related)).priors[0, 0, 0] == 0
