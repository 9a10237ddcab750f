"""Block recursive least squares for the consequents.

Each rule's information matrix is its moments in the model's coverage, so it needs no state.
"""

import numpy as np

from icfnn.arrays import Floats

# Added to the information, which would otherwise fade to nothing where no row renews it.
RIDGE = 1.0
GAIN_POWER = 0.5


def consequent_step(moments: Floats, extended: Floats, strengths: Floats, errors: Floats) -> Floats:
    """(R, n + 1, n + 1), (n + 1, N), (R, N), target − prediction (N,) -> the change (R, n + 1)."""
    n_rules, size, _ = moments.shape
    design = strengths[:, None, :] * extended
    # Moments weigh a row by φ, where least squares weighs it by φ², so they overstate what
    # overlapping rules know. For one rule this is exact.
    gains = n_rules**GAIN_POWER * np.linalg.inv(moments + RIDGE * np.eye(size)) @ design
    innovations = design.reshape(-1, len(errors)).T @ gains.reshape(-1, len(errors))
    innovations.flat[:: len(errors) + 1] += 1
    change: Floats = gains @ np.linalg.solve(innovations, errors)
    return change
