import math
from dataclasses import replace

import numpy as np
import pytest

from tests.core.samples import random_network


def slow_prediction(network, x):
    """Eqs. 2-8, a number at a time."""
    u = network.projection.T @ x
    memberships, outputs = [], []
    for centre, transform, shape, consequent in zip(
        network.centres, network.transforms, network.shapes, network.consequents, strict=True
    ):
        membership = 1.0
        for j in range(len(u)):
            z = sum(transform[i, j] * (u[i] - centre[i]) for i in range(len(u)))
            membership *= math.exp(-0.5 * (z * z) ** shape)
        memberships.append(membership)
        outputs.append(consequent[0] + sum(consequent[1:] * x))
    return np.dot(memberships, outputs) / sum(memberships)


@pytest.mark.parametrize(
    "network",
    [
        random_network(),
        random_network(n_premise_inputs=2),
        replace(random_network(), shapes=np.ones(3)),
    ],
    ids=["any shape", "projected", "Gaussian"],
)
def test_the_forward_pass_is_the_papers(network):
    x = np.random.default_rng(1).normal(size=(1100, 4))
    assert network.predict(x) == pytest.approx([slow_prediction(network, row) for row in x])


@pytest.mark.parametrize("distance", [1e3, 1e9])
def test_strengths_sum_to_one_where_every_membership_underflows(distance):
    strengths, outputs = random_network().forward(np.full((1, 4), distance))
    assert strengths.sum() == pytest.approx(1)
    assert np.isfinite(outputs).all()
