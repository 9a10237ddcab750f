"""Choose a sparse model's link and its number of rules, on the rows that each fold holds out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.families.class_scores import surprises
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.dense.search import fewest_as_good
from icfnn.fitting.screening import is_better
from icfnn.fitting.sparse.path import Ladder, climb_together
from icfnn.fitting.splitting import Fold, held_out_rows
from icfnn.fitting.workers import Workers
from icfnn.model.report import RuleCount
from icfnn.numerics.arrays import Floats, rms, spread
from icfnn.training.sparse.target import may_multiply


@dataclass(frozen=True, eq=False)
class Climb:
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
            [
                self.data[fold.validation].predictions_of(each.predictor(rung))
                for each, fold in pairs
            ]
        )

    def with_better_start(self) -> "Climb":
        return self._with_better_slopes() if self.data.n_classes else self._with_better_link()

    def _rival(self) -> "Climb":
        ladders = self.workers.map(lambda each: each.rival(self.data), self.ladders, 0.1)
        return replace(self, ladders=ladders)

    def _with_better_slopes(self) -> "Climb":
        kept, y = self._rival(), self.held_out.y
        own, others = (self.held_out.pooled(surprises(y, c.predictions(0))) for c in (kept, self))
        return (
            kept if is_better(own, others, tuning.KEPT_GAIN, tuning.KEPT_STANDARD_ERRORS) else self
        )

    def _with_better_link(self) -> "Climb":
        """Under either link, what is fitted is the target's own mean."""
        low = (self.ladders[0].options.bounds or (None,))[0]
        if not may_multiply(self.data.y) or (low or 0) < 0:
            return self
        logged = self._rival()
        gain, chance = logged.gain_over(self, 0)
        if gain <= max(tuning.LOG_GAIN, tuning.LOG_STANDARD_ERRORS * chance):
            return self
        if len(self.ladders[0].rows) * self.ladders[0].encoder.width > tuning.FEW_CELLS:
            return logged
        gain, _ = logged.gain_over(self, min(tuning.LATER_LOG_STAGES, len(self.rungs)) - 1)
        return logged if gain > tuning.LATER_LOG_GAIN else self

    def gain_over(self, rival: "Climb", rung: int) -> tuple[float, float]:
        """As a share of the rival's loss, and its standard error. Large amounts vary more."""
        y, both = self.held_out.y, np.array([self.predictions(rung), rival.predictions(rung)])
        sizes = np.maximum(both.mean(axis=0) / self.data.y.mean(), 0.1)
        losses = np.square((both - y) / spread(y)) / sizes**tuning.VARIANCE_POWER
        own, others = map(
            self.held_out.pooled, losses.clip(max=np.quantile(losses, tuning.LARGEST_LOSS_QUANTILE))
        )
        gains = (others - own) / (others.mean() + 1e-12)
        return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))

    def climb(self) -> list[Floats]:
        """While that helps. Gives the losses of the held-out rows at each rung."""
        y, losses = self.held_out.y, []
        for rung, n_rules in enumerate(self.rungs):
            found = self.predictions(rung)
            losses.append(
                surprises(y, found) if self.data.n_classes else np.square((found - y) / spread(y))
            )
            is_stalled = (
                rung - self.choice(losses) >= tuning.PATIENCE
                and n_rules >= tuning.RULES_ALWAYS_TRIED
            )
            is_free = self.ladders[0].options.n_rules == "auto"
            if is_free and (is_stalled or losses[-1].mean() < 1e-10):
                break
        return losses

    def choice(self, losses: Sequence[Floats], rows: np.ndarray | slice = slice(None)) -> int:
        """The rung that these of the held-out rows would choose."""
        judges = self.held_out[rows]
        pooled = [judges.pooled(each[rows]) for each in losses]
        counts = self.rungs[: len(losses)]
        return fewest_as_good(counts, pooled, tuning.DOUBLING_GAIN, tuning.DOUBLING_STANDARD_ERRORS)

    def rule_counts(self, losses: Sequence[Floats], chosen: int) -> list[RuleCount]:
        scale, weights = float(spread(self.held_out.y)), self.held_out.weights
        if self.data.n_classes:
            figures = (
                (rms(np.expm1(-each), weights), float(np.average(each, weights=weights)))
                for each in losses
            )
            return [RuleCount(self.rungs[i], a, i == chosen, b) for i, (a, b) in enumerate(figures)]
        errors = (scale * rms(np.sqrt(each), weights) for each in losses)
        return [RuleCount(self.rungs[i], error, i == chosen) for i, error in enumerate(errors)]

    def cross_predictions(self, choose: Callable[[np.ndarray | slice], int]) -> Floats:
        """Each at the rung that other rows choose: a row's own choice would flatter its error."""
        parts = self.held_out.splitter.parts()
        others = (parts != part if parts.any() else slice(None) for part in range(parts.max() + 1))
        rungs = np.array(list(map(choose, others)))[parts]
        owners = np.repeat(
            np.arange(len(self.folds)), [len(fold.validation) for fold in self.folds]
        )
        predictions = np.empty((len(parts), n) if (n := self.data.n_classes) else len(parts))
        for owner, ladder in enumerate(self.ladders):
            for rung in np.unique(rungs[owners == owner]):
                rows = (owners == owner) & (rungs == rung)
                predictions[rows] = self.held_out[rows].predictions_of(ladder.rounded(rung))
        return predictions
