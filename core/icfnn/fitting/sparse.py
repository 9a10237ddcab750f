"""Fit a table with sparse rules. One growth passes every rule count, so the search is cheap."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from icfnn.arrays import Floats, spread
from icfnn.fitting.assessment import curve_point
from icfnn.fitting.ladder import GROWTH_ROWS, Ladder, climb_together
from icfnn.fitting.outcome import Outcome
from icfnn.fitting.recipe import Dataset
from icfnn.fitting.search import fewest_as_good
from icfnn.fitting.workers import Workers
from icfnn.inputs.plain import with_short_effects
from icfnn.training.options import TrainingOptions
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.growth import rungs_to

AUTO_RULES, AUTO_RULES_IN_ENSEMBLE = 16, 32
ROWS_FOR_A_RULE = 15
FOLDS = 5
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


def fit_sparse(
    data: Dataset, n_held_out: int, options: TrainingOptions, most_rules: int, workers: Workers
) -> Outcome:
    """The first `n_held_out` rows are held out, and are the first fold."""
    training, held_out = data[n_held_out:], data[:n_held_out]
    plain = data.plain_encoder(training)
    whole = with_short_effects(plain, data.raw, data.y)
    basis = Basis.of(whole, whole.transform(data.raw[:GROWTH_ROWS]))

    def start(left_out: slice) -> Ladder:
        rows = np.r_[: left_out.start, left_out.stop : min(len(data), n_held_out + GROWTH_ROWS)]
        encoder = (
            with_short_effects(plain, data.raw[rows], data.y[rows]) if left_out.stop else whole
        )
        return Ladder.start(replace(basis, encoder=encoder), data, rows, options)

    n_folds = min(FOLDS, -(-VALIDATION_ROWS // n_held_out))
    ends = [min(fold * n_held_out, len(data)) for fold in range(n_folds + 1)]
    folds = list(map(slice, ends, ends[1:]))
    ladders = workers.map(start, folds, until=0.1)
    rungs = _rungs(options, min(most_rules, len(data) // ROWS_FOR_A_RULE))
    losses = _climb(ladders, [data[fold] for fold in folds], rungs, options, workers)

    def choose(rows: np.ndarray | slice) -> int:
        is_free = options.n_rules == "auto"
        return _choice(rungs, [each[rows] for each in losses]) if is_free else len(losses) - 1

    chosen, trial = choose(slice(None)), ladders[0]
    if n_folds > FOLDS_TO_GO_ON:
        (last,), climbs = workers.map(start, [slice(0, 0)], until=0.72), rungs[1 : chosen + 1]
    else:
        last, climbs = trial.moved_to(basis, data, chosen), [rungs[chosen]] if chosen else []
    for step, n_rules in enumerate(climbs, 1):
        climb_together([last], n_rules, workers, 0.72 + 0.13 * step / len(climbs))
    final = last.finished(data, workers)
    checked = _cross_predictions(ladders, folds, data, choose)
    curve = [
        curve_point((rung + 1) / (chosen + 1), trial.predictor(rung), training, held_out)
        for rung in range(chosen + 1)
    ]
    return Outcome(final, trial.rounded(chosen), checked[:n_held_out], checked, curve)


def _rungs(options: TrainingOptions, most_rules: int) -> list[int]:
    if options.n_rules != "auto":
        return rungs_to(options.n_rules)
    most = AUTO_RULES if options.ensemble == 1 else AUTO_RULES_IN_ENSEMBLE
    return rungs_to(max(min(most, most_rules), 1))


def _climb(
    ladders: Sequence[Ladder],
    validation: Sequence[Dataset],
    rungs: Sequence[int],
    options: TrainingOptions,
    workers: Workers,
) -> list[Floats]:
    """While that helps. Gives the squared errors of the validation rows at each rung."""
    scale, losses = float(spread(validation[0].y)), []
    for rung, n_rules in enumerate(rungs):
        if rung:
            climb_together(ladders, n_rules, workers, 0.1 + 0.6 * n_rules / rungs[-1])
        errors = [
            ladder.predictor(rung).predict(rows.raw) - rows.y
            for ladder, rows in zip(ladders, validation, strict=True)
        ]
        losses.append(np.square(np.concatenate(errors) / scale))
        is_stalled = rung - _choice(rungs, losses) >= PATIENCE and n_rules >= RULES_ALWAYS_TRIED
        if options.n_rules == "auto" and (is_stalled or losses[-1].mean() < 1e-10):
            break
    return losses


def _choice(rungs: Sequence[int], losses: Sequence[Floats]) -> int:
    counts = rungs[: len(losses)]
    return fewest_as_good(counts, losses, WORTH_DOUBLING, STANDARD_ERRORS_FOR_DOUBLING)


def _cross_predictions(
    ladders: Sequence[Ladder],
    folds: Sequence[slice],
    data: Dataset,
    choose: Callable[[np.ndarray], int],
) -> Floats:
    """Each at the rung that other rows choose: a row's own choice would flatter its error."""
    numbers = np.arange(folds[-1].stop)
    parts = numbers * FOLDS // len(numbers)
    rungs = np.array([choose(parts != part) for part in range(FOLDS)])[parts]
    predictions = np.empty(len(numbers))
    for ladder, fold in zip(ladders, folds, strict=True):
        for rung in np.unique(rungs[fold]):
            rows = numbers[fold][rungs[fold] == rung]
            predictions[rows] = ladder.rounded(rung).predict(data.raw[rows])
    return predictions
