"""A network's first layer as a sum over its inputs, so that one of them can be swapped cheaply."""

from dataclasses import dataclass

import numpy as np

from icfnn.networks.base import Network
from icfnn.numerics.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Layer:
    """Its H units are every z and then every η, head by head.

    Each of p *players* has some columns of x.
    """

    network: Network
    offsets: Floats  # (H,)
    columns: Indices  # of x, player by player
    starts: Indices  # (p,): where each player's begin among those
    weights: Floats  # (H, columns)
    turns: tuple[Floats, ...]  # (hinges, p) for each head

    @classmethod
    def of(cls, network: Network, players: Indices) -> "Layer":
        """`players` has a number from 0 for each column of x, or -1 if it plays no part."""
        columns = np.flatnonzero(players >= 0)
        columns = columns[np.argsort(players[columns], kind="stable")]
        starts = np.flatnonzero(np.diff(players[columns], prepend=-1))
        units = np.vstack([network.conditions, *(head.lines for head in network.heads)])
        turns = tuple(
            hinges.turns[:, None] * (players[hinges.columns, None] == range(len(starts)))
            for hinges in (head.hinges for head in network.heads)
        )
        return cls(network, units[:, 0], columns, starts, units[:, 1 + columns], turns)

    def parts(self, x: Floats) -> Floats:
        """(N, n) -> (H, N, p): what each player adds to each unit."""
        parts: Floats = np.add.reduceat(
            self.weights[:, None] * x[:, self.columns], self.starts, axis=2
        )
        first, n_rules = len(self.network.conditions), self.network.n_rules
        for head, turns in zip(self.network.heads, self.turns, strict=True):
            if len(turns):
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


def players_of(is_used: np.ndarray, owners: Indices) -> tuple[Indices, Indices]:
    """The owners of the used columns of x, and for each column its owner's place among them."""
    playing = np.unique(owners[is_used])
    return playing, np.where(is_used, np.searchsorted(playing, owners), -1)
