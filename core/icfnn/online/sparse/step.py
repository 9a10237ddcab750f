"""The paper's three steps, taken once, for one sparse network and one block of rows.

As for a dense network, each part has information of its own, and all parts share each error.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from icfnn.families.base import Family
from icfnn.families.gaussian import weighted_shortfalls
from icfnn.networks import tree
from icfnn.networks.sparse import Head, SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.online.learner import INFORMATION_ROWS, RIDGE, Block, ridged_inverse

LOCALITY = 0.05
# The information of the parts takes no account of how they make up for each other, and so is too
# large by about these factors.
RULE_GAIN, PREMISE_GAIN = 6.0, 15.0
KNOT_RIDGE = 3.0
LEAST_INFORMATION = 0.1  # times the errors' variance
FURTHEST = 1.0  # the root-mean-square change of a condition's z in one step, where it matters


@dataclass(frozen=True, eq=False)
class Statistics:
    """One network's part of the model's coverage and memory."""

    moments: Floats
    premise_information: Floats
    working_weights: Floats
    free: Floats
    fits_curves: Floats
    knot_weights: Floats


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

    def responses(self, jacobian: Floats) -> Floats:
        """(N, N): how the prediction at each row moves for a gradient at each."""
        design = self.inputs * jacobian[:, None, :]
        flat = (-1, jacobian.shape[1])
        responses: Floats = design.reshape(flat).T @ (self.inverse @ design).reshape(flat)
        return responses

    def change(self, gradients: Floats) -> Floats:
        change: Floats = (self.inverse @ (self.inputs @ gradients[:, :, None]))[:, :, 0]
        return change


@dataclass(frozen=True, eq=False)
class _Linearized:
    """A block's errors and their derivatives, each times the root of its row's weight."""

    errors: Floats
    deviations: Floats  # (R, N): of the rules' outputs from the prediction
    jacobian: Floats  # (R, N): of the prediction, by each rule's sum
    variance: float

    @classmethod
    def of(cls, family: Family, strengths: Floats, outputs: Floats, block: Block) -> Self:
        predictions, unit = (strengths * outputs).sum(axis=0), family.link.unit(block.size)
        jacobian, errors, roots = family.working_terms(
            strengths, outputs, block.targets - predictions, block.weights, unit
        )
        deviations = (outputs - predictions) * (roots / unit)
        return cls(roots * errors / unit, deviations, roots * jacobian, block.variance / unit**2)


def stepped(
    network: SparseNetwork, known: Statistics, strengths: Floats, outputs: Floats, block: Block
) -> tuple[SparseNetwork, Statistics]:
    extended, curves, moments = block.extended, network.curves, known.moments
    seen = _Linearized.of(network.family, strengths, outputs, block)
    learns_premises = network.family.learns_premises_online
    rows, held = strengths @ block.weights, moments[:, 0, 0]
    past = np.minimum(held, INFORMATION_ROWS) * (known.working_weights > 0) + 1e-3
    latest = strengths @ np.square(seen.jacobian.sum(axis=0))
    working_weights = (
        past * np.where(known.working_weights > 0, known.working_weights, 1) + latest
    ) / (past + rows)
    knot_weights = (
        known.knot_weights
        if known.working_weights.any()
        else known.knot_weights * latest.sum() / rows.sum()
    )

    information = moments * working_weights[:, None, None] + np.diag(block.penalties)
    rule_gain = RULE_GAIN if learns_premises else 1.0
    rules = _Lines.of(known.free, information / rule_gain, extended, RIDGE)
    # Once rows reach all the rules, none can be left behind by the curves.
    fits_curves = np.ones(network.n_rules) if rows.min() > 0.5 else known.fits_curves
    # The penalty is not forgotten with the rows, so it draws in the slopes that they held out.
    novelty, consequents = rows / (held + 1), network.consequents.copy()
    slopes = consequents + np.outer(1 - fits_curves, np.append(0, curves.slopes))
    drawn = rules.inverse @ (slopes * block.penalties)[rules.places][:, :, None]
    consequents[rules.places] -= (np.minimum(block.forgotten, novelty) / RULE_GAIN)[
        :, None
    ] * drawn[:, :, 0]
    errors = seen.errors - (seen.jacobian * ((consequents - network.consequents) @ extended)).sum(0)

    shared = fits_curves @ seen.jacobian
    straight, hats = extended * shared, curves.hats(extended) * shared
    of_lines = ridged_inverse(np.tensordot(fits_curves, information, 1)[None], RIDGE)[0] @ straight
    of_splines = hats / (knot_weights + KNOT_RIDGE)[:, None]
    responses = rules.responses(seen.jacobian) + straight.T @ of_lines + hats.T @ of_splines
    responses.flat[:: len(shared) + 1] += 1

    conditions, premise_information = network.conditions.copy(), known.premise_information
    if moves := network.n_rules > 1 and learns_premises:
        missed = tree.misses(conditions @ extended)
        by_z = partial(tree.slopes_by_z, missed, network.miss_weights)
        leverage = by_z(strengths * seen.deviations) / seen.variance**0.5
        latest_information = block.variance * strengths @ np.square(leverage).sum(axis=0)
        premise_information = (past * premise_information + latest_information) / (past + rows)
        precisions = np.abs(network.sides.T) * (
            premise_information / block.variance + LEAST_INFORMATION
        )
        precisions = np.tensordot(precisions / PREMISE_GAIN, moments, 1)
        premises = _Lines.of(_soft(conditions, block.n_numeric), precisions, extended, RIDGE)
        responses += premises.responses(leverage)

    # Step 1. Eq. 14's multipliers, for all rows at once: all the parts share each error.
    multipliers = np.linalg.solve(responses, errors)
    if moves:
        # Step 2. The conditions see the desired strengths alone.
        shortfalls = weighted_shortfalls(strengths, seen.deviations, multipliers, LOCALITY)
        change = premises.change(by_z(shortfalls) / seen.variance)
        conditions[premises.places] += _within_trust_region(change, premises.inputs, leverage)

    # Step 3. Each rule is also drawn toward being right by itself, unless it is too new for that.
    locality = LOCALITY / (1 + LOCALITY * RULE_GAIN * tree.MAX_SLOPES * novelty)
    locality *= learns_premises
    gradients = seen.jacobian * (multipliers - locality[:, None] * seen.deviations)
    line = of_lines @ multipliers
    consequents[rules.places] += rules.change(gradients)
    consequents[:, 0] += line[0]
    curves = curves.moved(line[1:], of_splines @ multipliers)
    return (
        SparseNetwork.of(conditions, network.sides, [Head(consequents, curves)], network.family),
        Statistics(
            moments,
            premise_information,
            working_weights,
            known.free,
            fits_curves,
            knot_weights + hats @ shared,
        ),
    )


def _within_trust_region(change: Floats, inputs: Floats, leverage: Floats) -> Floats:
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
