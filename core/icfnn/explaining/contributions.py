"""Each feature's part in a prediction: its Shapley value, against rows like the training rows.

From each of a few background rows, a path leads to the row itself by taking over its features one
at a time, and a second path takes them in the opposite order. A feature's part is the mean change
that it makes. The parts add up exactly, since every path ends at the prediction. The two paths make
them exact wherever no three features act together.
"""

import numpy as np

from icfnn.explaining.background import Background
from icfnn.explaining.layers import Layer
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, blocks, spread

# There are as many background rows as this many units' values pay for, within these bounds.
UNITS_FOR_A_ROW, REFERENCE_ROWS = 24_000, (28, 160)
UNITS_AT_ONCE = 60_000  # they stay in a core's cache


class Attributor:
    def __init__(
        self, predictor: Predictor, features: Indices, background: Background, mean_target: float
    ) -> None:
        """`features` has each input's feature: a date and its parts are one."""
        self.predictor, self.n_features = predictor, int(features.max()) + 1
        owners, is_used = features[predictor.encoder.owners], predictor.is_used
        self.used = np.unique(owners[is_used])
        players, n_players = np.where(is_used, self.used.searchsorted(owners), -1), len(self.used)
        layers = [Layer(network, players) for network in predictor.networks if n_players]
        cost = 2 * n_players * sum(len(layer.offsets) for layer in layers)
        n_rows = int(np.clip(UNITS_FOR_A_ROW // max(cost, 1), *REFERENCE_ROWS))
        self.reference = background.raw[
            _representatives(predictor, background, mean_target, n_rows)
        ]
        self.baseline = float(predictor.predict(self.reference).mean())
        rng = np.random.default_rng(0)
        forward = rng.permuted(np.tile(np.arange(n_players)[:, None], n_rows), axis=0)
        orders, x = np.hstack([forward, forward[::-1]]), predictor.encoder.transform(self.reference)
        self.paths = [_Paths(layer, orders, x) for layer in layers]

    def contributions(self, raw: Floats, predictions: Floats) -> Floats:
        """(N, features). With the baseline, each row adds up to its prediction."""
        found = np.zeros((len(raw), self.n_features))
        if not self.paths:
            return found
        n_rows = max(UNITS_AT_ONCE // max(each.remains.size for each in self.paths), 1)
        for many in blocks(len(raw), 32 * n_rows):
            x = self.predictor.encoder.transform(raw[many])
            parts = np.mean([each.mean_changes(x, n_rows) for each in self.paths], axis=0)
            # What rounding has left over goes to the largest part, where it matters least.
            remainder = predictions[many] - self.baseline - parts.sum(axis=1)
            parts[np.arange(len(x)), np.abs(parts).argmax(axis=1)] += remainder
            found[many, self.used] = parts
        return found


class _Paths:
    """Through one network, P paths of p steps each. Two start from each of the `reference` x."""

    def __init__(self, layer: Layer, orders: Indices, reference: Floats) -> None:
        """`orders` (p, P) has the player that each path takes over at each step."""
        parts = np.tile(layer.parts(reference), (1, 2, 1)).transpose(0, 2, 1)
        start = layer.offsets[:, None] + parts.sum(axis=1)
        self.layer, self.orders, self.origins = layer, orders, layer.predict(start)
        given_up = np.take_along_axis(parts, orders[None], axis=1).cumsum(axis=1)
        # (H, 1, p, P): the units after each step, without the row's own parts.
        self.remains = (start[:, None] - given_up)[:, None]

    def mean_changes(self, x: Floats, n_rows: int) -> Floats:
        """(N, p), worked out for `n_rows` at a time."""
        n_steps, n_paths = self.orders.shape
        parts, changes = self.layer.parts(x), np.empty((len(x), n_steps, n_paths))
        for block in blocks(len(x), n_rows):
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


def _representatives(
    predictor: Predictor, background: Background, mean_target: float, count: int
) -> Indices:
    """So few rows stand for many if they are picked one by one to keep the means right.

    Those are the means of all that moves a prediction, each by how much it does, and of the
    prediction itself, which should be the mean target.
    """
    x, weights = predictor.encoder.transform(background.raw), background.weights
    network = predictor.networks[0]
    strengths, outputs = network.forward(x)
    predictions = predictor.predict(background.raw)
    scores = ((x - weights @ x) / spread(x)).clip(-4, 4)
    sizes = network.sensitivities() * x.std(axis=0)
    sizes /= np.sqrt(np.square(sizes).sum()) or 1.0
    unit = float(spread(predictions))
    powers = [scores[:, sizes > 0] ** power * sizes[sizes > 0] / power**2 for power in (1, 2)]
    by_rule = (strengths * (outputs - weights @ predictions)).T / unit
    statistics = np.hstack([*powers, by_rule, strengths.T / 2])
    statistics = np.column_stack(
        [statistics - weights @ statistics, (predictions - mean_target) / unit]
    )
    squares = np.square(statistics).sum(axis=1)
    # Half are drawn evenly, or all would be middling rows. The others make up for their chance.
    ranked = np.argsort(predictions, kind="stable")
    evenly = (np.arange(count // 2) + 0.5) / (count // 2)
    picked = ranked[np.cumsum(weights[ranked]).searchsorted(evenly).clip(max=len(x) - 1)].tolist()
    total = statistics[picked].sum(axis=0)
    while len(picked) < count:
        costs = 2 * statistics @ total + squares
        costs[picked] = np.inf
        picked.append(int(costs.argmin()))
        total += statistics[picked[-1]]
    return np.array(picked)
