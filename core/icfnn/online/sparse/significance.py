"""Which of the slopes, splines and knots that are learning have earned a place in the text."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn.networks.curves import Curves, Spline
from icfnn.numerics.arrays import Floats
from icfnn.numerics.polylines import hats_of

# A slope, a spline or a knot comes in at so many standard errors. There are many more curves that
# only some rules could have, and so more that would pass by chance.
TO_ENTER, TO_ENTER_RULES = 3.0, 5.0
# It goes once it is less than this share of the error. Rows that are forgotten are no evidence
# against it, so that is judged as if a few rows stood at each knot, and over each input's range.
TO_STAY, LEAST_KNOT_WEIGHT = 0.01, 1.0


@dataclass(frozen=True, eq=False)
class Evidence:
    """For the curves that some rules share, from the rows of those rules."""

    curves: Curves
    old: Curves  # as they were last published
    knot_weights: Floats
    moments: Floats
    extents: Floats
    noise: float

    @cached_property
    def curvatures(self) -> Floats:
        """(n,): the chi-square of each spline against its best straight line."""
        columns, (offsets, values) = self.curves.hinges.columns, self._centred
        squares = self._mean(np.square(values - self._linear_parts[columns] * offsets))
        return self._totals * squares / self.noise

    def significant(self, is_straight: np.ndarray, prunes_knots: bool) -> tuple[float, Curves]:
        """The curves that are so, and what the intercepts must gain for the others."""
        curves, linear_parts = self.curves, self._linear_parts
        slopes, intercept, splines = curves.slopes.copy(), 0.0, []
        mean_knots, mean_values = self._mean(curves.hinges.knots), self._mean(curves.values)
        to_enter = TO_ENTER if curves.rules is None else TO_ENTER_RULES
        old_knots = {spline.column: spline.knots for spline in self.old.splines}
        for spline in curves.splines:
            j, degrees = spline.column, max(len(spline.knots) - 2, 1)
            needed = (1 + to_enter * math.sqrt(2 / degrees)) * degrees
            if j in old_knots:
                needed = min(needed, self._totals[j] * TO_STAY**2)
            # A spline is flat beyond its knots, where the slope that stood in for it would go on.
            overshoot = max(self.extents[j] - np.abs(spline.knots).max() - 1, 0) * linear_parts[j]
            is_bent = self.curvatures[j] > needed or overshoot**2 > 0.01 * self.noise
            if is_bent and not is_straight[j]:
                kept = Spline(j, spline.knots, spline.values - mean_values[j])
                if prunes_knots:
                    weights = self._weights[curves.hinges.columns == j] / self.noise
                    kept = _with_fewer_knots(kept, weights, old_knots.get(j, np.empty(0)))
                splines.append(kept)
                intercept += mean_values[j]
            else:
                slopes[j] += linear_parts[j]
                intercept += mean_values[j] - linear_parts[j] * mean_knots[j]
        means, scatters = means_and_scatters(self.moments)
        squares = slopes * slopes / self.noise
        is_idle = squares * scatters <= to_enter**2
        is_idle &= (self.old.slopes == 0) | (squares <= TO_STAY**2)
        is_idle[[spline.column for spline in splines]] = False
        intercept += float(slopes @ (means * is_idle))
        return intercept, replace(curves, slopes=slopes, splines=tuple(splines)).only(~is_idle)

    @cached_property
    def _weights(self) -> Floats:
        return self.knot_weights + LEAST_KNOT_WEIGHT

    @cached_property
    def _totals(self) -> Floats:
        width = len(self.curves.slopes)
        return np.bincount(self.curves.hinges.columns, self._weights, width) + 1e-300

    @cached_property
    def _centred(self) -> list[Floats]:
        """The knots and the values, less their splines' means."""
        columns, knots = self.curves.hinges.columns, self.curves.hinges.knots
        return [each - self._mean(each)[columns] for each in (knots, self.curves.values)]

    @cached_property
    def _linear_parts(self) -> Floats:
        offsets, values = self._centred
        return self._mean(offsets * values) / (self._mean(offsets * offsets) + 1e-300)

    def _mean(self, terms: Floats) -> Floats:
        sums = np.bincount(self.curves.hinges.columns, self._weights * terms, len(self._totals))
        return sums / self._totals


def means_and_scatters(moments: Floats) -> tuple[Floats, Floats]:
    """(…, n + 1, n + 1) -> the mean of each column of x, and its sum of squares about that."""
    means = moments[..., 0, 1:] / (moments[..., 0, :1] + 1e-100)
    return means, moments.diagonal(axis1=-2, axis2=-1)[..., 1:] - moments[..., 0, 1:] * means


def _with_fewer_knots(spline: Spline, weights: Floats, old_knots: Floats) -> Spline:
    """Drops the weakest knot while one earns too little, and fits the rest to the whole spline."""
    knots, values = spline.knots, spline.values
    is_old = np.abs(knots[:, None] - old_knots).min(axis=1, initial=1) < 1e-8
    needed = np.where(is_old, np.minimum(weights * TO_STAY**2, TO_ENTER**2), TO_ENTER**2)

    def loss(kept: list[int]) -> float:
        return float(weights @ np.square(values - np.interp(knots, knots[kept], values[kept])))

    kept = list(range(len(knots)))
    while len(kept) > 3:
        rises = np.array([loss(kept[:i] + kept[i + 1 :]) for i in range(len(kept))]) - loss(kept)
        if (ratios := rises / needed[kept]).min() >= 1:
            break
        del kept[ratios.argmin()]
    hats = hats_of(knots[kept], knots)
    fitted = np.linalg.solve(hats * weights @ hats.T, hats @ (weights * values))
    return Spline(spline.column, knots[kept], fitted)
