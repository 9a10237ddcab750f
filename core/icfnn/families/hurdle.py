"""Conformal intervals for counts, and for amounts that may be 0.

A rough distribution is given to each row: some chance of 0, and a log-logistic otherwise. A
held-out row's score is the rank of its target in that distribution. An interval runs between the
quantiles that hold the wanted share of those scores, so the distribution need not be right.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from icfnn.families.base import HeldOut
from icfnn.families.conformal import conformal_quantile, drawn_by_weight, evenly_weighted, with_room
from icfnn.families.intervals import AmountIntervals
from icfnn.inputs.encoder import Encoder
from icfnn.numerics.arrays import Floats, require, require_array, spread

_HETEROGENEITIES = (1e-6, 1e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
_DISPERSION_SHARES = np.geomspace(1e-3, 3, 12).tolist()  # of Pearson's estimate
_FITTED_ROWS = 4000
_LOGISTIC_DEVIATION = np.pi / 3**0.5
_EDGE = 1e-12


@dataclass(frozen=True, eq=False)
class HurdleIntervals(AmountIntervals):
    """A row's *size* is exposure × (rate / `prediction_mean`)^(2 − power)."""

    prediction_mean: float
    prediction_scale: float
    power: float
    frequency: float | None  # the mean number of events in a row of size 1. None if never 0
    dispersion: float  # the squared coefficient of variation that falls as the size grows
    heterogeneity: float  # that of the true rate around the predicted one, which does not
    is_whole: bool
    scores: Floats  # ascending
    low: float = 0.0  # bounds of the rate
    high: float | None = None

    @classmethod
    def of(cls, rows: HeldOut, power: float) -> "HurdleIntervals":
        exposures = np.ones(len(rows.y)) if rows.exposures is None else rows.exposures
        rates, totals = np.maximum(rows.predictions, 1e-100), rows.y * exposures
        mean, scale = float(np.average(rates, weights=exposures)), float(spread(rates))
        is_whole = bool(np.allclose(totals, totals.round(), rtol=1e-12, atol=0))
        blank = cls(mean, scale, power, None, 0.0, 0.0, is_whole, np.empty(0))
        sample = tuple(each[:_FITTED_ROWS] for each in (totals, rates, exposures))
        # At power 1, a larger total is one of more events, and not of larger ones.
        kinds = (replace(blank, power=each) for each in dict.fromkeys([power, 1.0]))
        tried = (each for kind in kinds for each in kind._candidates(totals, rates, exposures))
        best = max(tried, key=lambda each: each._log_likelihood(*sample))
        scores = best._ranks(totals, rates, exposures, np.random.default_rng(0))
        shares = np.ones(len(scores)) if rows.weights is None else rows.weights
        low, high = rows.given_bounds or (None, None)
        scores = np.sort(evenly_weighted(scores, shares))
        return replace(best, scores=scores, low=max(low or 0.0, 0.0), high=high)

    def ends(
        self, rates: Floats, encoder: Encoder, raw: Floats, level: float, exposures: Floats | None
    ) -> tuple[tuple[Floats, Floats], list[str]]:
        """Each side has half the misses, but for those that a chance of 0 makes impossible."""
        exposures = np.ones(len(rates)) if exposures is None else exposures
        warnings = conformal_quantile(self.scores, level, "interval")[1]
        zeros, centres, spreads = self._distribution(rates, np.maximum(exposures, 1e-100))
        places = np.arange(1, len(self.scores) + 1) / (len(self.scores) + 1)
        half = (1 - level) / 2
        below = np.where(zeros >= np.interp(half, places, self.scores), 0.0, half)
        ends = []
        for share in (below, below + level):
            ranks = (np.interp(share, places, self.scores) - zeros) / (1 - zeros)
            logits = np.log(ranks.clip(_EDGE, 1)) - np.log((1 - ranks).clip(_EDGE, 1))
            end = np.exp(np.minimum(centres + spreads * logits, 300))
            end = np.maximum(end.round(), self.frequency is not None) if self.is_whole else end
            ends.append(np.where((ranks > 0) & (share > 0), end, 0.0))
        # An interval always holds its prediction, though that may be no possible outcome.
        lower = np.minimum(ends[0], rates * exposures)
        upper = np.maximum(ends[1], rates * exposures)
        high = np.inf if self.high is None else self.high * exposures
        return (np.maximum(lower, self.low * exposures), np.minimum(upper, high)), warnings

    def updated(
        self,
        y: Floats,
        predictions: Floats,
        x: Floats,
        weights: Floats | None,
        rng: np.random.Generator,
        exposures: Floats | None = None,
    ) -> Self:
        """New scores replace random old ones."""
        exposures = np.ones(len(y)) if exposures is None else exposures
        rows = drawn_by_weight(np.ones(len(y)) if weights is None else weights, rng)
        new = self._ranks(y * exposures, predictions, exposures, rng)[rows]
        return replace(self, scores=np.sort(np.append(with_room(self.scores, len(new), rng), new)))

    def check(self, n_inputs: int) -> None:
        require_array("scores", self.scores, (len(self.scores),), 1)
        require(len(self.scores), "the intervals have no scores")
        require((np.diff(self.scores, prepend=0) >= 0).all(), "scores do not ascend from 0")
        positive = [self.prediction_mean, self.prediction_scale, self.heterogeneity]
        positive += [1.0 if self.frequency is None else self.frequency, self.dispersion]
        is_sound = all(1e-150 < each < 1e120 for each in positive) and 1 <= self.power <= 2
        is_sound &= 0 <= self.low <= (1e120 if self.high is None else self.high) <= 1e120
        require(is_sound, "a number of the intervals is out of range")

    def _candidates(self, totals: Floats, rates: Floats, exposures: Floats) -> Iterator[Self]:
        sizes = self._sizes(rates, exposures)
        pearson = float(np.mean(sizes * np.square(totals / exposures / rates - 1))) + _EDGE
        for k in _HETEROGENEITIES:
            own = replace(
                self, heterogeneity=k, frequency=_frequency(sizes, k, np.mean(totals == 0))
            )
            yield from (replace(own, dispersion=each * pearson) for each in _DISPERSION_SHARES)

    def _sizes(self, rates: Floats, exposures: Floats) -> Floats:
        sizes: Floats = exposures * (rates / self.prediction_mean) ** (2 - self.power)
        return sizes.clip(1e-100, 1e100)

    def _distribution(self, rates: Floats, exposures: Floats) -> tuple[Floats, Floats, Floats]:
        """The chance of 0, and the location and the scale of any other total's logarithm."""
        rates = np.maximum(rates, 1e-100)
        sizes, k = self._sizes(rates, exposures), self.heterogeneity
        others, variation = np.ones(len(rates)), np.full(len(rates), k)
        if self.frequency is not None:  # the number of events is negative binomial
            events = self.frequency * sizes
            others = _chance_of_any(events, k).clip(min=_EDGE)
            variation = np.maximum((1 + k + 1 / events.clip(min=_EDGE)) * others - 1, 0)
        variance = np.log1p(variation + self.dispersion * others / sizes)
        centres = np.log(rates * exposures / others) - variance / 2
        return 1 - others, centres, np.sqrt(variance + _EDGE) / _LOGISTIC_DEVIATION

    def _steps(self, totals: Floats, rates: Floats, exposures: Floats) -> tuple[Floats, Floats]:
        """The chance of less than each total, and that of no more."""
        zeros, centres, spreads = self._distribution(rates, exposures)
        half = 0.5 if self.is_whole else 1e-4 * totals
        least = np.where(self.is_whole & (totals < 1.5), 0.0, totals - half)
        logs = np.log(np.maximum([least, totals + half], 1e-300))
        before, after = zeros + (1 - zeros) * (1 + np.tanh((logs - centres) / spreads / 2)) / 2
        return np.where(totals > 0, before, 0.0), np.where(totals > 0, after, zeros)

    def _log_likelihood(self, totals: Floats, rates: Floats, exposures: Floats) -> float:
        before, after = self._steps(totals, rates, exposures)
        return float(np.log(np.maximum(after - before, 1e-14)).sum())

    def _ranks(
        self, totals: Floats, rates: Floats, exposures: Floats, rng: np.random.Generator
    ) -> Floats:
        """Ties are broken at random, so that a right distribution gives uniform ranks."""
        before, after = self._steps(totals, rates, exposures)
        ranks: Floats = before + (after - before) * rng.random(len(totals))
        return ranks.clip(0, 1)


def _chance_of_any(events: Floats, heterogeneity: float) -> Floats:
    chances: Floats = -np.expm1(-np.log1p(heterogeneity * events) / heterogeneity)
    return chances


def _frequency(sizes: Floats, heterogeneity: float, zeros: float) -> float | None:
    """The one that gives this share of zeros, by bisection of its logarithm."""
    if not zeros:
        return None
    sizes, zeros = sizes[:_FITTED_ROWS], min(zeros, 1 - 0.5 / len(sizes))
    low, high = -np.log(sizes.mean()) + np.array([-25, 25])
    for _ in range(20):
        middle = (low + high) / 2
        is_too_few = _chance_of_any(np.exp(middle) * sizes, heterogeneity).mean() < 1 - zeros
        low, high = (middle, high) if is_too_few else (low, middle)
    return float(np.exp(low))
