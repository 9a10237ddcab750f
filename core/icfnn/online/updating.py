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
from icfnn.online.calibration import opened, recalibrated
from icfnn.online.classes import in_fair_order, with_classes_learned
from icfnn.online.growth import Growth
from icfnn.online.histograms import evened
from icfnn.online.learning import STEP_ROWS, Rows, learned
from icfnn.online.observations import observed_columns, read_observations, read_weights
from icfnn.online.scoring import scored, with_blank_record
from icfnn.online.sparse.publishing import published
from icfnn.online.structure import Rules, with_more_knots
from icfnn.online.tracking import CHOICE_ROWS, learned_on_tracked, tracks_some
from icfnn.online.widening import widened, with_new_categories
from icfnn.rules.hits import with_hits
from icfnn.tables import reading
from icfnn.tables.table import counted

REVIEW_ROWS = 300
HIT_ROWS = 1000  # so often, the IF parts of dense rules are tried on a block
# An error of so many usual ones is named, unless more than this share of the rows have one.
WILD, WILD_SHARE = 30.0, 0.02


@one_blas_thread()
def update(
    model: Model,
    table: reading.Rows,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Callable[[float], None] | None = None,
) -> Model:
    """A new model that has first predicted these rows, and then learned them in their order.

    Read a file with `expect=observed_columns(model)`.
    """
    table = reading.as_table(table, observed_columns(model))
    raw, y = read_observations(model, table)
    counts, doubted = read_weights(model, table), _wild_rows(model, raw, y)
    if counts is not None and not counts.all():
        table, raw, y = table.take(kept := counts > 0), raw[kept], y[kept]
        counts = counts[kept]
    if model.classes:
        order, doubted = in_fair_order(model, y)
        if order is not None:
            table, raw, y = table.take(order), raw[order], y[order]
            counts = None if counts is None else counts[order]
    model = scored(model if model.online else with_blank_record(model), raw, y, counts)
    wider, notes = with_new_categories(model, table, raw, limits)
    if wider is not model:
        model, raw = wider, wider.reader.from_table(table)[0]
    seen = model.metrics.n_held_out
    rng = np.random.default_rng([model.options.seed, seen - len(y)])
    growth = Growth(model.options, limits, model.predictor.encoder.width)
    weights = np.ones(len(y)) if counts is None else counts

    def learn(part: slice, model: Model, rows: Floats) -> Model:
        report = progress and (lambda done: progress((part.start + done * len(rows)) / len(y)))
        if model.classes:
            return with_classes_learned(model, rows, y[part], weights[part], rng, report)
        own, before = None if counts is None else counts[part], seen - len(y) + part.start
        return _with_amounts_learned(model, rows, y[part], own, before, growth, rng, report)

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
    warnings = (*online.training.warnings, *table.warnings, *doubted, *notes)
    return replace(model, online=online, warnings=warnings)


def _with_amounts_learned(
    model: Model,
    raw: Floats,
    y: Floats,
    counts: Floats | None,
    seen: int,
    growth: Growth,
    rng: np.random.Generator,
    progress: Callable[[float], None] | None,
) -> Model:
    assert model.online is not None
    assert model.intervals is not None
    online, intervals = model.online, opened(model.intervals, y)
    predictor, sparse = model.predictor, online.memory.sparse
    predictor = replace(predictor, networks=sparse.networks) if sparse else predictor
    rules = Rules(predictor, model.coverage.completed(predictor), online.memory)
    for block in blocks(len(y), STEP_ROWS):
        rows, targets = raw[block], y[block]
        encoder, fenced = widened(rules.predictor.encoder, rows, rules.memory.fenced)
        predictor = replace(rules.predictor, encoder=encoder)
        rules = Rules(predictor, rules.coverage, replace(rules.memory, fenced=fenced))
        x = encoder.transform(rows)
        extended = with_ones(x)
        rules, weights = growth.follow_strays(rules, extended)
        strengths, outputs = rules.predictor.forward(x)
        predictions = (strengths * outputs).sum(axis=0)
        errors = targets - predictions
        own = None if counts is None else counts[block]
        intervals = recalibrated(intervals, x, predictions, errors, rng, own)
        found = Rows(rows, extended, weights, strengths, predictions, errors, outputs, weights == 1)
        if own is not None:
            found = replace(found, weights=weights * own, worth=float(own.sum()))
        spread = intervals.prediction_scale
        rules = learned(rules, found, online.training, spread, model.options.bounds)
        seen += len(rows)
        if seen % REVIEW_ROWS < len(rows):
            histograms = tuple(map(evened, rules.coverage.histograms, rows.T))
            coverage = replace(rules.coverage, histograms=histograms)
            rules = growth.review(replace(rules, coverage=coverage))
        has_doubled = seen.bit_length() > (seen - len(rows)).bit_length()
        if sparse and has_doubled and seen > STEP_ROWS:
            rules = with_more_knots(rules)
        if seen % HIT_ROWS < len(rows):
            coverage = with_hits(rules.coverage, model.inputs, rules.predictor, rows)
            rules = replace(rules, coverage=coverage)
        if progress:
            progress(min(block.stop / len(y), 1.0))

    rules = growth.without_empty_rules(rules)
    predictor, memory = rules.predictor, rules.memory
    if memory.sparse:
        memory = replace(memory, sparse=replace(memory.sparse, networks=predictor.networks))
        spread = intervals.prediction_scale
        predictor = published(predictor, model.predictor, rules.coverage, memory, spread)
    return replace(
        model,
        predictor=predictor,
        intervals=intervals,
        coverage=rules.coverage,
        online=replace(online, memory=memory),
    )


def _wild_rows(model: Model, raw: Floats, y: Floats) -> list[str]:
    """Many such rows are a change, which is what updates are for."""
    if model.intervals is None:
        return []
    usual = model.online.memory.usual_variance**0.5 if model.online else model.metrics.rmse
    predictions = model.predictor.predict(raw)
    limit = max(WILD * usual, 3 * model.intervals.prediction_scale)
    rows = np.flatnonzero(np.abs(predictions - y) > limit)
    if not 0 < len(rows) <= max(WILD_SHARE * len(y), 1):
        return []
    more = f", as for {counted(len(rows) - 1, 'more row')}" if len(rows) > 1 else ""
    return [
        f"In row {rows[0] + 1:,}, {model.target!r} is {y[rows[0]]:.6g} where "
        f"{predictions[rows[0]]:.6g} was predicted{more}. That looks like a mistake, so it was "
        "learned as a much smaller error. It counts in full in the metrics."
    ]
