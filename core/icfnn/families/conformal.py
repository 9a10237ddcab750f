"""Conformal prediction: scores from unseen rows say which targets are plausible for a new one."""

import math
from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from icfnn.errors import InputError
from icfnn.numerics.arrays import Floats, Indices

MAX_SCORES, ONLINE_SCORES = 1999, 1000


class Conformal(ABC):
    """A model's calibrated uncertainty: intervals for amounts, or sets of labels for classes."""

    prediction_scale: float  # the predictions' standard deviation

    @abstractmethod
    def updated(
        self,
        y: Floats,
        predictions: Floats,
        x: Floats,
        weights: Floats | None,
        rng: np.random.Generator,
        exposures: Floats | None = None,
    ) -> Self:
        """With the scores of these observations. A training row has a weight of 1.

        With `exposures`, predictions and targets are rates.
        """

    @abstractmethod
    def check(self, n_inputs: int) -> None: ...

    def opened_to(self, y: Floats) -> Self:
        """Without a bound that these targets have gone past."""
        return self

    @property
    def is_used(self) -> np.ndarray:
        """Marks the columns of x on which the width depends. One mark stands for all."""
        return np.array(False)

    def rearranged(self, sources: Indices) -> Self:
        """As `Network.rearranged`."""
        return self


def check_level(level: float) -> None:
    if not 0 < level < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.9, not {level!r}.")


def conformal_quantile(scores: Floats, level: float, noun: str) -> tuple[float, list[str]]:
    """Of ascending scores: the one that a new score stays within at this level."""
    check_level(level)
    n = len(scores)
    rank = max(math.ceil((n + 1) * level - 1e-9), 1)
    if rank <= n:
        return float(scores[rank - 1]), []
    return float(scores[-1]), [
        f"This model has too few calibration rows for level {level}, so each {noun} has the "
        f"highest level that they support, {n / (n + 1):.4g}. Ask for a lower level, or train on "
        "more rows."
    ]


def evenly_weighted(scores: Floats, weights: Floats) -> Floats:
    """As many as the effective sample size, up to `MAX_SCORES`."""
    n_scores = min(round(float(weights.sum() ** 2 / (weights @ weights))), MAX_SCORES)
    if n_scores == len(scores):
        return scores
    order = np.argsort(scores, kind="stable")
    ranks = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return np.interp(np.arange(1, n_scores + 1) / (n_scores + 1), ranks, scores[order])


def drawn_by_weight(weights: Floats, rng: np.random.Generator) -> Indices:
    """Each row about as often as its weight says."""
    repeats = np.floor(weights + rng.random(len(weights))).astype(np.intp)
    return rng.permutation(np.arange(len(weights)).repeat(repeats))[:ONLINE_SCORES]


def with_room(pool: Floats, n_new: int, rng: np.random.Generator) -> Floats:
    """Without the random old scores whose place so many new ones take."""
    surplus = len(pool) + n_new - max(ONLINE_SCORES, len(pool))
    return rng.permutation(pool)[surplus:] if surplus > 0 else pool


def typical(sizes: Floats, usual: float) -> float:
    """`usual`, unless there are enough sizes to show that most are now larger."""
    return max(usual, float(np.sort(sizes)[len(sizes) // 2])) if len(sizes) >= 10 else usual
