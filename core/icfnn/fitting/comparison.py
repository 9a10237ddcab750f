"""Whether one fit is better than another beyond chance, from their losses on the same rows."""

from collections.abc import Sequence

import numpy as np

from icfnn.numerics.arrays import Floats


def is_better(
    losses: Floats, others: Floats, least_share: float, standard_errors: float = 2.5
) -> bool:
    gains = others - losses
    chance = standard_errors * gains.std() / np.sqrt(len(gains))
    return bool(gains.mean() > max(least_share * others.mean(), chance, 1e-10))


def fewest_as_good(
    counts: Sequence[int], losses: Sequence[Floats], least_share: float, standard_errors: float
) -> int:
    """Of fits with these rule counts and losses: the simplest that is as good as the best.

    Twice the rules must take `least_share` off the loss, and gain so many standard errors.
    """
    means = [float(each.mean()) for each in losses]
    best = int(np.argmin(means))

    def as_good(fit: int) -> bool:
        gaps = losses[fit] - losses[best]
        noise = standard_errors * gaps.std() / np.sqrt(len(gaps))
        doublings = np.log2(counts[best] / counts[fit])
        least = max(least_share * means[best] * doublings, noise * doublings**0.5)
        return bool(gaps.mean() <= least)

    simpler = (fit for fit, count in enumerate(counts) if count <= counts[best])
    return min(filter(as_good, simpler), key=lambda fit: (counts[fit], means[fit]))
