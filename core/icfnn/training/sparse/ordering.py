"""What keeps the curves and slopes of monotone inputs in order while they are learned."""

from dataclasses import dataclass

import numpy as np
import scipy  # it loads `optimize` on first use, and few models need that

from icfnn import tuning
from icfnn.numerics.arrays import Floats
from icfnn.training.sparse.draft import Draft


@dataclass(frozen=True, eq=False)
class Ordering:
    """`slopes` · parameters + `held` are the slopes that must not be negative.

    There is one for each stretch of a curve, alone and with each rule's own slope on top. Only
    a network of one head has monotone inputs.
    """

    slopes: Floats
    held: Floats  # from the waves that are not being learned

    @classmethod
    def of(cls, draft: Draft) -> "Ordering | None":
        basis, signs = draft.basis, draft.basis.encoder.directions
        if not signs.any():
            return None
        units, columns = np.nonzero(draft.free)
        blocks = []
        for column in np.flatnonzero(signs).tolist():
            shared = np.pad(_stretches(draft, column), ((0, 0), (0, len(units))))
            places = basis.size + np.flatnonzero(columns == 1 + column)
            owns = [np.eye(1, shared.shape[1], place) for place in places.tolist()]
            blocks += [signs[column] * each for each in (shared, *(shared + own for own in owns))]
        slopes = np.vstack(blocks)
        is_learned = np.append(draft.moving[0], np.ones(len(units), dtype=bool))
        held = slopes[:, ~is_learned] @ draft.curves[~draft.moving]
        is_open = slopes[:, is_learned].any(axis=1)
        return cls(slopes[is_open][:, is_learned], held[is_open]) if is_open.any() else None

    def stiffened(self, lower: Floats) -> "Ordering":
        """As one-sided springs, so that a square is a loss. `lower` is the curvature's factor."""
        scales = np.sqrt(tuning.MONOTONE_PENALTY) / np.linalg.norm(
            _whitened(lower, self.slopes.T), axis=0
        )
        return Ordering(self.slopes * scales[:, None], self.held * scales)

    def without(self, dropped: np.ndarray) -> "Ordering":
        return Ordering(self.slopes[:, ~dropped], self.held)

    def loss(self, values: Floats) -> float:
        return float(np.square(np.minimum(self.slopes @ values + self.held, 0)).sum())

    def pressed(self, lower: Floats, values: Floats, pull: Floats) -> "Ordering":
        """The springs on which the best step from `values` comes to rest."""
        whitened = _whitened(lower, self.slopes.T)
        unheld = self.slopes @ values + self.held + _whitened(lower, pull) @ whitened
        # Their forces are the solution of the dual problem, which is non-negative least squares.
        design = np.vstack([whitened, np.eye(len(unheld))])
        forces = scipy.optimize.nnls(
            design, np.append(np.zeros(len(pull)), -unheld), maxiter=50 * len(design)
        )[0]
        return Ordering(self.slopes[forces > 0], self.held[forces > 0])


def _stretches(draft: Draft, column: int) -> Floats:
    """Takes the curves' coefficients to that column's slope from each of its knots to the next."""
    basis = draft.basis
    slopes = np.eye(1, basis.size, column)
    for each, span in zip(basis.waves, basis.spans, strict=True):
        if each.column == column and draft.priors[0, span].any():
            slopes = slopes.repeat(len(each.knots) - 1, axis=0)
            slopes[:, span] = (np.diff(each.values) / np.diff(each.knots)).T
    return slopes


def _whitened(lower: Floats, sides: Floats) -> Floats:
    whitened: Floats = scipy.linalg.solve_triangular(lower, sides, lower=True, check_finite=False)
    return whitened
