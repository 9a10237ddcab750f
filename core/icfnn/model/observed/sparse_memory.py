"""The unrounded networks that go on learning behind a sparse model, and what they remember."""

from dataclasses import dataclass, replace

import numpy as np

from icfnn.families.class_scores import judged_classes
from icfnn.inputs.encoder import Encoder, NumericInput
from icfnn.networks import tree
from icfnn.networks.coverage import Coverage, Histogram
from icfnn.networks.curves import Bend, round_knots
from icfnn.networks.network import Network
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import (
    Floats,
    Indices,
    Matrix,
    Vector,
    rearranged,
    require,
    require_array,
    with_intercept,
)

# Knots are put at so many quantiles, where a bend has none near by and not too many in all.
QUANTILES, LEAST_GAP, MOST_KNOTS = 7, 0.25, 32
LEAST_GAIN = 0.02  # of a classifier's rule, however sure it has been


@dataclass(frozen=True, eq=False)
class SparseMemory:
    """A step is often smaller than the rounding, so the model's own networks could not take it.

    Each head of a softmax is a network here, and has its own R rules.
    """

    networks: tuple[Network, ...]  # every graded input has a bend here, though it may be flat
    masses: tuple[Vector, ...]  # for each network, the weight of the rows at each of its knots
    free: Matrix  # (R, n + 1): 1 for a rule's level and for the slopes that it has
    pulls: Matrix  # (R, n + 1): Σ φ·error·[1, x], the evidence for another slope
    gains: Vector  # (R,): the mean weight of a row in the rule's sum, which a link varies
    # (R,): 1 if the rule's rows teach the curves. Those of a rule that was added far from all
    # others do not, as they would spoil the curves for rules that get no rows to set them right.
    teaching: Vector

    @classmethod
    def fresh(cls, predictor: Predictor, coverage: Coverage) -> "SparseMemory":
        heads = predictor.by_head.networks
        networks, masses = zip(
            *(_with_knots(h, predictor.encoder, coverage) for h in heads), strict=True
        )
        free = np.concatenate([network.consequents != 0 for network in networks]) * 1.0
        free[:, 0] = 1
        gains = np.zeros(len(free))
        if coverage.classes is not None:
            # The first rows may all be sure of their class, and would seem to weigh nothing.
            by_head = _gains_of_classes(coverage.classes, coverage.errors)
            gains = np.concatenate([by_head[:, own].ravel() for own in predictor.spans])
            means = np.resize(by_head @ coverage.shares, len(masses))
            masses = tuple(each * mean for each, mean in zip(masses, means, strict=True))
        return cls(networks, masses, free, np.zeros_like(free), gains, np.ones(len(free)))

    def with_more_knots(self, learning: Predictor, coverage: Coverage) -> "SparseMemory":
        """Where the rows now lie. The networks predict as before."""
        found = (_with_knots(each, learning.encoder, coverage) for each in learning.networks)
        networks, counts = zip(*found, strict=True)
        gained = (_n_bends(a) / _n_bends(b) for a, b in zip(networks, self.networks, strict=True))
        masses = (
            new * min(factor * old.sum() / new.sum(), 1) if old.any() and new.any() else new
            for old, new, factor in zip(self.masses, counts, gained, strict=True)
        )
        return replace(self, networks=networks, masses=tuple(masses))

    def take(self, rules: Indices, is_same: Floats) -> "SparseMemory":
        pulls = self.pulls[rules] * is_same[:, None]
        return replace(
            self,
            free=self.free[rules],
            pulls=pulls,
            gains=self.gains[rules],
            teaching=self.teaching[rules],
        )

    def with_columns(self, columns: Indices) -> "SparseMemory":
        """As `Network.with_columns`."""
        return self.rearranged(np.insert(np.arange(self.free.shape[1] - 1), columns, -1))

    def rearranged(self, sources: Indices) -> "SparseMemory":
        """As `Network.rearranged`."""
        columns = (each.curves.hinges.columns for each in self.networks if each.curves)
        masses = (m[np.isin(own, sources)] for m, own in zip(self.masses, columns, strict=True))
        return replace(
            self,
            networks=tuple(network.rearranged(sources) for network in self.networks),
            masses=tuple(masses),
            free=rearranged(self.free, with_intercept(sources)),
            pulls=rearranged(self.pulls, with_intercept(sources)),
        )

    def with_levels_of(self, columns: Indices, means: Floats) -> "SparseMemory":
        """The rules take over what these columns' curves add on average, so that those can go."""
        networks = []
        for network, masses in zip(self.networks, self.masses, strict=True):
            assert network.curves is not None
            own, consequents = network.curves.hinges.columns, network.consequents.copy()
            shares = masses / (np.bincount(own, masses)[own] + 1e-300)
            consequents[:, 0] += network.curves.slopes[columns] @ means[columns]
            consequents[:, 0] += (shares * network.curves.values)[np.isin(own, columns)].sum()
            networks.append(replace(network, consequents=consequents))
        return replace(self, networks=tuple(networks))

    def check(self, predictor: Predictor) -> None:
        unrounded = replace(predictor, networks=self.networks)
        unrounded.check()
        require(
            unrounded.is_sparse
            and unrounded.spans == predictor.spans
            and len(self.masses) == len(self.networks),
            "the unrounded networks do not match the model's",
        )
        for network, masses in zip(self.networks, self.masses, strict=True):
            assert network.curves is not None
            require_array("masses", masses, network.curves.hinges.knots.shape, 1e30)
            require(masses.min(initial=0) >= 0, "a knot's mass is negative")
        shape = (predictor.n_rules, predictor.encoder.width + 1)
        require_array("free", self.free, shape, 1)
        require_array("pulls", self.pulls, shape, 1e250)
        require_array("gains", self.gains, shape[:1], 1e30)
        require_array("teaching", self.teaching, shape[:1], 1)
        require(min(self.gains.min(), self.teaching.min()) >= 0, "a rule's gain is negative")
        require(
            np.isin(self.free, (0, 1)).all() and self.free[:, 1:].sum(1).max() <= tree.MAX_SLOPES,
            "a rule's free slopes are not valid",
        )


def _n_bends(network: Network) -> int:
    return max(len(network.curves.bends if network.curves else ()), 1)


def _gains_of_classes(rows: Floats, errors: Floats) -> Floats:
    """(heads, R): about the mean of p·(1 − p) in each rule, from its rows of each class."""
    shares = (rows + 0.5) / (rows + 0.5).sum(axis=1, keepdims=True)
    variances = (shares * (1 - shares)).T
    gains: Floats = np.maximum(2 * errors**2 * variances / variances.sum(axis=0), LEAST_GAIN)
    return gains[list(judged_classes(len(gains)))]


def _with_knots(network: Network, encoder: Encoder, coverage: Coverage) -> tuple[Network, Floats]:
    assert network.curves is not None
    known = {bend.column: bend for bend in network.curves.bends}
    found = [
        _bend(column, each, coverage.histograms[position], known.get(column))
        for column, (position, each) in enumerate(encoder.numeric.items())
    ]
    graded = [(bend, mass) for bend, mass in found if len(bend.knots) > 2 or bend.values.any()]
    curves = replace(network.curves, bends=tuple(bend for bend, _ in graded))
    masses = np.concatenate([np.empty(0), *(mass for _, mass in graded)])
    return replace(network, curves=curves), masses


def _bend(
    column: int, each: NumericInput, histogram: Histogram, trained: Bend | None
) -> tuple[Bend, Floats]:
    """The same bend, or a flat one, with more knots. Also gives their masses."""
    counts = histogram.counts[:, :-1].sum(axis=0)
    ranks = np.cumsum(counts) / max(counts.sum(), 1e-100)
    wanted = np.searchsorted(ranks, np.linspace(0, 1, QUANTILES)[1:-1]).clip(max=len(counts) - 1)
    knots = np.unique(each.standardise(np.r_[each.low, histogram.bottoms[wanted], each.high]))
    knots = knots[np.diff(knots, prepend=-np.inf) > 1e-4]
    knots = round_knots(each, knots) if len(knots) > 2 else knots
    values = np.zeros(len(knots))
    if trained is not None:
        gaps = np.abs(knots[:, None] - trained.knots).min(axis=1)
        knots = np.union1d(
            trained.knots, knots[gaps > LEAST_GAP][: max(MOST_KNOTS - len(trained.knots), 0)]
        )
        values = np.interp(knots, trained.knots, trained.values)
    middles = each.standardise((histogram.bottoms + histogram.tops) / 2)
    hats = np.array([np.interp(middles, knots, unit) for unit in np.eye(len(knots))])
    return Bend(column, knots, values), hats @ counts
