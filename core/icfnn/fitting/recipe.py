"""One way to fit a table, and fitting it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from icfnn.fitting.dataset import Dataset
from icfnn.networks.base import Network
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, resampled_rows, rms, softmax, with_ones
from icfnn.options import Method
from icfnn.training.trainers import fit_network

SAMPLE_ROWS = 20_000
PRUNING_COST = 0.003  # the share by which pruning may raise the training RMSE

# Called with the share of the work done and the predictor so far. It may raise to stop training.
Watcher = Callable[[float, Predictor], None]


@dataclass(frozen=True)
class Recipe:
    n_rules: int
    method: Method = "fast"
    smoothing: float = 1.0
    reshape: bool = False  # see `fit_encoder`
    prune: bool = False  # drop the rules that turn out not to be needed

    @property
    def is_linear(self) -> bool:
        return self.n_rules == 1 and self.method == "fast"


def fit_recipe(recipe: Recipe, data: Dataset, seed: tuple[int, ...], watch: Watcher) -> Predictor:
    """One network, with its widest rule first. All that it knows comes from `data`."""
    data = replace(data[resampled_rows(data.weights)], weights=None)
    if recipe.method == "sparse":
        data, encoder = data.with_effects(data.family.encoder(data, data))
    else:
        encoder = data.encoder(reshape=recipe.reshape)
    x = data.encoded(encoder)
    network = fit_network(
        x,
        data.y,
        recipe.n_rules,
        method=recipe.method,
        seed=seed,
        smoothing=recipe.smoothing,
        groups=[encoder.columns[position] for position in encoder.categorical],
        watch=lambda done, network: watch(done, Predictor(encoder, (network,))),
        encoder=encoder,
    )
    x, y = x[:SAMPLE_ROWS], data.y[:SAMPLE_ROWS]
    network = _widest_first(network, x)
    return Predictor(encoder, (_pruned(network, x, y) if recipe.prune else network,))


def _widest_first(network: Network, x: Floats) -> Network:
    shares = softmax(network.log_memberships(with_ones(x))).sum(axis=1)
    return network.take(np.argsort(-shares, kind="stable"))


def _pruned(network: Network, x: Floats, y: Floats) -> Network:
    """Narrowest first, drop each rule that the training rows barely miss."""
    allowed = (1 + PRUNING_COST) * rms(network.predict(x) - y)
    for rule in reversed(range(1, network.n_rules)):
        others = network.take(np.delete(np.arange(network.n_rules), rule))
        if rms(others.predict(x) - y) <= allowed:
            network = others
    return network
