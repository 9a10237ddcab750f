"""Rows in the user's units in, a sparse `Network` out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icfnn import tuning
from icfnn.families.links import Link
from icfnn.inputs.encoder import Encoder
from icfnn.networks.monotone import made_monotone
from icfnn.networks.network import Network
from icfnn.networks.rounding import Slack, rounded
from icfnn.numerics.arrays import Floats, Indices
from icfnn.options import Bounds
from icfnn.training.sparse import growth
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.epochs import Fit
from icfnn.training.sparse.evidence import with_all_slopes, with_all_slopes_kept
from icfnn.training.sparse.firing import fire
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.squared_error import SquaredError
from icfnn.training.sparse.target import Target, bounded_link, log_link

SAMPLE_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Trainer:
    """Some training rows, and a link."""

    rows: Rows
    target: Target
    link: Link  # in the target's own units
    first: Draft  # one rule
    bounds: Bounds | None  # the user's

    @classmethod
    def start(
        cls, basis: Basis, x: Floats, y: Floats, weights: Floats | None, bounds: Bounds | None
    ) -> "Trainer":
        """With the identity link."""
        target, link = Target.of(y, weights), bounded_link(y, bounds)
        fit = _first_fit(basis, Rows.of(basis, x, y[:0], weights), y, target, link)
        return cls(fit.rows, target, link, fit.draft, bounds)

    @classmethod
    def for_classes(
        cls, basis: Basis, x: Floats, y: Floats, weights: Floats | None, n_classes: int
    ) -> "Trainer":
        """`y` has the position of each row's class. Some classes may have no rows."""
        logs = np.log(np.bincount(y.astype(np.intp), weights, n_classes) + 0.5)
        link = Link("logistic" if n_classes == 2 else "softmax")
        levels = np.diff(logs) if n_classes == 2 else logs - logs.mean()
        draft = with_all_slopes(Draft.constant(basis, link, levels.tolist()))
        fit = growth.with_curves(growth.converged(Fit.of(draft, Rows.of(basis, x, y, weights))))
        return cls(fit.rows, Target(0.0, 1.0), link, fit.draft, None)

    def with_all_slopes_kept(self) -> "Trainer":
        fit = growth.converged(self.fit(with_all_slopes_kept(self.first)))
        return replace(self, first=fit.epoch_of_curves().epoch_of_curves().epoch().draft)

    def with_log_link(self, y: Floats) -> "Trainer":
        """On the same rows, whose targets these are."""
        target, link = replace(self.target, offset=0.0), log_link(y, self.bounds)
        fit = _first_fit(self.first.basis, self.rows, y, target, link)
        # The rows are weighed by what that fit predicts, and are then fitted again.
        fit = Fit.of(fit.draft, _weighted(fit.draft, fit.rows)).epoch_of_curves().epoch()
        return Trainer(fit.rows, target, link, fit.draft, self.bounds)

    def moved_to(self, basis: Basis, x: Floats, y: Floats, weights: Floats | None) -> "Trainer":
        """For going on with more rows, on a basis of the same knots."""
        moved = replace(self, first=replace(self.first, basis=basis)).bounded_by(y)
        return replace(moved, rows=moved.rows_of(x, y, weights))

    def bounded_by(self, y: Floats) -> "Trainer":
        """With the link's bounds taken from these targets."""
        if self.link.classifies:
            return self
        link = (bounded_link if self.link.name == "identity" else log_link)(y, self.bounds)
        first = replace(self.first, link=_as_learned(link, y, self.target))
        return replace(self, link=link, first=first)

    def rows_of(self, x: Floats, y: Floats, weights: Floats | None) -> Rows:
        rows = Rows.of(self.first.basis, x, self.target.standardise(y), weights)
        return _weighted(self.first, rows)

    def fit(self, draft: Draft, rows: Indices | None = None) -> Fit:
        draft = replace(draft, basis=self.first.basis, link=self.first.link)
        return Fit.of(draft, self.rows if rows is None else self.rows.take(rows))

    def network(self, draft: Draft) -> Network:
        network = draft.network().rescaled(self.target.scale, self.target.offset)
        return made_monotone(replace(network, link=self.link), draft.basis.encoder)

    def rounded_network(self, draft: Draft) -> Network:
        """With short numbers, and its widest rule first."""
        extended = self.rows.extended[:, :SAMPLE_ROWS].astype(np.float64)
        network = self.network(draft)
        strengths, outputs = network.forward(extended[1:].T)
        predictions = (strengths * outputs).sum(axis=0)
        network = network.take(np.argsort(-strengths.sum(axis=1), kind="stable"))
        error = math.sqrt(draft.noise) * self.target.scale
        size = float(np.sqrt(np.square(predictions).mean()))
        slack = Slack.of(self.link, error, self.target.scale, size, len(self.rows))
        return rounded(network, draft.basis.encoder, slack, list(extended[1:]))


def sparse_epochs(
    x: Floats, y: Floats, n_rules: int, rng: np.random.Generator, encoder: Encoder
) -> Iterator[tuple[float, Network]]:
    """The share of the work done, and the network so far, which has the identity link."""
    order = rng.permutation(len(y))  # samples are taken from the first rows
    x, y = x[order], y[order]
    trainer = Trainer.start(Basis.of(encoder, x), x, y, None, (None, None))
    fit, rungs = trainer.fit(trainer.first), growth.rungs_to(n_rules)
    for done, rung in enumerate(rungs[1:], 1):
        yield done / len(rungs), trainer.network(fit.draft)
        fit = growth.climbed(fit, rung, lambda: None, insist=True)
    yield 1.0, trainer.rounded_network(growth.finished(fit, n_rules).draft)


def _first_fit(basis: Basis, rows: Rows, y: Floats, target: Target, link: Link) -> Fit:
    targets = target.standardise(y)
    level = link.sum_for(max(float(np.average(targets, weights=rows.weights)), 1e-9))
    draft = Draft.constant(basis, _as_learned(link, y, target), [level])
    rows = replace(rows, targets=targets.astype(rows.extended.dtype))
    return growth.with_curves(Fit.of(draft, rows))


def _as_learned(link: Link, y: Floats, target: Target) -> Link:
    """Without a bound that no target sits on: rules would hide behind it, and read worse."""
    low = link.low if link.low == y.min() else None
    high = link.high if link.high == y.max() or link.name == "log" else None
    return target.standardise_link(replace(link, low=low, high=high))


def _weighted(first: Draft, rows: Rows) -> Rows:
    if first.link.name != "log":
        return rows
    firing = fire(first, rows)
    assert isinstance(firing, SquaredError)
    sizes = firing.outputs[0] / math.exp(first.units[0, 0])
    return replace(rows, roots=rows.roots * np.maximum(sizes, 0.1) ** (-tuning.VARIANCE_POWER / 2))
