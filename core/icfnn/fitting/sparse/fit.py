"""Fit a table with sparse rules. One growth passes every rule count, so the search is cheap."""

import math
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.fitting.assessment import SAMPLE_ROWS, curve_point
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.outcome import Checked, Outcome
from icfnn.fitting.sparse.path import Ladder, climb_together
from icfnn.fitting.sparse.search import Climb
from icfnn.fitting.splitting import Fold
from icfnn.fitting.workers import Workers
from icfnn.inputs.encoder import Encoder
from icfnn.options import TrainingOptions
from icfnn.tables.table import fold as folded
from icfnn.tables.table import position_of
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.growth import rungs_to


def fit_sparse(
    data: Dataset, options: TrainingOptions, most_rules: int, workers: Workers
) -> Outcome:
    folds = data.splitter.folds(_validation_rows(data))
    plain = _plain_encoder(data, data[folds[0].training[: tuning.RAW_INPUT_ROWS]], options)
    whole = data.with_effects(plain)
    basis = Basis.of(whole, whole.transform(data.raw[: tuning.GROWTH_ROWS]))

    def start(fold: Fold) -> Ladder:
        own = data[rows := fold.training[: tuning.GROWTH_ROWS]]
        if data.times is None:
            return Ladder.start(
                replace(basis, encoder=own.with_effects(plain)), data, rows, options
            )
        # Later rows lie beyond its knots and fences, as they will for the final model.
        encoder = own.with_effects(_plain_encoder(own, own, options))
        return Ladder.start(Basis.of(encoder, encoder.transform(own.raw)), data, rows, options)

    most_rules = min(
        most_rules,
        len(data) // tuning.ROWS_FOR_A_RULE,
        tuning.AUTO_CONSEQUENTS // max(data.n_classes, 1),
    )
    rungs = _rungs(options, most_rules)
    first = Climb(data, folds, workers.map(start, folds, until=0.1), rungs, workers)
    search = first.with_better_start()
    losses, trial = search.climb(), search.ladders[0]

    def choose(rows: np.ndarray | slice) -> int:
        if options.n_rules != "auto":
            return len(losses) - 1
        return search.choice(losses, rows)

    chosen = choose(slice(None))
    if len(folds) > tuning.WARM_START_FOLDS or data.times is not None:
        rows, climbs = np.arange(min(len(data), tuning.GROWTH_ROWS)), rungs[1 : chosen + 1]
        (last,) = workers.map(lambda rows: Ladder.start(basis, data, rows, options), [rows], 0.72)
        last = last if search is first else last.rival(data)
    else:
        last, climbs = trial.moved_to(whole, data, chosen), [rungs[chosen]] if chosen else []
    for step, n_rules in enumerate(climbs, 1):
        climb_together([last], n_rules, workers, 0.72 + 0.13 * step / len(climbs))
    final = last.finished(data, workers)
    checked = Checked(folds, search.cross_predictions(choose))
    training, held_out = data[folds[0].training[:SAMPLE_ROWS]], data[folds[0].validation]
    curve = [
        curve_point((rung + 1) / (chosen + 1), trial.predictor(rung), training, held_out)
        for rung in range(chosen + 1)
    ]
    counts = search.rule_counts(losses, chosen)
    return Outcome(final, trial.rounded(chosen), checked, checked, curve, counts)


def _validation_rows(data: Dataset) -> int:
    if not data.n_classes:
        return tuning.VALIDATION_ROWS
    rarer = len(data) - np.bincount(data.y.astype(np.intp)).max()
    return max(tuning.VALIDATION_ROWS, round(tuning.MINORITY_ROWS * len(data) / max(rarer, 1)))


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
    most = tuning.AUTO_RULES if options.ensemble == 1 else tuning.AUTO_RULES_IN_ENSEMBLE
    return rungs_to(max(min(most, most_rules), 1))
