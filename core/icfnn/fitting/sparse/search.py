"""Choose a sparse model's family and its number of rules, on the rows that each fold holds out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from icfnn import tuning
from icfnn.families.base import Family
from icfnn.fitting.comparison import fewest_as_good, is_better
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.result import OutOfFold
from icfnn.fitting.sparse.path import GrowthPath, advance
from icfnn.fitting.splitting import Fold, held_out_rows
from icfnn.fitting.workers import Workers
from icfnn.model.report import RuleCount
from icfnn.numerics.arrays import Floats
from icfnn.options import TrainingOptions
from icfnn.training.sparse.trainer import Trainer

# Another way to start on the same rows, given their trainer.
Restart = Callable[[Trainer, Dataset], Trainer]


@dataclass(frozen=True, eq=False)
class CrossValidation:
    """A growth path for each fold, and how they do on the rows that they have not seen."""

    data: Dataset
    folds: list[Fold]
    paths: list[GrowthPath]
    rule_counts: Sequence[int]  # of each stage
    options: TrainingOptions
    workers: Workers
    restart: Restart | None = None  # what these paths took, and the final fit should take too

    @cached_property
    def held_out(self) -> Dataset:
        return self.data[held_out_rows(self.folds)]

    def losses_by_stage(self) -> list[Floats]:
        """Grow while that helps. Gives the losses of the held-out rows at each stage."""
        losses = []
        for stage in range(len(self.rule_counts)):
            self._grow_to(stage)
            losses.append(self._losses(stage))
            is_stalled = stage - self.choice(losses, is_final=False) >= tuning.PATIENCE
            is_exact = self.options.n_rules == "auto" and losses[-1].mean() < 1e-10
            if is_exact or is_stalled:
                break
        return losses

    def choice(
        self,
        losses: Sequence[Floats],
        rows: np.ndarray | slice = slice(None),
        *,
        is_final: bool = True,
    ) -> int:
        """The stage that these of the held-out rows would choose."""
        if self.options.n_rules != "auto":
            return len(losses) - 1
        judges, own = self.held_out[rows], [each[rows] for each in losses]
        # A row or two on the wrong side of a sharp step must not decide. But a classifier's largest
        # losses are its confident mistakes, which are just what shows that it has too many rules.
        if not self.data.family.can_separate:
            share = tuning.CHOICE_LOSS_QUANTILE
            own = [each.clip(max=np.quantile(each, share, method="lower")) for each in own]
        pooled = list(map(judges.pooled, own))
        least = self.data.family.doubling_gain, tuning.DOUBLING_STANDARD_ERRORS
        stage = fewest_as_good(self.rule_counts[: len(losses)], pooled, *least)
        # A further rule can be the simpler model, as where it replaces a cliff in a curve.
        if 0 < stage < len(losses) - 1 and self._size(stage + 1) < self._size(stage):
            stage += is_better(pooled[stage + 1], pooled[stage], 0, 0)
        # To have rules at all is a claim that inputs act together, which needs clear evidence.
        is_clear = is_better(pooled[stage], pooled[0], 0, tuning.FIRST_RULE_STANDARD_ERRORS)
        return stage if is_clear or not is_final else 0

    def summaries(self, losses: Sequence[Floats], chosen: int) -> list[RuleCount]:
        rows, found = self.held_out, []
        for stage, count in enumerate(self.rule_counts[: len(losses)]):
            scores = self.data.family.scores(rows.y, self._predictions(stage), rows.weights)
            others = map(scores.get, ("log_loss", "deviance"))
            found.append(RuleCount(count, scores["rmse"], stage == chosen, *others))
        return found

    def out_of_fold(self, losses: Sequence[Floats]) -> OutOfFold:
        """Each row at the stage that other rows choose: its own choice would bias its error."""
        parts = self.held_out.splitter.parts()
        others = (parts != part if parts.any() else slice(None) for part in range(parts.max() + 1))
        stages = np.array([self.choice(losses, rows) for rows in others])[parts]
        owners = np.repeat(np.arange(len(self.folds)), [len(f.validation) for f in self.folds])
        places, predictions = [], []
        for owner, path in enumerate(self.paths):
            for stage in np.unique(stages[owners == owner]):
                places.append(rows := np.flatnonzero((owners == owner) & (stages == stage)))
                predictions.append(path.rounded(stage).predictions(self.held_out.raw[rows]))
        return OutOfFold(self.folds, np.concatenate(predictions)[np.concatenate(places).argsort()])

    def with_better_start(self) -> "CrossValidation":
        if self.data.family.can_separate:
            return self._with_better_slopes()
        if self.options.link != "auto":
            return self
        if self.paths[0].trainer.first.basis.knowledge.given:  # those effects add to the target
            return self
        if family := self.data.family.alternative(self.data.y, self.options.bounds):
            return self._with_better_family(family)
        return self

    def _with_better_slopes(self) -> "CrossValidation":
        kept = self._restarted(lambda trainer, _: trainer.with_all_slopes_kept())
        own, others = (self.held_out.pooled(each._losses(0)) for each in (kept, self))
        least = tuning.KEPT_GAIN, tuning.KEPT_STANDARD_ERRORS
        return kept if is_better(own, others, *least) else self

    def _with_better_family(self, family: Family) -> "CrossValidation":
        def restart(trainer: Trainer, rows: Dataset) -> Trainer:
            basis, bounds = trainer.first.basis, trainer.bounds
            return Trainer.start(family, basis, trainer.rows, rows.y, rows.weights, bounds)

        other = self._restarted(restart)
        gain, standard_error = other._gain_over(self, 0, family)
        if gain <= max(tuning.LOG_GAIN, tuning.LOG_STANDARD_ERRORS * standard_error):
            return self
        if len(self.paths[0].rows) * self.paths[0].encoder.width > tuning.FEW_CELLS:
            return other
        stage = min(tuning.LATER_LOG_STAGES, len(self.rule_counts)) - 1
        other._grow_to(stage)
        self._grow_to(stage)
        return other if other._gain_over(self, stage, family)[0] > tuning.LATER_LOG_GAIN else self

    def _gain_over(
        self, other: "CrossValidation", stage: int, family: Family
    ) -> tuple[float, float]:
        """As a share of the other's loss, and its standard error, under that family's variance."""
        y, both = self.held_out.y, np.array([each._predictions(stage) for each in (self, other)])
        sizes = np.maximum(both.mean(axis=0) / self.data.y.mean(), 0.1)
        losses = family.losses(y, both) / sizes**family.variance_power
        losses = losses.clip(max=np.quantile(losses, tuning.LARGEST_LOSS_QUANTILE))
        own, others = map(self.held_out.pooled, losses)
        gains = (others - own) / (others.mean() + 1e-12)
        return float(gains.mean()), float(gains.std() / np.sqrt(len(gains)))

    def _restarted(self, restart: Restart) -> "CrossValidation":
        def again(path: GrowthPath) -> GrowthPath:
            trainer = restart(path.trainer, self.data[path.rows])
            return GrowthPath(trainer, path.rows, self.options, self.rule_counts[1:], self.workers)

        return replace(self, paths=self.workers.map(again, self.paths, 0.1), restart=restart)

    def _size(self, stage: int) -> int:
        return sum(params.size for path in self.paths for params in path.stages[stage])

    def _grow_to(self, stage: int) -> None:
        for n_rules in self.rule_counts[len(self.paths[0].stages) : stage + 1]:
            advance(self.paths, self.workers, 0.1 + 0.6 * n_rules / self.rule_counts[-1])

    def _predictions(self, stage: int) -> Floats:
        raws = (self.data.raw[fold.validation] for fold in self.folds)
        pairs = zip(self.paths, raws, strict=True)
        return np.concatenate([path.predictor(stage).predictions(raw) for path, raw in pairs])

    def _losses(self, stage: int) -> Floats:
        return self.data.family.losses(self.held_out.y, self._predictions(stage))
