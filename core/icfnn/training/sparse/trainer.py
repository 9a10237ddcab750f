"""Rows in the user's units in, a sparse `Network` out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icfnn.arrays import Floats, Indices
from icfnn.inputs.encoder import Encoder
from icfnn.link import IDENTITY, VARIANCE_POWER, Link
from icfnn.network import Network
from icfnn.rounding import Slack, rounded
from icfnn.training.sparse import growth
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.epochs import Fit
from icfnn.training.sparse.forces import fire
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.target import Target, bounded_link, log_link, may_multiply

# The log link is taken if it leaves clearly less of the squared error than the identity does.
# A small gain is often that of curves which mimic what a rule or two would say more plainly.
# So on a table of few cells, where that is cheap, it must also lead once both have a few rules.
LOG_GAIN, LOG_STANDARD_ERRORS = 0.15, 2.0
FEW_CELLS, FEW_RULES = 20_000, 3
SAMPLE_ROWS = 4000


@dataclass(frozen=True, eq=False)
class Trainer:
    """Some training rows, and the link that suits them."""

    rows: Rows
    target: Target
    link: Link  # in the target's own units
    first: Draft  # one rule

    @classmethod
    def start(cls, basis: Basis, x: Floats, y: Floats, *, plain: bool = False) -> "Trainer":
        """`plain` keeps to the identity link, without bounds."""
        rows, target = Rows.of(basis, x, y[:0]), Target.of(y)
        link = IDENTITY if plain else bounded_link(y)
        fit = _first_fit(basis, rows, y, target, link)
        if not plain and may_multiply(y):
            from_zero, log = replace(target, offset=0.0), log_link(y)
            other = _first_fit(basis, rows, y, from_zero, log)
            if _is_clearly_better(other, fit) and (x.size > FEW_CELLS or _stays_ahead(other, fit)):
                fit = (
                    Fit.of(other.draft, _weighted(other.draft, other.rows))
                    .epoch_of_curves()
                    .epoch()
                )
                target, link = from_zero, log
        return cls(fit.rows, target, link, fit.draft)

    def moved_to(self, basis: Basis, x: Floats, y: Floats) -> "Trainer":
        """For going on with more rows, on a basis of the same knots."""
        moved = replace(self, first=replace(self.first, basis=basis)).bounded_by(y)
        return replace(moved, rows=moved.rows_of(x, y))

    def bounded_by(self, y: Floats) -> "Trainer":
        """With the link's bounds taken from these targets."""
        link = bounded_link(y) if self.link.name == "identity" else log_link(y)
        first = replace(self.first, link=self.target.standardise_link(link))
        return replace(self, link=link, first=first)

    def rows_of(self, x: Floats, y: Floats) -> Rows:
        return _weighted(self.first, Rows.of(self.first.basis, x, self.target.standardise(y)))

    def fit(self, draft: Draft, rows: Indices | None = None) -> Fit:
        draft = replace(draft, basis=self.first.basis, link=self.first.link)
        return Fit.of(draft, self.rows if rows is None else self.rows.take(rows))

    def network(self, draft: Draft) -> Network:
        network = draft.network().rescaled(self.target.scale, self.target.offset)
        return replace(network, link=self.link)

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
    trainer = Trainer.start(Basis.of(encoder, x), x, y, plain=True)
    fit, rungs = trainer.fit(trainer.first), growth.rungs_to(n_rules)
    for done, rung in enumerate(rungs[1:], 1):
        yield done / len(rungs), trainer.network(fit.draft)
        fit = growth.climbed(fit, rung, lambda: None, insist=True)
    yield 1.0, trainer.rounded_network(growth.finished(fit, n_rules).draft)


def _first_fit(basis: Basis, rows: Rows, y: Floats, target: Target, link: Link) -> Fit:
    targets = target.standardise(y)
    level = link.sum_for(float(targets.mean()))
    draft = Draft.constant(basis, target.standardise_link(link), level, noise=1.0)
    rows = replace(rows, targets=targets.astype(rows.extended.dtype))
    return growth.with_curves(Fit.of(draft, rows))


def _is_clearly_better(fit: Fit, rival: Fit) -> bool:
    gaps = np.square(rival.firing.errors) - np.square(fit.firing.errors)
    chance = LOG_STANDARD_ERRORS * float(gaps.std()) / math.sqrt(len(gaps))
    return rival.draft.noise - fit.draft.noise > max(LOG_GAIN * rival.draft.noise, chance)


def _stays_ahead(fit: Fit, rival: Fit) -> bool:
    for n_rules in growth.rungs_to(FEW_RULES)[1:]:
        fit, rival = (
            growth.climbed(each, n_rules, lambda: None, insist=False) for each in (fit, rival)
        )
    return fit.firing.squares < (1 - LOG_GAIN / 5) * rival.firing.squares


def _weighted(first: Draft, rows: Rows) -> Rows:
    if first.link.name == "identity":
        return rows
    sizes = fire(first, rows).outputs[0] / math.exp(first.consequents[0, 0])
    return replace(rows, roots=np.maximum(sizes, 0.1) ** (-VARIANCE_POWER / 2))
