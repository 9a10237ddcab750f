"""The paper's three steps, taken once, for one sparse network and one block of rows.

As for a dense network, each part has information of its own, and all parts share each error.
"""

from dataclasses import dataclass, replace

import numpy as np

from icfnn import tree
from icfnn.arrays import Floats
from icfnn.decimals import shortest
from icfnn.link import HEADROOM, Link
from icfnn.network import Network
from icfnn.online.premises import ridged_inverse
from icfnn.online.step import FIRMNESS_ROWS, RIDGE, Block
from icfnn.training.desired import weighted_shortfalls

LOCALITY = 0.05
# The information of the parts takes no account of how they make up for each other, and so is too
# large by about these factors.
RULE_GAIN, CURVE_GAIN, PREMISE_GAIN = 2.0, 1.0, 4.0
KNOT_RIDGE = 3.0
LEAST_FIRMNESS = 0.1  # times the errors' variance
FURTHEST = 0.3  # the root-mean-square change of a condition's z in one step, where it matters
VARIANCE_POWER = 0.5


@dataclass(frozen=True, eq=False)
class Knowledge:
    """One network's part of the model's coverage and memory."""

    moments: Floats
    firmness: Floats
    gains: Floats
    free: Floats
    masses: Floats


@dataclass(frozen=True, eq=False)
class _Lines:
    """Several lines on a few columns of [1, x] each, for a Kalman step."""

    places: tuple[np.ndarray, np.ndarray]
    inverse: Floats  # (lines, m, m): of their information
    inputs: Floats  # (lines, m, N)

    @classmethod
    def of(cls, free: Floats, information: Floats, extended: Floats, ridge: float) -> "_Lines":
        lines = np.arange(len(free))[:, None]
        columns = np.argsort(-free, axis=1, kind="stable")[:, : int(free.sum(axis=1).max())]
        used = free[lines, columns]
        mask = used[:, :, None] * used[:, None, :]
        own = information[lines[:, :, None], columns[:, :, None], columns[:, None, :]]
        return cls((lines, columns), mask * ridged_inverse(mask * own, ridge), extended[columns])

    def responses(self, sways: Floats) -> Floats:
        """(N, N): how the prediction at each row moves for a pull at each."""
        design = self.inputs * sways[:, None, :]
        flat = (-1, sways.shape[1])
        responses: Floats = design.reshape(flat).T @ (self.inverse @ design).reshape(flat)
        return responses

    def change(self, pulls: Floats) -> Floats:
        change: Floats = (self.inverse @ (self.inputs @ pulls[:, :, None]))[:, :, 0]
        return change


def stepped(
    network: Network, known: Knowledge, strengths: Floats, outputs: Floats, block: Block
) -> tuple[Network, Knowledge]:
    assert network.curves is not None
    assert network.sides is not None
    extended, curves, moments = block.extended, network.curves, known.moments
    predictions = (strengths * outputs).sum(axis=0)
    roots, errors, slopes, unit = (
        np.sqrt(block.weights),
        block.targets - predictions,
        strengths,
        1.0,
    )
    if network.link.name == "log":
        # In units of a typical output, and with larger amounts taken to vary more, as in training.
        unit = block.size
        slopes = strengths * np.maximum(outputs / unit, 0.05)
        sizes = slopes.sum(axis=0)
        roots *= sizes ** (-VARIANCE_POWER / 2)
        errors = errors.clip(-unit * sizes, 2 * unit * sizes)
    deviations, errors = (outputs - predictions) / unit, roots * errors / unit
    sways, variance = roots * slopes, block.variance / unit**2
    shared = sways.sum(axis=0)
    rows = strengths @ block.weights
    past = np.minimum(moments[:, 0, 0], FIRMNESS_ROWS) * (known.gains > 0) + 1e-3
    latest = strengths @ (shared * shared)
    gains = (past * np.where(known.gains > 0, known.gains, 1) + latest) / (past + rows)
    masses = known.masses if known.gains.any() else known.masses * latest.sum() / rows.sum()

    information = moments * gains[:, None, None] + np.diag(block.penalties)
    rules = _Lines.of(known.free, information / RULE_GAIN, extended, RIDGE)
    lines = ridged_inverse(information.sum(axis=0)[None], RIDGE)[0] @ (extended * shared)
    hats = curves.hats(extended) * shared
    bends = hats * (CURVE_GAIN / (masses + KNOT_RIDGE))[:, None]
    responses = rules.responses(sways) + (extended * shared).T @ lines + hats.T @ bends
    responses.flat[:: len(errors) + 1] += 1

    conditions, firmness = network.conditions.copy(), known.firmness
    if network.n_rules > 1:
        weights, missed = tree.miss_weights(network.binding), tree.misses(conditions @ extended)
        leverage = tree.slopes_by_z(missed, weights, roots * strengths * deviations)
        felt = strengths @ np.square(leverage * unit).sum(axis=0)
        firmness = (past * firmness + felt) / (past + rows)
        stiffness = np.abs(network.sides.T) * (firmness / block.variance + LEAST_FIRMNESS)
        held = np.tensordot(stiffness / PREMISE_GAIN, moments, 1)
        premises = _Lines.of(_soft(conditions, block.n_numeric), held, extended, RIDGE)
        responses += premises.responses(leverage / variance**0.5)

    # Step 1. Eq. 14's multipliers, for all rows at once: all the parts share each error.
    multipliers = np.linalg.solve(responses, errors)
    if network.n_rules > 1:
        # Step 2. The conditions see the desired strengths alone.
        shortfalls = weighted_shortfalls(strengths, roots * deviations, multipliers, LOCALITY)
        change = premises.change(tree.slopes_by_z(missed, weights, shortfalls) / variance)
        moves = np.square((change[:, None, :] @ premises.inputs)[:, 0] * leverage).sum(axis=1)
        excess = moves / (FURTHEST**2 * np.square(leverage).sum(axis=1) + 1e-300)
        conditions[premises.places] += change / np.sqrt(np.maximum(excess, 1))[:, None]

    # Step 3. Each rule is also drawn toward being right by itself, unless it is too new for that.
    locality = LOCALITY / (
        1 + LOCALITY * RULE_GAIN * tree.MAX_SLOPES * rows / (moments[:, 0, 0] + 1)
    )
    consequents = network.consequents.copy()
    # The penalty is not forgotten with the rows, so it draws in the slopes that they held out.
    renewed = np.minimum(block.forgotten, rows / (moments[:, 0, 0] + 1)) / RULE_GAIN
    drawn = rules.inverse @ (consequents * block.penalties)[rules.places][:, :, None]
    consequents[rules.places] -= renewed[:, None] * drawn[:, :, 0]
    pulls = sways * (multipliers - locality[:, None] * roots * deviations)
    consequents[rules.places] += rules.change(pulls)
    line = lines @ multipliers
    consequents[:, 0] += line[0]
    curves = curves.moved(line[1:], bends @ multipliers)
    link = _widened(network.link, block.targets)
    return (
        Network.sparse(conditions, network.sides, consequents, curves, link),
        replace(known, firmness=firmness, gains=gains, masses=masses + hats @ shared),
    )


def _soft(conditions: Floats, n_numeric: int) -> Floats:
    """Marks the weights that can be learned: a set of categories stays as it is."""
    is_used = conditions != 0
    is_used[:, 0] = True
    marks: Floats = 1.0 * (is_used & ~is_used[:, 1 + n_numeric :].any(axis=1, keepdims=True))
    return marks


def _widened(link: Link, targets: Floats) -> Link:
    """A bound gives way to the targets beyond it."""
    least, most = float(targets.min()), float(targets.max())
    if link.low is not None and least < link.low:
        link = replace(link, low=shortest(least - (gap := (link.low - least) / 4), gap))
    if link.high is not None and most > link.high:
        gap = (HEADROOM - 1) * most if link.name == "log" else (most - link.high) / 4
        link = replace(link, high=shortest(most + gap, abs(gap)))
    return link
