"""A 90% band for each curve, from the posterior of the coefficients that it was made from."""

from dataclasses import replace

import numpy as np

from icfnn.networks.curves import Curves, Spline
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.polylines import hats_of
from icfnn.training.sparse.parameters import Parameters

STANDARD_ERRORS = 1.645


def with_bands(
    plain: SparseNetwork,
    fitted: SparseNetwork,
    params: Parameters,
    head: int,
    covariance: Floats,
    x: Floats,
    jacobian: Floats,
) -> SparseNetwork:
    """A curve's level is arbitrary, so the band is that of the curve about its mean, with the
    mean's own error (Marra and Wood, 2012). It is wider by what the `plain` curve misses of the
    `fitted` one. `covariance` is of `params.vector`, and `jacobian` (R, N) is at the rows of x.
    """
    (heads, branches, active), basis = params.places, params.basis

    def band(curves: Curves, column: int) -> Spline:
        rules, knots = plain.rules_of(curves), basis.knots_of(column)
        weights = hats_of(knots, x[column]) @ np.square(rules @ jacobian) + 1e-100
        rule = int((rules * np.square(jacobian).sum(axis=1)).argmax())  # it stands for them all
        is_on = params.branches[branches, rule] > 0
        is_on = is_on if basis.knowledge.rule_curves else branches == 0
        own = np.flatnonzero(is_on & (heads == head) & (basis.columns[active] == column))
        sources = (c for c in (fitted.curves, *fitted.rule_curves) if fitted.rules_of(c)[rule])
        errors = curves.heights(column, knots) - sum(c.heights(column, knots) for c in sources)
        values = np.vstack([errors, basis.at_knots(column, knots)[active[own]]])
        values -= np.average(values, axis=1, weights=weights, keepdims=True)
        points = _points(curves, column, knots)
        values = values @ hats_of(knots, points)
        variances = (covariance[np.ix_(own, own)] @ values[1:] * values[1:]).sum(axis=0)
        variances = (variances + params.noise / weights.sum()) * basis.design_effects[column]
        return Spline(column, points, STANDARD_ERRORS * np.sqrt(np.abs(variances) + values[0] ** 2))

    def banded(curves: Curves) -> Curves:
        columns = np.flatnonzero(curves.is_used[: len(basis.encoder.numeric)]).tolist()
        return replace(curves, bands=tuple(band(curves, column) for column in columns))

    return replace(plain, **vars(plain.head.mapped(plain.consequents, banded)))


def _points(curves: Curves, column: int, knots: Floats) -> Floats:
    """Those of its spline, or else a line's ends and its centre."""
    for spline in curves.splines:
        if spline.column == column:
            return spline.knots
    return np.array([knots[0], *[0.0] * bool(knots[0] < -1e-6 < 1e-6 < knots[-1]), knots[-1]])
