"""Shapley values from the worths of coalitions, with the background's side worked out once.

A coalition's worth is the mean prediction when its players have the row's values and the others
have a reference row's. A sparse rule's membership is a product over its conditions, and each z and
η is a sum over the players, so all of them split into the row's side and the background's. For each
coalition and rule, any number of reference rows come down to one weight and a few quadrature nodes.

A node has a value for each of the rule's D *units*. The first C are the odds against its conditions
on sums, which count where the coalition has only some of their players. The others are its η, or
else the odds of each other class against the explained one.

That is exact for unclipped amounts under hard conditions on single players.
"""

from math import prod

import numpy as np

from icfnn.explaining.design import design
from icfnn.explaining.layers import UNITS_AT_ONCE, Layer
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices, blocks, spread

FEW_COALITIONS = 16  # these are cheap enough in double precision
NODES_FOR_SUMS, NODES_FOR_A_LINK = 4, 8  # powers of 2
RARELY = 0.02  # bounds that clip no greater share of the reference rows get no nodes
# The logistic function is close to the normal distribution function of this deviation, and so is
# the share of the strength that a condition gives to one side.
WIDTH = 1.7
# So that nothing underflows or overflows in single precision.
FURTHEST_MISS, LARGEST_LOG, LARGEST_NODE, LARGEST_PART = 8.0, 32.0, 27.0, 1e30


class Coalitions:
    """M coalitions of p players, in a network of R rules with Q nodes each."""

    def __init__(self, network: SparseNetwork, players: Indices, reference: Floats) -> None:
        self.network, self.unit = _standardised(network, reference)
        self.layer = Layer(self.network, players)
        self.origin = self.network.predict(reference).mean()
        involved = (network.projection.T != 0) @ (players[:, None] == range(players.max() + 1))
        # (C, R): each rule's conditions on sums, and the sign of z where it misses them, or else 0.
        signs = -network.binding.T * (involved.sum(axis=1, keepdims=True) > 1)
        self.sums = np.argsort(signs == 0, axis=0)[: np.count_nonzero(signs, axis=0).max()]
        self.signs = np.take_along_axis(signs, self.sums, axis=0)
        self.n_odds = len(self.sums) + max(network.family.n_classes - 1, 0)

        (factors, parts), n_nodes = self._sides(reference), self._needed_nodes(reference)
        self.members, self.coefficients = design(_importances(self.layer, reference))
        # (k, M): where the row alone decides a condition, and where the background has a say in it.
        self.decided = 1.0 * (involved @ (1 - self.members) == 0)
        is_split = (involved @ self.members > 0) & (self.decided == 0)

        sides = factors.transpose(1, 2, 0).copy(), parts.transpose(2, 0, 3, 1).copy()
        step = max(2 * UNITS_AT_ONCE // parts[..., 0].size, 1)
        summaries = [
            self._summary(*sides, is_split[:, some], some, n_nodes)
            for some in blocks(len(self.coefficients), step)
        ]
        dtype = np.float64 if len(self.coefficients) <= FEW_COALITIONS else np.float32
        joined: list[Floats] = [
            np.concatenate(each, axis=-1).astype(dtype, order="C")
            for each in zip(*summaries, strict=True)
        ]
        self.weights, self.rivals, self.masses, self.nodes, self.means, self.scales = joined

    def shapley_values(self, x: Floats) -> Floats:
        """(N, n) -> (N, p)."""
        (factors, parts), worths = self._sides(x), np.empty((len(x), len(self.coefficients)))
        for block in blocks(len(x), max(2 * UNITS_AT_ONCE // self.masses.size, 1)):
            worths[block] = self._worths(factors[block], parts[:, block])
        worths[:, 0] = self.origin
        values: Floats = self.unit * (worths - self.origin) @ self.coefficients
        return values

    def _needed_nodes(self, reference: Floats) -> int:
        link, (strengths, outputs) = self.network.link, self.network.forward(reference)
        is_clipped = (outputs == link.low) | (outputs == link.high)
        if self.network.family.n_classes or (strengths * is_clipped).sum(axis=0).mean() > RARELY:
            return NODES_FOR_A_LINK
        return NODES_FOR_SUMS if len(self.sums) else 1

    def _sides(self, x: Floats) -> tuple[Floats, Floats]:
        """What each condition adds to log μ (N, R, k), and each player to a unit (D, N, R, p)."""
        parts, k = self.layer.parts(x), len(self.network.conditions)
        z = parts[:k].sum(axis=2).T + self.layer.offsets[:k]
        misses = (-self.network.binding * z[:, None]).clip(0, FURTHEST_MISS)
        units = self._units(parts).clip(-LARGEST_PART, LARGEST_PART)
        return -0.5 * misses * misses, np.ascontiguousarray(units.swapaxes(1, 2))

    def _units(self, layer: Floats) -> Floats:
        """(H, N, p) of the layer -> (D, R, N, p), with odds as their logs."""
        sums = layer[len(self.network.conditions) :]
        sums = sums.reshape(-1, self.network.n_rules, *layer.shape[1:])
        if self.network.family.n_classes:
            sums = sums[1:] - sums[0] if len(sums) > 1 else -sums
        return np.concatenate([layer[self.sums] * self.signs[..., None, None], sums])

    def _summary(
        self, factors: Floats, parts: Floats, is_split: np.ndarray, some: slice, n_nodes: int
    ) -> tuple[Floats, ...]:
        """The background's side of some coalitions, from its B rows' (R, k, B) and (R, D, p, B).

        These are each rule's weight (R, M), every rule's weight on its rows (R, R, M), its nodes'
        masses (Q, R, M) and values (D, Q, R, M), and the means and the scales of its odds.
        """
        left = 1 - self.decided[:, some].T - is_split.T
        strengths = _exp(left @ factors)  # (R, M, B)
        strengths /= np.einsum("rm,rmb->mb", _exp((1 - left) @ factors).mean(axis=2), strengths)
        shares = strengths / strengths.sum(axis=2, keepdims=True)
        # The nodes share 1 between a condition's sides, whose memberships add up to more in a fade.
        overlaps = np.log1p(np.exp(factors.min(axis=0)).mean(axis=1))
        weights = strengths.mean(axis=2) * np.exp(
            np.abs(self.network.binding) * overlaps @ is_split
        )
        # For which rules meet, a reference row's own z stands in for that of a split condition.
        strengths *= _exp(is_split.T @ factors)
        rivals = (strengths.swapaxes(0, 1) @ strengths.transpose(1, 2, 0)).transpose(1, 2, 0)
        rivals /= strengths.sum(axis=2)[:, None]

        values = (1 - self.members[:, some].T) @ parts  # (R, D, M, B)
        values += self._units(self.layer.offsets[:, None, None]).swapaxes(0, 1)
        n_sums, n_odds = len(self.sums), self.n_odds
        counts = is_split[self.sums] & (self.signs != 0)[..., None]
        values[:, :n_sums] *= counts.swapaxes(0, 1)[..., None]
        if self.network.link.is_multiplicative:  # the mean that must be right is that of exp(η)
            _exp(values[:, -1])
        means, masses, nodes, variances = _clusters(values.swapaxes(1, 2), shares, n_nodes)

        # The variance within the clusters flattens the logistic function, as in a probit model.
        # It is flattened further where a node's odds would overflow.
        scales = 1 / np.maximum(
            np.sqrt(1 + variances / WIDTH**2), np.abs(nodes).max(axis=1) / LARGEST_NODE
        )
        nodes[:n_odds] = np.exp(nodes[:n_odds] * scales[:n_odds, None])
        nodes[:n_sums] *= counts[:, None]
        nodes[n_odds:] += means[n_odds:, None]
        return weights, rivals, masses, nodes, means[:n_odds], scales[:n_odds]

    def _worths(self, factors: Floats, parts: Floats) -> Floats:
        """(N, M)."""
        own, n_sums = self._totals(parts, self.members), len(self.sums)
        odds = own[: self.n_odds]
        odds += self.means[:, None]
        odds *= self.scales[:, None]
        _exp(odds)
        outputs = self._outputs(own[n_sums:], self.nodes[n_sums:])
        strengths = _exp(self._totals(factors, self.decided))
        # Each rule is normalised against those that it meets on its own reference rows.
        strengths *= self.weights / np.einsum("nsm,rsm->nrm", strengths, self.rivals)
        if n_sums:
            masses = odds[0, :, None] * self.nodes[0]
            masses += 1
            for each, nodes in zip(odds[1:n_sums], self.nodes[1:n_sums], strict=True):
                against = each[:, None] * nodes
                against += 1
                with np.errstate(over="ignore"):
                    masses *= against
            np.divide(self.masses, masses, out=masses)
            met = masses.sum(axis=1) + 1e-9
            strengths *= met
            means = np.einsum("nqrm,nqrm->nrm", outputs, masses) / met
        else:
            means = np.einsum("nqrm,qrm->nrm", outputs, self.masses)
        worths: Floats = np.einsum("nrm,nrm->nm", strengths, means) / strengths.sum(axis=1)
        return worths

    def _totals(self, terms: Floats, members: Floats) -> Floats:
        """In double precision, since a product's rounding depends on the other rows."""
        totals: Floats = terms.reshape(prod(terms.shape[:-1]), len(members)) @ members
        return totals.astype(self.nodes.dtype).reshape(*terms.shape[:-1], -1)

    def _outputs(self, own: Floats, nodes: Floats) -> Floats:
        """(N, Q, R, M)."""
        link = self.network.link
        if self.network.family.n_classes:
            odds: Floats = np.einsum("dnrm,dqrm->nqrm", own, nodes)
            odds += 1
            np.divide(1, odds, out=odds)
            return odds
        low = -np.inf if link.low is None else link.low
        high = np.inf if link.high is None else link.high
        own = own[0, :, None]
        outputs: Floats = _exp(own) * nodes[0] if link.is_multiplicative else own + nodes[0]
        outputs.clip(low, high, out=outputs)
        return outputs


def _standardised(network: SparseNetwork, x: Floats) -> tuple[SparseNetwork, float]:
    """With outputs of about 1, which single precision can hold. Then what that 1 stands for."""
    if network.family.n_classes:
        return network, 1.0
    predictions = network.predict(x)
    unit, centre = float(spread(predictions)), float(predictions.mean())
    if network.link.is_multiplicative:
        unit, centre = network.link.unit(centre), 0.0
    return network.rescaled(1 / unit, -centre / unit), unit


def _importances(layer: Layer, x: Floats) -> Floats:
    """(p,): the mean squared change in a prediction when a player has another row's value."""
    parts = layer.parts(x)
    units = parts.sum(axis=2, keepdims=True) + layer.offsets[:, None, None]
    others = parts[:, np.random.default_rng(0).permutation(len(x))]
    changes = layer.predict(units - parts + others) - layer.predict(units)
    return np.asarray(np.square(changes).mean(axis=0))


def _clusters(values: Floats, shares: Floats, count: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Of B points (R, M, D, B), by halving each cluster at its mean, in its widest unit.

    Gives the overall means (D, R, M), the clusters' masses (Q, R, M), their means as departures
    from the overall ones (D, Q, R, M), and the variances within them (D, R, M).
    """
    means = values @ shares[..., None]
    values -= means
    variances = np.square(values) @ shares[..., None]
    units = np.sqrt(variances + WIDTH**2)
    points, weights = (values / units).astype(np.float32), shares[:, :, None].astype(np.float32)
    rows = points.swapaxes(2, 3)
    while True:
        totals = weights.sum(axis=3, keepdims=True) + 1e-12
        centres = weights @ rows / totals  # (R, M, Q, D)
        if weights.shape[2] >= count:
            break
        spreads = weights @ np.square(rows) / totals - np.square(centres)
        axes = (np.arange(values.shape[2]) == spreads.argmax(axis=3)[..., None]).astype(np.float32)
        upper = weights * (axes @ points > (axes * centres).sum(axis=3, keepdims=True))
        weights = np.concatenate([upper, weights - upper], axis=2)
    masses = totals[..., 0].transpose(2, 0, 1).astype(float)
    masses /= masses.sum(axis=0)
    nodes = (centres * units.swapaxes(2, 3)).transpose(3, 2, 0, 1)
    nodes -= (masses * nodes).sum(axis=1, keepdims=True)
    within = variances[..., 0].transpose(2, 0, 1) - (masses * np.square(nodes)).sum(axis=1)
    return means[..., 0].transpose(2, 0, 1), masses, nodes, within.clip(0)


def _exp(logs: Floats) -> Floats:
    """It overwrites the logs."""
    logs.clip(-LARGEST_LOG, LARGEST_LOG, out=logs)
    powers: Floats = np.exp(logs, out=logs)
    return powers
