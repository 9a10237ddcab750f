"""Fit a table with sparse rules. One growth gives every rule count, so the search is nearly free."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from icfnn.arrays import Floats, Indices, blocks, spread
from icfnn.fitting.assessment import curve_point
from icfnn.fitting.outcome import Outcome
from icfnn.fitting.recipe import Dataset
from icfnn.fitting.search import fewest_as_good
from icfnn.fitting.workers import Workers
from icfnn.inputs.encoder import Encoder
from icfnn.inputs.scaling import with_effects
from icfnn.predictor import Predictor
from icfnn.training.options import TrainingOptions
from icfnn.training.sparse import growth, streaming
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer

AUTO_RULES, AUTO_RULES_IN_ENSEMBLE = 16, 32
ROWS_FOR_A_RULE = 15
FOLDS = 5
# Only as many folds are grown as it takes to have this many validation rows.
VALIDATION_ROWS = 1000
# Rules are grown on no more rows than this, and the rest only refine them.
GROWTH_ROWS = 50_000
PIECE_ROWS, PIECES_IN_PART = 4096, 8
MEMBER_SHARE = 0.8  # of the rows, for each network of an ensemble
# Twice the rules must take this share off the squared error, and gain more than noise would.
WORTH_DOUBLING, STANDARD_ERRORS_FOR_DOUBLING = 0.004, 0.3
# Climbing ends after so many rungs that are not worth their rules.
PATIENCE = 3
AGAIN = 1


def fit_ladders(
    data: Dataset, n_held_out: int, options: TrainingOptions, most_rules: int, workers: Workers
) -> Outcome:
    """The first `n_held_out` rows are held out."""
    plain = data.plain_encoder(data[n_held_out:])
    whole = with_effects(plain, data.raw, data.y)
    basis = Basis.of(whole, whole.transform(data.raw[:GROWTH_ROWS]))
    n_folds = min(FOLDS, -(-VALIDATION_ROWS // n_held_out))
    ends = [min(fold * n_held_out, len(data)) for fold in range(n_folds + 1)]

    def start(own: slice) -> _Ladder:
        rows = np.r_[: own.start, own.stop : min(len(data), n_held_out + GROWTH_ROWS)]
        encoder = with_effects(plain, data.raw[rows], data.y[rows]) if own.stop else whole
        return _Ladder.start(replace(basis, encoder=encoder), data, rows, options)

    folds = [slice(*pair) for pair in zip(ends, ends[1:], strict=False)]
    ladders = workers.map(start, folds, until=0.1)
    rungs = _rungs(options, min(most_rules, len(data) // ROWS_FOR_A_RULE))
    losses = _climb(ladders, [data[fold] for fold in folds], rungs, options, workers)

    def choice(rows: np.ndarray) -> int:
        if options.n_rules != "auto":
            return len(losses) - 1
        return _choice(rungs, [each[rows] for each in losses])

    # Each row is predicted with the rule count that the other rows choose, or the error would flatter.
    numbers = np.arange(ends[-1])
    parts = numbers * FOLDS // len(numbers)
    counts = np.array([choice(parts != part) for part in range(FOLDS)])[parts]
    checked = np.empty(len(numbers))
    for ladder, fold in zip(ladders, folds, strict=True):
        for rung in np.unique(counts[fold]):
            rows = numbers[fold][counts[fold] == rung]
            checked[rows] = ladder.rounded(rung).predict(data.raw[rows])

    chosen, trial = choice(numbers >= 0), ladders[0]
    if n_folds > WARM:
        (last,) = workers.map(start, [slice(0, 0)], until=0.72)
        for step, rung in enumerate(rungs[1 : chosen + 1], 1):
            _climb_together([last], rung, workers, 0.72 + 0.13 * step / chosen)
    else:
        last = trial.moved_to(basis, data, chosen)
        if chosen and AGAIN:
            _climb_together([last], rungs[chosen], workers, 0.85)
    training, held_out = data[n_held_out:], data[:n_held_out]
    curve = [
        curve_point((rung + 1) / (chosen + 1), trial.predictor(rung), training, held_out)
        for rung in range(chosen + 1)
    ]
    final = last.finished(data, workers)
    return Outcome(final, trial.rounded(chosen), checked[:n_held_out], checked, curve)


WARM = 2


def _rungs(options: TrainingOptions, most_rules: int) -> list[int]:
    if options.n_rules != "auto":
        return growth.rungs_to(options.n_rules)
    most = AUTO_RULES if options.ensemble == 1 else AUTO_RULES_IN_ENSEMBLE
    return growth.rungs_to(max(min(most, most_rules), 1))


def _climb(
    ladders: Sequence["_Ladder"],
    validation: Sequence[Dataset],
    rungs: Sequence[int],
    options: TrainingOptions,
    workers: Workers,
) -> list[Floats]:
    """While that helps. Gives the squared errors of the validation rows at each rung."""
    scale, losses = float(spread(validation[0].y)), []
    for step, rung in enumerate(rungs):
        if step:
            _climb_together(ladders, rung, workers, 0.1 + 0.6 * rung / rungs[-1])
        errors = [
            ladder.predictor(step).predict(rows.raw) - rows.y
            for ladder, rows in zip(ladders, validation, strict=True)
        ]
        losses.append(np.square(np.concatenate(errors) / scale))
        is_done = step - _choice(rungs, losses) >= PATIENCE or losses[-1].mean() < 1e-10
        if options.n_rules == "auto" and is_done:
            break
    return losses


def _choice(rungs: Sequence[int], losses: Sequence[Floats]) -> int:
    return fewest_as_good(
        rungs[: len(losses)], losses, WORTH_DOUBLING, STANDARD_ERRORS_FOR_DOUBLING
    )


def _climb_together(
    ladders: Sequence["_Ladder"], rung: int, workers: Workers, until: float
) -> None:
    def climb(task: tuple[_Ladder, int]) -> Draft:
        ladder, member = task
        fit = ladder.trainer.fit(ladder.drafts[-1][member], ladder.members[member])
        insist = ladder.options.n_rules != "auto"
        return growth.climbed(fit, rung, workers.checkpoint, insist=insist).draft

    tasks = [(ladder, member) for ladder in ladders for member in range(len(ladder.members))]
    drafts = iter(workers.map(climb, tasks, until))
    for ladder in ladders:
        ladder.drafts.append([next(drafts) for _ in ladder.members])


@dataclass(frozen=True, eq=False)
class _Ladder:
    """An ensemble's networks on some of the rows, at each rung that they have reached."""

    trainer: Trainer
    options: TrainingOptions
    members: list[Indices | None]  # each network's share of the trainer's rows, or all
    drafts: list[list[Draft]]
    _rounded: dict[int, Predictor] = field(default_factory=dict)

    @classmethod
    def start(
        cls, basis: Basis, data: Dataset, rows: Indices, options: TrainingOptions
    ) -> "_Ladder":
        trainer = Trainer.start(basis, basis.encoder.transform(data.raw[rows]), data.y[rows])
        return cls(trainer, options, _members(rows, options), [[trainer.first] * options.ensemble])

    def moved_to(self, basis: Basis, data: Dataset, rung: int) -> "_Ladder":
        """To go on from that rung with the validation rows too."""
        rows = np.arange(min(len(data), len(self.trainer.rows) + GROWTH_ROWS // 2))
        trainer = self.trainer.moved_to(
            basis, basis.encoder.transform(data.raw[rows]), data.y[rows]
        )
        return _Ladder(trainer, self.options, _members(rows, self.options), [self.drafts[rung]])

    @property
    def encoder(self) -> Encoder:
        return self.trainer.first.basis.encoder

    def predictor(self, rung: int) -> Predictor:
        return Predictor(self.encoder, tuple(map(self.trainer.network, self.drafts[rung])))

    def rounded(self, rung: int) -> Predictor:
        if rung not in self._rounded:
            networks = tuple(map(self.trainer.rounded_network, self.drafts[rung]))
            self._rounded[rung] = Predictor(self.encoder, networks)
        return self._rounded[rung]

    def finished(self, data: Dataset, workers: Workers) -> Predictor:
        n_rules = None if self.options.n_rules == "auto" else self.options.n_rules
        trainer, tasks = self.trainer, list(zip(self.drafts[-1], self.members, strict=True))
        if all(draft.n_rules == 1 for draft, _ in tasks) and (n_rules or 1) == 1:
            tasks = [(tasks[0][0], None)]  # an ensemble of curves alone gains nothing
        is_whole = len(trainer.rows) == len(data)
        drafts = workers.map(
            lambda task: growth.finished(trainer.fit(*task), n_rules).draft,
            tasks,
            0.95 if is_whole else 0.87,
        )
        if not is_whole:
            trainer = trainer.bounded_by(data.y)
            drafts = [self._refined(trainer, draft, data, workers) for draft in drafts]
        return Predictor(self.encoder, tuple(map(trainer.rounded_network, drafts)))

    def _refined(self, trainer: Trainer, draft: Draft, data: Dataset, workers: Workers) -> Draft:
        def pieces(part: Dataset) -> Iterator[Rows]:
            for block in blocks(len(part), PIECE_ROWS):
                workers.checkpoint()
                yield trainer.rows_of(self.encoder.transform(part.raw[block]), part.y[block])

        parts = [data[block] for block in blocks(len(data), PIECES_IN_PART * PIECE_ROWS)]
        return streaming.refined(
            replace(draft, link=trainer.first.link),
            lambda each: workers.map(lambda part: streaming.tally(each, pieces(part)), parts, 0.95),
        )


def _members(rows: Indices, options: TrainingOptions) -> list[Indices | None]:
    """Which of these rows of the table each network learns from. A row's lot never changes."""
    if options.ensemble == 1:
        return [None]
    lots = np.random.default_rng([options.seed, 3]).random((rows.max() + 1, options.ensemble))
    shares = (np.flatnonzero(each < MEMBER_SHARE) for each in lots[rows].T)
    return [share if len(share) > len(rows) / 2 else None for share in shares]
