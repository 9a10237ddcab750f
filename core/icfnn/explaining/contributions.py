"""Each feature's part in a prediction: its Shapley value, against rows like the training rows.

From each of a few background rows, a path leads to the row itself by taking over its features one
at a time, and a second path takes them in the opposite order. A feature's part is the mean change
that it makes. The parts add up exactly, since every path ends at the prediction. The two paths make
them exact wherever no three features act together.
"""

from dataclasses import dataclass

import numpy as np

from icfnn.explaining.background import Background
from icfnn.explaining.layers import Layer, players_of
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, blocks, spread

# There are as many background rows as this many units' values pay for, within these bounds.
UNITS_FOR_A_ROW, REFERENCE_ROWS = 24_000, (28, 160)
UNITS_AT_ONCE = 60_000  # they stay in a core's cache
SHAPE_POWERS = (1, 2)


@dataclass(frozen=True, eq=False)
class _Paths:
    """For one network. P paths of p steps each."""

    layer: Layer
    origins: Floats  # (P,): the predictions at which they start
    remains: Floats  # (H, 1, p, P): the units after each step, without the row's own parts


@dataclass(frozen=True, eq=False)
class Attributor:
    predictor: Predictor
    n_features: int
    playing: Indices  # the features that the model uses
    reference: Floats  # the background rows, raw
    orders: Indices  # (p, P): the player that each path takes over at each step
    paths: tuple[_Paths, ...]
    baseline: float

    @classmethod
    def of(
        cls, predictor: Predictor, features: Indices, background: Background, mean_target: float
    ) -> "Attributor":
        """`features` has each input's feature: a date and its parts are one."""
        encoder = predictor.encoder
        playing, players = players_of(predictor.is_used, features[encoder.owners])
        layers = [Layer.of(network, players) for network in predictor.networks if len(playing)]
        cost = 2 * len(playing) * sum(len(layer.offsets) for layer in layers)
        n_rows = int(np.clip(UNITS_FOR_A_ROW // max(cost, 1), *REFERENCE_ROWS))
        reference = background.raw[_herded(predictor, background, mean_target, n_rows)]
        rng = np.random.default_rng(0)
        forward = rng.permuted(np.tile(np.arange(len(playing))[:, None], n_rows), axis=0)
        orders, x = np.hstack([forward, forward[::-1]]), encoder.transform(reference)

        def paths_of(layer: Layer) -> _Paths:
            parts = np.tile(layer.parts(x), (1, 2, 1)).transpose(0, 2, 1)
            start = layer.offsets[:, None] + parts.sum(axis=1)
            given_up = np.take_along_axis(parts, orders[None], axis=1).cumsum(axis=1)
            return _Paths(layer, layer.predict(start), (start[:, None] - given_up)[:, None])

        baseline = float(predictor.predict(reference).mean())
        n_features, paths = int(features.max()) + 1, tuple(map(paths_of, layers))
        return cls(predictor, n_features, playing, reference, orders, paths, baseline)

    def contributions(self, raw: Floats, predictions: Floats) -> Floats:
        """(N, features). With the baseline, each row adds up to its prediction."""
        found = np.zeros((len(raw), self.n_features))
        if not self.paths:
            return found
        n_rows = max(UNITS_AT_ONCE // max(each.remains.size for each in self.paths), 1)
        for many in blocks(len(raw), 32 * n_rows):
            x = self.predictor.encoder.transform(raw[many])
            parts = np.mean([self._of_network(each, x, n_rows) for each in self.paths], axis=0)
            # What rounding has left over goes to the largest part, where it matters least.
            dust = predictions[many] - self.baseline - parts.sum(axis=1)
            parts[np.arange(len(x)), np.abs(parts).argmax(axis=1)] += dust
            found[many, self.playing] = parts
        return found

    def _of_network(self, paths: _Paths, x: Floats, n_rows: int) -> Floats:
        n_steps, n_paths = self.orders.shape
        parts, changes = paths.layer.parts(x), np.empty((len(x), n_steps, n_paths))
        for block in blocks(len(x), n_rows):
            units = parts[:, block].take(self.orders, axis=2)
            for step in range(1, n_steps):
                units[:, :, step] += units[:, :, step - 1]
            units += paths.remains
            changes[block] = paths.layer.predict(units)
        changes[:, 1:] -= changes[:, :-1].copy()
        changes[:, 0] -= paths.origins
        by_player: Floats = changes[:, self.orders.argsort(axis=0), np.arange(n_paths)]
        means: Floats = by_player.mean(axis=2)
        return means


def _herded(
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
    traits = np.hstack(
        [
            *(
                scores[:, sizes > 0] ** power * sizes[sizes > 0] / power**2
                for power in SHAPE_POWERS
            ),
            (strengths * (outputs - weights @ predictions)).T / unit,
            strengths.T / 2,
        ]
    )
    traits = np.column_stack([traits - weights @ traits, (predictions - mean_target) / unit])
    squares = np.square(traits).sum(axis=1)
    # Half are drawn evenly, or all would be middling rows. The others make up for their chance.
    ranked = np.argsort(predictions, kind="stable")
    evenly = (np.arange(count // 2) + 0.5) / (count // 2)
    picked = ranked[np.cumsum(weights[ranked]).searchsorted(evenly).clip(max=len(x) - 1)].tolist()
    total = traits[picked].sum(axis=0)
    while len(picked) < count:
        costs = 2 * traits @ total + squares
        costs[picked] = np.inf
        picked.append(int(costs.argmin()))
        total += traits[picked[-1]]
    return np.array(picked)
