"""Fit a table with sparse rules. One growth passes every rule count, so the search is cheap."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn.arrays import Floats, rms, spread
from icfnn.fitting.assessment import SAMPLE_ROWS, curve_point
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.ladder import GROWTH_ROWS, Ladder, climb_together
from icfnn.fitting.outcome import Checked, Outcome
from icfnn.fitting.search import fewest_as_good
from icfnn.fitting.splitting import Fold, held_out_rows
from icfnn.fitting.workers import Workers
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.plain import TESTED_ROWS
from icfnn.link import VARIANCE_POWER
from icfnn.report import RuleCount
from icfnn.tables.table import fold as folded
from icfnn.tables.table import position_of
from icfnn.training.options import TrainingOptions
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.growth import rungs_to
from icfnn.training.sparse.target import may_multiply

AUTO_RULES, AUTO_RULES_IN_ENSEMBLE = 16, 32
ROWS_FOR_A_RULE = 15
# Only as many folds are grown as it takes to have this many validation rows.
VALIDATION_ROWS = 800
# A table that needs more folds than this is small, and its model is grown afresh from all rows.
# That of a larger one goes on from the first fold's.
FOLDS_TO_GO_ON = 2
# Twice the rules must take this share off the squared error, and gain more than noise would.
WORTH_DOUBLING, STANDARD_ERRORS_FOR_DOUBLING = 0.004, 0.3
# Climbing ends after so many rungs that are not worth their rules. But some shapes gain nothing
# from two rules or three, and much from four.
PATIENCE, RULES_ALWAYS_TRIED = 2, 4
# The log link is taken if its curves leave clearly less of the squared error than the identity's.
# A small gain is often that of curves which mimic what a rule or two would say more plainly.
# So on a table of few cells, where that is cheap, it must also lead once both have a few rules.
LOG_GAIN, LOG_STANDARD_ERRORS, LATER_LOG_GAIN = 0.08, 1.0, 0.04
FEW_CELLS, FEW_RUNGS = 20_000, 3
# A few rows of a long tail must not decide that, so no loss counts for more than this quantile.
LARGEST_LOSS = 0.99


def fit_sparse(
    data: Dataset, options: TrainingOptions, most_rules: int, workers: Workers
) -> Outcome:
    folds = data.splitter.folds(VALIDATION_ROWS)
    plain = _plain_encoder(data, data[folds[0].training[:TESTED_ROWS]], options)
    whole = data.with_effects(plain)
    basis = Basis.of(whole, whole.transform(data.raw[:GROWTH_ROWS]))

    def start(fold: Fold) -> Ladder:
        own = data[rows := fold.training[:GROWTH_ROWS]]
        if data.times is None:
            return Ladder.start(
                replace(basis, encoder=own.with_effects(plain)), data, rows, options
            )
        # Later rows lie beyond its knots and fences, as they will for the final model.
        encoder = own.with_effects(_plain_encoder(own, own, options))
        return Ladder.start(Basis.of(encoder, encoder.transform(own.raw)), data, rows, options)

    rungs = _rungs(options, min(most_rules, len(data) // ROWS_FOR_A_RULE))
    search = _Search(data, folds, workers.map(start, folds, until=0.1), rungs, workers)
    search = search.with_better_link()
    losses, trial = search.climb(), search.ladders[0]

    def choose(rows: np.ndarray | slice) -> int:
        if options.n_rules != "auto":
            return len(losses) - 1
        return search.choice(losses, rows)

    chosen = choose(slice(None))
    if len(folds) > FOLDS_TO_GO_ON or data.times is not None:
        rows, climbs = np.arange(min(len(data), GROWTH_ROWS)), rungs[1 : chosen + 1]
        (last,) = workers.map(lambda rows: Ladder.start(basis, data, rows, options), [rows], 0.72)
        last = last.with_log_link(data) if trial.trainer.link.name == "log" else last
    else:
        last, climbs = trial.moved_to(whole, data, chosen), [rungs[chosen]] if chosen else []
    for step, n_rules in enumerate(climbs, 1):
        climb_together([last], n_rules, workers, 0.72 + 0.13 * step / len(climbs))
    final = last.finished(data, workers)
    checked = Checked(folds, search.cross_predictions(choose))
    samples = (data[rows[:SAMPLE_ROWS]] for rows in (folds[0].training, folds[0].validation))
    training, held_out = samples
    curve = [
        curve_point((rung + 1) / (chosen + 1), trial.predictor(rung), training, held_out)
        for rung in range(chosen + 1)
    ]
    held_out = search.held_out
    counts = [
        RuleCount(
            rungs[rung],
            rms(np.sqrt(each), held_out.weights) * float(spread(held_out.y)),
            rung == chosen,
        )
        for rung, each in enumerate(losses)
    ]
    return Outcome(final, trial.rounded(chosen), checked, checked, curve, counts)


def _plain_encoder(data: Dataset, training: Dataset, options: TrainingOptions) -> Encoder:
    encoder = data.plain_encoder(training)
    numeric = dict(encoder.numeric)
    for name, direction in (options.monotone or {}).items():
        position = position_of(name, data.names)
        numeric[position] = replace(numeric[position], direction=direction)
    for position, each in numeric.items():
        if options.time and folded(data.names[position]) == folded(options.time):
            # New rows will be later, so a trend goes on for as long again as it has been seen.
            span = each.high - each.low
            ceiling = max(float(math.ceil(each.high + span)), each.ceiling)
            numeric[position] = replace(each, ceiling=ceiling)
    return Encoder(tuple(numeric.get(i, each) for i, each in enumerate(encoder.inputs)))


def _rungs(options: TrainingOptions, most_rules: int) -> list[int]:
    if options.n_rules != "auto":
        return rungs_to(options.n_rules)
    most = AUTO_RULES if options.ensemble == 1 else AUTO_RULES_IN_ENSEMBLE
    return rungs_to(max(min(most, most_rules), 1))


@dataclass(frozen=True, eq=False)
class _Search:
    """A ladder for each fold, and how they do on the rows that they have not seen."""

    data: Dataset
    folds: list[Fold]
    ladders: list[Ladder]
    rungs: Sequence[int]
    workers: Workers

    @cached_property
    def held_out(self) -> Dataset:
        return self.data[held_out_rows(self.folds)]

    def predictions(self, rung: int) -> Floats:
        """The ladders climb to that rung, if they have not yet."""
        for n_rules in self.rungs[len(self.ladders[0].drafts) : rung + 1]:
            climb_together(
                self.ladders, n_rules, self.workers, 0.1 + 0.6 * n_rules / self.rungs[-1]
            )
        pairs = zip(self.ladders, self.folds, strict=True)
        return np.concatenate(
            [each.predictor(rung).predict(self.data.raw[fold.validation]) for each, fold in pairs]
        )

    def with_better_link(self) -> "_Search":
        """Under either link, what is fitted is the target's own mean."""
        low = (self.ladders[0].options.bounds or (None,))[0]
        if not may_multiply(self.data.y) or (low or 0) < 0:
            return self
        ladders = self.workers.map(lambda each: each.with_log_link(self.data), self.ladders, 0.1)
        logged = replace(self, ladders=ladders)
        gain, chance = logged.gain_over(self, 0)
        if gain <= max(LOG_GAIN, LOG_STANDARD_ERRORS * chance):
            return self
        if len(self.ladders[0].rows) * self.ladders[0].encoder.width > FEW_CELLS:
            return logged
        gain, _ = logged.gain_over(self, min(FEW_RUNGS, len(self.rungs)) - 1)
        return logged if gain > LATER_LOG_GAIN else self

    def gain_over(self, rival: "_Search", rung: int) -> tuple[float, float]:
        """As a share of the rival's loss, and its standard error. Large amounts vary more."""
        y, both = self.held_out.y, np.array([self.predictions(rung), rival.predictions(rung)])
        sizes = np.maximum(both.mean(axis=0) / self.data.y.mean(), 0.1)
        losses = np.square((both - y) / spread(y)) / sizes**VARIANCE_POWER
        own, others = map(self.held_out.pooled, losses.clip(max=np.quantile(losses, LARGEST_LOSS)))
        gains = (others - own) / (others.mean() + 1e-12)
        return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))

    def climb(self) -> list[Floats]:
        """While that helps. Gives the squared errors of the held-out rows at each rung."""
        y, losses = self.held_out.y, []
        for rung, n_rules in enumerate(self.rungs):
            losses.append(np.square((self.predictions(rung) - y) / spread(y)))
            is_stalled = rung - self.choice(losses) >= PATIENCE and n_rules >= RULES_ALWAYS_TRIED
            is_free = self.ladders[0].options.n_rules == "auto"
            if is_free and (is_stalled or losses[-1].mean() < 1e-10):
                break
        return losses

    def choice(self, losses: Sequence[Floats], rows: np.ndarray | slice = slice(None)) -> int:
        """The rung that these of the held-out rows would choose."""
        judges = self.held_out[rows]
        pooled = [judges.pooled(each[rows]) for each in losses]
        counts = self.rungs[: len(losses)]
        return fewest_as_good(counts, pooled, WORTH_DOUBLING, STANDARD_ERRORS_FOR_DOUBLING)

    def cross_predictions(self, choose: Callable[[np.ndarray | slice], int]) -> Floats:
        """Each at the rung that other rows choose: a row's own choice would flatter its error."""
        parts = self.held_out.splitter.parts()
        others = (parts != part if parts.any() else slice(None) for part in range(parts.max() + 1))
        rungs = np.array(list(map(choose, others)))[parts]
        owners = np.repeat(
            np.arange(len(self.folds)), [len(fold.validation) for fold in self.folds]
        )
        predictions = np.empty(len(parts))
        for owner, ladder in enumerate(self.ladders):
            for rung in np.unique(rungs[owners == owner]):
                rows = (owners == owner) & (rungs == rung)
                predictions[rows] = ladder.rounded(rung).predict(self.held_out.raw[rows])
        return predictions
