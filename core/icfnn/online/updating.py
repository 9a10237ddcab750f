"""The whole of an update, from a model and new rows to the next model."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.model.report import FEW_ROWS
from icfnn.numerics.arrays import Floats, blocks, with_ones
from icfnn.numerics.blas import one_blas_thread
from icfnn.online.growth import FixedRules, Growth
from icfnn.online.learner import Batch
from icfnn.online.learning import learn_batch, learner_for
from icfnn.online.observations import observed_columns, read_observations, read_weights
from icfnn.online.scoring import scored, with_blank_record
from icfnn.online.screening import in_fair_order, outlier_warnings
from icfnn.online.structure import Rules
from icfnn.online.tracking import CHOICE_ROWS, learned_on_tracked, tracks_some
from icfnn.online.widening import widened_encoder, with_new_categories
from icfnn.tables import reading
from icfnn.tables.table import counted

BATCH_ROWS = 100


@one_blas_thread()
def update(
    model: Model,
    table: reading.Rows,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Callable[[float], None] | None = None,
) -> Model:
    """Let a model predict some rows, and then learn them in their order.

    Parameters
    ----------
    model : Model
        It is left as it is.
    table : Table, data frame or list of dict
        Rows with their target. Read a file with `expect=observed_columns(model)`.
    limits : Limits, optional
        The largest sizes to accept.
    progress : callable, optional
        Called with the share of the work done. It may raise an exception to cancel.

    Returns
    -------
    Model
        The next model. Its `metrics` and `status` are of the observed rows, each as it was
        predicted before it was learned.

    Raises
    ------
    InputError
        If any row cannot be learned.
    """
    table = reading.as_table(table, observed_columns(model))
    raw, y = read_observations(model, table)
    counts, cautions = read_weights(model, table), outlier_warnings(model, raw, y)
    if counts is not None and not counts.all():
        table, raw, y = table.take(kept := counts > 0), raw[kept], y[kept]
        counts = counts[kept]
    order, of_order = in_fair_order(model, y)
    if order is not None:
        table, raw, y = table.take(order), raw[order], y[order]
        counts = None if counts is None else counts[order]
    model = scored(model if model.online else with_blank_record(model), raw, y, counts)
    wider, notes = with_new_categories(model, table, raw, limits)
    if wider is not model:
        model, raw = wider, wider.reader.from_table(table)[0]
    seen = model.metrics.n_held_out
    rng = np.random.default_rng([model.options.seed, seen - len(y)])
    growth = FixedRules()
    if model.family.learns_premises_online:
        growth = Growth(model.options, limits, model.predictor.encoder.width)
    weights = np.ones(len(y)) if counts is None else counts

    def learn(part: slice, model: Model, rows: Floats) -> Model:
        report = progress and (lambda done: progress((part.start + done * len(rows)) / len(y)))
        own, before = None if counts is None else counts[part], seen - len(y) + part.start
        return _learned(model, rows, y[part], own, before, growth, rng, report)

    if tracks_some(model):
        for part in blocks(len(y), CHOICE_ROWS):
            model = learned_on_tracked(
                model, raw[part], y[part], weights[part], partial(learn, part)
            )
    else:
        model = learn(slice(0, None), model, raw)
    changes = ((growth.added, "Added"), (growth.retired, "Retired"))
    notes += [f"{verb} {counted(count, 'rule')}." for count, verb in changes if count]
    if seen < FEW_ROWS:
        notes.append(
            f"The metrics rest on only {counted(seen, 'observed row')}: too few to compare with "
            "another version's."
        )
    assert model.online is not None
    online = replace(
        model.online,
        rules_added=model.online.rules_added + growth.added,
        rules_retired=model.online.rules_retired + growth.retired,
    )
    warnings = (*online.training.warnings, *table.warnings, *cautions, *of_order, *notes)
    return replace(model, online=online, warnings=warnings)


def _learned(
    model: Model,
    raw: Floats,
    y: Floats,
    weights: Floats | None,
    seen: int,
    growth: FixedRules,
    rng: np.random.Generator,
    progress: Callable[[float], None] | None,
) -> Model:
    """The online loop, for every family and kind of network. `seen` counts the earlier rows."""
    assert model.online is not None
    online, intervals, learner = (
        model.online,
        model.intervals.opened_to(y),
        learner_for(model.predictor),
    )
    predictor = learner.unrounded(model.predictor, online.memory)
    rules = Rules(predictor, model.coverage.completed(predictor), online.memory)
    spread = intervals.prediction_scale
    for block in blocks(len(y), BATCH_ROWS):
        rows, own = raw[block], None if weights is None else weights[block]
        # Make room for rows that lie beyond what the model knows.
        rules = _widened(rules, rows)
        extended = with_ones(x := rules.predictor.encoder.transform(rows))
        rules, trust = growth.follow_outliers(rules, extended)
        # Predict them, and calibrate on the errors.
        strengths, outputs = rules.predictor.forward_all(x)
        predictions = model.family.blend(strengths, outputs)
        intervals = intervals.updated(y[block], predictions, x, own, rng)
        # Learn them.
        own = np.ones(len(rows)) if own is None else own
        batch = Batch(rows, extended, y[block], own, trust, strengths, outputs, predictions)
        rules = learn_batch(rules, batch, online.training, spread, model.options.bounds)
        rules = growth.after_batch(rules, model.inputs, rows, seen := seen + len(rows))
        if progress:
            progress(min(block.stop / len(y), 1.0))
    rules = learner.published(growth.without_empty_rules(rules), model.predictor, spread)
    return replace(
        model,
        predictor=rules.predictor,
        intervals=intervals,
        coverage=rules.coverage,
        online=replace(online, memory=rules.memory),
    )


def _widened(rules: Rules, raw: Floats) -> Rules:
    encoder, clipped_rows = widened_encoder(rules.predictor.encoder, raw, rules.memory.clipped_rows)
    memory = replace(rules.memory, clipped_rows=clipped_rows)
    return Rules(replace(rules.predictor, encoder=encoder), rules.coverage, memory)
