"""The trainer `fast`: the paper's three steps, on batches of rows.

It expects standardised inputs and targets. Every penalty scales with the current error
variance, as a prior would, so that clean data is fitted tightly and noisy data smoothly.
"""

from collections.abc import Iterator

import numpy as np

from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.arrays import BLOCK_ROWS, Floats, blocks, softmax, with_ones
from icfnn.training.dense.consequents import (
    localised,
    normal_equations,
    penalty_matrix,
    solve_consequents,
)
from icfnn.training.dense.desired import tilted_strengths
from icfnn.training.dense.premises import GaussianPremises, monomials

SNAPSHOTS = 20
# An exact fit would otherwise take every penalty to 0.
LEAST_VARIANCE = 1e-6

# Chosen by validation inside training rows. Penalties are given at a smoothing of 1.
START_WIDTH = 2.0  # the size of Γ, times √k
RATE = 0.03
WIDTH_DECAY = 3.0
APART, SHARED = 4.0, 1.0  # see `penalty_matrix`
LOCALITY = 1.1  # see `localised`; times the error variance
CRISPNESS = 4.5  # see `tilted_strengths`; times the locality, and reached at the last step
DAMPING = 1.0  # times the error variance
JITTER = 0.33  # the noise added to the premise inputs, times √RMSE
PASSES, LEAST_STEPS, MOST_STEPS = 100, 200, 1500
# On batches, or with many coefficients, the consequents are most of a step's cost.
STEPS_FOR_A_SOLVE, MANY_COEFFICIENTS = 3, 200


def fast_epochs(
    x: Floats,
    y: Floats,
    n_rules: int,
    rng: np.random.Generator,
    *,
    projection: Floats,
    smoothing: float,
) -> Iterator[tuple[float, DenseNetwork]]:
    """From time to time, the share of the work done and the network."""
    rows = _Rows(x, y, projection, rng)
    premises = _start(rows, n_rules)
    penalty = penalty_matrix(n_rules, x.shape[1], APART * smoothing, SHARED)
    batch_size = min(len(y), BLOCK_ROWS)
    batches_in_pass = len(y) / batch_size
    n_steps = int(np.clip(PASSES * batches_in_pass, LEAST_STEPS, MOST_STEPS))
    # The normal equations are a running mean over recent batches.
    renewal = float(np.clip(2 / batches_in_pass, 0.2, 1.0))
    gram, moments = np.zeros_like(penalty), np.zeros_like(penalty[0])
    is_small = renewal == 1 and len(penalty) <= MANY_COEFFICIENTS
    variance = 0.3

    def solve() -> Floats:
        local_gram = localised(gram, n_rules, locality)
        return solve_consequents(local_gram, moments, variance * penalty, n_rules)

    def network(consequents: Floats) -> DenseNetwork:
        return DenseNetwork(projection, *premises.parameters(), np.ones(n_rules), consequents)

    for step, batch in zip(range(1, n_steps + 1), rows.batches(batch_size), strict=False):
        done = step / n_steps
        locality = min(LOCALITY * variance, 0.9)
        jitter = JITTER * (smoothing / batches_in_pass) ** 0.5 * variance**0.25
        extended, terms, targets = rows.take(batch, jitter)
        log_memberships = premises.log_memberships(terms)
        strengths = softmax(log_memberships)

        if is_small or step < 10 or step % STEPS_FOR_A_SOLVE == 0:
            batch_gram, batch_moments = normal_equations(strengths, extended, targets)
            share = max(renewal, 1 / step)
            gram += share * (batches_in_pass * batch_gram - gram)
            moments += share * (batches_in_pass * batch_moments - moments)
            consequents = solve()
        outputs = consequents.astype(np.float32) @ extended
        errors = (strengths * outputs).sum(axis=0) - targets
        variance += 0.2 * (float(errors @ errors) / batch_size + LEAST_VARIANCE - variance)
        if step % (n_steps // SNAPSHOTS) == 0 and step < n_steps:
            yield done, network(consequents)

        crispness = CRISPNESS * locality * done
        desired, weights = tilted_strengths(
            log_memberships, strengths, outputs, targets, DAMPING * variance, crispness
        )
        gradient = premises.gradient(terms, strengths, desired, weights)
        rate = RATE * min(1.0, step / 10, 2.02 - 2 * done)
        premises.step(gradient * (batches_in_pass / variance), rate, WIDTH_DECAY * smoothing)

    gram, moments = _over_all_rows(rows, premises, jitter)
    yield 1.0, network(solve())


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

    def take(self, batch: slice | np.ndarray, jitter: float) -> tuple[Floats, Floats, Floats]:
        """[1, x], the monomials of the jittered premise inputs, and the targets."""
        targets = self.targets[batch]
        start = self.rng.integers(3 * BLOCK_ROWS)
        noise = self._noise[:, start : start + len(targets)]
        jittered = self.premise_inputs[:, batch] + jitter * noise
        return self.extended[:, batch], monomials(with_ones(jittered.T)), targets


def _start(rows: _Rows, n_rules: int) -> GaussianPremises:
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
    return GaussianPremises(centres, transforms * START_WIDTH / k**0.5)


def _over_all_rows(rows: _Rows, premises: GaussianPremises, jitter: float) -> tuple[Floats, Floats]:
    """The normal equations, averaged over enough passes for the jitter to even out."""
    n_rows = len(rows.targets)
    passes = int(np.clip(20_000 // n_rows, 1, 20))
    size = len(premises.maps) * len(rows.extended)
    gram, moments = np.zeros((size, size)), np.zeros(size)
    for block in list(blocks(n_rows)) * passes:
        extended, terms, targets = rows.take(block, jitter)
        strengths = softmax(premises.log_memberships(terms))
        block_gram, block_moments = normal_equations(strengths, extended, targets)
        gram += block_gram
        moments += block_moments
    return gram / passes, moments / passes
