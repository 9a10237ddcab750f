"""Let a wide model learn on a few inputs: those that it uses, and those that its errors go with.

What learning remembers grows with the square of the inputs that it tracks.
"""

from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.model import Model
from icfnn.model.observed.correlations import FURTHEST, Correlations
from icfnn.model.observed.memory import Memory
from icfnn.networks.coverage import Coverage, is_wide, needed_columns
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import (
    Floats,
    places_among,
    rearranged,
    shortened,
    spread,
    with_intercept,
)
from icfnn.online.histograms import with_rows_added
from icfnn.online.learning import forgetting_factor
from icfnn.online.widening import widened_encoder

CHOICE_ROWS = 500  # so often, the inputs are chosen again
SPARE_INPUTS = 40  # tracked, though the model does not use them yet
# In standard errors. The latest rows alone must show more, since each batch is another try.
TO_TRACK, MORE_FOR_LATEST = 3.5, 1.0
# Each tracked number has a curve. With many idle ones a classifier fits noise, grows sure of it,
# and then takes ever larger steps for its mistakes.
MOST_IDLE_CURVES = 60
COLLINEAR, ROWS_TO_COMPARE = 0.7, 10  # a correlation, and the rows that it takes to judge one


def tracks_some(model: Model) -> bool:
    """Whether it leaves inputs untracked, or should."""
    predictor = model.predictor
    if model.coverage.tracked is not None or is_wide(predictor):
        return True
    n_idle = int((~predictor.is_used[: len(predictor.encoder.numeric)]).sum())
    return model.family.can_separate and n_idle > MOST_IDLE_CURVES


def narrowed(model: Model, raw: Floats) -> tuple[Model, Floats]:
    """The model and the raw matrix, with the tracked inputs alone."""
    encoder, tracked = model.predictor.encoder, model.coverage.tracked
    assert tracked is not None
    narrow = replace(
        model,
        predictor=model.predictor.narrowed(tracked),
        coverage=model.coverage.narrowed(encoder),
        intervals=model.intervals.rearranged(np.flatnonzero(tracked)),
    )
    return narrow, raw[:, np.unique(encoder.owners[tracked > 0])]


def with_untracked(narrow: Model, model: Model, raw: Floats) -> Model:
    """The reverse of `narrowed`, once `narrow` has learned these rows."""
    encoder, coverage = model.predictor.encoder, model.coverage
    assert coverage.tracked is not None
    inputs = list(widened_encoder(encoder, raw, np.zeros((2, len(encoder.numeric))))[0].inputs)
    merged = tuple(each.coarse(np.ones(1)) for each in coverage.histograms)
    merged = with_rows_added(merged, raw, np.ones((1, len(raw))))
    shares = narrow.coverage.shares
    histograms = [each.coarse(shares) for each in merged]
    assert narrow.online is not None
    record = narrow.online.record
    monitors = tuple(replace(each, recent=shortened(each.recent)) for each in record.inputs)
    for own, position in enumerate(np.unique(encoder.owners[coverage.tracked > 0])):
        inputs[position] = narrow.predictor.encoder.inputs[own]
        histograms[position] = narrow.coverage.histograms[own]
    sources = places_among(coverage.tracked)
    networks = tuple(each.rearranged(sources) for each in narrow.predictor.networks)
    return replace(
        narrow,
        predictor=Predictor(Encoder(tuple(inputs)), networks),
        coverage=replace(narrow.coverage, histograms=tuple(histograms), tracked=coverage.tracked),
        intervals=narrow.intervals.rearranged(sources),
        online=replace(narrow.online, record=replace(record, inputs=monitors)),
    )


def with_inputs_chosen(model: Model, raw: Floats, y: Floats, weights: Floats | None) -> Model:
    """It tracks those that it uses, and those that go with its errors, on these rows too."""
    weights = np.ones(len(y)) if weights is None else np.maximum(weights, 1e-9)
    online, coverage, encoder = model.online, model.coverage, model.predictor.encoder
    assert online is not None
    x = encoder.transform(raw)
    predictions = model.predictor.predictions(raw)
    errors = model.family.residual_columns(y, predictions, online.memory.usual_variance)
    latest = correlations = Correlations.of(x, errors, weights)
    if online.correlations:
        keep = forgetting_factor(coverage, float(weights.sum()), online.training)
        correlations = latest.after(online.correlations, keep)
    evidence = np.maximum(correlations.evidence(), latest.evidence() - MORE_FOR_LATEST)
    before = np.ones(encoder.width) if coverage.tracked is None else coverage.tracked
    is_needed = needed_columns(model.predictor, model.intervals, _in_rules(online.memory, before))
    spare = _spare_inputs(encoder, x, evidence, is_needed, before)
    tracked = np.maximum(is_needed, np.isin(encoder.owners, spare))
    memory = online.memory
    if (tracked != before).any():
        memory = _moved_memory(model, before, tracked)
        coverage = _moved_coverage(coverage, before, tracked, x, correlations)
    online = replace(online, memory=memory, correlations=correlations.shortened())
    return replace(model, coverage=replace(coverage, tracked=tracked), online=online)


def _spare_inputs(
    encoder: Encoder, x: Floats, evidence: Floats, is_needed: Floats, before: Floats
) -> list[int]:
    """Collinear inputs come one at a time, or each would get too small a slope to enter."""
    candidates = np.flatnonzero((is_needed == 0) & ((before > 0) | (evidence > TO_TRACK)))
    scores = (x - x.mean(axis=0)) / spread(x) if len(x) >= ROWS_TO_COMPARE else 0 * x
    chosen: dict[int, int] = {}
    for column in candidates[np.argsort(-evidence[candidates], kind="stable")].tolist():
        correlations = np.abs(scores[:, column] @ scores[:, list(chosen.values())]) / len(x)
        if before[column] or correlations.max(initial=0) < COLLINEAR:
            chosen.setdefault(int(encoder.owners[column]), column)
        if len(chosen) == SPARE_INPUTS:
            break
    return list(chosen)


def _in_rules(memory: Memory, tracked: Floats) -> np.ndarray:
    """Marks the columns of x that the unrounded rules have a condition or a slope on."""
    assert memory.sparse is not None
    in_conditions = (network.projection.any(axis=1) for network in memory.sparse.networks)
    marks = np.any([memory.sparse.free[:, 1:].any(axis=0), *in_conditions], axis=0)
    return rearranged(marks, places_among(tracked))


def _moved_memory(model: Model, before: Floats, tracked: Floats) -> Memory:
    assert model.online is not None
    memory, coverage, encoder = model.online.memory, model.coverage, model.predictor.encoder
    assert memory.sparse is not None
    sources = places_among(before)[tracked > 0]
    sums = coverage.moments[:, 0].sum(axis=0)
    dropped = np.flatnonzero(tracked[before > 0] == 0)
    sparse = memory.sparse.with_intercepts_for(dropped, sums[1:] / sums[0]).rearranged(sources)
    learning = replace(model.predictor.narrowed(tracked), networks=sparse.networks)
    numeric = sources[: len(learning.encoder.numeric)]
    extended = with_intercept(numeric)
    coverage = replace(coverage, tracked=tracked).narrowed(encoder)
    return replace(
        memory,
        extents=rearranged(memory.extents, numeric),
        curvatures=rearranged(memory.curvatures, extended, (1, 2)),
        outlier_sums=rearranged(memory.outlier_sums, extended),
        clipped_rows=rearranged(memory.clipped_rows, numeric),
        sparse=sparse.with_more_knots(learning, coverage),
    )


def _moved_coverage(
    coverage: Coverage, before: Floats, tracked: Floats, x: Floats, correlations: Correlations
) -> Coverage:
    """The earlier rows' new inputs are taken to have gone with the others as they do in `x`."""
    assert coverage.products is not None
    sources = places_among(before)[tracked > 0]
    is_new = sources < 0
    means, variances = (each[tracked > 0] for each in correlations.means_and_variances())
    # A few rows cannot show how many inputs go together, so as many unrelated rows are added.
    centred, unrelated = x[:, tracked > 0].clip(-FURTHEST, FURTHEST) - means, len(sources)
    covariance = centred.T @ centred + unrelated * np.diag(variances + 1e-6)
    covariance /= len(x) + unrelated
    of_kept, across = covariance[~is_new][:, ~is_new], covariance[~is_new][:, is_new]
    slopes = np.linalg.solve(of_kept, across).T

    lines = np.diag(1.0 * np.append(True, ~is_new))  # from [1, x] as it was kept to all of it
    new, kept = 1 + np.flatnonzero(is_new), 1 + np.flatnonzero(~is_new)
    lines[new, 0], lines[np.ix_(new, kept)] = means[is_new] - slopes @ means[~is_new], slopes
    rest = np.zeros_like(lines)
    rest[np.ix_(new, new)] = covariance[is_new][:, is_new] - slopes @ across
    moments = rearranged(coverage.moments, with_intercept(sources), (1, 2))
    return replace(
        coverage,
        moments=lines @ moments @ lines.T + moments[:, :1, :1] * rest,
        products=lines @ rearranged(coverage.products, with_intercept(sources)),
    )
