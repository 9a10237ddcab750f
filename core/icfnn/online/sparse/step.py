"""The paper's three steps, taken once, for one sparse network and one block of rows.

As for a dense network, each part has information of its own, and all parts share each error.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from icfnn import tuning
from icfnn.families.links import Link
from icfnn.networks import tree
from icfnn.networks.network import Network
from icfnn.numerics.arrays import Floats
from icfnn.online.dense.premises import ridged_inverse
from icfnn.online.dense.step import FIRMNESS_ROWS, RIDGE, Block
from icfnn.training.dense.desired import weighted_shortfalls

LOCALITY = 0.05
# The information of the parts takes no account of how they make up for each other, and so is too
# large by about these factors.
RULE_GAIN, PREMISE_GAIN = 6.0, 15.0
KNOT_RIDGE = 3.0
LEAST_VARIANCE = 1e-12  # of a row's class
LEAST_FIRMNESS = 0.1  # times the errors' variance
FURTHEST = 1.0  # the root-mean-square change of a condition's z in one step, where it matters


@dataclass(frozen=True, eq=False)
class Knowledge:
    """One network's part of the model's coverage and memory."""

    moments: Floats
    firmness: Floats
    gains: Floats
    free: Floats
    teaching: Floats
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


@dataclass(frozen=True, eq=False)
class _Errors:
    """A block's errors and what sways them, each times the root of its row's weight."""

    errors: Floats
    deviations: Floats  # (R, N): of the rules' outputs from the prediction
    sways: Floats  # (R, N): of the prediction, by each rule's sum
    variance: float

    @classmethod
    def of(cls, link: Link, strengths: Floats, outputs: Floats, block: Block) -> "_Errors":
        predictions = (strengths * outputs).sum(axis=0)
        roots, errors = np.sqrt(block.weights), block.targets - predictions
        slopes, unit = strengths, 1.0
        if link.name == "log":
            # In units of a typical output. Larger amounts are taken to vary more, as in training.
            unit = block.size
            slopes = strengths * np.maximum(outputs / unit, 0.05)
            sizes = slopes.sum(axis=0)
            roots *= sizes ** (-tuning.VARIANCE_POWER / 2)
            errors = errors.clip(-unit * sizes, 2 * unit * sizes)
        if link.classifies:
            roots /= np.sqrt(np.maximum(predictions * (1 - predictions), LEAST_VARIANCE))
            slopes = strengths * outputs * (1 - outputs)
        deviations = (outputs - predictions) * (roots / unit)
        return cls(roots * errors / unit, deviations, roots * slopes, block.variance / unit**2)


def stepped(
    network: Network, known: Knowledge, strengths: Floats, outputs: Floats, block: Block
) -> tuple[Network, Knowledge]:
    assert network.curves is not None
    assert network.sides is not None
    extended, curves, moments = block.extended, network.curves, known.moments
    seen = _Errors.of(network.link, strengths, outputs, block)
    rows, held = strengths @ block.weights, moments[:, 0, 0]
    past = np.minimum(held, FIRMNESS_ROWS) * (known.gains > 0) + 1e-3
    latest = strengths @ np.square(seen.sways.sum(axis=0))
    gains = (past * np.where(known.gains > 0, known.gains, 1) + latest) / (past + rows)
    masses = known.masses if known.gains.any() else known.masses * latest.sum() / rows.sum()

    information = moments * gains[:, None, None] + np.diag(block.penalties)
    rule_gain = 1.0 if network.link.classifies else RULE_GAIN
    rules = _Lines.of(known.free, information / rule_gain, extended, RIDGE)
    # Once rows reach all the rules, none can be left behind by the curves.
    teaching = np.ones(network.n_rules) if rows.min() > 0.5 else known.teaching
    # The penalty is not forgotten with the rows, so it draws in the slopes that they held out.
    youth, consequents = rows / (held + 1), network.consequents.copy()
    slopes = consequents + np.outer(1 - teaching, np.append(0, curves.slopes))
    drawn = rules.inverse @ (slopes * block.penalties)[rules.places][:, :, None]
    consequents[rules.places] -= (np.minimum(block.forgotten, youth) / RULE_GAIN)[:, None] * drawn[
        :, :, 0
    ]
    errors = seen.errors - (seen.sways * ((consequents - network.consequents) @ extended)).sum(0)

    shared = teaching @ seen.sways
    straight, hats = extended * shared, curves.hats(extended) * shared
    of_lines = ridged_inverse(np.tensordot(teaching, information, 1)[None], RIDGE)[0] @ straight
    of_bends = hats / (masses + KNOT_RIDGE)[:, None]
    responses = rules.responses(seen.sways) + straight.T @ of_lines + hats.T @ of_bends
    responses.flat[:: len(shared) + 1] += 1

    conditions, firmness = network.conditions.copy(), known.firmness
    # A classifier's conditions stay: all its heads share them.
    if moves := network.n_rules > 1 and not network.link.classifies:
        missed = tree.misses(conditions @ extended)
        by_z = partial(tree.slopes_by_z, missed, network.miss_weights)
        leverage = by_z(strengths * seen.deviations) / seen.variance**0.5
        felt = block.variance * strengths @ np.square(leverage).sum(axis=0)
        firmness = (past * firmness + felt) / (past + rows)
        stiffness = np.abs(network.sides.T) * (firmness / block.variance + LEAST_FIRMNESS)
        stiffness = np.tensordot(stiffness / PREMISE_GAIN, moments, 1)
        premises = _Lines.of(_soft(conditions, block.n_numeric), stiffness, extended, RIDGE)
        responses += premises.responses(leverage)

    # Step 1. Eq. 14's multipliers, for all rows at once: all the parts share each error.
    multipliers = np.linalg.solve(responses, errors)
    if moves:
        # Step 2. The conditions see the desired strengths alone.
        shortfalls = weighted_shortfalls(strengths, seen.deviations, multipliers, LOCALITY)
        change = premises.change(by_z(shortfalls) / seen.variance)
        conditions[premises.places] += _held_back(change, premises.inputs, leverage)

    # Step 3. Each rule is also drawn toward being right by itself, unless it is too new for that.
    locality = LOCALITY / (1 + LOCALITY * RULE_GAIN * tree.MAX_SLOPES * youth)
    locality *= not network.link.classifies
    pulls = seen.sways * (multipliers - locality[:, None] * seen.deviations)
    line = of_lines @ multipliers
    consequents[rules.places] += rules.change(pulls)
    consequents[:, 0] += line[0]
    curves = curves.moved(line[1:], of_bends @ multipliers)
    return (
        Network.sparse(conditions, network.sides, consequents, curves, network.link),
        Knowledge(moments, firmness, gains, known.free, teaching, masses + hats @ shared),
    )


def _held_back(change: Floats, inputs: Floats, leverage: Floats) -> Floats:
    moves = np.square((change[:, None, :] @ inputs)[:, 0] * leverage).sum(axis=1)
    excess = moves / (FURTHEST**2 * np.square(leverage).sum(axis=1) + 1e-300)
    held: Floats = change / np.sqrt(np.maximum(excess, 1))[:, None]
    return held


def _soft(conditions: Floats, n_numeric: int) -> Floats:
    """Marks the weights that can be learned: a set of categories stays as it is."""
    is_used = conditions != 0
    is_used[:, 0] = True
    marks: Floats = 1.0 * (is_used & ~is_used[:, 1 + n_numeric :].any(axis=1, keepdims=True))
    return marks
