"""Conformal intervals for each step ahead, which follow each series' recent errors."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from icfnn.families.conformal import MAX_SCORES, conformal_quantile
from icfnn.numerics.arrays import Floats, Indices, require, require_array, runs
from icfnn.series.inputs import Rows
from icfnn.series.scale import Scale

_SPREAD_QUANTILE, _FEWEST_SCORES = 0.85, 10
# Of normal errors, in units of their mean size.
_NORMAL_SCORES = np.array([1.25 * NormalDist().inv_cdf(0.5 + i / 200) for i in range(1, 100)])


@dataclass(frozen=True, eq=False)
class StepIntervals:
    """An error is a score, times its step's spread, times its row's `error_units`."""

    spreads: Floats  # they never fall
    scores: Floats  # ascending

    @classmethod
    def of(cls, errors: Floats, steps: Indices, horizon: int, n_values: int) -> "StepIntervals":
        """From the sizes of the errors on so many unseen values, in their rows' units."""
        from scipy.optimize import isotonic_regression

        if not len(errors):  # a series that has never erred may yet do so, as a random walk does
            return cls(np.sqrt(np.arange(1, horizon + 1)), _NORMAL_SCORES)
        order = np.argsort(steps, kind="stable")
        errors, steps = errors[order], steps[order]
        seen, counts = np.unique(steps, return_counts=True)
        own = [np.quantile(errors[each], _SPREAD_QUANTILE) for each in runs(steps)]
        least = 1e-6 * errors.max() + 1e-9
        fitted = np.maximum(isotonic_regression(own, weights=counts).x, least)
        ahead = np.arange(1, horizon + 1)
        # Beyond the steps that could be tried, errors grow as those of a random walk do.
        spreads = np.interp(ahead, seen, fitted) * np.sqrt(np.maximum(ahead / seen[-1], 1))
        # Forecasts of one value, and of its neighbours, err alike. So they vouch for less.
        count = min(max(n_values // 2, _FEWEST_SCORES), MAX_SCORES)
        return cls(
            spreads, np.quantile(errors / spreads[steps - 1], np.arange(1, count + 1) / count)
        )

    def half_widths(self, steps: Indices, level: float) -> tuple[Floats, list[str]]:
        score, warnings = conformal_quantile(self.scores, level, "interval")
        return score * self.spreads[steps - 1], warnings

    def check(self, horizon: int) -> None:
        require_array("spreads", self.spreads, (horizon,), 1e150)
        require_array("scores", self.scores, (len(self.scores),), 1e150)
        is_ascending = len(self.scores) and (np.diff(self.scores, prepend=0) >= 0).all()
        require(is_ascending and (self.spreads > 0).all(), "the intervals of the steps are wrong")


def error_units(scale: Scale, rows: Rows, forecasts: Floats) -> Floats:
    """On the smoothed scale. A count's errors grow as the root of its mean."""
    if scale.kind != "rate":
        return rows.volatility
    units: Floats = rows.volatility * np.sqrt((forecasts + 20) / (scale.held(rows.level) + 20))
    return units
