from dataclasses import replace

import numpy as np
import pytest

from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import softmax, with_ones
from icfnn.training.dense.gradients import backpropagated_loss, membership_loss, output_loss
from icfnn.training.dense.premises import GaussianPremises, monomials
from tests.core.samples import random_network

RNG = np.random.default_rng(0)
EXTENDED = with_ones(RNG.normal(size=(30, 4)))
TARGETS = RNG.normal(size=30)
DESIRED = softmax(RNG.normal(size=(3, 30)))


def finite_differences(loss, point, step=1e-6):
    gradient = np.zeros_like(point)
    for index in np.ndindex(point.shape):
        nudge = np.zeros_like(point)
        nudge[index] = step
        gradient[index] = (loss(point + nudge) - loss(point - nudge)) / (2 * step)
    return pytest.approx(gradient, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("n_premise_inputs", [None, 2])
@pytest.mark.parametrize("part", ["centres", "transforms", "shapes"])
@pytest.mark.parametrize(
    ("loss", "goal"), [(membership_loss, DESIRED), (backpropagated_loss, TARGETS)]
)
def test_premise_gradients(loss, goal, part, n_premise_inputs):
    network = random_network(n_premise_inputs=n_premise_inputs)
    assert getattr(loss(network, EXTENDED, goal)[1], part) == finite_differences(
        lambda value: loss(replace(network, **{part: value}), EXTENDED, goal)[0],
        getattr(network, part),
    )


def test_consequent_gradient():
    def loss(consequents):
        return output_loss(consequents, DESIRED, EXTENDED, TARGETS)

    start = random_network().consequents
    assert loss(start)[1] == finite_differences(lambda value: loss(value)[0], start)


def test_cross_entropy_gradient():
    network, terms, weights = random_network(), monomials(EXTENDED), np.abs(TARGETS)
    premises = GaussianPremises(network.centres, network.transforms)
    gradient = premises.gradient(terms, softmax(premises.log_memberships(terms)), DESIRED, weights)

    def loss(maps):
        premises.maps = maps
        return -(weights * DESIRED * np.log(softmax(premises.log_memberships(terms)))).sum()

    assert gradient == finite_differences(loss, premises.maps)


def test_premises_as_monomials_are_the_networks():
    start = random_network()
    premises = GaussianPremises(start.centres, start.transforms)
    network = DenseNetwork(np.eye(4), *premises.parameters(), np.ones(3), start.consequents)
    expected = network.log_memberships(EXTENDED)
    assert premises.log_memberships(monomials(EXTENDED)) == pytest.approx(expected)


@pytest.mark.parametrize("shape", [0.5, 1.0, 4.0])
def test_gradients_are_finite_at_a_rules_centre(shape):
    network = replace(random_network(), centres=np.zeros((3, 4)), shapes=np.full(3, shape))
    _, gradients = membership_loss(network, with_ones(np.zeros((1, 4))), DESIRED[:, :1])
    assert all(np.isfinite(part).all() for part in gradients)
