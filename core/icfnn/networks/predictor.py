"""An encoder and the networks behind it: a raw matrix in, numbers in the target's units out."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from icfnn.families.links import Link
from icfnn.inputs.encoder import Encoder
from icfnn.networks import tree
from icfnn.networks.monotone import is_monotone
from icfnn.networks.network import Network
from icfnn.numerics.arrays import Floats, Indices, blocks, require

TELLING_COLUMNS = 40


@dataclass(frozen=True, eq=False)
class Predictor:
    encoder: Encoder
    networks: tuple[Network, ...]  # more than one in an ensemble, which gives their mean

    @property
    def n_rules(self) -> int:
        return sum(network.n_rules for network in self.networks)

    @property
    def spans(self) -> list[slice]:
        """Where each network's rules stand among all."""
        ends = [0, *accumulate(network.n_rules for network in self.networks)]
        return list(map(slice, ends, ends[1:]))

    @property
    def is_sparse(self) -> bool:
        return self.networks[0].is_sparse

    @property
    def link(self) -> Link:
        """All the networks have the same one."""
        return self.networks[0].link

    @property
    def n_classes(self) -> int:
        """0 for a regression."""
        return max(len(self.networks[0].heads), 2) if self.link.classifies else 0

    @property
    def own_class(self) -> int:
        """Of a classifier: the position of the class whose probability `predict` gives."""
        return int(self.n_classes == 2)

    def of_class(self, position: int) -> "Predictor":
        """Of a classifier: one whose prediction is the probability of that class."""
        return replace(self, networks=tuple(each.of_class(position) for each in self.networks))

    @property
    def by_head(self) -> "Predictor":
        """With each head of a softmax as a logistic network, for work on one at a time."""
        if not self.networks[0].rivals:
            return self
        heads = (head for network in self.networks for head in network.heads)
        return replace(self, networks=tuple(replace(h, link=Link("logistic")) for h in heads))

    def with_heads(self, heads: Sequence[Network]) -> "Predictor":
        """The reverse of `by_head`."""
        size = len(self.networks[0].heads)
        joined = (Network.joined(heads[own]) for own in blocks(len(heads), size))
        return replace(self, networks=tuple(replace(each, link=self.link) for each in joined))

    @property
    def is_used(self) -> np.ndarray:
        """Marks the columns of x on which a prediction may depend."""
        return np.asarray(np.any([each.weights_by_column() for each in self.networks], axis=0))

    def narrowed(self, tracked: Floats | None) -> "Predictor":
        """With only the inputs whose columns of x are marked. The others must be unused."""
        if tracked is None:
            return self
        columns = np.flatnonzero(tracked)
        inputs = tuple(self.encoder.inputs[i] for i in np.unique(self.encoder.owners[columns]))
        return Predictor(Encoder(inputs), tuple(n.rearranged(columns) for n in self.networks))

    def telling_columns(self, x: Floats) -> Indices | None:
        """Those of a wide x that move sparse rules most. The errors' size is fitted to them."""
        if not self.is_sparse or self.encoder.width <= TELLING_COLUMNS:
            return None
        weights = sum(network.weights_by_column() for network in self.networks) * x.std(axis=0)
        return np.sort(np.argsort(-weights, kind="stable")[:TELLING_COLUMNS])

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """(N, n) -> the strength and the output of every rule of every network, both (R, N)."""
        if len(self.networks) == 1:
            return self.networks[0].forward(x)
        strengths, outputs = zip(*(network.forward(x) for network in self.networks), strict=True)
        return np.concatenate(strengths) / len(self.networks), np.concatenate(outputs)

    def classify(self, x: Floats) -> tuple[Floats, Floats]:
        """As `forward`, with outputs for every class: (classes, R, N)."""
        strengths, outputs = zip(*(network.classify(x) for network in self.networks), strict=True)
        return np.concatenate(strengths) / len(self.networks), np.concatenate(outputs, axis=1)

    def probabilities(self, raw: Floats) -> Floats:
        """(N, classes)."""
        found = np.empty((len(raw), self.n_classes))
        for block in blocks(len(raw), min(network.block_rows for network in self.networks)):
            found[block] = np.einsum(
                "rn,crn->nc", *self.classify(self.encoder.transform(raw[block]))
            )
        return np.minimum(found, 1.0)

    def predict(self, raw: Floats) -> Floats:
        if len(raw) == 1:
            extended = np.array([1.0, *self.encoder.transform_row(raw[0].tolist())])
            total = sum([network.predict_row(extended) for network in self.networks])
            return np.array([self.link.held_one(total / len(self.networks))])
        values = np.empty(len(raw))
        for block in blocks(len(raw), min(network.block_rows for network in self.networks)):
            strengths, outputs = self.forward(self.encoder.transform(raw[block]))
            strengths *= outputs
            values[block] = strengths.sum(axis=0)
        return self.link.held(values)  # a mean of outputs at a bound may be rounded past it

    def check(self) -> None:
        require(self.networks and self.encoder.inputs, "a model needs a network and an input")
        for each in self.encoder.inputs:
            each.check()
        for network in self.networks:
            network.check(self.encoder.width)
            require(network.is_sparse == self.is_sparse, "the networks are not of one kind")
            kinds = (
                (each.link.classifies, len(each.heads)) for each in (network, self.networks[0])
            )
            require(len(set(kinds)) == 1, "the networks do not have the same classes")
            require(not (network.rivals and self.encoder.directions.any()), "a softmax is monotone")
            if network.is_sparse:
                _check_readable(network, self.encoder)
            require(is_monotone(network, self.encoder), "a monotone input is not so")


def _check_readable(network: Network, encoder: Encoder) -> None:
    """A sparse network must be one that its rules can state exactly."""
    n_numeric, used = len(encoder.numeric), network.projection.T != 0
    for head in network.heads:
        assert head.curves is not None
        head.curves.check(encoder.width, n_numeric)
    is_bound = ~used[:, n_numeric:].any(axis=1) & (network.projection == 1).any(axis=0)
    is_set = np.isin(tree.subjects(used, encoder.owners), list(encoder.categorical))
    require((is_bound | is_set).all(), "a condition is neither a bound nor a set of categories")
    require(
        all(each.log_origin in (None, 0) for each in encoder.numeric.values()),
        "a sparse network's log_origin is not 0",
    )
    for each, own in zip(encoder.numeric.values(), used.T, strict=False):
        if each.log_origin is not None:
            logs = network.centres[0, own] * each.scale + each.mean
            require((np.abs(logs) < 750).all(), "a condition's bound is out of range")
