"""The unrounded networks that go on learning behind a sparse model, and what they remember."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from icfnn.families.class_scores import judged_classes
from icfnn.inputs.encoder import NumericInput
from icfnn.networks import tree
from icfnn.networks.coverage import Coverage, Histogram
from icfnn.networks.curves import Curves, Spline, round_knots
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import (
    Floats,
    Indices,
    rearranged,
    require,
    require_array,
    with_intercept,
)
from icfnn.numerics.polylines import hats_of

# Knots are put at so many quantiles, where a spline has none near by and not too many in all.
QUANTILES, LEAST_GAP, MOST_KNOTS = 7, 0.25, 32


@dataclass(frozen=True, eq=False)
class SparseMemory:
    """A step is often smaller than the rounding, so the model's own networks could not take it.

    Each head of a softmax is a network here, and has its own R rules.
    """

    networks: tuple[SparseNetwork, ...]  # here a number that could have a spline has one
    # For each network, the weight of the rows at each knot of its `splines`, end to end.
    knot_weights: tuple[Floats, ...]
    free: Floats  # (R, n + 1): 1 for a rule's intercept and for the slopes that it has
    gradients: Floats  # (R, n + 1): Σ φ·error·[1, x], the evidence for another slope
    working_weights: Floats  # (R,): the mean weight of a row in the rule's sum, which a link varies
    # (R,): 1 if the rule's rows fit the curves. Those of a rule that was added far from all
    # others do not, as they would spoil the curves for rules that get no rows to set them right.
    fits_curves: Floats

    @classmethod
    def fresh(cls, predictor: Predictor, coverage: Coverage) -> "SparseMemory":
        networks, knot_weights = _with_knots(predictor.by_head, coverage)
        free = np.concatenate([network.consequents != 0 for network in networks]) * 1.0
        free[:, 0] = 1
        working_weights = np.zeros(len(free))
        if coverage.classes is not None:
            # The first rows may all be sure of their class, and would seem to weigh nothing.
            by_head = _working_weights(coverage.classes, coverage.errors)
            by_head = np.maximum(by_head, predictor.family.least_working_weight)
            working_weights = np.concatenate([by_head[:, own].ravel() for own in predictor.spans])
            means = np.resize(by_head @ coverage.shares, len(knot_weights))
            knot_weights = tuple(map(np.multiply, knot_weights, means))
        return cls(
            networks, knot_weights, free, np.zeros_like(free), working_weights, np.ones(len(free))
        )

    def with_more_knots(self, learning: Predictor, coverage: Coverage) -> "SparseMemory":
        """Where the rows now lie. The networks predict as before."""
        networks, counts = _with_knots(learning, coverage)
        gained = (
            _n_splines(a) / _n_splines(b) for a, b in zip(networks, self.networks, strict=True)
        )
        knot_weights = (
            new * min(factor * old.sum() / new.sum(), 1) if old.any() and new.any() else new
            for old, new, factor in zip(self.knot_weights, counts, gained, strict=True)
        )
        return replace(self, networks=networks, knot_weights=tuple(knot_weights))

    def take(self, rules: Indices, is_same: Floats) -> "SparseMemory":
        return replace(
            self,
            free=self.free[rules],
            gradients=self.gradients[rules] * is_same[:, None],
            working_weights=self.working_weights[rules],
            fits_curves=self.fits_curves[rules],
        )

    def with_knots_kept(
        self, member: int, network: SparseNetwork, rules: Indices
    ) -> "SparseMemory":
        """For `network.take(rules)`, which drops the curves that none of those rules has."""
        knot_weights, parts = list(self.knot_weights), by_curves(network, self.knot_weights[member])
        kept = [weights for curves, weights in parts if network.rules_of(curves)[rules].any()]
        knot_weights[member] = np.concatenate(kept)
        return replace(self, knot_weights=tuple(knot_weights))

    def rearranged(self, sources: Indices) -> "SparseMemory":
        """As `SparseNetwork.rearranged`."""
        is_kept = (np.isin(knot_columns(each), sources) for each in self.networks)
        return replace(
            self,
            networks=tuple(network.rearranged(sources) for network in self.networks),
            knot_weights=tuple(map(np.compress, is_kept, self.knot_weights)),
            free=rearranged(self.free, with_intercept(sources)),
            gradients=rearranged(self.gradients, with_intercept(sources)),
        )

    def with_intercepts_for(self, columns: Indices, means: Floats) -> "SparseMemory":
        """The rules take over what these columns' curves add on average, so that those can go."""
        networks = []
        for network, knot_weights in zip(self.networks, self.knot_weights, strict=True):
            consequents = network.consequents.copy()
            for curves, weights in by_curves(network, knot_weights):
                own, rules = curves.hinges.columns, network.rules_of(curves)
                shares = weights / (np.bincount(own, weights)[own] + 1e-300)
                consequents[:, 0] += rules * (curves.slopes[columns] @ means[columns])
                consequents[:, 0] += rules * (shares * curves.values)[np.isin(own, columns)].sum()
            networks.append(replace(network, consequents=consequents))
        return replace(self, networks=tuple(networks))

    def check(self, predictor: Predictor) -> None:
        unrounded = replace(predictor, networks=self.networks)
        unrounded.check()
        require(
            unrounded.is_sparse
            and unrounded.spans == predictor.spans
            and len(self.knot_weights) == len(self.networks),
            "the unrounded networks do not match the model's",
        )
        for network, knot_weights in zip(self.networks, self.knot_weights, strict=True):
            require_array("knot_weights", knot_weights, knot_columns(network).shape, 1e30)
            require(knot_weights.min(initial=0) >= 0, "a knot's mass is negative")
        shape = (predictor.n_rules, predictor.encoder.width + 1)
        require_array("free", self.free, shape, 1)
        require_array("gradients", self.gradients, shape, 1e250)
        require_array("working_weights", self.working_weights, shape[:1], 1e30)
        require_array("fits_curves", self.fits_curves, shape[:1], 1)
        require(
            min(self.working_weights.min(), self.fits_curves.min()) >= 0,
            "a rule's gain is negative",
        )
        require(
            np.isin(self.free, (0, 1)).all() and self.free[:, 1:].sum(1).max() <= tree.MAX_SLOPES,
            "a rule's free slopes are not valid",
        )


def knot_columns(network: SparseNetwork) -> Indices:
    """The column of x that each of its `knot_weights` is of."""
    return np.concatenate([each.hinges.columns for each in (network.curves, *network.rule_curves)])


def by_curves(network: SparseNetwork, at_knots: Floats) -> list[tuple[Curves, Floats]]:
    """The shared curves and then the rules' own, each with its part of a figure for every knot."""
    parts = network.curves, *network.rule_curves
    ends = np.cumsum([len(each.values) for each in parts])
    return list(zip(parts, np.split(at_knots, ends[:-1]), strict=True))


def _n_splines(network: SparseNetwork) -> int:
    return max(len(network.splines), 1)


def _working_weights(rows: Floats, errors: Floats) -> Floats:
    """(heads, R): about the mean of p·(1 − p) in each rule, from its rows of each class."""
    shares = (rows + 0.5) / (rows + 0.5).sum(axis=1, keepdims=True)
    variances = (shares * (1 - shares)).T
    working_weights: Floats = 2 * errors**2 * variances / variances.sum(axis=0)
    return working_weights[list(judged_classes(len(working_weights)))]


def _with_knots(
    heads: Predictor, coverage: Coverage
) -> tuple[tuple[SparseNetwork, ...], tuple[Floats, ...]]:
    """The networks with more knots, and for each the weight of the rows at its knots."""
    networks, knot_weights, start = [], [], 0
    n_heads, numeric = heads.n_rules // len(coverage.moments), list(heads.encoder.numeric.items())
    for index, network in enumerate(cast(Sequence[SparseNetwork], heads.networks)):
        parts, own = [], []
        for curves, columns in _bendable(network, len(numeric)):
            # Each network of an ensemble has a share of every row.
            shares = np.ones(len(coverage.moments))
            if curves.rules is not None:
                shares[:] = 0
                shares[start : start + network.n_rules] = curves.rules * len(heads.spans) / n_heads
            known, splines = {spline.column: spline for spline in curves.splines}, []
            for column in np.flatnonzero(columns).tolist():
                position, each = numeric[column]
                histogram = coverage.histograms[position]
                counts = (shares[:, None] * histogram.counts[:, :-1]).sum(axis=0)
                spline, rows = _spline(column, each, histogram, counts, known.get(column))
                if len(spline.knots) > 2 or spline.values.any():
                    splines.append(spline)
                    own.append(rows)
            parts.append(replace(curves, splines=tuple(splines)))
        rule_curves = tuple(each for each in parts[1:] if each.is_used.any())
        networks.append(replace(network, curves=parts[0], rule_curves=rule_curves))
        knot_weights.append(np.concatenate([np.empty(0), *own]))
        start += network.n_rules * ((index + 1) % n_heads == 0)
    return tuple(networks), tuple(knot_weights)


def _bendable(network: SparseNetwork, n_numeric: int) -> list[tuple[Curves, np.ndarray]]:
    """Each of its curves, with marks on the numbers that it is to have a spline on.

    Where some rules have a curve of their own, the others get a flat one to share.
    """
    parts = [(each, each.is_used[:n_numeric]) for each in (network.curves, *network.rule_curves)]
    is_left = sum(np.outer(network.rules_of(each), marks) for each, marks in parts) == 0
    by_rules = {tuple(network.rules_of(each)): marks for each, marks in reversed(parts)}
    for column in np.flatnonzero(np.any(is_left, axis=0)):
        rules = 1.0 * np.asarray(is_left)[:, column]
        if tuple(rules) not in by_rules:
            by_rules[tuple(rules)] = marks = np.zeros(n_numeric, dtype=bool)
            parts.append((Curves(np.zeros_like(network.curves.slopes), rules=rules), marks))
        by_rules[tuple(rules)][column] = True
    return parts


def _spline(
    column: int, each: NumericInput, histogram: Histogram, counts: Floats, trained: Spline | None
) -> tuple[Spline, Floats]:
    """The same spline, or a flat one, with more knots. Also gives the rows' weight at each."""
    ranks = np.cumsum(counts) / max(counts.sum(), 1e-100)
    wanted = np.searchsorted(ranks, np.linspace(0, 1, QUANTILES)[1:-1]).clip(max=len(counts) - 1)
    knots = np.unique(each.standardise(np.r_[each.low, histogram.bottoms[wanted], each.high]))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-4]
    knots = round_knots(each, knots) if len(knots) > 2 else knots
    values = np.zeros(len(knots))
    if trained is not None:
        gaps = np.abs(knots[:, None] - trained.knots).min(axis=1)
        room = max(MOST_KNOTS - len(trained.knots), 0)
        knots = np.union1d(trained.knots, knots[gaps > LEAST_GAP][:room])
        values = np.interp(knots, trained.knots, trained.values)
    middles = each.standardise((histogram.bottoms + histogram.tops) / 2)
    return Spline(column, knots, values), hats_of(knots, middles) @ counts
