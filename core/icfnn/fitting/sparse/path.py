"""The sparse networks of one set of rows, at each rule count that they have grown through."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from icfnn import tuning
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.workers import Workers
from icfnn.networks.balance import balanced
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Indices, blocks
from icfnn.options import Bounds, TrainingOptions
from icfnn.training.sparse import growth, streaming
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.equations import Totals
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer

PIECE_ROWS, PIECES_IN_PART = 4096, 8


class GrowthPath:
    """Like a regularisation path. Stage 0 is the start, and each further one has more rules."""

    def __init__(
        self,
        trainer: Trainer,
        rows: Indices,
        options: TrainingOptions,
        rule_counts: Sequence[int],
        workers: Workers,
        start: list[Parameters] | None = None,
    ) -> None:
        """`rows` are the trainer's, among all. `rule_counts` are those of the further stages."""
        self.trainer, self.rows, self.encoder = trainer, rows, trainer.first.basis.encoder
        self._options, self._workers, self._members = options, workers, _members(rows, options)
        self.stages = [start or [trainer.first] * options.ensemble]  # by stage, then by network
        self._rounded: dict[int, Predictor] = {}
        self._grow = partial(
            growth.grow, checkpoint=workers.checkpoint, force=options.n_rules != "auto"
        )
        self.growing = [
            self._grow(params, rule_counts, partial(trainer.fit, rows=own))
            for params, own in zip(self.stages[0], self._members, strict=True)
        ]

    def predictor(self, stage: int) -> Predictor:
        return Predictor(self.encoder, tuple(map(self.trainer.network, self.stages[stage])))

    def rounded(self, stage: int) -> Predictor:
        """As a model of that stage would be stored."""
        if stage not in self._rounded:
            ensemble = map(self._finished, self.stages[stage], self._members)
            networks = tuple(
                self.trainer.rounded_network(each, has_bands=False) for each in ensemble
            )
            self._rounded[stage] = Predictor(self.encoder, networks)
        return self._rounded[stage]

    def grown_on(self, rows: Indices, rule_counts: Sequence[int]) -> Predictor:
        """Another network from the same start, on some of the trainer's rows."""
        params, fit_of = self.trainer.first, partial(self.trainer.fit, rows=rows)
        *_, params = params, *self._grow(params, rule_counts, fit_of)
        return Predictor(self.encoder, (self.trainer.network(params),))

    def finished(self, data: Dataset) -> Predictor:
        """The last stage, refined on any rows of `data` that it was not grown on."""
        trainer, tasks = self.trainer, list(zip(self.stages[-1], self._members, strict=True))
        if all(params.n_rules == 1 for params, _ in tasks) and self._options.n_rules in ("auto", 1):
            tasks = [(tasks[0][0], None)]  # an ensemble of curves alone gains nothing
        is_whole = len(trainer.rows) == len(data)
        until = 0.95 if is_whole else 0.87
        ensemble = self._workers.map(lambda task: self._finished(*task), tasks, until)
        if not is_whole:
            trainer = trainer.bounded_by(data.y)
            ensemble = [self._refined(trainer, params, data) for params in ensemble]
        networks = list(map(trainer.rounded_network, ensemble))
        if trainer.family.is_balanced and not is_whole:
            rows = lambda block: self.encoder.transform(data.raw[block]), data.y, data.weights
            networks = [balanced(each, *rows) for each in networks]
        return Predictor(self.encoder, tuple(networks))

    def _finished(self, params: Parameters, rows: Indices | None) -> Parameters:
        n_rules = None if self._options.n_rules == "auto" else self._options.n_rules
        return growth.finished(self.trainer.fit(params, rows), n_rules).params

    def _refined(self, trainer: Trainer, params: Parameters, data: Dataset) -> Parameters:
        def pieces(part: Dataset) -> Iterator[Rows]:
            for block in blocks(len(part), PIECE_ROWS):
                self._workers.checkpoint()
                piece = part[block]
                yield trainer.rows_of(piece.encoded(self.encoder), piece.y, piece.weights)

        def by_part(params: Parameters) -> list[Totals]:
            return self._workers.map(lambda p: streaming.totals_of(params, pieces(p)), parts, 0.95)

        parts = [data[block] for block in blocks(len(data), PIECES_IN_PART * PIECE_ROWS)]
        return streaming.refined(replace(params, family=trainer.first.family), by_part)


def advance(paths: Sequence[GrowthPath], workers: Workers, until: float) -> None:
    """Add a stage to each, with all their networks growing side by side."""
    grown = iter(workers.map(next, [each for path in paths for each in path.growing], until))
    for path in paths:
        path.stages.append([next(grown) for _ in path.growing])


def start_trainer(basis: Basis, rows: Dataset, bounds: Bounds | None) -> Trainer:
    x = rows.encoded(basis.encoder)
    if (clusters := rows.splitter.clusters) is not None:
        basis = basis.clustered(x, rows.as_amounts()[0].y, clusters)
    own = Rows.of(basis, x, rows.weights)
    return Trainer.start(rows.family, basis, own, rows.y, rows.weights, bounds)


def _members(rows: Indices, options: TrainingOptions) -> list[Indices | None]:
    """Which of these rows each network learns from, or None for all. A row's draw never changes."""
    if options.ensemble == 1:
        return [None]
    draws = np.random.default_rng([options.seed, 3]).random((rows.max() + 1, options.ensemble))
    shares = (np.flatnonzero(each < tuning.MEMBER_SHARE) for each in draws[rows].T)
    return [share if len(share) > len(rows) / 2 else None for share in shares]
