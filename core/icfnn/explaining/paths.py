"""Shapley values along sampled paths, for any network.

From each of a few reference rows, a path leads to the row itself by taking over its features one
at a time, and a second path takes them in the opposite order. A feature's part is the mean change
that it makes. The parts add up exactly, since every path ends at the prediction. The two paths make
them exact wherever no three features act together.
"""

import numpy as np

from icfnn.explaining.layers import UNITS_AT_ONCE, Layer
from icfnn.networks.base import Network
from icfnn.numerics.arrays import Floats, Indices, blocks


class Paths:
    """Through one network, P paths of p steps each. Two start from each of the `reference` x."""

    def __init__(self, network: Network, players: Indices, reference: Floats) -> None:
        layer, rng = Layer(network, players), np.random.default_rng(0)
        steps = np.arange(len(layer.starts))[:, None]
        forward = rng.permuted(np.tile(steps, len(reference)), axis=0)
        orders = np.hstack([forward, forward[::-1]])  # (p, P): who is taken over at each step
        parts = np.tile(layer.parts(reference), (1, 2, 1)).transpose(0, 2, 1)
        start = layer.offsets[:, None] + parts.sum(axis=1)
        self.layer, self.orders, self.origins = layer, orders, layer.predict(start)
        given_up = np.take_along_axis(parts, orders[None], axis=1).cumsum(axis=1)
        # (H, 1, p, P): the units after each step, without the row's own parts.
        self.remains = (start[:, None] - given_up)[:, None]

    def shapley_values(self, x: Floats) -> Floats:
        """(N, n) -> (N, p)."""
        n_steps, n_paths = self.orders.shape
        parts, changes = self.layer.parts(x), np.empty((len(x), n_steps, n_paths))
        for block in blocks(len(x), max(UNITS_AT_ONCE // self.remains.size, 1)):
            units = parts[:, block].take(self.orders, axis=2)
            for step in range(1, n_steps):
                units[:, :, step] += units[:, :, step - 1]
            units += self.remains
            changes[block] = self.layer.predict(units)
        changes[:, 1:] -= changes[:, :-1].copy()
        changes[:, 0] -= self.origins
        by_player: Floats = changes[:, self.orders.argsort(axis=0), np.arange(n_paths)]
        means: Floats = by_player.mean(axis=2)
        return means
