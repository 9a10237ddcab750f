from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn.families.class_scores import of_true_class
from icfnn.families.classification import Binomial, Multinomial
from icfnn.families.gaussian import Gaussian, LogLinkGaussian
from icfnn.inputs.plain import identity_encoder
from icfnn.networks import tree
from icfnn.networks.predictor import Predictor
from icfnn.training.sparse import growth, streaming
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.equations import NormalEquations
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer

FAMILIES = [Gaussian(), LogLinkGaussian(), Binomial(), Multinomial(n_classes=3)]


@pytest.fixture(scope="module", params=FAMILIES, ids=lambda family: family.link.name)
def grown(request):
    family, x = request.param, np.random.default_rng(0).normal(size=(600, 3))
    y = np.sin(2 * x[:, 0]) + 0.4 * x[:, 1] * x[:, 2] + x[:, 1]
    y = np.exp(y) if family.link.name == "log" else y
    if edges := {2: [0], 3: [-0.7, 0.7]}.get(family.n_classes):
        y = 1.0 * np.searchsorted(edges, y + np.random.default_rng(2).logistic(0, 0.3, len(y)))
    basis = Basis.of(identity_encoder(x), x)
    trainer = Trainer.start(family, basis, Rows.of(basis, x), y, None, None)
    *_, params = growth.grow(trainer.first, (2, 4), trainer.fit, force=True)
    return trainer, trainer.fit(params), x, y


def test_the_gradient_toward_desired_strengths_is_down_the_slope_of_the_loss(grown):
    _, fit, *_ = grown
    rows = Rows(*(array.astype(np.float64) for array in vars(fit.rows).values()))
    values = fit.params.vector
    params = fit.params.with_vector(values * np.random.default_rng(1).normal(1, 0.1, len(values)))
    gradient = NormalEquations.of(params, rows, Fit.of(params, rows).derivatives()).gradient

    def loss(change):
        return Fit.of(params.with_vector(params.vector + change), rows).total_loss

    slopes = [(loss(step) - loss(-step)) / 2e-6 for step in 1e-6 * np.eye(len(values))]
    assert -2 * gradient == pytest.approx(slopes, rel=1e-3, abs=1e-3)


def test_the_network_predicts_as_it_did_in_training(grown):
    trainer, fit, x, y = grown
    predicted = Predictor(fit.params.basis.encoder, (trainer.network(fit.params),)).predictions(x)
    if trainer.family.n_classes:
        likelihoods = np.exp(-fit.loss.by_row / 2)
        assert of_true_class(y, predicted) == pytest.approx(likelihoods, abs=1e-4)
    else:
        errors = fit.loss.residuals[0] / fit.rows.root_weights
        assert (y - predicted) / trainer.scale == pytest.approx(errors, abs=1e-3)


def test_rounding_costs_little(grown):
    trainer, fit, x, y = grown
    exact, rounded = trainer.network(fit.params), trainer.rounded_network(fit.params)
    y = {"softmax": y == 0}.get(trainer.family.link.name, y)
    assert np.std(rounded.predict(x) - y) < 1.05 * np.std(exact.predict(x) - y)


def test_refining_in_pieces_is_as_refining_at_once(grown):
    _, fit, *_ = grown
    params = replace(
        fit.params, curves=(0.1 if fit.params.family.n_classes else 0.8) * fit.params.curves
    )
    pieces = [fit.rows.take(rows) for rows in np.array_split(np.arange(len(fit.rows)), 4)]
    whole, parted = (
        Fit.of(
            streaming.refined(params, lambda d, p=parts: [streaming.totals_of(d, p)]), fit.rows
        ).total_loss
        for parts in ([fit.rows], pieces)
    )
    assert parted == pytest.approx(whole, rel=1e-3)
    assert parted < 0.8 * Fit.of(params, fit.rows).total_loss


def test_a_rule_between_crossed_bounds_is_empty():
    sides = np.array([[-1, 0], [1, -1], [1, 1]])  # a ≤ 2; then 2 < a ≤ t; then a > t
    for t, expected in ((3, False), (1, True)):
        assert tree.is_empty(sides, np.array([[-2, 1], [-t, 1]])).tolist() == [
            False,
            expected,
            False,
        ]


@settings(max_examples=60)
@given(st.lists(st.integers(0, 99), max_size=10), st.lists(st.integers(0, 99), max_size=5))
def test_splitting_and_dropping_rules_leaves_each_row_one_rule(splits, drops):
    sides = np.zeros((1, 0))
    for rule in splits:
        sides = tree.with_split(sides, np.array([rule % len(sides)]))
    for rule in drops[: len(splits)]:
        sides = np.delete(sides, rule % len(sides), axis=0)
        sides = sides[:, tree.separating(sides)]
    rng = np.random.default_rng(0)
    conditions = np.zeros((sides.shape[1], 3))  # on two inputs, so that bounds often imply others
    conditions[:, 0] = rng.normal(size=len(conditions))
    conditions[np.arange(len(conditions)), rng.integers(1, 3, len(conditions))] = 1
    z = conditions @ np.vstack([np.ones(200), rng.normal(size=(2, 200))])
    logs = tree.log_memberships(z, tree.miss_weights(tree.binding(sides, conditions)))
    assert tree.is_tree(sides)
    assert not (logs[tree.is_empty(sides, conditions)] == 0).any()
    assert ((logs == 0).sum(axis=0) == 1).all()
