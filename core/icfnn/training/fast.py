"""The default trainer: the paper's three steps, on batches of rows.

It expects standardised inputs and targets. Every penalty scales with the current error
variance, as a prior would, so that clean data is fitted tightly and noisy data smoothly.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from icfnn.arrays import BLOCK_ROWS, Floats, blocks, softmax, with_ones
from icfnn.network import Network
from icfnn.training.consequents import normal_equations, penalty_matrix, solve_consequents
from icfnn.training.desired import tilted_strengths
from icfnn.training.premises import GaussianPremises, monomials

SNAPSHOTS = 20
# An exact fit would otherwise take every penalty to 0.
LEAST_VARIANCE = 1e-6


@dataclass(frozen=True)
class Tuning:
    """The trainer's constants, at a smoothing of 1."""

    start_width: float = 2.0  # size of Γ at the start, times √k
    rate: float = 0.04
    width_decay: float = 3.0
    apart: float = 10.0
    shared: float = 1.0
    jitter: float = 0.2  # blur of the premise inputs, times √RMSE
    damping: float = 1.0
    least_steps: int = 200
    most_steps: int = 1500
    passes: int = 40


TUNING = Tuning()


def fast_epochs(
    x: Floats,
    y: Floats,
    n_rules: int,
    rng: np.random.Generator,
    *,
    projection: Floats,
    smoothing: float,
    tuning: Tuning = TUNING,
) -> Iterator[tuple[float, Network]]:
    """From time to time, the share of the work done and the network."""
    rows = _Rows(x, y, projection, rng)
    premises = _start(rows, n_rules, tuning.start_width)
    penalty = penalty_matrix(n_rules, x.shape[1], tuning.apart * smoothing, tuning.shared)
    batch_size = min(len(y), BLOCK_ROWS)
    batches_in_pass = len(y) / batch_size
    n_steps = int(np.clip(tuning.passes * batches_in_pass, tuning.least_steps, tuning.most_steps))
    # The normal equations are a running mean over recent batches.
    renewal = float(np.clip(2 / batches_in_pass, 0.2, 1.0))
    gram, moments = np.zeros_like(penalty), np.zeros(len(penalty))
    variance = 0.3

    def network(consequents: Floats) -> Network:
        return Network(projection, *premises.parameters(), np.ones(n_rules), consequents)

    for step, batch in zip(range(1, n_steps + 1), rows.batches(batch_size), strict=False):
        blur = tuning.jitter * smoothing**0.5 * variance**0.25
        extended, terms, targets = rows.take(batch, blur)
        log_memberships = premises.log_memberships(terms)
        strengths = softmax(log_memberships)

        batch_gram, batch_moments = normal_equations(strengths, extended, targets)
        share = max(renewal, 1 / step)
        gram += share * (batches_in_pass * batch_gram - gram)
        moments += share * (batches_in_pass * batch_moments - moments)
        consequents = solve_consequents(gram, moments, variance * penalty, n_rules)
        outputs = consequents.astype(np.float32) @ extended
        errors = (strengths * outputs).sum(axis=0) - targets
        variance += 0.2 * (float(errors @ errors) / batch_size + LEAST_VARIANCE - variance)
        if step % (n_steps // SNAPSHOTS) == 0 and step < n_steps:
            yield step / n_steps, network(consequents)

        desired, weights = tilted_strengths(
            log_memberships, strengths, outputs, targets, tuning.damping * variance
        )
        gradient = premises.gradient(terms, strengths, desired, weights)
        rate = tuning.rate * min(1.0, step / 10, 2.02 - 2 * step / n_steps)
        premises.step(gradient * (batches_in_pass / variance), rate, tuning.width_decay * smoothing)

    gram, moments = _over_all_rows(rows, premises, blur)
    yield 1.0, network(solve_consequents(gram, moments, variance * penalty, n_rules))


class _Rows:
    """The training rows in float32, shuffled once so that a batch is a contiguous slice."""

    def __init__(self, x: Floats, y: Floats, projection: Floats, rng: np.random.Generator) -> None:
        order = rng.permutation(len(y))
        self.rng = rng
        self.extended = with_ones(x.astype(np.float32)[order])
        self.premise_inputs = projection.T.astype(np.float32) @ self.extended[1:]
        self.targets = y[order].astype(np.float32)
        # Drawing fresh noise would cost as much as the rest of a step: use windows of a pool.
        self._noise = rng.standard_normal((projection.shape[1], 4 * BLOCK_ROWS), dtype=np.float32)

    def batches(self, size: int) -> Iterator[slice | np.ndarray]:
        n_rows = len(self.targets)
        while size == n_rows:
            yield slice(None)
        while True:
            order = self.rng.permutation(n_rows)
            yield from (order[start : start + size] for start in range(0, n_rows - size + 1, size))

    def take(self, batch: slice | np.ndarray, blur: float) -> tuple[Floats, Floats, Floats]:
        """[1, x], the monomials of the blurred premise inputs, and the targets."""
        targets = self.targets[batch]
        start = self.rng.integers(3 * BLOCK_ROWS)
        blurred = (
            self.premise_inputs[:, batch] + blur * self._noise[:, start : start + len(targets)]
        )
        return self.extended[:, batch], monomials(with_ones(blurred.T)), targets


def _start(rows: _Rows, n_rules: int, width: float) -> GaussianPremises:
    """Round rules at the centres of a rough k-means."""
    sample = rows.premise_inputs[:, :3000].T.astype(np.float64)
    k = sample.shape[1]
    centres = sample[np.arange(n_rules) % len(sample)]
    for _ in range(5):
        nearest = ((centres * centres).sum(axis=1) - 2 * sample @ centres.T).argmin(axis=1)
        members = nearest == np.arange(n_rules)[:, None]
        # The old centre counts as a member, so that no cluster is empty.
        centres = (members @ sample + centres) / (members.sum(axis=1, keepdims=True) + 1)
    transforms = np.eye(k) + 0.1 * rows.rng.standard_normal((n_rules, k, k))
    return GaussianPremises(centres, transforms * width / k**0.5)


def _over_all_rows(rows: _Rows, premises: GaussianPremises, blur: float) -> tuple[Floats, Floats]:
    """The normal equations, averaged over enough passes for the blur to even out."""
    n_rows = len(rows.targets)
    passes = int(np.clip(20_000 // n_rows, 1, 20))
    size = len(premises.maps) * len(rows.extended)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    for block in list(blocks(n_rows)) * passes:
        extended, terms, targets = rows.take(block, blur)
        strengths = softmax(premises.log_memberships(terms))
        block_gram, block_moments = normal_equations(strengths, extended, targets)
        gram += block_gram
        moments += block_moments
    return gram / passes, moments / passes
