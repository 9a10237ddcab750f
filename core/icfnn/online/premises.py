"""Move the premises toward the desired strengths, and reshape them for a new rule.

Nothing here sees a target, an output or an error. Rule i has z = Γᵢᵀv, with v = Pᵀx − Mᵢ.
"""

from dataclasses import replace

import numpy as np

from icfnn.arrays import Floats
from icfnn.network import SQUARE_BOUNDS, Network

GAIN = 3.0
INPUT_RIDGE = 2.0
COORDINATE_RIDGE = 0.1


def with_offsets(network: Network) -> Network:
    """The same network, with a last entry of v that is always 1. Γ alone can then move a rule."""
    if not network.projection[:, -1].any() and (network.centres[:, -1] == -1).all():
        return network
    return _with_premise_input(network, network.centres.shape[1], 0.0, -1.0)


def premise_step(
    network: Network,
    moments: Floats,
    firmness: Floats,
    extended: Floats,
    strengths: Floats,
    desired: Floats,
    weights: Floats,
) -> Floats:
    """The change in Γ: a Newton step on the cross-entropy −Σ w·ψ·log φ of all rows so far.

    Past rows count through a Hessian that is, for each rule, its `firmness` (R,) times the
    Kronecker product of the second moments of v and of z where it fires.
    """
    n_rules, k = network.centres.shape
    to_inputs = np.empty((n_rules, k, len(extended)))
    to_inputs[:, :, 0], to_inputs[:, :, 1:] = -network.centres, network.projection.T
    transposed = network.transforms.transpose(0, 2, 1)
    inputs = to_inputs @ extended
    slopes = _slopes(transposed @ inputs, network.shapes)
    gradient = (inputs * ((desired - strengths) * weights)[:, None, :]) @ slopes.transpose(0, 2, 1)

    identity = np.eye(k)
    of_inputs = to_inputs @ moments @ to_inputs.transpose(0, 2, 1)
    of_coordinates = transposed @ of_inputs @ network.transforms / (moments[:, :1, :1] + 1e-100)
    sizes = np.trace(of_coordinates, axis1=1, axis2=2)[:, None, None] / k
    of_coordinates += (COORDINATE_RIDGE * sizes + 1e-3) * identity
    of_inputs += INPUT_RIDGE * identity
    direction = np.linalg.inv(of_inputs) @ gradient @ np.linalg.inv(of_coordinates)
    direction *= GAIN / firmness[:, None, None]

    # The new rows' own curvature along the direction says how far to go.
    shifts = ((direction.transpose(0, 2, 1) @ inputs) * slopes).sum(axis=1)
    shifts -= (strengths * shifts).sum(axis=0)
    curvature = (strengths * shifts * shifts).sum(axis=0) @ weights
    gain = float((direction * gradient).sum())
    change: Floats = direction * (gain / (gain + curvature) if gain > 0 else 0.0)
    return change


def with_coordinate(
    network: Network, direction: Floats, slopes: Floats, offsets: Floats
) -> Network:
    """Give each rule one more coordinate: z = slope × (direction·x) + offset."""
    network = with_offsets(network)
    mix = np.linalg.lstsq(network.projection, direction, rcond=1e-9)[0]
    is_seen = np.linalg.norm(network.projection @ mix - direction) < 1e-6 * np.linalg.norm(
        direction
    )
    # A Gaussian rule depends on ΓΓᵀ alone, so its Γ can take the coordinate in without growing.
    folds = bool(is_seen and (network.shapes == 1).all())
    if not folds:
        network = _with_premise_input(network, 0, direction, 0.0)
        mix = np.eye(network.centres.shape[1])[0]
    columns = slopes[:, None] * mix
    columns[:, -1] = slopes * (network.centres @ mix) + offsets
    wider = np.concatenate([columns[:, :, None], network.transforms], axis=2)
    if folds:
        transforms = np.linalg.qr(wider.transpose(0, 2, 1), mode="r").transpose(0, 2, 1)
    else:
        transforms = np.delete(wider, 1, axis=2)
    return replace(network, transforms=np.ascontiguousarray(transforms))


def _with_premise_input(
    network: Network, position: int, column: Floats | float, centre: float
) -> Network:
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
    slopes: Floats = (
        -powers * coordinates * np.clip(coordinates * coordinates, *SQUARE_BOUNDS) ** (powers - 1)
    )
    return slopes
