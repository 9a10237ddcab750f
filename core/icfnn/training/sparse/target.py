"""The target as the trainer sees it: its scale, and the links that might suit it."""

from dataclasses import dataclass

import numpy as np

from icfnn import tuning
from icfnn.families.links import HEADROOM, Link
from icfnn.inputs.scaling import skew
from icfnn.numerics.arrays import Floats, rms, spread
from icfnn.numerics.decimals import shortest
from icfnn.options import Bounds


@dataclass(frozen=True)
class Target:
    """The trainer is given (y − offset) / scale."""

    offset: float
    scale: float

    @classmethod
    def of(cls, y: Floats, weights: Floats | None = None) -> "Target":
        if weights is None:
            return cls(float(y.mean()), float(spread(y)))
        mean = float(np.average(y, weights=weights))
        return cls(mean, max(rms(y - mean, weights), 1e-6 * float(spread(y))))

    def standardise(self, y: Floats) -> Floats:
        return (y - self.offset) / self.scale

    def standardise_link(self, link: Link) -> Link:
        return link.rescaled(1 / self.scale, -self.offset / self.scale)[0]


def natural_link(y: Floats, bounds: Bounds | None = None) -> Link:
    """The identity, held to the user's bounds. Without any, a target keeps its sign."""
    if bounds is not None:
        return Link("identity", *bounds)
    return Link("identity", 0.0) if y.min() >= 0 else Link(high=0.0 if y.max() <= 0 else None)


def bounded_link(y: Floats, bounds: Bounds | None = None) -> Link:
    """As `natural_link`. Unless the user has given bounds, an end where rows pile up is one too."""
    natural = natural_link(y, bounds)
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2 or bounds is not None:
        return natural
    enough = max(tuning.PILE_ROWS, tuning.PILE_SHARE * len(y))
    low, high = (
        float(values[end]) if counts[end] >= max(enough, 3 * counts[inner]) else bound
        for end, inner, bound in ((0, 1, natural.low), (-1, -2, natural.high))
    )
    return Link("identity", low, high)


def may_multiply(y: Floats) -> bool:
    """Whether the target is an amount with a long tail, such as a price or a count."""
    return bool(y.min() >= 0 and np.mean(y == 0) <= 0.25 and skew(y) > tuning.TARGET_SKEW_FOR_LOG)


def log_link(y: Floats, bounds: Bounds | None = None) -> Link:
    """It is never negative, and is held to a little above the largest target."""
    largest, held = float(y.max()), bounded_link(y, bounds)
    cap = shortest(HEADROOM * largest, (HEADROOM - 1) * largest)
    low = held.low if bounds and held.low and held.low > 0 else None
    return Link("log", low, cap if held.high is None else min(held.high, max(cap, largest)))
