from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn.inputs.plain import identity_encoder
from icfnn.networks import tree
from icfnn.training.sparse import growth, streaming
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.firing import fire
from icfnn.training.sparse.forces import Equations
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer


@pytest.fixture(scope="module", params=["identity", "log", "logistic", "softmax"])
def grown(request):
    x = np.random.default_rng(0).normal(size=(600, 3))
    y = np.sin(2 * x[:, 0]) + 0.4 * x[:, 1] * x[:, 2] + x[:, 1]
    y = np.exp(y) if request.param == "log" else y
    basis = Basis.of(identity_encoder(x), x)
    if edges := {"logistic": [0], "softmax": [-0.7, 0.7]}.get(request.param):
        y = 1.0 * np.searchsorted(edges, y + np.random.default_rng(2).logistic(0, 0.3, len(y)))
        trainer = Trainer.for_classes(basis, x, y, None, len(edges) + 1)
    else:
        trainer = Trainer.start(basis, x, y, None, None)
    trainer = trainer.with_log_link(y) if request.param == "log" else trainer
    fit = trainer.fit(trainer.first)
    for n_rules in (2, 4):
        fit = growth.climbed(fit, n_rules, lambda: None, insist=True)
    return trainer, fit, x, y


def test_the_pull_toward_desired_strengths_is_down_the_slope_of_the_loss(grown):
    _, fit, *_ = grown
    rows = Rows(*(array.astype(np.float64) for array in vars(fit.rows).values()))
    values = fit.draft.parameters
    draft = fit.draft.with_parameters(values * np.random.default_rng(1).normal(1, 0.1, len(values)))
    pull = Equations.of(draft, rows, fire(draft, rows).forces()).pull

    def loss(change):
        return fire(draft.with_parameters(draft.parameters + change), rows).loss

    slopes = [(loss(step) - loss(-step)) / 2e-6 for step in 1e-6 * np.eye(len(values))]
    assert -2 * pull == pytest.approx(slopes, rel=1e-3, abs=1e-3)


def test_the_network_predicts_as_its_draft_does(grown):
    trainer, fit, x, y = grown
    predicted = trainer.network(fit.draft).predict(x)
    if trainer.link.classifies:
        assert predicted == pytest.approx(fit.firing.predictions[0], abs=1e-4)
    else:
        assert (y - predicted) / trainer.target.scale == pytest.approx(fit.firing.errors, abs=1e-3)


def test_rounding_costs_little(grown):
    trainer, fit, x, y = grown
    exact, rounded = trainer.network(fit.draft), trainer.rounded_network(fit.draft)
    y = {"softmax": y == 0}.get(trainer.link.name, y)
    assert np.std(rounded.predict(x) - y) < 1.05 * np.std(exact.predict(x) - y)


def test_refining_in_pieces_is_as_refining_at_once(grown):
    _, fit, *_ = grown
    draft = replace(
        fit.draft, curves=(0.1 if fit.draft.link.classifies else 0.8) * fit.draft.curves
    )
    pieces = [fit.rows.take(rows) for rows in np.array_split(np.arange(len(fit.rows)), 4)]
    whole, parted = (
        fire(streaming.refined(draft, lambda d, p=parts: [streaming.tally(d, p)]), fit.rows).loss
        for parts in ([fit.rows], pieces)
    )
    assert parted == pytest.approx(whole, rel=1e-3)
    assert parted < 0.8 * fire(draft, fit.rows).loss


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
        sides = sides[:, tree.parting(sides)]
    rng = np.random.default_rng(0)
    conditions = np.zeros((sides.shape[1], 3))  # on two inputs, so that bounds often imply others
    conditions[:, 0] = rng.normal(size=len(conditions))
    conditions[np.arange(len(conditions)), rng.integers(1, 3, len(conditions))] = 1
    z = conditions @ np.vstack([np.ones(200), rng.normal(size=(2, 200))])
    logs = tree.log_memberships(z, tree.miss_weights(tree.binding(sides, conditions)))
    assert tree.is_tree(sides)
    assert not (logs[tree.is_empty(sides, conditions)] == 0).any()
    assert ((logs == 0).sum(axis=0) == 1).all()
