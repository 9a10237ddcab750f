"""Constraints that keep the curves and slopes of monotone inputs in order, as a penalty."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `optimize` on first use, and few models need that

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.parameters import Parameters


@dataclass(frozen=True, eq=False)
class Constraints:
    """`slopes` · parameters + `offsets` are the slopes that must not be negative.

    There is one for each segment of the curve in each rule. Only a network of one head has
    monotone inputs.
    """

    slopes: Floats
    offsets: Floats  # from the cosines that are not being learned

    @classmethod
    def of(cls, params: Parameters) -> "Constraints | None":
        basis, signs = params.basis, params.basis.encoder.directions
        if not signs.any():
            return None
        blocks, (_, branches, active) = [], params.places
        for column in np.flatnonzero(signs).tolist():
            has_term = params.priors[0][:, basis.columns == column].any(axis=1)
            sets = params.branches.T * has_term
            if not basis.knowledge.rule_curves:  # the shared curve is then printed by itself
                sets = np.vstack([sets, np.eye(1, len(has_term))])
            segments = signs[column] * _segment_slopes(params, column)
            for own in np.unique(sets, axis=0):
                fixed = own @ (params.curves * ~params.moving)[0]
                blocks.append(
                    np.column_stack([segments[:, active] * own[branches], segments @ fixed])
                )
        slopes, offsets = (both := np.vstack(blocks))[:, :-1], both[:, -1]
        slopes = np.pad(slopes, ((0, 0), (0, params.levels.size + int(params.free.sum()))))
        is_open = slopes.any(axis=1)
        return cls(slopes[is_open], offsets[is_open]) if is_open.any() else None

    def as_penalty(self, lower: Floats) -> "Constraints":
        """Scaled so that a violation's square is a loss. `lower` is the Hessian's factor."""
        deviations = np.linalg.norm(_whitened(lower, self.slopes.T), axis=0)
        scales = np.sqrt(tuning.MONOTONE_PENALTY) / deviations
        return Constraints(self.slopes * scales[:, None], self.offsets * scales)

    def without(self, dropped: np.ndarray) -> "Constraints":
        return Constraints(self.slopes[:, ~dropped], self.offsets)

    def loss(self, values: Floats) -> float:
        return float(np.square(np.minimum(self.slopes @ values + self.offsets, 0)).sum())

    def active_at(self, lower: Floats, values: Floats, gradient: Floats) -> "Constraints":
        """The constraints that are active after the best step from `values`."""
        whitened = _whitened(lower, self.slopes.T)
        unconstrained = self.slopes @ values + self.offsets + _whitened(lower, gradient) @ whitened
        # Their multipliers solve the dual problem, which is non-negative least squares.
        design = np.vstack([whitened, np.eye(len(unconstrained))])
        targets = np.append(np.zeros(len(gradient)), -unconstrained)
        multipliers = scipy.optimize.nnls(design, targets, maxiter=50 * len(design))[0]
        return Constraints(self.slopes[multipliers > 0], self.offsets[multipliers > 0])


def _segment_slopes(params: Parameters, column: int) -> Floats:
    """Takes the curves' coefficients to that column's slope from each of its knots to the next."""
    basis = params.basis
    slopes = np.eye(1, basis.size, column)
    for each, span in zip(basis.cosines, basis.spans, strict=True):
        if each.column == column and params.priors[0, :, span].any():
            slopes = slopes.repeat(len(each.knots) - 1, axis=0)
            slopes[:, span] = (np.diff(each.values) / np.diff(each.knots)).T
    return slopes


def _whitened(lower: Floats, sides: Floats) -> Floats:
    whitened: Floats = scipy.linalg.solve_triangular(lower, sides, lower=True, check_finite=False)
    return whitened
