"""The whole of an update, from a model and new rows to the next model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from icfnn.inputs.exposure import unexposed_warnings, weights_of_rows
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model import Model
from icfnn.model.report import FEW_ROWS
from icfnn.numerics.arrays import Floats, Indices, blocks, with_ones
from icfnn.numerics.blas import one_blas_thread
from icfnn.online import observations, tracking
from icfnn.online.constraints import Constraints
from icfnn.online.extending import extend
from icfnn.online.growth import Growth
from icfnn.online.learner import Block
from icfnn.online.learning import learn_block, learner_for
from icfnn.online.repeats import has_learned, with_batch_noted
from icfnn.online.scoring import scored, with_blank_record
from icfnn.online.screening import suspicion
from icfnn.online.structure import Rules
from icfnn.online.widening import clipped_weights, widened_encoder, with_new_categories
from icfnn.tables import reading
from icfnn.tables.table import counted

STEP_ROWS = 100  # in a block
LEARNED_AGAIN = (
    "The model had already learned these very rows, so they now count twice, and the metrics "
    "flatter it. If they were sent by mistake, go back to the model from before this update."
)


@one_blas_thread()
def update(
    model: Model,
    table: reading.Rows,
    *,
    limits: Limits = DEFAULT_LIMITS,
    progress: Callable[[float], None] | None = None,
) -> Model:
    """Let a model predict some rows, and then learn them in their order.

    A forecaster adds them to its history instead, and keeps its rules and its metrics.

    Parameters
    ----------
    model : Model
        The model to start from. It is not changed.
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
    batch = table = reading.as_table(table, observations.observed_columns(model))
    if model.series:
        return extend(model, table, limits)
    raw, y = observations.read_observations(model, table)
    weights = observations.read_weights(model, table)
    exposure = model.exposure_feature and table.column(model.exposure_feature.name)
    of_targets = [LEARNED_AGAIN] * has_learned(model, table)
    of_targets += observations.outlier_warnings(model, raw, y)
    if doubt := suspicion(model, raw, y, weights):
        of_targets.append(
            f"{doubt} They were learned, which harms the model if they are wrong. In that case, go "
            "back to the model from before this update."
        )
    if exposure:
        of_targets += unexposed_warnings(table.column(model.target), exposure)
    rows, of_order = observations.rows_to_learn(model, y, weights)
    if not np.array_equal(rows, np.arange(len(y))):
        table, raw, y, weights = table.take(rows), raw[rows], y[rows], _take(weights, rows)
    exposures = exposure.values[rows] if exposure else None
    of_targets += observations.balance_warnings(model, raw, y, weights)

    model = scored(model if model.online else with_blank_record(model), raw, y, weights, exposures)
    model = with_batch_noted(model, batch)
    wider, notes = with_new_categories(model, table, raw, limits)
    if wider is not model:
        model, raw = wider, wider.reader.from_table(table)[0]

    loop = _Loop(model, len(y), limits, progress)
    if tracking.tracks_some(model):
        for part in blocks(len(y), tracking.CHOICE_ROWS):
            model = tracking.with_inputs_chosen(model, raw[part], y[part], _take(weights, part))
            narrow, seen = tracking.narrowed(model, raw[part])
            own = y[part], _take(weights, part), _take(exposures, part)
            narrow = loop.learn(narrow, seen, *own, Constraints.of(model))
            model = tracking.with_untracked(narrow, model, raw[part])
    else:
        model = loop.learn(model, raw, y, weights, exposures, Constraints.of(model))

    added, retired = loop.growth.added, loop.growth.retired
    changes = (("Added", added), ("Retired", retired))
    notes += [f"{verb} {counted(count, 'rule')}." for verb, count in changes if count]
    if loop.seen < FEW_ROWS:
        notes.append(
            f"The metrics rest on only {counted(loop.seen, 'observed row')}, which is too few to "
            "compare them with another version's. Wait for more observations."
        )
    assert model.online is not None
    online = replace(
        model.online,
        rules_added=model.online.rules_added + added,
        rules_retired=model.online.rules_retired + retired,
    )
    warnings = (*online.training.warnings, *table.warnings, *of_targets, *of_order, *notes)
    report = replace(model.report, recurrence=None) if added or retired else model.report
    return replace(model, online=online, warnings=warnings, report=report)


class _Loop:
    """The online loop, for every family and kind of network. A wide model runs it in parts."""

    def __init__(
        self, model: Model, n_rows: int, limits: Limits, progress: Callable[[float], None] | None
    ) -> None:
        """The model's metrics already count the `n_rows` that it is to learn."""
        self.seen = before = model.metrics.n_held_out - n_rows  # observations learned so far
        self.growth = Growth(model.options, limits, model.predictor.encoder.width)
        self._rng = np.random.default_rng([model.options.seed, before])
        self._before, self._n_rows, self._progress = before, n_rows, progress

    def learn(
        self,
        model: Model,
        raw: Floats,
        y: Floats,
        weights: Floats | None,
        exposures: Floats | None,
        constraints: Constraints,
    ) -> Model:
        assert model.online is not None
        online, intervals = model.online, model.intervals.opened_to(y)
        learner, can_grow = learner_for(model.predictor), model.family.learns_premises_online
        predictor = learner.unrounded(model.predictor, online.memory)
        rules = Rules(predictor, model.coverage.completed(predictor), online.memory, constraints)
        scale = intervals.prediction_scale
        for part in blocks(len(y), STEP_ROWS):
            rows, targets, own = raw[part], y[part], _take(weights, part)
            # Make room for rows that lie beyond what the model knows.
            rules = _widened(rules, rows)
            extended = with_ones(x := rules.predictor.encoder.transform(rows))
            robust: Floats = np.ones(len(rows))
            if can_grow:
                rules, robust = self.growth.follow_outliers(rules, extended)
                if constraints.rule_curves:
                    robust = robust * clipped_weights(rules.predictor.encoder, rows)
            # Predict them, and calibrate the intervals on the errors.
            strengths, outputs = rules.predictor.forward_all(x)
            predictions = model.family.blend(strengths, outputs)
            exposed = _take(exposures, part)
            by_row = weights_of_rows(own, exposed)
            intervals = intervals.updated(targets, predictions, x, by_row, self._rng, exposed)
            # Learn them.
            own = np.ones(len(rows)) if own is None else own
            block = Block(rows, extended, targets, own, robust, strengths, outputs, predictions)
            rules = learn_block(rules, block, online.training, scale, model.options.bounds)
            self.seen += len(rows)
            # Now and then, split and retire rules.
            if can_grow:
                rules = self.growth.after_block(rules, model.inputs, rows, self.seen)
            if self._progress:
                self._progress((self.seen - self._before) / self._n_rows)
        if can_grow:
            rules = self.growth.without_empty_rules(rules)
        rules = learner.published(rules, model.predictor, scale)
        return replace(
            model,
            predictor=rules.predictor,
            intervals=intervals,
            coverage=rules.coverage,
            online=replace(online, memory=rules.memory),
        )


def _take(weights: Floats | None, rows: Indices | slice) -> Floats | None:
    return None if weights is None else weights[rows]


def _widened(rules: Rules, raw: Floats) -> Rules:
    before = rules.predictor.encoder
    encoder, clipped_rows = widened_encoder(before, raw, rules.memory.clipped_rows)
    memory = replace(rules.memory, clipped_rows=clipped_rows)
    rules = replace(rules, predictor=replace(rules.predictor, encoder=encoder), memory=memory)
    return rules if encoder is before else learner_for(rules.predictor).widened(rules, before)
