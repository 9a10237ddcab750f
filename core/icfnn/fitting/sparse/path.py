"""The sparse networks of one set of rows, at each rule count that they have grown through."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from icfnn import tuning
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.workers import Workers
from icfnn.inputs.encoder import Encoder
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Indices, blocks
from icfnn.options import TrainingOptions
from icfnn.training.sparse import growth, streaming
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer

PIECE_ROWS, PIECES_IN_PART = 4096, 8


@dataclass(frozen=True, eq=False)
class Ladder:
    """An ensemble's networks on some of the rows, at each rung that they have reached."""

    trainer: Trainer
    options: TrainingOptions
    rows: Indices  # the trainer's, among all
    members: list[Indices | None]  # each network's share of the trainer's rows, or all
    drafts: list[list[Draft]]
    _rounded: dict[int, Predictor] = field(default_factory=dict)

    @classmethod
    def start(
        cls, basis: Basis, data: Dataset, rows: Indices, options: TrainingOptions
    ) -> "Ladder":
        own = data[rows]
        x = basis.encoder.transform(own.raw)
        if (clusters := own.splitter.clusters) is not None:
            basis = basis.clustered(x, own.as_amounts()[0].y, clusters)
        if own.n_classes:
            trainer = Trainer.for_classes(basis, x, own.y, own.weights, own.n_classes)
        else:
            trainer = Trainer.start(basis, x, own.y, own.weights, options.bounds)
        return cls(
            trainer, options, rows, _members(rows, options), [[trainer.first] * options.ensemble]
        )

    def rival(self, data: Dataset) -> "Ladder":
        """The other way to start: with a log link, or for classes with every slope kept."""
        if data.n_classes:
            trainer = self.trainer.with_all_slopes_kept()
        else:
            trainer = self.trainer.with_log_link(data.y[self.rows])
        return Ladder(
            trainer,
            self.options,
            self.rows,
            self.members,
            [[trainer.first] * self.options.ensemble],
        )

    def moved_to(self, encoder: Encoder, data: Dataset, rung: int) -> "Ladder":
        """To go on from that rung with the validation rows too."""
        rows = np.arange(min(len(data), len(self.rows) + tuning.GROWTH_ROWS // 2))
        own, basis = data[: len(rows)], replace(self.trainer.first.basis, encoder=encoder)
        trainer = self.trainer.moved_to(basis, encoder.transform(own.raw), own.y, own.weights)
        return Ladder(
            trainer, self.options, rows, _members(rows, self.options), [self.drafts[rung]]
        )

    @property
    def encoder(self) -> Encoder:
        return self.trainer.first.basis.encoder

    def predictor(self, rung: int) -> Predictor:
        return Predictor(self.encoder, tuple(map(self.trainer.network, self.drafts[rung])))

    def rounded(self, rung: int) -> Predictor:
        """As a model of that rung would be stored."""
        if rung not in self._rounded:
            drafts = self.drafts[rung]
            if len(self.rows) < tuning.FINISHED_ROWS:
                drafts = list(map(self._finished, drafts, self.members))
            networks = tuple(map(self.trainer.rounded_network, drafts))
            self._rounded[rung] = Predictor(self.encoder, networks)
        return self._rounded[rung]

    def finished(self, data: Dataset, workers: Workers) -> Predictor:
        trainer, tasks = self.trainer, list(zip(self.drafts[-1], self.members, strict=True))
        if all(draft.n_rules == 1 for draft, _ in tasks) and self.options.n_rules in ("auto", 1):
            tasks = [(tasks[0][0], None)]  # an ensemble of curves alone gains nothing
        is_whole = len(trainer.rows) == len(data)
        drafts = workers.map(lambda task: self._finished(*task), tasks, 0.95 if is_whole else 0.87)
        if not is_whole:
            trainer = trainer.bounded_by(data.y)
            drafts = [self._refined(trainer, draft, data, workers) for draft in drafts]
        return Predictor(self.encoder, tuple(map(trainer.rounded_network, drafts)))

    def _finished(self, draft: Draft, rows: Indices | None) -> Draft:
        n_rules = None if self.options.n_rules == "auto" else self.options.n_rules
        return growth.finished(self.trainer.fit(draft, rows), n_rules).draft

    def _refined(self, trainer: Trainer, draft: Draft, data: Dataset, workers: Workers) -> Draft:
        def pieces(part: Dataset) -> Iterator[Rows]:
            for block in blocks(len(part), PIECE_ROWS):
                workers.checkpoint()
                piece = part[block]
                yield trainer.rows_of(self.encoder.transform(piece.raw), piece.y, piece.weights)

        parts = [data[block] for block in blocks(len(data), PIECES_IN_PART * PIECE_ROWS)]
        return streaming.refined(
            replace(draft, link=trainer.first.link),
            lambda each: workers.map(lambda part: streaming.tally(each, pieces(part)), parts, 0.95),
        )


def climb_together(ladders: Sequence[Ladder], n_rules: int, workers: Workers, until: float) -> None:
    """Add a rung to each, with all their networks growing side by side."""

    def climb(task: tuple[Ladder, int]) -> Draft:
        ladder, member = task
        fit = ladder.trainer.fit(ladder.drafts[-1][member], ladder.members[member])
        insist = ladder.options.n_rules != "auto"
        return growth.climbed(fit, n_rules, workers.checkpoint, insist=insist).draft

    tasks = [(ladder, member) for ladder in ladders for member in range(len(ladder.members))]
    drafts = iter(workers.map(climb, tasks, until))
    for ladder in ladders:
        ladder.drafts.append([next(drafts) for _ in ladder.members])


def _members(rows: Indices, options: TrainingOptions) -> list[Indices | None]:
    """Which of these rows of the table each network learns from. A row's lot never changes."""
    if options.ensemble == 1:
        return [None]
    lots = np.random.default_rng([options.seed, 3]).random((rows.max() + 1, options.ensemble))
    shares = (np.flatnonzero(each < tuning.MEMBER_SHARE) for each in lots[rows].T)
    return [share if len(share) > len(rows) / 2 else None for share in shares]
