"""Link functions. A link g ties a rule's sum η to its output μ, an amount or a probability."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Literal, Protocol, Self

import numpy as np

from icfnn.numerics.arrays import Floats, require

LinkName = Literal["identity", "log", "logistic", "softmax"]

# An exponential is clipped at about this many times the largest target.
HEADROOM = 1.06
# Its η is clipped too: far enough out to change nothing, and near enough that nothing overflows.
MAX_LOG = 300.0
MAX_LOG_ODDS = 30.0  # so that no probability is ever 0 or 1


class Notation(Protocol):
    """A language in which a link writes its inverse: SQL, ONNX or the printed rules."""

    def call(self, function: Literal["exp", "ln", "power"], *operands: str | float) -> str: ...

    def clip(self, value: str, low: float | None, high: float | None) -> str: ...


@dataclass(frozen=True)
class Link(ABC):
    """μ = g⁻¹(η), clipped to [low, high]. None is no bound."""

    name: ClassVar[LinkName]
    is_multiplicative: ClassVar[bool] = False  # adding to η scales μ
    low: float | None = None
    high: float | None = None

    @abstractmethod
    def inverse(self, sums: Floats) -> Floats:
        """(H, …) -> (…): the first output, from the sum of each of H heads."""

    def inverse_of_few(self, sums: list[float]) -> list[float]:
        """As `inverse`, for one head and one row. Links override it where Python is quicker."""
        outputs: list[float] = self.inverse(np.array([sums])).tolist()
        return outputs

    def all_outputs(self, sums: Floats) -> Floats:
        """(H, …) -> (K, …): the one amount, or the probability of each of K classes."""
        return self.inverse(sums)[None]

    @abstractmethod
    def written(self, total: str, notation: Notation) -> str:
        """What a rule with this η gives, before the bounds: an amount, or a class's score."""

    @abstractmethod
    def derivative(self, outputs: Floats) -> Floats:
        """dμ/dη at these outputs."""

    def unit(self, typical: float) -> float:
        """The change in an amount of this size that is 1 in η."""
        return 1.0

    def headroom(self, largest: float, excess: float) -> float:
        """How far above a target to put the upper bound, once that has passed it by `excess`."""
        return excess / 4

    def rescaled(self, scale: float, offset: float) -> tuple[Self, float, float]:
        """For outputs × scale + offset: the link, and the scale and the offset of η."""
        low, high = (None if b is None else b * scale + offset for b in (self.low, self.high))
        return replace(self, low=low, high=high), scale, offset

    @property
    def is_plain(self) -> bool:
        """Whether μ is η."""
        return False

    def clip(self, values: Floats) -> Floats:
        if self.low is not None:
            values = np.maximum(values, self.low)
        return values if self.high is None else np.minimum(values, self.high)

    def clip_one(self, value: float) -> float:
        if self.low is not None and value < self.low:
            return self.low
        return self.high if self.high is not None and value > self.high else value

    def check(self) -> None:
        bounds = [bound for bound in (self.low, self.high) if bound is not None]
        require(all(abs(bound) < 1e120 for bound in bounds), "a link's bound is too large")
        require(bounds == sorted(bounds), "a link's bounds are out of order")

    def _clip_few(self, values: list[float]) -> list[float]:
        if (low := self.low) is not None and min(values) < low:
            values = [max(each, low) for each in values]
        if (high := self.high) is not None and max(values) > high:
            values = [min(each, high) for each in values]
        return values

    def _zero_at_bounds(self, slopes: Floats, outputs: Floats) -> Floats:
        if self.low is not None:
            slopes = slopes * (outputs > self.low)
        return slopes if self.high is None else slopes * (outputs < self.high)


class IdentityLink(Link):
    """μ = η."""

    name = "identity"

    def inverse(self, sums: Floats) -> Floats:
        return self.clip(sums[0])

    def inverse_of_few(self, sums: list[float]) -> list[float]:
        return self._clip_few(sums)

    def written(self, total: str, notation: Notation) -> str:
        return total

    def derivative(self, outputs: Floats) -> Floats:
        return self._zero_at_bounds(np.ones_like(outputs), outputs)

    @property
    def is_plain(self) -> bool:
        return self.low is None and self.high is None


class LogLink(Link):
    """μ = exp(η), so that effects multiply."""

    name = "log"
    is_multiplicative = True

    def inverse(self, sums: Floats) -> Floats:
        most = MAX_LOG / 10 if sums.dtype == np.float32 else MAX_LOG
        return self.clip(np.exp(np.maximum(np.minimum(sums[0], most), -most)))

    def inverse_of_few(self, sums: list[float]) -> list[float]:
        return self._clip_few([math.exp(each if each < MAX_LOG else MAX_LOG) for each in sums])

    def written(self, total: str, notation: Notation) -> str:
        return notation.call("exp", notation.clip(total, -MAX_LOG, MAX_LOG))

    def derivative(self, outputs: Floats) -> Floats:
        return self._zero_at_bounds(outputs, outputs)

    def unit(self, typical: float) -> float:
        return max(typical, 1e-300)

    def headroom(self, largest: float, excess: float) -> float:
        return (HEADROOM - 1) * largest

    def rescaled(self, scale: float, offset: float) -> tuple[Self, float, float]:
        require(offset == 0, "the outputs of a log link cannot be shifted")
        return super().rescaled(scale, offset)[0], 1.0, math.log(scale)


class SoftmaxLink(Link):
    """Each class has a head, and a probability in proportion to exp(η)."""

    name: ClassVar[LinkName] = "softmax"

    def inverse(self, sums: Floats) -> Floats:
        first: Floats = self.all_outputs(sums)[0]
        return first

    def all_outputs(self, sums: Floats) -> Floats:
        odds: Floats = np.exp(np.maximum(sums - sums.max(axis=0), -MAX_LOG_ODDS))
        odds /= odds.sum(axis=0)
        return odds

    def written(self, total: str, notation: Notation) -> str:
        return total

    def derivative(self, outputs: Floats) -> Floats:
        return outputs * (1 - outputs)


class LogitLink(SoftmaxLink):
    """μ = 1 / (1 + exp(−η)) is the probability of the second of two classes."""

    name = "logistic"

    def inverse(self, sums: Floats) -> Floats:
        outputs: Floats = 1 / (1 + np.exp(-np.clip(sums[0], -MAX_LOG_ODDS, MAX_LOG_ODDS)))
        return outputs

    def all_outputs(self, sums: Floats) -> Floats:
        return super().all_outputs(np.concatenate([np.zeros_like(sums), sums]))
