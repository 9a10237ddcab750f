"""The paper's three steps, taken once, for one sparse network and one block of rows.

As for a dense network, each part has information of its own, and all parts share each error.
"""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from icfnn.families.base import Family
from icfnn.families.gaussian import weighted_shortfalls
from icfnn.inputs.encoder import Encoder
from icfnn.model.observed.sparse_memory import by_curves, knot_columns
from icfnn.networks import tree
from icfnn.networks.sparse import Head, SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.online.constraints import Constraints
from icfnn.online.learner import INFORMATION_ROWS, RIDGE, Objective, ridged_inverse
from icfnn.online.sparse.reshaping import rebuilt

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
class Freedom:
    """Marks what a step may change."""

    columns: np.ndarray  # (n + 1,): of [1, x]
    curves: np.ndarray  # (curves, n + 1): the level and the slopes of each, the shared ones first
    knots: np.ndarray
    conditions: np.ndarray

    @classmethod
    def of(cls, network: SparseNetwork, encoder: Encoder, constraints: Constraints) -> Self:
        """An input that is in the rules' own curves learns there, and not in the shared ones."""
        parts, effects = (network.curves, *network.rule_curves), encoder.effects
        has = np.array([np.bincount(effects, each.is_used)[effects] > 0 for each in parts])
        has[0] |= ~has.any(axis=0)
        is_free = np.broadcast_to(~constraints.is_fixed, encoder.width)
        return cls(
            np.append(True, is_free),
            np.column_stack([np.ones(len(has), dtype=bool), has & is_free]),
            (is_free & ~constraints.is_straight)[knot_columns(network)],
            ~(network.is_hard | constraints.keeps_conditions),
        )


@dataclass(frozen=True, eq=False)
class _Lines:
    """Several linear functions, each of a few columns of [1, x], for a Kalman step."""

    places: tuple[np.ndarray, np.ndarray]
    inverse: Floats  # (lines, m, m): of their information
    inputs: Floats  # (lines, m, N)

    @classmethod
    def of(cls, free: Floats, information: Floats, extended: Floats) -> Self:
        lines = np.arange(len(free))[:, None]
        columns = np.argsort(-free, axis=1, kind="stable")[:, : int(free.sum(axis=1).max())]
        used = free[lines, columns]
        mask = used[:, :, None] * used[:, None, :]
        own = information[lines[:, :, None], columns[:, :, None], columns[:, None, :]]
        return cls((lines, columns), mask * ridged_inverse(mask * own, RIDGE), extended[columns])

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
    def of(cls, family: Family, strengths: Floats, outputs: Floats, objective: Objective) -> Self:
        predictions, unit = (strengths * outputs).sum(axis=0), family.link.unit(objective.size)
        jacobian, errors, roots = family.working_terms(
            strengths, outputs, objective.targets - predictions, objective.weights, unit
        )
        deviations = (outputs - predictions) * (roots / unit)
        variance = objective.variance / unit**2
        return cls(roots * errors / unit, deviations, roots * jacobian, variance)


def stepped(
    network: SparseNetwork,
    known: Statistics,
    strengths: Floats,
    outputs: Floats,
    objective: Objective,
    freedom: Freedom,
) -> tuple[SparseNetwork, Statistics]:
    extended, moments = objective.extended, known.moments
    parts = network.curves, *network.rule_curves
    holders = np.array([network.rules_of(each) for each in parts])
    terms = _Linearized.of(network.family, strengths, outputs, objective)
    learns_premises = network.family.learns_premises_online
    rows, remembered = strengths @ objective.weights, moments[:, 0, 0]
    past = np.minimum(remembered, INFORMATION_ROWS) * (known.working_weights > 0) + 1e-3
    latest = strengths @ np.square(terms.jacobian.sum(axis=0))
    earlier = np.where(known.working_weights > 0, known.working_weights, 1)
    working_weights, knot_weights = (past * earlier + latest) / (past + rows), known.knot_weights
    if not known.working_weights.any():  # before the first step, each row at a knot counts as 1
        knot_weights = knot_weights * latest.sum() / rows.sum()

    information = moments * working_weights[:, None, None] + np.diag(objective.penalties)
    rule_gain = RULE_GAIN if learns_premises else 1.0
    rules = _Lines.of(known.free * freedom.columns, information / rule_gain, extended)
    # Once rows reach all the rules, none can be left behind by the curves.
    fits_curves = np.ones(network.n_rules) if rows.min() > 0.5 else known.fits_curves
    # The penalty is not forgotten with the rows, so it shrinks the slopes that they supported.
    novelty, consequents = rows / (remembered + 1), network.consequents.copy()
    slopes = consequents.copy()
    slopes[:, 1:] += (holders * (1 - fits_curves)).T @ np.array([each.slopes for each in parts])
    shrinkage = rules.inverse @ (slopes * objective.penalties)[rules.places][:, :, None]
    renewed = np.minimum(objective.forgotten, novelty) / RULE_GAIN
    consequents[rules.places] -= renewed[:, None] * shrinkage[:, :, 0]
    shifts = (consequents - network.consequents) @ extended
    errors = terms.errors - (terms.jacobian * shifts).sum(axis=0)

    # Each curve sees the rows of its own rules. The straight parts of all are solved together.
    fitters, (owners, columns) = holders * fits_curves, np.nonzero(freedom.curves)
    shared = fitters @ terms.jacobian
    straight = extended[columns] * shared[owners]
    of_lines = _joint_inverse(information, fitters[owners], columns) @ straight
    by_knot = shared.repeat([len(each.values) for each in parts], axis=0)
    hats = np.vstack([each.hats(extended) for each in parts]) * by_knot * freedom.knots[:, None]
    of_splines = hats / (knot_weights + KNOT_RIDGE)[:, None]
    responses = rules.responses(terms.jacobian) + straight.T @ of_lines + hats.T @ of_splines
    responses.flat[:: len(errors) + 1] += 1

    conditions, premise_information = network.conditions.copy(), known.premise_information
    if moves := learns_premises and freedom.conditions.any():
        missed = tree.misses(conditions @ extended)
        by_z = partial(tree.slopes_by_z, missed, network.miss_weights)
        leverage = by_z(strengths * terms.deviations) / terms.variance**0.5
        latest_information = objective.variance * strengths @ np.square(leverage).sum(axis=0)
        premise_information = (past * premise_information + latest_information) / (past + rows)
        per_row = premise_information / objective.variance + LEAST_INFORMATION
        precisions = np.tensordot(np.abs(network.sides.T) * per_row / PREMISE_GAIN, moments, 1)
        learnable = _learnable(conditions, objective.n_numeric) * freedom.conditions[:, None]
        premises = _Lines.of(learnable, precisions, extended)
        responses += premises.responses(leverage)

    # Step 1. Eq. 14's multipliers, for all rows at once: all the parts share each error.
    multipliers = np.linalg.solve(responses, errors)
    if moves:
        # Step 2. The conditions see the desired strengths alone.
        shortfalls = weighted_shortfalls(strengths, terms.deviations, multipliers, LOCALITY)
        change = premises.change(by_z(shortfalls) / terms.variance)
        conditions[premises.places] += _within_trust_region(change, premises.inputs, leverage)

    # Step 3. Each rule is also drawn toward being right by itself, unless it is too new for that.
    locality = LOCALITY / (1 + LOCALITY * RULE_GAIN * tree.MAX_SLOPES * novelty)
    locality *= learns_premises
    gradients = terms.jacobian * (multipliers - locality[:, None] * terms.deviations)
    lines = np.zeros(freedom.curves.shape)
    lines[owners, columns] = of_lines @ multipliers
    consequents[rules.places] += rules.change(gradients)
    consequents[:, 0] += lines[:, 0] @ holders
    changes = zip(by_curves(network, of_splines @ multipliers), lines[:, 1:], strict=True)
    curves, *rule_curves = (each.moved(line, values) for (each, values), line in changes)
    head = Head(consequents, curves, tuple(rule_curves))
    knot_weights = knot_weights + (hats * by_knot).sum(axis=1)
    return (
        rebuilt(network, conditions, network.sides, head, ~freedom.conditions),
        Statistics(
            moments, premise_information, working_weights, known.free, fits_curves, knot_weights
        ),
    )


def _joint_inverse(information: Floats, fitters: Floats, columns: Indices) -> Floats:
    """Of the information on m slopes. Each is on one of the `columns`, in its `fitters` (m, R)."""
    joint = np.zeros((len(columns), len(columns)))
    for of_rule, marks in zip(information, fitters.T, strict=True):
        own = np.flatnonzero(marks)
        joint[own[:, None], own] += of_rule[columns[own, None], columns[own]]
    inverse: Floats = ridged_inverse(joint[None], RIDGE)[0]
    return inverse


def _within_trust_region(change: Floats, inputs: Floats, leverage: Floats) -> Floats:
    moves = np.square((change[:, None, :] @ inputs)[:, 0] * leverage).sum(axis=1)
    excess = moves / (FURTHEST**2 * np.square(leverage).sum(axis=1) + 1e-300)
    step: Floats = change / np.sqrt(np.maximum(excess, 1))[:, None]
    return step


def _learnable(conditions: Floats, n_numeric: int) -> Floats:
    """Marks the weights that can be learned: a set of categories stays as it is."""
    is_used = conditions != 0
    is_used[:, 0] = True
    marks: Floats = 1.0 * (is_used & ~is_used[:, 1 + n_numeric :].any(axis=1, keepdims=True))
    return marks
