"""A network's first layer as a sum over its inputs, so that one of them can be swapped cheaply."""

import numpy as np

from icfnn.networks.base import Network
from icfnn.numerics.arrays import Floats, Indices

UNITS_AT_ONCE = 60_000  # they stay in a core's cache


class Layer:
    """Its H units are every z and then every η, head by head."""

    def __init__(self, network: Network, players: Indices) -> None:
        """Each column of x belongs to one of p `players`, numbered from 0, or else has -1."""
        columns = np.flatnonzero(players >= 0)
        self.network, self.columns = network, columns[np.argsort(players[columns], kind="stable")]
        self.starts = np.flatnonzero(np.diff(players[self.columns], prepend=-1))
        units = np.vstack([network.conditions, *(head.lines for head in network.heads)])
        self.offsets, self.weights = units[:, 0], units[:, 1 + self.columns]
        self.turns = [  # for each head: (hinges, p), or (R, hinges, p) if its rules differ
            hinges.turns[..., None] * (players[hinges.columns, None] == range(len(self.starts)))
            for hinges in (head.hinges for head in network.heads)
        ]

    def parts(self, x: Floats) -> Floats:
        """(N, n) -> (H, N, p): what each player adds to each unit."""
        parts: Floats = self.weights[:, None] * x[:, self.columns]
        if len(self.starts) < len(self.columns):
            parts = np.add.reduceat(parts, self.starts, axis=2)
        first, n_rules = len(self.network.conditions), self.network.n_rules
        for head, turns in zip(self.network.heads, self.turns, strict=True):
            if turns.size:
                _, columns, knots, _ = head.hinges
                parts[first : first + n_rules] += np.maximum(x[:, columns] - knots, 0) @ turns
            first += n_rules
        return parts

    def predict(self, units: Floats) -> Floats:
        """(H, …) -> (…)."""
        network, flat = self.network, units.reshape(len(units), -1)
        z, sums = flat[: len(network.conditions)], flat[len(network.conditions) :]
        sums = sums.reshape(len(network.heads), network.n_rules, -1)
        found = network.link.inverse(sums) if network.n_rules == 1 else network.predict_at(z, sums)
        return found.reshape(units.shape[1:])
