"""Learn one block of rows: forget a little, step each network, and keep the books."""

import math
from dataclasses import dataclass, replace

import numpy as np

from icfnn.model.observed.memory import Memory
from icfnn.model.observed.state import Training
from icfnn.networks.coverage import Coverage, leading_sums
from icfnn.networks.monotone import made_monotone
from icfnn.networks.network import Network
from icfnn.numerics.arrays import Floats
from icfnn.online.calibration import typical
from icfnn.online.dense.step import Block, stepped
from icfnn.online.histograms import counted
from icfnn.online.sparse import step as sparse_step
from icfnn.online.structure import Rules
from icfnn.online.widening import widened_link
from icfnn.options import Bounds

STEP_ROWS = 100
# Each row learned takes this much of a row off the memory, since earlier rows were seen
# through premises that have moved since.
STALENESS = 0.3
# The most rows that are remembered, unless the model was trained on more.
HORIZON = 5000
LEAST_MEMORY = 30
# While the latest errors' variance is above this many times the usual, the past is of another
# regime, and is dropped fast.
SURPRISE = 1.5
LATEST_ROWS, USUAL_ROWS = 100, 1000
BEND_ROWS = 2000
# An error is learned as at most this many typical ones.
WILD = 12.0
# In the variance it counts as fewer still, so that a heavy tail is not taken for a change.
LARGE = 3.0
# On the square of what a slope adds at its input's furthest value. Without it, slopes fitted to
# where the data now is would be wild wherever it goes next.
PENALTY = 0.5
FIRING = 0.01


@dataclass(frozen=True, eq=False)
class Rows:
    """A block, as the rules see it before they learn it."""

    raw: Floats
    extended: Floats  # (n + 1, N)
    weights: Floats  # the user's, and less for a row far outside all rules
    strengths: Floats  # (R, N)
    predictions: Floats
    errors: Floats  # target − prediction
    outputs: Floats | None = None  # (R, N), for sparse networks
    is_inside: np.ndarray | None = None  # the rules, if that is not where the weight is 1
    worth: float | None = None  # the sum of the user's weights, if there are any


def learned(
    rules: Rules, rows: Rows, training: Training, spread: float, bounds: Bounds | None = None
) -> Rules:
    """`spread` is the standard deviation of the predictions at training."""
    coverage, memory = rules.coverage, rules.memory
    extended, strengths, n_rows = rows.extended, rows.strengths, len(rows.raw)
    least = (1e-3 * spread) ** 2
    usual = max(memory.usual_variance, least)
    size = typical(np.abs(rows.errors), math.sqrt(max(usual, memory.variance)))
    errors = np.minimum(np.maximum(rows.errors, -WILD * size), WILD * size)
    squares = errors * errors
    worth = rows.worth or n_rows
    latest = float(np.minimum(squares, (LARGE * size) ** 2) @ rows.weights) / worth
    variance, next_usual = variances_after(memory.variance, usual, latest, worth, least)
    keep = share_to_keep(coverage, worth, variance / usual, training.metrics.n_rows)

    moments = keep * coverage.moments
    numeric = extended[: len(memory.strays)]
    is_inside = rows.weights == 1 if rows.is_inside is None else rows.is_inside
    reach = np.maximum(memory.reach, (np.abs(numeric[1:]) * is_inside).max(axis=1))
    # Errors that have grown since training call for more freedom, not for less.
    noise = min(variance, training.rmse**2)
    unexplained = noise / (noise + spread**2)
    penalties = np.zeros(len(extended))
    penalties[1 : len(numeric)] = PENALTY * unexplained * reach**2
    targets = rows.predictions + errors
    coverage = coverage.completed(rules.predictor)
    block = Block(
        extended,
        targets,
        rows.weights,
        variance,
        unexplained,
        penalties,
        forgotten=1 - keep,
        n_numeric=len(numeric) - 1,
        size=coverage.target_size,
    )
    step = _stepped_sparse if memory.sparse else _stepped_dense
    networks, memory = step(rules, moments, rows, block)
    if (link := widened_link(rules.predictor.link, targets, bounds)) is not rules.predictor.link:
        networks = [replace(network, link=link) for network in networks]
    leading = leading_sums(rules.predictor, strengths, targets, rows.weights)
    # An exact rule is of use only while some rows meet its IF.
    members = len(networks)
    is_idle = leading[:, 0] == 0 if memory.sparse else strengths.max(axis=1) < FIRING / members

    weighted = strengths * rows.weights
    bend_keep = min(keep, math.exp(-n_rows / BEND_ROWS))
    if memory.sparse:
        pulls = bend_keep * memory.sparse.pulls + (weighted * errors) @ extended.T
        memory = replace(memory, sparse=replace(memory.sparse, pulls=pulls))
    return Rules(
        replace(rules.predictor, networks=tuple(networks)),
        with_rows(coverage, keep, rows, targets, squares, leading),
        replace(
            memory,
            variance=variance,
            usual_variance=next_usual,
            reach=reach,
            idle_rows=(memory.idle_rows + n_rows) * is_idle,
            bends=bend_keep * memory.bends + ((weighted * errors)[:, None] * numeric) @ numeric.T,
            bend_weights=bend_keep**2 * memory.bend_weights + (weighted * weighted).sum(axis=1),
        ),
    )


def variances_after(
    variance: float, usual: float, latest: float, n_rows: float, least: float
) -> tuple[float, float]:
    """The running variance and the usual one, after rows whose mean squared error is `latest`."""
    stay = math.exp(-n_rows / LATEST_ROWS)
    variance = max(stay * variance + (1 - stay) * latest, least)
    return variance, usual * (variance / usual) ** -math.expm1(-n_rows / USUAL_ROWS)


def with_rows(
    coverage: Coverage, keep: float, rows: Rows, y: Floats, squares: Floats, leading: Floats
) -> Coverage:
    """Earlier rows count for `keep`. The rest are these rows' targets, squared errors and sums."""
    assert coverage.leading is not None
    assert coverage.products is not None
    extended, weighted = rows.extended, rows.strengths * rows.weights
    return replace(
        coverage,
        histograms=counted(coverage.histograms, rows.raw, rows.strengths),
        moments=keep * coverage.moments + (weighted[:, None, :] * extended) @ extended.T,
        error_weights=keep * coverage.error_weights + weighted.sum(axis=1),
        squared_errors=keep * coverage.squared_errors + weighted @ squares,
        leading=keep * coverage.leading + leading,
        products=keep * coverage.products + extended @ (rows.weights * y),
    )


def _stepped_dense(
    rules: Rules, moments: Floats, rows: Rows, block: Block
) -> tuple[list[Network], Memory]:
    networks, firmness, members = [], rules.memory.firmness.copy(), len(rules.predictor.networks)
    for network, own in rules.members():
        network, firmness[own] = stepped(
            network, members * moments[own], firmness[own], members * rows.strengths[own], block
        )
        networks.append(network)
    return networks, replace(rules.memory, firmness=firmness)


def _stepped_sparse(
    rules: Rules, moments: Floats, rows: Rows, block: Block
) -> tuple[list[Network], Memory]:
    memory, members = rules.memory, len(rules.predictor.networks)
    assert memory.sparse is not None
    assert rows.outputs is not None
    networks, masses, firmness = [], [], memory.firmness.copy()
    gains, teaching = memory.sparse.gains.copy(), memory.sparse.teaching.copy()
    for (network, own), mass in zip(rules.members(), memory.sparse.masses, strict=True):
        known = sparse_step.Knowledge(
            members * moments[own],
            firmness[own],
            gains[own],
            memory.sparse.free[own],
            teaching[own],
            (1 - block.forgotten) * mass,
        )
        network, known = sparse_step.stepped(
            network, known, members * rows.strengths[own], rows.outputs[own], block
        )
        networks.append(made_monotone(network, rules.predictor.encoder))
        masses.append(known.masses)
        firmness[own], gains[own], teaching[own] = known.firmness, known.gains, known.teaching
    sparse = replace(memory.sparse, masses=tuple(masses), gains=gains, teaching=teaching)
    return networks, replace(memory, firmness=firmness, sparse=sparse)


def share_to_keep(coverage: Coverage, n_rows: float, surprise: float, trained_rows: int) -> float:
    """The forgetting factor of a block."""
    remembered = float(coverage.moments[:, 0, 0].sum())
    keep = math.exp(-n_rows * max(STALENESS / remembered, 1 / max(HORIZON, trained_rows)))
    keep *= min(SURPRISE / surprise, 1.0) ** (2 * n_rows / LATEST_ROWS)
    least = max(LEAST_MEMORY, coverage.moments[:, 0].size)  # a row for each coefficient
    return max(keep, min(least / remembered, 1.0))
