"""An encoder and the networks behind it: a raw matrix in, numbers in the target's units out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from icfnn.families.base import Family
from icfnn.families.links import Link
from icfnn.inputs.encoder import Encoder
from icfnn.networks import tree
from icfnn.networks.base import Network
from icfnn.networks.monotone import is_monotone
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, blocks, require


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
    def family(self) -> Family:
        """All the networks have the same one."""
        return self.networks[0].family

    @property
    def link(self) -> Link:
        return self.networks[0].family.link

    def of_class(self, position: int) -> "Predictor":
        """One for which `predict` gives the probability of that class."""
        return replace(self, networks=tuple(each.of_class(position) for each in self.networks))

    @property
    def by_head(self) -> "Predictor":
        """With each head of a softmax as a network, for work on one at a time."""
        return replace(self, networks=tuple(head for each in self.networks for head in each.heads))

    def with_heads(self, heads: Sequence[Network]) -> "Predictor":
        """The reverse of `by_head`."""
        spans = zip(self.networks, blocks(len(heads), len(self.networks[0].heads)), strict=True)
        return replace(self, networks=tuple(each.with_heads(heads[own]) for each, own in spans))

    @property
    def is_used(self) -> np.ndarray:
        """Marks the columns of x on which a prediction may depend."""
        return np.asarray(np.any([each.sensitivities() for each in self.networks], axis=0))

    def narrowed(self, tracked: Floats | None) -> "Predictor":
        """With only the inputs whose columns of x are marked. The others must be unused."""
        if tracked is None:
            return self
        columns = np.flatnonzero(tracked)
        inputs = tuple(self.encoder.inputs[i] for i in np.unique(self.encoder.owners[columns]))
        return Predictor(Encoder(inputs), tuple(n.rearranged(columns) for n in self.networks))

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """(N, n) -> the strength and the first output of every rule of every network: (R, N)."""
        return self._joined([network.forward(x) for network in self.networks])

    def forward_all(self, x: Floats) -> tuple[Floats, Floats]:
        """As `forward`, with all K outputs: (K, R, N)."""
        return self._joined([network.forward_all(x) for network in self.networks])

    def predict(self, raw: Floats) -> Floats:
        """(N,): amounts, or the probabilities of the family's `own_class`."""
        if len(raw) == 1:
            extended = np.array([1.0, *self.encoder.transform_row(raw[0].tolist())])
            total = sum([network.predict_row(extended) for network in self.networks])
            return np.array([self.link.clip_one(total / len(self.networks))])
        values = np.empty(len(raw))
        for block in self._blocks(raw):
            strengths, outputs = self.forward(self.encoder.transform(raw[block]))
            strengths *= outputs
            values[block] = strengths.sum(axis=0)
        return self.link.clip(values)  # a mean of outputs at a bound may be rounded past it

    def predictions(self, raw: Floats) -> Floats:
        """As the family takes them: (N,) amounts, or (N, classes) probabilities."""
        if not (family := self.family).n_classes:
            return self.predict(raw)
        found = np.empty((len(raw), family.n_classes))
        for block in self._blocks(raw):
            found[block] = family.blend(*self.forward_all(self.encoder.transform(raw[block])))
        return np.minimum(found, 1.0)

    def check(self) -> None:
        require(self.networks and self.encoder.inputs, "a model needs a network and an input")
        for each in self.encoder.inputs:
            each.check()
        kinds = {(type(each), each.family.n_classes) for each in self.networks}
        require(len(kinds) == 1, "the networks are not of one kind")
        for network in self.networks:
            network.check(self.encoder.width)
            network.link.check()
            if isinstance(network, SparseNetwork):
                _check_readable(network, self.encoder)
            else:
                require(not self.encoder.directions.any(), "a monotone input is not so")

    def _blocks(self, raw: Floats) -> Iterator[slice]:
        return blocks(len(raw), min(network.block_rows for network in self.networks))

    def _joined(self, passes: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
        if len(passes) == 1:
            return passes[0]
        strengths, outputs = zip(*passes, strict=True)
        return np.concatenate(strengths) / len(passes), np.concatenate(outputs, axis=-2)


def _check_readable(network: SparseNetwork, encoder: Encoder) -> None:
    """A sparse network must be one that its rules can state exactly."""
    n_numeric, used = len(encoder.numeric), network.projection.T != 0
    for head in network.heads:
        for curves in (head.curves, *head.rule_curves):
            curves.check(encoder.width, n_numeric)
    is_bound = ~used[:, n_numeric:].any(axis=1) & (network.projection == 1).any(axis=0)
    is_set = np.isin(tree.subjects(used, encoder.owners), list(encoder.categorical))
    require((is_bound | is_set).all(), "a condition is neither a bound nor a set of categories")
    require(
        all(each.log_origin in (None, 0) for each in encoder.numeric.values()),
        "a sparse network's log_origin is not 0",
    )
    for each, own in zip(encoder.numeric.values(), used.T, strict=False):
        if each.log_origin is not None:
            logs = network.thresholds[own] * each.scale + each.mean
            require((np.abs(logs) < 750).all(), "a condition's bound is out of range")
    require(not (network.other_heads and encoder.directions.any()), "a softmax is monotone")
    require(is_monotone(network, encoder), "a monotone input is not so")
