"""The loss to second order, in a change of `Parameters.vector`."""

from dataclasses import dataclass

import numpy as np

from icfnn.families.loss import CrossTerms, Derivatives
from icfnn.numerics.arrays import Floats, Indices, blocks, runs
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows

GRAM_ROWS = 2048


@dataclass(frozen=True, eq=False)
class NormalEquations:
    hessian: Floats  # Gauss-Newton's
    gradient: Floats  # downhill

    @classmethod
    def of(cls, params: Parameters, rows: Rows, derivatives: Derivatives) -> "NormalEquations":
        (heads, branches, active), (ks, columns) = params.places, np.nonzero(params.free)
        n_curves, n_levels = len(active), params.levels.size
        n_linear, size = n_curves + n_levels, n_curves + n_levels + len(ks)
        owners = np.append(heads, np.arange(n_levels) // params.n_rules)
        of_curves = params.by_branch(params.by_head(derivatives.jacobian))
        hessian, sets = np.zeros((size, size)), runs(heads * len(params.branches) + branches)
        for block in blocks(len(rows), GRAM_ROWS):
            inputs = rows.extended[columns, block]
            design = np.empty((size, inputs.shape[1]), dtype=inputs.dtype)
            for run in sets:
                scale = of_curves[heads[run.start], branches[run.start], block]
                np.multiply(rows.expanded[active[run], block], scale, out=design[run])
            design[n_curves:n_linear] = derivatives.jacobian[:n_levels, block]
            np.multiply(inputs, derivatives.jacobian[n_levels + ks, block], out=design[n_linear:])
            if (terms := derivatives.cross_terms) is None:
                hessian += design @ design.T
            else:
                hessian += _softmax_gram(terms, block, design[:n_linear], owners, inputs, ks)
        if params.n_rules > 1:
            own = np.append(np.flatnonzero(branches), np.arange(n_curves, n_linear))
            hessian[np.ix_(own, own)] += _locality(params, rows, derivatives)

        by_rule, on_conditions = (
            params.by_head(derivatives.gradient),
            derivatives.gradient[n_levels:],
        )
        on_curves = (rows.expanded @ by_rule.sum(axis=1).T)[active, heads]
        if len(own := np.flatnonzero(branches)):
            used, which = np.unique(active[own], return_inverse=True)
            by_branch = params.branches @ (by_rule @ rows.expanded[used].T)
            on_curves[own] = by_branch[heads[own], branches[own], which]
        on_weights = (on_conditions @ rows.extended.T)[params.free]
        parts = on_curves, by_rule.sum(axis=2).ravel(), on_weights
        return cls(hessian, np.concatenate(parts, dtype=np.float64))


def _locality(params: Parameters, rows: Rows, derivatives: Derivatives) -> Floats:
    """Its curvature among the coefficients of the branches below the first, and the levels."""
    heads, branches, active = (each[params.places[1] > 0] for each in params.places)
    used, which = np.unique(active, return_inverse=True)
    sample = slice(GRAM_ROWS)  # it only guides the step
    values = np.vstack([rows.expanded[used, sample], rows.extended[:1, sample]])
    locality = derivatives.locality[:, sample] * (len(rows) / values.shape[1])
    of_levels = np.divmod(np.arange(params.levels.size), params.n_rules)
    rules = np.vstack([params.branches[branches], np.eye(params.n_rules)[of_levels[1]]])
    weighted = params.by_branch(params.by_head(locality))[heads, branches]
    weighted *= values[which]
    products = np.vstack([weighted @ values.T, locality @ values.T])
    products = products[:, np.append(which, np.full(params.levels.size, len(used)))]
    # Two branches share the rules of the one that lies within the other, or else none.
    heads = np.append(heads, of_levels[0])
    is_within = (rules @ (1 - rules.T) == 0) & (heads[:, None] == heads)
    return np.where(is_within, products, products.T * is_within.T)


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
