"""The target as the trainer sees it: its scale, and the links that might suit it."""

from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats, spread
from icfnn.decimals import shortest
from icfnn.inputs.scaling import skew
from icfnn.link import HEADROOM, Link

# So many rows, and this share of them, at the target's very end make that end a bound.
PILE_ROWS, PILE_SHARE = 5, 0.02
SKEW_FOR_LOG = 0.7


@dataclass(frozen=True)
class Target:
    """The trainer is given (y − offset) / scale."""

    offset: float
    scale: float

    @classmethod
    def of(cls, y: Floats) -> "Target":
        return cls(float(y.mean()), float(spread(y)))

    def standardise(self, y: Floats) -> Floats:
        return (y - self.offset) / self.scale

    def standardise_link(self, link: Link) -> Link:
        return link.rescaled(1 / self.scale, -self.offset / self.scale)[0]


def bounded_link(y: Floats) -> Link:
    """The identity, held in at an end where rows pile up: a cap, or a floor of 0."""
    values, counts = np.unique(y, return_counts=True)
    if len(values) < 2:
        return Link()
    enough = max(PILE_ROWS, PILE_SHARE * len(y))
    low, high = (
        float(values[end]) if counts[end] >= max(enough, 3 * counts[inner]) else None
        for end, inner in ((0, 1), (-1, -2))
    )
    return Link("identity", low, high)


def may_multiply(y: Floats) -> bool:
    """Whether the target is an amount with a long tail, such as a price or a count."""
    return bool(y.min() >= 0 and np.mean(y == 0) <= 0.25 and skew(y) > SKEW_FOR_LOG)


def log_link(y: Floats) -> Link:
    largest, cap = float(y.max()), bounded_link(y).high
    return Link(
        "log", None, shortest(HEADROOM * largest, (HEADROOM - 1) * largest) if cap is None else cap
    )
