"""Algorithm 1 of the paper, and its backpropagation baseline (BPFNN).

Both expect standardised inputs and targets. training/README.md gives the reading of each
setting that the paper leaves out.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from icfnn.networks.dense import SHAPE_BOUNDS, DenseNetwork
from icfnn.numerics.arrays import Floats, softmax, with_ones
from icfnn.training.dense.desired import nearest_strengths
from icfnn.training.dense.gradients import (
    Premises,
    backpropagated_loss,
    membership_loss,
    output_loss,
)

# As printed: η₀, α, ζ, and δ for both inner loops.
START_RATE = 1e-3
AVERAGING = 0.7
RATE_DECAY = 0.9
INNER_TOLERANCE = 1e-3
# Gradients are sums over rows. The paper lowers η₀ tenfold for its larger tables; this does
# so smoothly, from the size of its smaller ones.
ROWS_AT_START_RATE = 320

Objective = Callable[[Sequence[Floats]], tuple[float, Sequence[Floats]]]


@dataclass(frozen=True)
class Reading:
    """The settings that the paper does not state."""

    input_scale: float = 1.0  # standard deviation of the inputs as the network sees them
    target_scale: float = 1.0
    target_offset: float = 0.0
    start_width: float = 1.0  # size of Γ's random entries, times √n
    epochs: int = 100
    premise_steps: int = 10
    consequent_steps: int = 50
    tolerance: float = 1e-6  # ε


# The best that benchmarks/paper_readings.py finds for each.
READINGS = {
    "paper": Reading(target_offset=0.5),
    "backprop": Reading(input_scale=0.25, target_scale=3.0),
}


def paper_epochs(
    x: Floats,
    y: Floats,
    n_rules: int,
    rng: np.random.Generator,
    *,
    backprop: bool,
    reading: Reading,
) -> Iterator[tuple[float, DenseNetwork]]:
    """After each epoch, the share of the work done and the network."""
    extended = with_ones(x * reading.input_scale)
    targets = y * reading.target_scale + reading.target_offset
    rate = START_RATE * min(1.0, ROWS_AT_START_RATE / len(y))
    network = _random_network(x.shape[1], n_rules, rng, reading)
    strengths = softmax(network.log_memberships(extended))
    last_gap = np.inf
    for epoch in range(1, reading.epochs + 1):
        desired = nearest_strengths(strengths, network.consequents @ extended, targets)
        gap = 0.5 * float(np.square(strengths - desired).sum())  # J₁
        if abs(last_gap - gap) < reading.tolerance:
            return
        last_gap = gap
        loss = (
            partial(backpropagated_loss, extended=extended, targets=targets)
            if backprop
            else partial(membership_loss, extended=extended, desired=desired)
        )
        network = _fit_premises(network, loss, rate, reading.premise_steps)
        strengths = softmax(network.log_memberships(extended))
        objective = partial(_consequents_loss, strengths, extended, targets)
        (consequents,) = descend(objective, [network.consequents], rate, reading.consequent_steps)
        network = replace(network, consequents=consequents)
        yield epoch / reading.epochs, _in_standard_units(network, reading)


def descend(objective: Objective, start: Sequence[Floats], rate: float, steps: int) -> list[Floats]:
    """Gradient descent with a rate for each parameter (eq. 21).

    Gives the best point seen, so that a rate too high for the data cannot end in NaN.
    """
    point = best = list(start)
    rates = [np.full_like(part, rate) for part in point]
    averages = [np.zeros_like(part) for part in point]
    loss, gradients = objective(point)
    best_loss = loss
    for _ in range(steps):
        point = [part - r * g for part, r, g in zip(point, rates, gradients, strict=True)]
        for part_rates, average, gradient in zip(rates, averages, gradients, strict=True):
            average += AVERAGING * (gradient - average)
            part_rates[average * gradient < 0] *= RATE_DECAY
        last_loss = loss
        with np.errstate(over="ignore", invalid="ignore"):
            loss, gradients = objective(point)
        if loss < best_loss:
            best, best_loss = point, loss
        if not loss < 1e6 * best_loss:
            # Diverging faster than eq. 21 can slow it: begin again from the best point.
            return descend(objective, best, rate / 4, steps - 1)
        if abs(last_loss - loss) < INNER_TOLERANCE:
            break
    return best


def _fit_premises(
    network: DenseNetwork,
    loss: Callable[[DenseNetwork], tuple[float, Premises]],
    rate: float,
    steps: int,
) -> DenseNetwork:
    def at(point: Sequence[Floats]) -> DenseNetwork:
        centres, transforms, shapes = point
        shapes = np.clip(shapes, *SHAPE_BOUNDS)
        return replace(network, centres=centres, transforms=transforms, shapes=shapes)

    start = Premises(network.centres, network.transforms, network.shapes)
    return at(descend(lambda point: loss(at(point)), start, rate, steps))


def _consequents_loss(
    strengths: Floats, extended: Floats, targets: Floats, point: Sequence[Floats]
) -> tuple[float, Sequence[Floats]]:
    loss, gradient = output_loss(point[0], strengths, extended, targets)
    return loss, [gradient]


def _random_network(
    n: int, n_rules: int, rng: np.random.Generator, reading: Reading
) -> DenseNetwork:
    width = reading.start_width / (reading.input_scale * n)
    consequents = rng.uniform(-0.1, 0.1, (n_rules, n + 1)) * reading.target_scale
    consequents[:, 0] += reading.target_offset
    return DenseNetwork(
        projection=np.eye(n),
        centres=rng.uniform(-1, 1, (n_rules, n)) * reading.input_scale,
        transforms=rng.uniform(-width, width, (n_rules, n, n)),
        shapes=np.ones(n_rules),
        consequents=consequents,
    )


def _in_standard_units(network: DenseNetwork, reading: Reading) -> DenseNetwork:
    consequents = network.consequents.copy()
    consequents[:, 1:] *= reading.input_scale
    projection = network.projection * reading.input_scale
    network = replace(network, projection=projection, consequents=consequents)
    return network.rescaled(1 / reading.target_scale, -reading.target_offset / reading.target_scale)
