"""Each feature's part in a prediction: its Shapley value, against rows like the training rows."""

from itertools import pairwise

import numpy as np

from icfnn.explaining.background import DECIMALS, Background
from icfnn.explaining.coalitions import Coalitions
from icfnn.explaining.paths import Paths
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices, blocks, spread

# Paths start from as many rows as this many units' values pay for, within these bounds.
UNITS_FOR_A_ROW, ROWS_FOR_PATHS = 24_000, (28, 160)
# Coalitions pay for their rows in the first request alone, once in each rule.
ROWS_TIMES_RULES, ROWS_FOR_COALITIONS = 6000, (160, 1000)
MOST_PLAYERS = 200  # with more, paths are as quick as coalitions
ROWS_AT_ONCE = 64


class Attributor:
    def __init__(
        self, predictor: Predictor, features: Indices, background: Background, mean_target: float
    ) -> None:
        """`features` has each input's feature: a date and its parts are one."""
        self.predictor, self.n_features = predictor, int(features.max()) + 1
        owners, is_used = features[predictor.encoder.owners], predictor.is_used
        self.used = np.unique(owners[is_used])
        players, n_players = np.where(is_used, self.used.searchsorted(owners), -1), len(self.used)
        networks = predictor.networks if n_players else ()
        sparse = [each for each in networks if isinstance(each, SparseNetwork)]
        has_paths = len(sparse) < len(networks) or n_players > MOST_PLAYERS
        n_units = sum(len(each.conditions) + each.n_rules * len(each.heads) for each in networks)
        n_rows = int(
            np.clip(UNITS_FOR_A_ROW // (2 * n_players * n_units), *ROWS_FOR_PATHS)
            if has_paths
            else np.clip(ROWS_TIMES_RULES // predictor.n_rules, *ROWS_FOR_COALITIONS)
        )
        self.reference = background.raw[
            _representatives(predictor, background, mean_target, n_rows)
        ]
        self.baseline = float(predictor.predict(self.reference).mean())
        x = predictor.encoder.transform(self.reference)
        self.estimators: list[Coalitions] | list[Paths] = (
            [Paths(each, players, x) for each in networks]
            if has_paths
            else [Coalitions(each, players, x) for each in sparse]
        )

    def contributions(self, raw: Floats, predictions: Floats) -> Floats:
        """(N, features). With the baseline, each row adds up to its prediction."""
        found = np.zeros((len(raw), self.n_features))
        if not self.estimators:
            return found
        for many in blocks(len(raw), ROWS_AT_ONCE):
            x = self.predictor.encoder.transform(raw[many])
            parts = np.mean([each.shapley_values(x) for each in self.estimators], axis=0)
            # What rounding has left over goes to the largest part, where it matters least.
            remainder = predictions[many] - self.baseline - parts.sum(axis=1)
            parts[np.arange(len(x)), np.abs(parts).argmax(axis=1)] += remainder
            found[many, self.used] = parts
        return found


def _representatives(
    predictor: Predictor, background: Background, mean_target: float, count: int
) -> Indices:
    """So few rows stand for many if one is picked from each stratum to keep the means right.

    Those are the means of all that moves a prediction, each by how much it does, and of the
    prediction itself, which should be the mean target.
    """
    x, weights = predictor.encoder.transform(background.raw), background.weights
    network = predictor.networks[0]
    strengths, outputs = network.forward(x)
    predictions = predictor.predict(background.raw)
    unit = float(spread(predictions))
    scores = ((x - weights @ x) / spread(x)).clip(-4, 4)
    sizes = network.sensitivities() * x.std(axis=0)
    sizes /= np.sqrt(np.square(sizes).sum()) or 1.0
    powers = [scores[:, sizes > 0] ** power * sizes[sizes > 0] / power**2 for power in (1, 2)]
    by_rule = (strengths * (outputs - weights @ predictions)).T / unit
    statistics = np.hstack([*powers, by_rule, strengths.T / 2])
    statistics = np.column_stack(
        [statistics - weights @ statistics, (predictions - mean_target) / unit]
    )
    statistics = statistics.round(DECIMALS)
    ranked = np.argsort(statistics[:, -1], kind="stable")
    shares = np.arange(count + 1) / count - 10.0**-DECIMALS
    ends = np.cumsum(weights[ranked]).searchsorted(shares).clip(max=len(x) - 1)
    strata = [ranked[start : max(stop, start + 1)] for start, stop in pairwise(ends.tolist())]
    picked = np.array([rows[len(rows) // 2] for rows in strata])
    total = statistics[picked].sum(axis=0)
    for stratum in [*range(count)] * 2:  # again, since the early picks offset ones now replaced
        totals = total - statistics[picked[stratum]] + statistics[strata[stratum]]
        best = np.square(totals).sum(axis=1).argmin()
        picked[stratum], total = strata[stratum][best], totals[best]
    return picked
