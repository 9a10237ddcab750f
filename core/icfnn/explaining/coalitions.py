"""Shapley values from the worths of coalitions, with the background's side worked out once.

A coalition's worth is the mean prediction when its players have the row's values and the others
have a reference row's. A sparse rule's membership is a product over its conditions and its η is a
sum over the players, so both split into the row's side and the background's. For each coalition
and rule, any number of reference rows come down to one weight and a few quadrature nodes.

That is exact for unclipped amounts under hard conditions. Otherwise the nodes only stand in for the
rows, and the strengths are normalised on each side in turn, not on both at once.
"""

from math import comb

import numpy as np

from icfnn.explaining.layers import UNITS_AT_ONCE, Layer
from icfnn.networks import tree
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices, blocks, spread

COALITIONS, LEAST_ORDERS = 256, 2
FEW_COALITIONS = 16  # these are cheap enough in double precision
NODES_FOR_BOUNDS, NODES_FOR_A_CLASS = 4, 12
RARELY = 0.02  # bounds that clip no greater share of the reference rows get no nodes
# So that nothing underflows or overflows in single precision.
FURTHEST_MISS, LARGEST_LOG, LARGEST_PART = 8.0, 32.0, 1e30


class Coalitions:
    """M coalitions of p players, in a network of one head whose conditions have one player each."""

    def __init__(self, network: SparseNetwork, players: Indices, reference: Floats) -> None:
        self.network, self.unit = _standardised(network, reference)
        self.layer = Layer(self.network, players)
        self.origin = self.network.predict(reference).mean()
        self.members, self.coefficients = _chosen(len(self.layer.starts))
        # (k, M): 1 where the row decides a condition, and 0 where the background does.
        self.decided = self.members[tree.subjects(network.projection.T != 0, players)]
        sides, n_nodes = self._sides(reference), self._needed_nodes(reference)
        step = max(UNITS_AT_ONCE // (network.n_rules * len(reference)), 1)
        summaries = [
            self._summary(*sides, some, n_nodes) for some in blocks(len(self.coefficients), step)
        ]
        dtype = np.float64 if len(self.coefficients) <= FEW_COALITIONS else np.float32
        weights, nodes = (np.concatenate(each, axis=-1) for each in zip(*summaries, strict=True))
        self.weights: Floats = weights[:, None].astype(dtype, order="C")
        self.nodes: Floats = nodes[:, :, None].astype(dtype, order="C")

    def shapley_values(self, x: Floats) -> Floats:
        """(N, n) -> (N, p)."""
        (factors, parts), worths = self._sides(x), np.empty((len(x), len(self.coefficients)))
        for block in blocks(len(x), max(2 * UNITS_AT_ONCE // self.nodes.size, 1)):
            worths[block] = self._worths(factors[:, block], parts[:, block])
        worths[:, 0] = self.origin
        values: Floats = self.unit * (worths - self.origin) @ self.coefficients
        return values

    def _needed_nodes(self, reference: Floats) -> int:
        if self.network.family.n_classes:
            return NODES_FOR_A_CLASS
        link, (strengths, outputs) = self.network.link, self.network.forward(reference)
        is_clipped = (outputs == link.low) | (outputs == link.high)
        return NODES_FOR_BOUNDS if (strengths * is_clipped).sum() > RARELY * len(reference) else 1

    def _sides(self, x: Floats) -> tuple[Floats, Floats]:
        """What each condition adds to each rule's log μ (R, N, k), and each player to its η."""
        parts, k = self.layer.parts(x), len(self.decided)
        z = parts[:k].sum(axis=2).T + self.layer.offsets[:k]
        misses = (-self.network.binding[:, None] * z).clip(0, FURTHEST_MISS)
        return -0.5 * misses * misses, parts[k:].clip(-LARGEST_PART, LARGEST_PART)

    def _summary(
        self, factors: Floats, parts: Floats, some: slice, n_nodes: int
    ) -> tuple[Floats, Floats]:
        """The background's side of some coalitions: weights (R, M) and nodes of η (Q, R, M)."""
        decided, factors = self.decided[:, some].T, factors.swapaxes(1, 2)
        shares = _exp((1 - decided) @ factors)  # (R, M, reference rows)
        shares /= np.einsum("rm,rmb->mb", _exp(decided @ factors).mean(axis=2), shares)
        weights = shares.sum(axis=2)
        shares /= weights[..., None]
        sums = (1 - self.members[:, some].T) @ parts.swapaxes(1, 2)
        sums += self.layer.offsets[len(self.decided) :, None, None]
        # The mean that must be right is that of exp(η) if effects multiply.
        values = _exp(sums) if self.network.link.is_multiplicative else sums
        return weights, _nodes(values, shares, n_nodes)

    def _worths(self, factors: Floats, parts: Floats) -> Floats:
        """(N, M)."""
        link, dtype = self.network.link, self.nodes.dtype
        # Products are taken in double precision, since their rounding depends on the other rows.
        own = (parts @ self.members).astype(dtype)
        strengths = _exp((factors @ self.decided).astype(dtype))
        strengths *= self.weights
        if link.is_multiplicative:
            outputs: Floats = _exp(own) * self.nodes
            outputs.clip(link.low or 0.0, link.high or np.inf, out=outputs)
        else:
            outputs = link.inverse((own + self.nodes)[None])
        outputs *= strengths
        worths: Floats = outputs.sum(axis=(0, 1)) / (len(outputs) * strengths.sum(axis=0))
        return worths


def _standardised(network: SparseNetwork, x: Floats) -> tuple[SparseNetwork, float]:
    """With outputs of about 1, which single precision can hold. Then what that 1 stands for."""
    if network.family.n_classes:
        return network, 1.0
    predictions = network.predict(x)
    unit, centre = float(spread(predictions)), float(predictions.mean())
    if network.link.is_multiplicative:
        unit, centre = network.link.unit(centre), 0.0
    return network.rescaled(1 / unit, -centre / unit), unit


def _chosen(n_players: int) -> tuple[Floats, Floats]:
    """Each coalition's members (p, M), and its worth's part in each Shapley value (M, p).

    They are all the coalitions if there are few, or else those along some orders of the players
    and their opposites. The first is empty.
    """
    if 2**n_players <= COALITIONS:
        members = np.arange(2**n_players) >> np.arange(n_players)[:, None] & 1
        chances = np.array([1 / (n_players * comb(n_players - 1, s)) for s in range(n_players)])
        return 1.0 * members, ((2 * members - 1) * chances[members.sum(axis=0) - members]).T
    n_orders = max(round(COALITIONS / (2 * n_players)), LEAST_ORDERS)
    ranks = np.random.default_rng(0).permuted(np.tile(range(n_players), (n_orders, 1)), axis=1)
    waits = np.vstack([ranks, n_players - 1 - ranks])[:, None] - np.arange(n_players + 1)[:, None]
    waits = waits.reshape(-1, n_players)  # the steps until each player joins
    distinct, which = np.unique(waits < 0, axis=0, return_inverse=True)
    coefficients = np.zeros(distinct.shape)
    np.add.at(coefficients, which.ravel(), (1.0 * (waits == -1) - (waits == 0)) / (2 * n_orders))
    return 1.0 * distinct.T, coefficients


def _nodes(values: Floats, shares: Floats, count: int) -> Floats:
    """(R, M, rows) -> (Q, R, M): the means of the values between even quantiles."""
    if count == 1:
        return np.asarray(np.einsum("rmb,rmb->rm", shares, values)[None])
    order = values.argsort(axis=2)
    values, shares = (np.take_along_axis(each, order, axis=2) for each in (values, shares))
    ends, totals = shares.cumsum(axis=2), (shares * values).cumsum(axis=2)
    cells = np.arange(ends[..., 0].size).reshape(ends.shape[:2])
    quantiles = np.arange(1, count + 1)[:, None, None] / count
    # The row in which each quantile falls, of which only a part lies below it.
    last = (ends + cells[..., None]).ravel().searchsorted(cells + quantiles - 1e-9)
    below = totals.take(last) - (ends.take(last) - quantiles) * values.take(last)
    nodes: Floats = count * np.diff(below, axis=0, prepend=0)
    return nodes


def _exp(logs: Floats) -> Floats:
    """It overwrites the logs."""
    logs.clip(-LARGEST_LOG, LARGEST_LOG, out=logs)
    powers: Floats = np.exp(logs, out=logs)
    return powers
