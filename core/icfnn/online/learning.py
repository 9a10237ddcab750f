"""Learn one block of rows: forget a little, step each network, and keep the books."""

import math
from dataclasses import dataclass, replace

import numpy as np

from icfnn.arrays import Floats
from icfnn.coverage import Coverage
from icfnn.online.calibration import typical
from icfnn.online.histograms import counted
from icfnn.online.step import Block, stepped
from icfnn.online.structure import Rules

# Each row learned takes this much of a row off the memory, since earlier rows were seen
# through premises that have moved since.
STALENESS = 0.3
LEAST_MEMORY = 30
# While the latest errors' variance lies outside these multiples of the usual, the past is of
# another regime, and is dropped fast.
CALM = (0.4, 2.0)
LATEST_ROWS = 100
DESCRIBED_ROWS = 1000
BEND_ROWS = 2000
# An error is learned as at most this many typical ones.
WILD = 6.0
FIRING = 0.01


@dataclass(frozen=True, eq=False)
class Rows:
    """A block, as the rules see it before they learn it."""

    raw: Floats
    extended: Floats  # (n + 1, N)
    weights: Floats  # 1, but for rows far outside all rules
    strengths: Floats  # (R, N)
    predictions: Floats
    errors: Floats  # target − prediction


def learned(rules: Rules, rows: Rows, horizon: float, spread: float) -> Rules:
    """`horizon` is the most rows to remember, and `spread` the deviation of the predictions."""
    coverage, memory = rules.coverage, rules.memory
    extended, strengths, n_rows = rows.extended, rows.strengths, len(rows.raw)
    least = (1e-3 * spread) ** 2
    usual = max(coverage.squared_errors.sum() / (coverage.error_weights.sum() + 1e-100), least)
    bound = WILD * typical(np.abs(rows.errors), math.sqrt(max(usual, memory.variance)))
    errors = np.minimum(np.maximum(rows.errors, -bound), bound)
    squares = rows.weights * errors * errors
    stay = math.exp(-n_rows / LATEST_ROWS)
    variance = max(stay * memory.variance + (1 - stay) * float(squares.sum()) / n_rows, least)
    keep = _share_to_keep(coverage, n_rows, variance / usual, horizon)

    moments, firmness = keep * coverage.moments, memory.firmness.copy()
    block = Block(extended, rows.predictions + errors, rows.weights, variance, spread**2)
    networks, size = [], len(rules.predictor.networks)
    for network, own in rules.members():
        network, firmness[own] = stepped(
            network, size * moments[own], firmness[own], size * strengths[own], block
        )
        networks.append(network)

    weighted = strengths * rows.weights
    numeric = extended[: len(memory.strays)]
    described = coverage.histograms[0].counts.sum()
    fading = min((DESCRIBED_ROWS - n_rows) / (described + 1e-100), 1.0)
    bend_keep = min(keep, math.exp(-n_rows / BEND_ROWS))
    return Rules(
        replace(rules.predictor, networks=tuple(networks)),
        replace(
            coverage,
            histograms=tuple(
                counted(histogram, values, strengths, fading)
                for histogram, values in zip(coverage.histograms, rows.raw.T, strict=True)
            ),
            moments=moments + (weighted[:, None, :] * extended) @ extended.T,
            error_weights=keep * coverage.error_weights + weighted.sum(axis=1),
            squared_errors=keep * coverage.squared_errors + strengths @ squares,
        ),
        replace(
            memory,
            variance=variance,
            firmness=firmness,
            idle_rows=(memory.idle_rows + n_rows) * (strengths.max(axis=1) < FIRING / size),
            bends=bend_keep * memory.bends + ((weighted * errors)[:, None] * numeric) @ numeric.T,
            bend_weights=bend_keep**2 * memory.bend_weights + (weighted * weighted).sum(axis=1),
        ),
    )


def _share_to_keep(coverage: Coverage, n_rows: int, surprise: float, horizon: float) -> float:
    """The forgetting factor of a block."""
    remembered = float(coverage.moments[:, 0, 0].sum())
    keep = math.exp(-n_rows * max(STALENESS / remembered, 1 / horizon))
    keep *= min(surprise / CALM[0], CALM[1] / surprise, 1.0) ** (4 * n_rows / LATEST_ROWS)
    return max(keep, min(LEAST_MEMORY / remembered, 1.0))
