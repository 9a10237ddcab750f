"""An encoder and the networks behind it: a raw matrix in, numbers in the target's units out."""

from dataclasses import dataclass

import numpy as np

from icfnn.arrays import Floats, blocks, require
from icfnn.inputs.encoder import Encoder
from icfnn.network import Network


@dataclass(frozen=True, eq=False)
class Predictor:
    encoder: Encoder
    networks: tuple[Network, ...]  # more than one in an ensemble, which gives their mean

    @property
    def n_rules(self) -> int:
        return sum(network.n_rules for network in self.networks)

    def forward(self, x: Floats) -> tuple[Floats, Floats]:
        """(N, n) -> the strength and the output of every rule of every network, both (R, N)."""
        if len(self.networks) == 1:
            return self.networks[0].forward(x)
        strengths, outputs = zip(*(network.forward(x) for network in self.networks), strict=True)
        return np.concatenate(strengths) / len(self.networks), np.concatenate(outputs)

    def predict(self, raw: Floats) -> Floats:
        if len(raw) == 1:
            extended = np.array([1.0, *self.encoder.transform_row(raw[0].tolist())])
            total = sum([network.predict_row(extended) for network in self.networks])
            return np.array([total / len(self.networks)])
        values = np.empty(len(raw))
        for block in blocks(len(raw), min(network.block_rows for network in self.networks)):
            strengths, outputs = self.forward(self.encoder.transform(raw[block]))
            strengths *= outputs
            values[block] = strengths.sum(axis=0)
        return values

    def check(self) -> None:
        require(self.networks and self.encoder.inputs, "a model needs a network and an input")
        for each in self.encoder.inputs:
            each.check()
        for network in self.networks:
            network.check(self.encoder.width)
