"""Fit a table with sparse rules. One growth passes every rule count, so the search is cheap."""

import math
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.families.regression import observed_bounds
from icfnn.fitting.assessment import SAMPLE_ROWS, curve_point
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.knowledge import Given
from icfnn.fitting.result import FitResult
from icfnn.fitting.sparse.path import GrowthPath, advance, start_trainer
from icfnn.fitting.sparse.recurrence import recurrence_of
from icfnn.fitting.sparse.search import CrossValidation
from icfnn.fitting.splitting import Fold
from icfnn.fitting.workers import Workers
from icfnn.inputs.encoder import Encoder
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices
from icfnn.options import TrainingOptions
from icfnn.tables.table import fold as folded
from icfnn.tables.table import position_of
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.growth import rule_counts_to

ERROR_COLUMNS = 40  # the most on which the width of an interval depends


def fit_sparse(
    data: Dataset, given: Given, options: TrainingOptions, most_rules: int, workers: Workers
) -> FitResult:
    """Grow trial networks on each fold, choose a number of rules, and fit that many to all rows."""
    folds = data.splitter.folds(_validation_rows(data))
    first = data[folds[0].training[: tuning.RAW_INPUT_ROWS]]
    plain = given.encoder(_plain_encoder(data, first, options))

    def basis_of(encoder: Encoder, rows: Dataset) -> Basis:
        return Basis.of(encoder, rows.encoded(encoder), given.knowledge(encoder))

    data, encoder = data.with_effects(plain)
    basis = basis_of(encoder, data[: tuning.GROWTH_ROWS])
    rule_counts = _rule_counts(data, options, most_rules, basis.knowledge.n_rules)

    def start(fold: Fold) -> GrowthPath:
        own = data[rows := fold.training[: tuning.GROWTH_ROWS]]
        if data.times is None:
            own, encoder = own.with_effects(plain)
            own_basis = replace(basis, encoder=encoder)
        else:  # later rows lie beyond its knots and fences, as they will for the final model
            own, encoder = own.with_effects(given.encoder(_plain_encoder(own, own, options)))
            own_basis = basis_of(encoder, own)
        trainer = start_trainer(own_basis, own, options.bounds)
        return GrowthPath(trainer, rows, options, rule_counts[1:], workers)

    paths = workers.map(start, folds, until=0.1)
    search = CrossValidation(data, folds, paths, rule_counts, options, workers).with_better_start()
    losses, trial = search.losses_by_stage(), search.paths[0]
    chosen = search.choice(losses)
    final = _final_fit(search, chosen, basis)

    out_of_fold = search.out_of_fold(losses)
    training, held_out = data[folds[0].training[:SAMPLE_ROWS]], data[folds[0].validation]
    learning_curve = [
        curve_point((stage + 1) / (chosen + 1), trial.predictor(stage), training, held_out)
        for stage in range(chosen + 1)
    ]
    return FitResult(
        final,
        trial.rounded(chosen),
        measured=out_of_fold,
        calibrating=out_of_fold,
        learning_curve=learning_curve,
        rule_counts=search.summaries(losses, chosen),
        bounds=observed_bounds(data.y, options.bounds),
        error_columns=_influential_columns(final, search.held_out.raw),
        recurrence=recurrence_of(final, _trial_fits(search, chosen), data.raw),
    )


def _final_fit(search: CrossValidation, stage: int, basis: Basis) -> Predictor:
    """It goes on from the first fold's, unless the table is small or has a time."""
    data, options, workers, trial = search.data, search.options, search.workers, search.paths[0]
    counts, start = search.rule_counts[1 : stage + 1], None
    if not _is_warm_started(search):
        own = data[rows := np.arange(min(len(data), tuning.GROWTH_ROWS))]
        (trainer,) = workers.map(lambda b: start_trainer(b, own, options.bounds), [basis], 0.72)
        trainer = search.restart(trainer, own) if search.restart else trainer
    else:
        rows = np.arange(min(len(data), len(trial.rows) + tuning.GROWTH_ROWS // 2))
        own, basis = data[: len(rows)], replace(trial.trainer.first.basis, encoder=basis.encoder)
        x = own.encoded(basis.encoder)
        trainer = trial.trainer.moved_to(basis, x, own.y, own.weights)
        counts, start = counts[-1:], trial.stages[stage]
    path = GrowthPath(trainer, rows, options, counts, workers, start)
    for done in range(1, len(counts) + 1):
        advance([path], workers, 0.72 + 0.13 * done / len(counts))
    return path.finished(data)


def _is_warm_started(search: CrossValidation) -> bool:
    return len(search.folds) <= tuning.WARM_START_FOLDS and search.data.times is None


def _trial_fits(search: CrossValidation, stage: int) -> list[Predictor]:
    """Those of the folds, but for one that the final fit went on from: it would always agree.

    Where that leaves too few, more are grown on samples of the rows.
    """
    trial, paths = search.paths[0], search.paths[_is_warm_started(search) :]
    n_rows, counts = len(trial.rows), search.rule_counts[1 : stage + 1]
    size = min(n_rows // 2, tuning.TRIAL_ROWS) if n_rows > tuning.TRIAL_ROWS else 3 * n_rows // 4
    starts = np.linspace(0, n_rows - size, max(tuning.TRIAL_FITS - len(paths), 0)).astype(int)

    def grown(start: int) -> Predictor:
        return trial.grown_on(np.arange(start, start + size), counts[::-2][::-1])

    return [*(path.predictor(stage) for path in paths), *search.workers.map(grown, starts, 0.97)]


def _influential_columns(predictor: Predictor, raw: Floats) -> Indices | None:
    """Those of a wide x that move the rules most."""
    if predictor.encoder.width <= ERROR_COLUMNS:
        return None
    sensitivities = sum(network.sensitivities() for network in predictor.networks)
    sizes = sensitivities * predictor.encoder.transform(raw).std(axis=0)
    return np.sort(np.argsort(-sizes, kind="stable")[:ERROR_COLUMNS])


def _validation_rows(data: Dataset) -> int:
    usual = data.sample_size(tuning.VALIDATION_ROWS)
    if (strata := data.splitter.strata) is None:
        return usual
    rarer = len(data) - np.bincount(strata).max()
    return max(usual, round(tuning.MINORITY_ROWS * len(data) / max(rarer, 1)))


def _plain_encoder(data: Dataset, training: Dataset, options: TrainingOptions) -> Encoder:
    encoder = data.family.encoder(data, training.without_light_rows())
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


def _rule_counts(data: Dataset, options: TrainingOptions, most_rules: int, least: int) -> list[int]:
    if options.n_rules != "auto":
        return rule_counts_to(options.n_rules, least)
    usual = tuning.AUTO_RULES if options.ensemble == 1 else tuning.AUTO_RULES_IN_ENSEMBLE
    by_classes = tuning.AUTO_CONSEQUENTS // max(data.family.n_classes, 1)
    most = min(usual, most_rules, len(data) // tuning.ROWS_FOR_A_RULE, by_classes)
    return rule_counts_to(most, least)
