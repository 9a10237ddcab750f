"""Multiple imputation: a row with gaps is completed in several ways, and each is predicted.

A *gap* is a new category, or a missing value of an input that training could not learn one for.
Each input has the same number of *draws* from its training values, and the i-th completion of a row
takes the i-th draw for each gap. So the cost does not grow with the number of gaps.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.numerics.arrays import (
    BLOCK_ROWS,
    LARGEST,
    Floats,
    Indices,
    blocks,
    require,
    require_array,
)

N_DRAWS = 64
LEAST_WEIGHT = 1e-9


@dataclass(frozen=True, eq=False)
class Draws:
    """Of one input. With their weights, each value has the share that it had in training."""

    position: int
    values: Floats  # as the raw matrix holds them
    weights: Floats  # their mean is 1
    if_missing: bool  # whether a missing value is a gap

    def check(self, encoder: Encoder) -> None:
        require(0 <= self.position < len(encoder.inputs), "some draws are not of an input")
        require_array("the draws' values", self.values, (N_DRAWS,), LARGEST)
        require_array("the draws' weights", self.weights, (N_DRAWS,), N_DRAWS)
        require(self.weights.min() >= LEAST_WEIGHT, "a draw has no weight")
        if known := encoder.categorical.get(self.position):
            is_label = np.isin(self.values, np.arange(len(known.labels)))
            require(is_label.all(), "a draw is not a category")


class Completions(NamedTuple):
    """Of m rows, each in k ways."""

    rows: Indices  # (m,)
    raw: Floats  # (m·k, inputs), row by row
    shares: Floats  # (m, k): each row's add up to 1

    def by_row(self, values: np.ndarray) -> np.ndarray:
        """(m·k, …) -> (m, k, …)."""
        return values.reshape(*self.shares.shape, *values.shape[1:])

    def mean(self, values: np.ndarray) -> Floats:
        """(m·k, …) -> (m, …)."""
        values = self.by_row(values)
        means = np.einsum("mk,mk...->m...", self.shares, values)
        # Rounding must not take a mean past a bound that all its values keep to.
        return np.asarray(means.clip(values.min(axis=1), values.max(axis=1)))

    def thinned(self, most: int) -> "Completions":
        """At most so many for each row, picked at even steps through their shares."""
        if self.shares.shape[1] <= most:
            return self
        steps = (np.arange(most) + 0.5) / most
        picks = (self.shares.cumsum(axis=1)[:, None] < steps[:, None]).sum(axis=2)
        raw = np.take_along_axis(self.by_row(self.raw), picks[..., None], axis=1)
        return Completions(self.rows, np.concatenate(raw), np.full(picks.shape, 1 / most))

    def quantile(self, values: Floats, share: float) -> Floats:
        """(m·k,) -> (m,): the least value that this share do not exceed."""
        values = self.by_row(values)
        order = np.argsort(values, axis=1)
        below = np.take_along_axis(self.shares, order, axis=1).cumsum(axis=1) < share - 1e-9
        rows = np.arange(len(values))
        found: Floats = values[rows, order[rows, below[:, :-1].sum(axis=1)]]
        return found


@dataclass(frozen=True, eq=False)
class Imputer:
    draws: tuple[Draws, ...]
    encoder: Encoder

    def gaps(self, raw: Floats) -> np.ndarray:
        """(N, inputs) -> (N, draws)."""
        positions, least, most, is_nan_a_gap = self._limits
        values = raw[:, positions]
        return np.asarray((values < least) | (values > most) | (np.isnan(values) & is_nan_a_gap))

    def mean(self, function: Callable[[Floats], Floats], raw: Floats) -> Floats:
        """What the function gives for each row, or else its mean over the row's completions."""
        found = function(raw)
        for each in self.completions(raw):
            found[each.rows] = each.mean(function(each.raw))
        return found

    def completions(self, raw: Floats) -> Iterator[Completions]:
        """Of the rows that have gaps, some at a time."""
        if not (self.draws and (gaps := self.gaps(raw)).any()):
            return
        n_gaps = gaps.sum(axis=1)
        # One gap needs each distinct value only once, which for yes and no is far less work.
        for index in np.flatnonzero(gaps[n_gaps == 1].any(axis=0)):
            each, rows = self.draws[index], np.flatnonzero(gaps[:, index] & (n_gaps == 1))
            values, which = np.unique(each.values, return_inverse=True)
            shares = np.bincount(which, each.weights) / each.weights.sum()
            for own in (rows[block] for block in blocks(len(rows), self._block_rows)):
                completed = raw[own].repeat(len(values), axis=0)
                completed[:, each.position] = np.tile(values, len(own))
                yield Completions(own, completed, np.tile(shares, (len(own), 1)))
        rows, positions = np.flatnonzero(n_gaps > 1), self._limits[0]
        for own in (rows[block] for block in blocks(len(rows), self._block_rows)):
            completed = raw[own, None].repeat(N_DRAWS, axis=1)
            completed[..., positions] = np.where(
                gaps[own, None], self.values, completed[..., positions]
            )
            logs = gaps[own] @ self.log_weights.T
            weights = np.exp(logs - logs.max(axis=1, keepdims=True))
            shares = weights / weights.sum(axis=1, keepdims=True)
            yield Completions(own, completed.reshape(-1, raw.shape[1]), shares)

    @cached_property
    def values(self) -> Floats:
        """(N_DRAWS, draws)."""
        return np.column_stack([each.values for each in self.draws])

    @cached_property
    def log_weights(self) -> Floats:
        """(N_DRAWS, draws)."""
        return np.log(np.column_stack([each.weights for each in self.draws]))

    @property
    def _block_rows(self) -> int:
        return max(4 * BLOCK_ROWS // max(len(self.encoder.inputs), 16), 1)

    @cached_property
    def _limits(self) -> tuple[Indices, Floats, Floats, np.ndarray]:
        """A new category is −1, and a missing one stands after the labels."""
        positions = np.array([each.position for each in self.draws], dtype=np.intp)
        least, most = np.full(len(positions), -np.inf), np.full(len(positions), np.inf)
        for index, each in enumerate(self.draws):
            if known := self.encoder.categorical.get(each.position):
                least[index], most[index] = 0, len(known.labels) - each.if_missing
        return positions, least, most, np.array([each.if_missing for each in self.draws], bool)
