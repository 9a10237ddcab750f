"""The loss to second order, in a change of `Parameters.vector`."""

from dataclasses import dataclass

import numpy as np

from icfnn.families.loss import CrossTerms, Derivatives
from icfnn.numerics.arrays import Floats, Indices, blocks
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows

GRAM_ROWS = 2048


@dataclass(frozen=True, eq=False)
class NormalEquations:
    hessian: Floats  # Gauss-Newton's
    gradient: Floats  # downhill

    @classmethod
    def of(cls, params: Parameters, rows: Rows, derivatives: Derivatives) -> "NormalEquations":
        (heads, active), (units, columns) = np.nonzero(params.moving), np.nonzero(params.free)
        of_curves = params.by_head(derivatives.jacobian).sum(axis=1)
        size, start = len(active) + len(units), len(active)
        n_own = np.count_nonzero(units < params.n_consequents)
        owners = np.append(heads, units[:n_own] // params.n_rules)
        conditions = units[n_own:] - params.n_consequents
        hessian, local = np.zeros((size, size)), np.zeros((n_own, len(rows.extended)))
        for block in blocks(len(rows), GRAM_ROWS):
            inputs = rows.extended[columns, block]
            design = np.empty((size, inputs.shape[1]), dtype=inputs.dtype)
            shared = of_curves[heads if len(of_curves) > 1 else 0, block]
            np.multiply(rows.expanded[active, block], shared, out=design[:start])
            np.multiply(inputs, derivatives.jacobian[units, block], out=design[start:])
            if (terms := derivatives.cross_terms) is None:
                hessian += design @ design.T
            else:
                of_heads, of_conditions = design[: len(owners)], inputs[n_own:]
                hessian += _softmax_gram(terms, block, of_heads, owners, of_conditions, conditions)
            if params.n_rules > 1:
                inputs[:n_own] *= derivatives.locality[units[:n_own], block]
                local += inputs[:n_own] @ rows.extended[:, block].T
        own = slice(start, start + n_own)
        hessian[own, own] += local[:, columns[:n_own]] * (units[:n_own, None] == units[:n_own])

        on_curves = (rows.expanded @ params.by_head(derivatives.gradient).sum(axis=1).T).T
        on_units = derivatives.gradient @ rows.extended.T
        gradient = np.append(on_curves[params.moving], on_units[params.free])
        return cls(hessian, gradient.astype(np.float64))


@dataclass(frozen=True, eq=False)
class Totals(NormalEquations):
    """With the loss itself. Those of different rows add up."""

    total_loss: float

    def __add__(self, other: "Totals") -> "Totals":
        return Totals(*(mine + getattr(other, name) for name, mine in vars(self).items()))


def _softmax_gram(
    terms: CrossTerms, at: slice, design: Floats, heads: Indices, inputs: Floats, ks: Indices
) -> Floats:
    """`design` is of the weights of these `heads`, and `inputs` of those of the conditions `ks`."""
    size = len(design)
    gram, pooled = np.zeros((size + len(ks),) * 2), design * terms.couplings[heads, at]
    gram[:size, :size] = -(pooled @ pooled.T)
    for head, (jacobian, shares) in enumerate(zip(terms.jacobian, terms.shares, strict=True)):
        own = np.flatnonzero(heads == head)
        part, across = design[own], inputs * jacobian[ks, at]
        gram[np.ix_(own, own)] = part @ part.T
        gram[own, size:] = part @ across.T
        gram[size:, size:] += (across * shares[at]) @ across.T
    gram[size:, :size] = gram[:size, size:].T
    return gram
