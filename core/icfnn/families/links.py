"""What takes a rule's sum η to its output: an amount, or the probability of a class."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from icfnn.numerics.arrays import Floats, require

LinkName = Literal["identity", "log", "logistic", "softmax"]

# An exponential is held to about this many times the largest target.
HEADROOM = 1.06
# Its η is held to this: far enough out to change nothing, and near enough that nothing overflows.
LOG_REACH = 300.0
# The log-odds of a class are held to this, so that no probability is ever 0 or 1.
ODDS_REACH = 30.0


@dataclass(frozen=True)
class Link:
    """The output is η, or exp(η) for "log", held to [low, high]. None is no bound.

    For "logistic", η is the log-odds of the second of two classes. For "softmax" each class has an
    η, and a probability in proportion to its exponential.
    """

    name: LinkName = "identity"
    low: float | None = None
    high: float | None = None

    @property
    def is_plain(self) -> bool:
        return self.name == "identity" and self.low is None and self.high is None

    @property
    def classifies(self) -> bool:
        return self.name in ("logistic", "softmax")

    def probabilities(self, sums: Floats) -> Floats:
        """(heads, …) -> (classes, …)."""
        if self.name == "logistic":
            sums = np.concatenate([np.zeros_like(sums), sums])
        odds: Floats = np.exp(np.maximum(sums - sums.max(axis=0), -ODDS_REACH))
        odds /= odds.sum(axis=0)
        return odds

    def outputs(self, sums: Floats) -> Floats:
        """Of one head. That of a softmax depends on the others: see `Network.outputs`."""
        if self.name == "logistic":
            sums = 1 / (1 + np.exp(-np.clip(sums, -ODDS_REACH, ODDS_REACH)))
        if self.name == "log":
            reach = LOG_REACH / 10 if sums.dtype == np.float32 else LOG_REACH
            sums = np.exp(np.maximum(np.minimum(sums, reach), -reach))
        return self.held(sums)

    def held(self, values: Floats) -> Floats:
        if self.low is not None:
            values = np.maximum(values, self.low)
        return values if self.high is None else np.minimum(values, self.high)

    def held_one(self, value: float) -> float:
        if self.low is not None and value < self.low:
            return self.low
        return self.high if self.high is not None and value > self.high else value

    def few_outputs(self, sums: list[float]) -> list[float]:
        """As `outputs`, and quicker for the sums of one row."""
        if self.name == "log":
            sums = [math.exp(each if each < LOG_REACH else LOG_REACH) for each in sums]
        if (low := self.low) is not None and min(sums) < low:
            sums = [max(each, low) for each in sums]
        if (high := self.high) is not None and max(sums) > high:
            sums = [min(each, high) for each in sums]
        return sums

    def slopes(self, outputs: Floats) -> Floats:
        """Of each output by its η."""
        slopes = outputs if self.name == "log" else np.ones_like(outputs)
        if self.low is not None:
            slopes = slopes * (outputs > self.low)
        return slopes if self.high is None else slopes * (outputs < self.high)

    def sum_for(self, output: float) -> float:
        """The η that gives this output, bounds aside."""
        return math.log(output) if self.name == "log" else output

    def rescaled(self, scale: float, offset: float) -> tuple["Link", float, float]:
        """For outputs × scale + offset: the link, and the scale and the offset of η."""
        low, high = (None if b is None else b * scale + offset for b in (self.low, self.high))
        link = replace(self, low=low, high=high)
        if self.name == "identity":
            return link, scale, offset
        require(offset == 0, "the outputs of a log link cannot be shifted")
        return link, 1.0, math.log(scale)

    def check(self) -> None:
        bounds = [bound for bound in (self.low, self.high) if bound is not None]
        require(all(abs(bound) < 1e120 for bound in bounds), "a link's bound is too large")
        require(bounds == sorted(bounds), "a link's bounds are out of order")
        require(not (self.classifies and bounds), "the link of a classifier has bounds")


IDENTITY = Link()
