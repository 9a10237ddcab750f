"""The objectives and gradients of the paper's two trainers (eqs. 15-20).

`extended` is (n + 1, N): the inputs under a row of ones.
"""

from typing import NamedTuple

import numpy as np

from icfnn.networks.dense import SQUARE_BOUNDS, DenseNetwork
from icfnn.numerics.arrays import Floats, softmax


class Premises(NamedTuple):
    centres: Floats
    transforms: Floats
    shapes: Floats


def membership_loss(
    network: DenseNetwork, extended: Floats, desired: Floats
) -> tuple[float, Premises]:
    """J₂ (eq. 15) and its gradient: the unnormalised memberships against the desired strengths."""
    memberships = np.exp(network.log_memberships(extended))
    gaps = memberships - desired
    gradient = _through_premises(network, extended, gaps * memberships)
    return 0.5 * float((gaps * gaps).sum()), gradient


def backpropagated_loss(
    network: DenseNetwork, extended: Floats, targets: Floats
) -> tuple[float, Premises]:
    """J₃ (eq. 19) and its gradient by the premises, through the normalisation layer."""
    strengths = softmax(network.log_memberships(extended))
    outputs = network.consequents @ extended
    predictions = (strengths * outputs).sum(axis=0)
    errors = predictions - targets
    by_log_membership = errors * strengths * (outputs - predictions)
    return 0.5 * float(errors @ errors), _through_premises(network, extended, by_log_membership)


def output_loss(
    consequents: Floats, strengths: Floats, extended: Floats, targets: Floats
) -> tuple[float, Floats]:
    """J₃ (eq. 19) and its gradient by the consequents (eq. 20)."""
    errors = (strengths * (consequents @ extended)).sum(axis=0) - targets
    return 0.5 * float(errors @ errors), (strengths * errors) @ extended.T


def _through_premises(
    network: DenseNetwork, extended: Floats, by_log_membership: Floats
) -> Premises:
    """Eqs. 16-18: carry a loss's gradient by log μ (R, N) on to M, Γ and β."""
    z = network.coordinates(extended)
    shapes = network.shapes[:, None, None]
    squares = np.clip(z * z, *SQUARE_BOUNDS)
    log_squares = np.log(squares)
    weighted_powers = by_log_membership[:, None, :] * np.exp(shapes * log_squares)
    by_z = -shapes * weighted_powers * z / squares  # the sign and the zero of z^(2β−1)
    totals = by_z.sum(axis=2)
    premise_inputs = network.projection.T @ extended[1:]
    return Premises(
        centres=-(network.transforms @ totals[:, :, None])[:, :, 0],
        transforms=premise_inputs @ by_z.transpose(0, 2, 1)
        - network.centres[:, :, None] * totals[:, None, :],
        shapes=-0.5 * (weighted_powers * log_squares).sum(axis=(1, 2)),
    )
