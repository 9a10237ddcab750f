"""Scales the target for training, and turns the trained `Parameters` into a `SparseNetwork`."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icfnn.families.base import Family
from icfnn.families.gaussian import Gaussian
from icfnn.inputs.encoder import Encoder
from icfnn.networks.balance import balanced
from icfnn.networks.curves import summed
from icfnn.networks.monotone import made_monotone
from icfnn.networks.rounding import Tolerance, rounded
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices, rms
from icfnn.options import Bounds
from icfnn.training.sparse import growth
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.epochs import after, converged, epoch, epoch_of_curves, with_curves
from icfnn.training.sparse.evidence import with_all_slopes_kept
from icfnn.training.sparse.fit import Fit, forward
from icfnn.training.sparse.given import with_given_conditions, with_steps
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.simplifying import plain_network

SAMPLE_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Trainer:
    """Some training rows, and the network of one rule from which growth starts on them."""

    family: Family  # in the target's own units
    bounds: Bounds | None  # the user's
    offset: float  # the rows hold (y − offset) / scale
    scale: float
    rows: Rows
    first: Parameters

    @classmethod
    def start(
        cls,
        family: Family,
        basis: Basis,
        rows: Rows,
        y: Floats,
        weights: Floats | None,
        bounds: Bounds | None,
    ) -> "Trainer":
        family, (offset, scale) = family.bounded(y, bounds), family.scaling(y, weights)
        targets = (y - offset) / scale
        rows = rows.with_targets(targets, family.link.rescaled(scale, offset)[1])
        scaled = family.for_training(y, offset, scale)
        params = Parameters.constant(basis, scaled, family.null_sums(targets, weights))
        fit = Fit.of(params, rows)
        fit = with_curves(fit.with_state(noise=family.null_noise(fit.loss)))
        if family.variance_power:
            fit = after(Fit.of(fit.params, _reweighted(fit.params, rows)), epoch_of_curves, epoch)
        fit = with_given_conditions(with_steps(fit))
        return cls(family, bounds, offset, scale, fit.rows, fit.params)

    def with_all_slopes_kept(self) -> "Trainer":
        fit = converged(self.fit(with_all_slopes_kept(self.first)))
        return replace(self, first=after(fit, epoch_of_curves, epoch_of_curves, epoch).params)

    def moved_to(self, basis: Basis, x: Floats, y: Floats, weights: Floats | None) -> "Trainer":
        """For going on with more rows, on a basis of the same knots."""
        moved = replace(self, first=replace(self.first, basis=basis)).bounded_by(y)
        return replace(moved, rows=moved.rows_of(x, y, weights))

    def bounded_by(self, y: Floats) -> "Trainer":
        """With the link's bounds taken from these targets."""
        family = self.family.bounded(y, self.bounds)
        first = replace(self.first, family=family.for_training(y, self.offset, self.scale))
        return replace(self, family=family, first=first)

    def rows_of(self, x: Floats, y: Floats, weights: Floats | None) -> Rows:
        rows = Rows.of(self.first.basis, x, weights)
        of_sums = self.family.link.rescaled(self.scale, self.offset)[1]
        rows = rows.with_targets((y - self.offset) / self.scale, of_sums)
        return _reweighted(self.first, rows) if self.family.variance_power else rows

    def fit(self, params: Parameters, rows: Indices | None = None) -> Fit:
        params = replace(params, basis=self.first.basis, family=self.first.family)
        return Fit.of(params, self.rows if rows is None else self.rows.take(rows))

    def network(self, params: Parameters) -> SparseNetwork:
        return self._in_units(params.network())

    def rounded_network(self, params: Parameters, *, has_bands: bool = True) -> SparseNetwork:
        """As it is printed: with plain curves and short numbers, and its widest rule first."""
        fit, encoder = self.fit(params), params.basis.encoder
        network = self._in_units(plain_network(fit, has_bands=has_bands), with_given=False)
        strengths, outputs = network.forward(self.rows.extended[1:, :SAMPLE_ROWS].T.astype(float))
        size = rms((strengths * outputs).sum(axis=0))
        network = network.take(np.argsort(-strengths.sum(axis=1), kind="stable"))
        error = math.sqrt(params.noise) * self.scale
        tolerance = Tolerance.of(self.family, error, self.scale, size, len(self.rows))
        network = self._with_given(rounded(network, encoder, tolerance))
        if not self.family.is_balanced:
            return network
        x, y = self.rows.extended[1:].T, self.scale * self.rows.targets.astype(float)
        return balanced(network, lambda block: x[block].astype(float), y, self.rows.weights)

    def _in_units(self, network: SparseNetwork, *, with_given: bool = True) -> SparseNetwork:
        network = replace(network.rescaled(self.scale, self.offset), family=self.family)
        network = made_monotone(network, self.first.basis.encoder)
        return self._with_given(network) if with_given else network

    def _with_given(self, network: SparseNetwork) -> SparseNetwork:
        given = self.first.basis.knowledge.given
        return (
            network if given is None else replace(network, curves=summed([network.curves, given]))
        )


def sparse_epochs(
    x: Floats, y: Floats, n_rules: int, rng: np.random.Generator, encoder: Encoder
) -> Iterator[tuple[float, SparseNetwork]]:
    """The share of the work done, and the network so far, which has the identity link."""
    order = rng.permutation(len(y))  # samples are taken from the first rows
    x, y = x[order], y[order]
    basis, counts = Basis.of(encoder, x), growth.rule_counts_to(n_rules)
    trainer = Trainer.start(Gaussian(), basis, Rows.of(basis, x), y, None, (None, None))
    params = trainer.first
    stages = growth.grow(params, counts[1:], trainer.fit, force=True)
    for done in range(1, len(counts)):
        yield done / len(counts), trainer.network(params)
        params = next(stages)
    yield 1.0, trainer.rounded_network(growth.finished(trainer.fit(params), n_rules).params)


def _reweighted(first: Parameters, rows: Rows) -> Rows:
    """Each row by its precision, given what the network of one rule predicts for it."""
    family = first.family
    _, strengths, sums = forward(first, rows)
    sizes = (strengths * family.link.inverse(sums)).sum(axis=0) / math.exp(first.levels.mean())
    roots = np.maximum(sizes, 0.1) ** (-family.variance_power / 2)
    return replace(rows, root_weights=rows.root_weights * roots)
