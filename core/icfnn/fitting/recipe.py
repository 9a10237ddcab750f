"""One way to fit a table, and fitting it."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from icfnn.arrays import Floats, Indices, rms, softmax, with_ones
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import fit_plain_encoder, straightened, with_short_effects
from icfnn.inputs.raw import raw_column
from icfnn.inputs.scaling import fit_encoder
from icfnn.network import Network
from icfnn.predictor import Predictor
from icfnn.tables import Column, Selection
from icfnn.training.options import Method
from icfnn.training.trainers import fit_network

SAMPLE_ROWS = 20_000
PRUNING_COST = 0.003  # the share by which pruning may raise the training RMSE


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


@dataclass(frozen=True, eq=False)
class Dataset:
    columns: tuple[Column, ...]  # for their types and labels alone
    raw: Floats
    y: Floats

    @classmethod
    def shuffled(cls, selection: Selection, seed: int) -> "Dataset":
        """In random order, so that any slice is a fair sample."""
        order = np.random.default_rng(seed).permutation(selection.inputs.n_rows)
        columns = [_without_unused_labels(column) for column in selection.inputs.columns]
        raw = np.empty((len(order), len(columns)), order="F")
        for position, column in enumerate(columns):
            raw[:, position] = raw_column(column)[order]
        kinds = tuple(column.take(slice(0)) for column in columns)
        return cls(kinds, raw, selection.target.values[order])

    def __len__(self) -> int:
        return len(self.y)

    def __getitem__(self, rows: Indices | slice) -> "Dataset":
        return Dataset(self.columns, self.raw[rows], self.y[rows])

    def fold(self, number: int, of: int) -> tuple["Dataset", "Dataset"]:
        """The other rows, and the fold's own. Folds in order make up the whole in order."""
        start, stop = len(self) * number // of, len(self) * (number + 1) // of
        return self[np.r_[:start, stop : len(self)]], self[start:stop]

    def encoder(self, *, reshape: bool) -> Encoder:
        return fit_encoder(self.columns, self.raw, self.y, reshape=reshape)

    def plain_encoder(self, training: "Dataset") -> Encoder:
        """For sparse rules. It sees the inputs of all these rows, and the targets of `training`."""
        both = (fit_plain_encoder(self.columns, self.raw, reshape=way) for way in (True, False))
        return straightened(next(both), next(both), training.raw, training.y)


def fit_recipe(
    recipe: Recipe,
    data: Dataset,
    seed: tuple[int, ...],
    watch: Callable[[float, Predictor], None],
) -> Predictor:
    """One network, with its widest rule first. All that it knows comes from `data`."""
    if recipe.method == "sparse":
        encoder = with_short_effects(data.plain_encoder(data), data.raw, data.y)
    else:
        encoder = data.encoder(reshape=recipe.reshape)
    x = encoder.transform(data.raw)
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


def _without_unused_labels(column: Column) -> Column:
    """Also sorts them, so that a model does not depend on how its table was read."""
    if column.type != "categorical":
        return column
    used = sorted(np.unique(column.values[~column.missing]), key=lambda i: column.labels[i])
    lookup = np.full(len(column.labels) + 1, -1, dtype=np.int32)
    lookup[used] = np.arange(len(used))
    labels = tuple(column.labels[i] for i in used)
    return replace(column, values=lookup[column.values], labels=labels)
