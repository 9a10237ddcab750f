"""Move the premises toward the desired strengths, and reshape them for a new rule.

Nothing here sees a target, an output or an error. Rule i has z = Γᵢᵀv, with v = Pᵀx − Mᵢ.
"""

from dataclasses import replace

import numpy as np

from icfnn.networks.dense import SQUARE_BOUNDS, DenseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.online.learner import ridged_inverse

# The Hessian takes no account of rules that move together, and so is too steep by about this.
GAIN = 10.0
FURTHEST = 0.3  # the root-mean-square change of a rule's log μ in one step
INPUT_RIDGE = 2.0
COORDINATE_RIDGE = 0.5  # times the mean second moment of z


def with_offsets(network: DenseNetwork) -> DenseNetwork:
    """The same network, with a last entry of v that is always 1. Γ alone can then move a rule."""
    if not network.projection[:, -1].any() and (network.centres[:, -1] == -1).all():
        return network
    return _with_premise_input(network, network.centres.shape[1], 0.0, -1.0)


class PremiseStep:
    """A Newton step in Γ on the cross-entropy −Σ w·ψ·log φ, for the rows `extended`.

    Past rows hold a rule in place through a Hessian that is its `premise_information` (R,) times
    the Kronecker product of the second moments of v and of z where it fires.
    """

    def __init__(
        self, network: DenseNetwork, moments: Floats, premise_information: Floats, extended: Floats
    ) -> None:
        n_rules, k = network.centres.shape
        to_inputs = np.empty((n_rules, k, len(extended)))
        to_inputs[:, :, 0], to_inputs[:, :, 1:] = -network.centres, network.projection.T
        of_inputs = to_inputs @ moments @ to_inputs.mT
        self._of_inputs = of_inputs / (moments[:, :1, :1] + 1e-100)
        of_coordinates = network.transforms.mT @ self._of_inputs @ network.transforms
        sizes = of_coordinates.trace(axis1=1, axis2=2)[:, None, None] / k
        of_coordinates += (COORDINATE_RIDGE * sizes + 1e-3) * np.eye(k)
        self._of_coordinates = of_coordinates
        self._inputs = to_inputs @ extended
        self._slopes = _slopes(network.transforms.mT @ self._inputs, network.shapes)
        self._left = ridged_inverse(of_inputs, INPUT_RIDGE) @ self._inputs
        gains = GAIN / premise_information[:, None, None]
        self._right = (np.linalg.inv(of_coordinates) * gains) @ self._slopes

    def responses(self, shares: Floats) -> Floats:
        """(N, N): how Σ shares·log μ moves at each row, for gradients `shares` (R, N)."""
        shares = shares[:, None, :]
        factors = (self._inputs * shares).mT, self._left * shares, self._slopes.mT, self._right
        responses = np.zeros((shares.shape[2], shares.shape[2]))
        # Rule by rule, the products stay in the cache.
        for inputs, left, slopes, right in zip(*factors, strict=True):
            product = inputs @ left
            product *= slopes @ right
            responses += product
        return responses

    def change(self, shortfalls: Floats) -> Floats:
        """In Γ, from ψ − φ (R, N). It is cut short where the Hessian could not be trusted."""
        change: Floats = (self._left * shortfalls[:, None]) @ self._right.mT
        squares = (self._of_inputs @ change * (change @ self._of_coordinates)).sum(axis=(1, 2))
        change /= np.sqrt(np.maximum(squares / FURTHEST**2, 1))[:, None, None]
        return change


def with_coordinate(
    network: DenseNetwork, direction: Floats, slopes: Floats, offsets: Floats
) -> DenseNetwork:
    """Give each rule one more coordinate: z = slope × (direction·x) + offset."""
    network = with_offsets(network)
    mix = np.linalg.lstsq(network.projection, direction, rcond=1e-9)[0]
    residual = network.projection @ mix - direction
    is_in_span = np.linalg.norm(residual) < 1e-6 * np.linalg.norm(direction)
    # A Gaussian rule depends on ΓΓᵀ alone, so its Γ can take the coordinate in without growing.
    folds = bool(is_in_span and (network.shapes == 1).all())
    if not folds:
        network = _with_premise_input(network, 0, direction, 0.0)
        mix = np.eye(network.centres.shape[1])[0]
    columns = slopes[:, None] * mix
    columns[:, -1] = slopes * (network.centres @ mix) + offsets
    wider = np.concatenate([columns[:, :, None], network.transforms], axis=2)
    transforms = np.linalg.qr(wider.mT).R.mT if folds else np.delete(wider, 1, axis=2)
    return replace(network, transforms=np.ascontiguousarray(transforms))


def _with_premise_input(
    network: DenseNetwork, position: int, column: Floats | float, centre: float
) -> DenseNetwork:
    """One that no rule uses yet."""
    taller = np.insert(network.transforms, position, 0.0, axis=1)
    return replace(
        network,
        projection=np.insert(network.projection, position, column, axis=1),
        centres=np.insert(network.centres, position, centre, axis=1),
        transforms=np.insert(taller, position, 0.0, axis=2),
    )


def _slopes(coordinates: Floats, shapes: Floats) -> Floats:
    """Of log μ by z."""
    if (shapes == 1).all():
        return -coordinates
    powers = shapes[:, None, None]
    squares = np.clip(coordinates * coordinates, *SQUARE_BOUNDS)
    slopes: Floats = -powers * coordinates * squares ** (powers - 1)
    return slopes
