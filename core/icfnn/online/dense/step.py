"""The paper's three steps, taken once, for one network and one block of rows.

A rule's moments in the model's coverage are its information matrix, so least squares needs no
state of its own.
"""

from dataclasses import replace

import numpy as np

from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.online.dense.premises import PremiseStep, with_offsets
from icfnn.online.learner import INFORMATION_ROWS, RIDGE, Objective, ridged_inverse

LOCALITY = 0.3  # times the share of the target's variance that is unexplained
LEAST_INFORMATION = 4.0  # times the errors' variance


def stepped(
    network: DenseNetwork,
    moments: Floats,
    premise_information: Floats,
    strengths: Floats,
    objective: Objective,
) -> tuple[DenseNetwork, Floats]:
    """The network after the step, and its rules' new `Memory.premise_information`."""
    n_rows = len(objective.targets)
    roots = np.sqrt(objective.weights)
    inverse = ridged_inverse(moments + np.diag(objective.penalties), RIDGE)
    # The penalty is not forgotten with the rows, so it shrinks the slopes that they supported.
    # A rule that gets no new rows in their place is left as it is.
    rows = strengths @ objective.weights
    renewed = np.minimum(objective.forgotten, rows / (moments[:, 0, 0] + 1))
    shrinkage = inverse @ (network.consequents * objective.penalties)[:, :, None]
    consequents = network.consequents - renewed[:, None] * shrinkage[:, :, 0]
    outputs = consequents @ objective.extended
    predictions = (strengths * outputs).sum(axis=0)
    deviations = outputs - predictions
    errors = roots * (objective.targets - predictions)

    design = (roots * strengths)[:, None, :] * objective.extended
    # Moments weigh a row by φ, where least squares weighs it by φ², so they overstate what
    # overlapping rules know. For one rule there is nothing to make up.
    gains = network.n_rules**0.5 * inverse @ design
    responses = design.reshape(-1, n_rows).T @ gains.reshape(-1, n_rows)
    responses.flat[:: n_rows + 1] += 1
    if network.n_rules == 1:
        change = gains @ np.linalg.solve(responses, errors)
        return replace(network, consequents=consequents + change), premise_information

    jacobian = roots * strengths * deviations  # of the prediction, by each rule's log μ
    past = np.minimum(moments[:, 0, 0], INFORMATION_ROWS) + 1
    latest = (jacobian * jacobian).sum(axis=1)
    premise_information = (past * premise_information + latest) / (past + rows)
    network = with_offsets(network)
    per_row = premise_information / objective.variance + LEAST_INFORMATION
    premises = PremiseStep(network, moments, per_row, objective.extended)
    # Eq. 14's multipliers, for all rows at once: premises and consequents share each error.
    responses += premises.responses(jacobian / objective.variance**0.5)
    multipliers = np.linalg.solve(responses, errors)
    # The strengths nearest to φ, in χ² distance, that sum to 1 and make up the premises' share.
    desired = strengths + jacobian * multipliers / objective.variance

    # As in training, each rule is also drawn toward being right by itself where it fires.
    locality = LOCALITY * objective.unexplained
    localities = locality / (1 + locality * np.einsum("rin,rin->r", design, gains))
    gradients = multipliers - localities[:, None] * roots * deviations
    transforms = network.transforms + premises.change(desired - strengths)
    consequents += (gains @ gradients[:, :, None])[:, :, 0]
    return replace(network, transforms=transforms, consequents=consequents), premise_information
