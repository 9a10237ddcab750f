"""Step 1 of an epoch: the firing strengths that would have given the right output.

Strengths and rule outputs are (R, N); targets are (N,).
"""

import numpy as np

from icfnn.numerics.arrays import Floats, softmax


def nearest_strengths(strengths: Floats, outputs: Floats, targets: Floats) -> Floats:
    """Eq. 14: the ψ nearest to φ for which Σ ψᵢ·yᵢ is the target.

    Where every rule's output is 0 no ψ can help, and φ is kept.
    """
    errors = (strengths * outputs).sum(axis=0) - targets
    norms = (outputs * outputs).sum(axis=0)
    multipliers = np.divide(errors, norms, out=np.zeros_like(errors), where=norms > 1e-24)
    desired: Floats = strengths - multipliers * outputs
    return desired


def tilted_strengths(
    log_memberships: Floats,
    strengths: Floats,
    outputs: Floats,
    targets: Floats,
    damping: float,
    crispness: float = 0.0,
) -> tuple[Floats, Floats]:
    """Eq. 14's problem with nearness as KL divergence, so that ψ is positive and sums to 1.

    The solution is φ tilted by exp(−λ·yᵢ); λ is one damped Newton step on the constraint.
    `crispness` also takes strength from a rule whose own output is far from the blend.
    Also gives each row's weight (N,): how far the rules that fire there disagree.
    """
    predictions = (strengths * outputs).sum(axis=0)
    deviations = outputs - predictions
    weights = (strengths * deviations * deviations).sum(axis=0) + damping
    deviations *= (0.5 * crispness * deviations + (predictions - targets)) / weights
    return softmax(log_memberships - deviations), weights
