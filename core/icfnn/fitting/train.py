"""The whole of training, from a table to a `Model`."""

from collections.abc import Sequence

from icfnn.coverage import measure_coverage
from icfnn.fitting.assessment import build_report, doubts, measure_predictions
from icfnn.fitting.checks import check_trainable
from icfnn.fitting.dense import fit_dense
from icfnn.fitting.recipe import Dataset
from icfnn.fitting.sparse import fit_sparse
from icfnn.fitting.workers import Progress, start_workers
from icfnn.intervals import calibrate
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.predictor import Predictor
from icfnn.rules.hits import with_hits
from icfnn.tables import Feature, Selection, Table, select_columns
from icfnn.training.options import TrainingOptions

HELD_OUT_SHARE = 0.2
MAX_HELD_OUT = 20_000
COVERAGE_ROWS = 50_000

DEFAULT_OPTIONS = TrainingOptions()


def train(
    table: Table,
    target: str,
    *,
    features: Sequence[str] | None = None,
    options: TrainingOptions = DEFAULT_OPTIONS,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """Train a model of `target`, by default on every other usable column."""
    selection = select_columns(table, target, features, limits=limits)
    return train_selection(selection, options, limits, progress)


def train_selection(
    selection: Selection,
    options: TrainingOptions,
    limits: Limits = DEFAULT_LIMITS,
    progress: Progress | None = None,
) -> Model:
    """The metrics are those of a trial fit without the held-out rows. The model has all rows."""
    most_rules = check_trainable(selection, options, limits)
    data = Dataset.shuffled(selection, options.seed)
    n_held_out = min(round(HELD_OUT_SHARE * len(data)), MAX_HELD_OUT)
    held_out, training = data[:n_held_out], data[n_held_out:]
    fit = fit_sparse if options.method == "sparse" else fit_dense
    with start_workers(len(data), progress) as workers:
        outcome = fit(data, n_held_out, options, most_rules, workers)
        final, checked = outcome.final, data[: len(outcome.checked)]
        errors = outcome.checked - checked.y
        metrics = measure_predictions(outcome.held_out, training, held_out)
        sample = data[:COVERAGE_ROWS]
        x = final.encoder.transform(checked.raw)
        features = tuple(map(Feature.of, selection.inputs.columns))
        weight = len(data) / len(sample)
        coverage = measure_coverage(final, sample.raw, checked.raw, errors, weight, sample.y)
        return Model(
            name=None,
            target_feature=Feature.of(selection.target),
            features=features,
            options=options,
            metrics=metrics,
            warnings=(*selection.warnings, *_shortfall(final, options), *doubts(metrics)),
            predictor=final,
            intervals=calibrate(x, outcome.checked, errors, final.telling_columns(x)),
            coverage=with_hits(coverage, features, final, sample.raw),
            report=build_report(outcome.trial, held_out, outcome.curve),
        )


def _shortfall(predictor: Predictor, options: TrainingOptions) -> list[str]:
    fewest = min(network.n_rules for network in predictor.networks)
    if options.n_rules == "auto" or fewest >= options.n_rules:
        return []
    return [f"The rows could be parted among only {fewest} of the {options.n_rules} rules."]
