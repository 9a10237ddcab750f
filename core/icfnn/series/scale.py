"""The scale on which a series is smoothed, and on which the rules adjust its baseline."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from icfnn.numerics.arrays import LARGEST, Floats
from icfnn.series.filters import or_else, ratio

Kind = Literal["log", "identity", "relative", "rate"]
LEAST_BASELINE = 0.02  # of a rate, as a share of its series' size
_LEAST_FOR_LOG = 1e-4


@dataclass(frozen=True)
class Scale:
    """`sizes` are always those of the rows' series: see `sizes_of`.

    | kind     | smoothed                      | a forecast is                        |
    | log      | 100 ln(y / size + `offset`)   | the baseline plus the rules' result  |
    | identity | y                             | likewise                             |
    | relative | 100 y / size                  | likewise                             |
    | rate     | 100 y / size                  | the baseline times the rules' result |
    """

    kind: Kind
    offset: float = 0.0

    @property
    def neutral(self) -> float:
        """The rules' result that leaves the baseline as it is."""
        return float(self.kind == "rate")

    def forward(self, y: Floats, sizes: Floats) -> Floats:
        if self.kind == "identity":
            return y
        shares: Floats = (y / sizes).clip(-LARGEST, LARGEST)
        if self.kind != "log":
            return 100 * shares
        logs: Floats = np.log(np.maximum(shares + self.offset, _LEAST_FOR_LOG))
        return 100 * logs

    def back(self, values: Floats, sizes: Floats) -> Floats:
        if self.kind == "identity":
            return values
        if self.kind != "log":
            return values * sizes / 100
        return (np.exp(np.minimum(values / 100, 100)) - self.offset) * sizes

    def held(self, baselines: Floats) -> Floats:
        """A rate's is above 0, so that a factor can raise it."""
        return np.maximum(baselines, 100 * LEAST_BASELINE) if self.kind == "rate" else baselines

    def adjusted(self, baselines: Floats, results: Floats) -> Floats:
        return self.held(baselines) * results if self.kind == "rate" else baselines + results

    def departure(self, values: Floats, baselines: Floats) -> Floats:
        """How far values lie above the baseline, as the rules are told it."""
        if self.kind != "rate":
            return values - baselines
        return 100 * (values - baselines) / (self.held(baselines) + 100)


def sizes_of(values: Floats, end: int) -> Floats:
    """Each series' mean magnitude before the step `end`, or else its first that is not 0."""
    magnitudes = np.abs(or_else(values))
    end = max(end, 0)
    means = ratio(magnitudes[:, :end].sum(axis=1), (~np.isnan(values[:, :end])).sum(axis=1))
    firsts = magnitudes[np.arange(len(values)), (magnitudes > 0).argmax(axis=1)]
    return np.where(means > 0, means, np.where(firsts > 0, firsts, 1.0))
