"""Conformal intervals whose width follows the noise.

A small log-linear model gives the expected size of the error at each row. Out-of-sample errors
divided by it are the scores, and an interval reaches that size times a quantile of the scores to
each side. Scores keep their signs, so an interval is skewed as the errors are.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from icfnn.families.conformal import (
    Conformal,
    conformal_quantile,
    drawn_by_weight,
    evenly_weighted,
    typical,
    with_room,
)
from icfnn.inputs.encoder import Encoder
from icfnn.numerics.arrays import (
    BLOCK_ROWS,
    Floats,
    Indices,
    blocks,
    rearranged,
    require,
    require_array,
    spread,
)

SCALE_ROWS = 200  # the errors' expected size follows about so many observations
LARGEST_SCORE = 5.0  # in typical ones, when it does so
PENALTIES = (1e9, 1000.0, 100.0, 10.0)
FOLDS = 5
# An interval goes all the way to a bound where this share of the targets sits on it. That is judged
# among so many rows of like predictions, or this share of all if more.
PILE_SHARE, WINDOW_ROWS, WINDOW_SHARE = 0.1, 50, 0.05
EVERYWHERE = 1e150
# One period is a small sample of how far a level can drift, so the next is allowed this much more.
DRIFT = 1.5


@dataclass(frozen=True)
class Boundary:
    """A bound of the target. An interval that stopped just short of a pile would miss all of it."""

    bound: float
    reach: float = 0.0  # the interval of a prediction this near goes all the way to the bound
    exposed: float = 1.0  # the share of rows that lie further off, and so can miss on this side

    @classmethod
    def of(cls, bound: float, predictions: Floats, y: Floats) -> "Boundary":
        distances, reach = np.abs(predictions - bound), 0.0
        n_windows = max(min(len(y) // WINDOW_ROWS, round(1 / WINDOW_SHARE)), 1)
        for number, rows in enumerate(np.array_split(np.argsort(distances), n_windows), 1):
            if np.mean(y[rows] == bound) >= PILE_SHARE:
                reach = EVERYWHERE if number == n_windows else float(distances[rows[-1]])
        return cls(bound, reach, float(np.mean(distances > reach)))

    def reaches(self, predictions: Floats) -> np.ndarray:
        return np.asarray(np.abs(predictions - self.bound) <= self.reach)

    def check(self) -> None:
        is_sound = abs(self.bound) < 1e120 and self.reach >= 0 and 0 <= self.exposed <= 1
        require(is_sound, "an end of the intervals is out of range")


class AmountIntervals(Conformal):
    """What the kinds of interval share."""

    @abstractmethod
    def ends(
        self, rates: Floats, encoder: Encoder, raw: Floats, level: float, exposures: Floats | None
    ) -> tuple[tuple[Floats, Floats], list[str]]:
        """The lower and the upper one of each row's total, and the warnings."""


@dataclass(frozen=True, eq=False)
class Intervals(AmountIntervals):
    prediction_mean: float
    prediction_scale: float
    weights: Floats  # of the logarithm of the error's size, on `_terms`
    least: float  # bounds of that logarithm
    most: float
    scores: Floats  # their sizes, ascending
    signs: Floats | None = None  # 1 where the target was above. Without, intervals are symmetric
    low: Boundary | None = None
    high: Boundary | None = None

    def updated(
        self,
        y: Floats,
        predictions: Floats,
        x: Floats,
        weights: Floats | None,
        rng: np.random.Generator,
        exposures: Floats | None = None,
    ) -> Self:
        """The errors' expected size moves quickly, and new scores replace random old ones."""
        errors = (y - predictions) * (1.0 if exposures is None else np.sqrt(exposures))
        signed = (errors / (self.error_sizes(x, predictions) + 1e-150)).clip(-1e40, 1e40)
        if weights is not None:
            if not len(rows := drawn_by_weight(weights, rng)):
                return self
            signed, predictions = signed[rows], predictions[rows]
        scores = np.abs(signed)
        # Sizes are means, so the scores average 1 while the sizes are right.
        mean = float(np.minimum(scores, LARGEST_SCORE * typical(scores, 1.0)).mean())
        factor = 1 - math.expm1(-len(scores) / SCALE_ROWS) * (mean - 1)
        shift = min(max(math.log(factor), -300 - self.most), 300 - self.most)
        if self.signs is not None:
            scores = self.exposed(signed, predictions)
        pool = with_room(self.signed_scores, len(scores), rng)
        shifted = np.append(self.weights[0] + shift, self.weights[1:])
        moved = replace(self, weights=shifted, least=self.least + shift, most=self.most + shift)
        moved = moved.with_scores(np.concatenate([pool, scores / factor]))
        return replace(moved, signs=None) if self.signs is None else moved

    def opened_to(self, y: Floats) -> Self:
        low = self.low if self.low and self.low.bound <= y.min() else None
        high = self.high if self.high and self.high.bound >= y.max() else None
        return replace(self, low=low, high=high)

    def with_scores(self, signed: Floats) -> Self:
        signed = signed[np.argsort(np.abs(signed), kind="stable")]
        return replace(self, scores=np.abs(signed), signs=np.sign(signed))

    @cached_property
    def signed_scores(self) -> Floats:
        """Ascending."""
        return self.scores if self.signs is None else np.sort(self.scores * self.signs)

    def exposed(self, scores: Floats, predictions: Floats) -> Floats:
        """The signed scores, with 0 for each row whose interval cannot miss on that side."""
        for end, side in ((self.low, -1), (self.high, 1)):
            if end is not None:
                scores = np.where(end.reaches(predictions) & (side * scores > 0), 0.0, scores)
        return scores

    def multiples(self, level: float) -> tuple[tuple[float, float], list[str]]:
        """Of the error's size, from the prediction to each end. Each side has half the misses."""
        multiple, warnings = self.quantile(level)
        scores, misses = self.signed_scores, 1 - level
        if self.signs is None or misses * (len(scores) + 1) < 2:
            return (-multiple, multiple), warnings
        below, above = (1.0 if end is None else end.exposed for end in (self.low, self.high))
        misses /= max(below + above, 1)
        first, last = (len(scores) + 1) * misses * below, (len(scores) + 1) * (1 - misses * above)
        # An interval always holds its prediction. What that adds on one side, the other gives up.
        start, stop = scores.searchsorted(0), scores.searchsorted(0, "right")
        shift = max(start - last, 0) - max(first - stop, 0)
        low, high = (_at_rank(scores, rank + shift) for rank in (first, last))
        return (min(low, 0.0), max(high, 0.0)), warnings

    def ends(
        self, rates: Floats, encoder: Encoder, raw: Floats, level: float, exposures: Floats | None
    ) -> tuple[tuple[Floats, Floats], list[str]]:
        (multiples, warnings), sizes = self.multiples(level), np.empty(len(raw))
        for block in blocks(len(raw), 8 * BLOCK_ROWS):
            sizes[block] = self.error_sizes(encoder.transform(raw[block]), rates[block])
        if exposures is not None:
            sizes /= np.sqrt(np.maximum(exposures, 1e-100))
        lower, upper = (rates + multiple * sizes for multiple in multiples)
        if low := self.low:
            lower = np.where(low.reaches(rates), low.bound, np.maximum(lower, low.bound))
        if high := self.high:
            upper = np.where(high.reaches(rates), high.bound, np.minimum(upper, high.bound))
        if exposures is not None:
            lower, upper = lower * exposures, upper * exposures
        return (lower, upper), warnings

    def error_sizes(self, x: Floats, predictions: Floats) -> Floats:
        terms = _terms(x, (predictions - self.prediction_mean) / self.prediction_scale)
        return np.exp(np.minimum(np.maximum(terms @ self.weights, self.least), self.most))

    @property
    def is_used(self) -> np.ndarray:
        return np.asarray(self.weights[5:].reshape(2, -1).any(axis=0))

    def rearranged(self, sources: Indices) -> Self:
        of_inputs = rearranged(self.weights[5:].reshape(2, -1), sources)
        return replace(self, weights=np.append(self.weights[:5], of_inputs))

    def quantile(self, level: float) -> tuple[float, list[str]]:
        """The multiple of the error's size that covers `level`, and a warning if none does."""
        return conformal_quantile(self.scores, level, "interval")

    def check(self, n_inputs: int) -> None:
        require_array("the intervals' weights", self.weights, (2 * n_inputs + 5,))
        require_array("scores", self.scores, (len(self.scores),), 1e50)
        require(len(self.scores), "the intervals have no scores")
        require((np.diff(self.scores, prepend=0) >= 0).all(), "scores do not ascend from 0")
        require(self.least <= self.most <= 300, "the intervals' bounds are out of order")
        require(1e-150 < self.prediction_scale < 1e120, "prediction_scale is out of range")
        require(abs(self.prediction_mean) < 1e150, "prediction_mean is too large")
        if self.signs is not None:
            require_array("signs", self.signs, self.scores.shape, 1)
        for end in filter(None, (self.low, self.high)):
            end.check()


def calibrate(
    x: Floats,
    predictions: Floats,
    errors: Floats,
    columns: Indices | None = None,
    *,
    weights: Floats | None = None,
    folds: Indices | None = None,
    ends: tuple[Boundary | None, Boundary | None] = (None, None),
    is_timed: bool = False,
) -> Intervals:
    """From rows that the model behind `predictions` has not seen. `errors` are those less y.

    The errors' size may depend on these `columns` of x, or by default on all. `folds` has a
    number for each row, and is needed unless the rows are unrelated and in random order.
    With `is_timed` they are periods, and the next one's errors may drift either way.
    """
    mean, scale = float(predictions.mean()), float(spread(predictions))
    columns = np.arange(x.shape[1]) if columns is None else columns
    folds = np.arange(len(errors)) % FOLDS if folds is None else folds
    shares = np.ones(len(errors)) if weights is None else weights
    terms = _terms(x[:, columns], (predictions - mean) / scale)
    unit = max(float(np.average(np.abs(errors), weights=shares)), 1e-12 * scale)
    sizes = np.maximum(np.abs(errors) / unit, 1e-3)
    # Each score comes from a size model that has not seen its row.
    crossed = {p: _cross_fitted_logs(terms, sizes, shares, folds, p) for p in PENALTIES}
    losses = {p: float(shares @ (logs + sizes / np.exp(logs))) for p, logs in crossed.items()}
    penalty = min(losses, key=losses.__getitem__)
    slopes = np.zeros(5 + 2 * x.shape[1])
    places = np.r_[:5, 5 + columns, 5 + x.shape[1] + columns]
    slopes[places], least, most = _fit_sizes(terms, sizes, shares, penalty)
    slopes[0] += (shift := math.log(unit))
    intervals = Intervals(mean, scale, slopes, least + shift, most + shift, sizes, None, *ends)
    scores = np.copysign(sizes, -errors) / np.exp(crossed[penalty])
    if is_timed:
        drifts = (np.bincount(folds, shares * scores) / np.bincount(folds, shares))[folds]
        scores += drifts * (np.resize([DRIFT, -DRIFT], len(scores)) - 1)
    return intervals.with_scores(evenly_weighted(intervals.exposed(scores, predictions), shares))


def _at_rank(scores: Floats, rank: float) -> float:
    """From 1. Between two ranks, a new score is as likely to lie in any part of the gap."""
    place = min(max(rank - 1, 0), len(scores) - 1)
    below, above = float(scores[math.floor(place)]), float(scores[math.ceil(place)])
    return below + (above - below) * (place % 1)


def _terms(x: Floats, predictions: Floats) -> Floats:
    """Noise may change with each input and with the prediction, in a piecewise linear way."""
    predictions = np.clip(predictions, -5, 5)
    x = np.clip(x, -5, 5)
    hinges = np.abs(predictions[:, None] - np.array([-1.0, 0.0, 1.0]))
    return np.column_stack([np.ones(len(x)), predictions, hinges, x, np.abs(x)])


def _cross_fitted_logs(
    terms: Floats, sizes: Floats, shares: Floats, folds: Indices, penalty: float
) -> Floats:
    logs = np.zeros(len(sizes))
    for fold in np.unique(folds):
        if (others := folds != fold).any():
            weights, least, most = _fit_sizes(terms[others], sizes[others], shares[others], penalty)
            logs[~others] = np.clip(terms[~others] @ weights, least, most)
    return logs


def _fit_sizes(
    terms: Floats, sizes: Floats, shares: Floats, penalty: float
) -> tuple[Floats, float, float]:
    """Gamma regression with a log link, by Fisher scoring, and the range of what it fitted."""
    penalties = np.full(terms.shape[1], penalty)
    penalties[0] = 0.0
    rooted = terms * np.sqrt(shares)[:, None]
    inverse = np.linalg.inv(rooted.T @ rooted + np.diag(penalties))
    weights = np.zeros(terms.shape[1])
    weights[0] = np.log(np.average(sizes, weights=shares))
    for _ in range(15):
        # The cap keeps one outlier from throwing a step far off.
        residuals = np.minimum(sizes * np.exp(-np.maximum(terms @ weights, -30)) - 1, 5.0)
        weights += 0.7 * inverse @ ((shares * residuals) @ terms - penalties * weights)
    least, most = np.quantile(terms @ weights, [0.005, 0.995])
    return weights, float(least), float(most)
