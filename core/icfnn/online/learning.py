"""Learn one block of rows: forget a little, then move the consequents and the premises."""

import math
from dataclasses import replace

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
LEAST_MEMORY = 100
# The latest errors' variance may be this many times the usual before the past is dropped.
SURPRISE = 1.5
SURPRISE_ROWS = 100
# Rules are described from about this many of the latest rows.
DESCRIBED_ROWS = 1000
BEND_ROWS = 2000
# An error is learned as at most this many typical ones.
WILD = 6.0
FIRING = 0.01


def learned(
    rules: Rules,
    raw: Floats,
    extended: Floats,
    y: Floats,
    weights: Floats,
    horizon: float,
    spread: float,
) -> Rules:
    """`horizon` is the most rows to remember. `weights` (N,) are 1 but for far-out rows."""
    coverage, memory = rules.coverage, rules.memory
    strengths, outputs = rules.predictor.forward(extended[1:].T)
    predictions = (strengths * outputs).sum(axis=0)
    least = max(1e-9 * float(np.abs(y).max()), 1e-100)
    usual = max(coverage.squared_errors.sum() / (coverage.error_weights.sum() + 1e-100), least**2)
    errors = y - predictions
    bound = WILD * typical(np.abs(errors), math.sqrt(max(usual, memory.variance)))
    errors = np.clip(errors, -bound, bound)
    squares = weights * errors * errors
    renewal = -math.expm1(-len(y) / SURPRISE_ROWS)
    variance = memory.variance + renewal * (float(squares.mean()) - memory.variance)
    keep = _share_to_keep(coverage, len(y), variance / usual, horizon)

    moments, firmness = keep * coverage.moments, memory.firmness.copy()
    networks, size = [], len(rules.predictor.networks)
    block = Block(extended, predictions + errors, weights, max(variance, least**2), spread**2)
    for network, own in rules.members():
        network, firmness[own] = stepped(
            network, size * moments[own], firmness[own], size * strengths[own], block
        )
        networks.append(network)

    weighted = strengths * weights
    numeric = extended[: len(memory.strays)]
    described = coverage.histograms[0].counts.sum()
    fading = min(keep, (DESCRIBED_ROWS - len(y)) / (described + 1e-100))
    bend_keep = min(keep, math.exp(-len(y) / BEND_ROWS))
    return Rules(
        replace(rules.predictor, networks=tuple(networks)),
        replace(
            coverage,
            histograms=tuple(
                counted(histogram, values, strengths, fading)
                for histogram, values in zip(coverage.histograms, raw.T, strict=True)
            ),
            moments=moments + (weighted[:, None, :] * extended) @ extended.T,
            error_weights=keep * coverage.error_weights + weighted.sum(axis=1),
            squared_errors=keep * coverage.squared_errors + strengths @ squares,
        ),
        replace(
            memory,
            variance=variance,
            firmness=firmness,
            idle_rows=(memory.idle_rows + len(y)) * (strengths.max(axis=1) < FIRING / size),
            bends=bend_keep * memory.bends + ((weighted * errors)[:, None] * numeric) @ numeric.T,
            bend_rows=bend_keep**2 * memory.bend_rows + (weighted * weighted).sum(axis=1),
        ),
    )


def _share_to_keep(coverage: Coverage, n_rows: int, surprise: float, horizon: float) -> float:
    """The forgetting factor of a block."""
    remembered = float(coverage.moments[:, 0, 0].sum())
    keep = math.exp(-n_rows * max(STALENESS / remembered, 1 / horizon))
    if surprise > SURPRISE:
        keep *= (SURPRISE / surprise) ** (2 * n_rows / SURPRISE_ROWS)
    return max(keep, min(LEAST_MEMORY / remembered, 1.0))
