"""Widen the encoder and the link for categories and values that training never saw."""

import math
from dataclasses import replace

import numpy as np

from icfnn._compat import forward_names
from icfnn.families.links import IdentityLink, Link
from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.inputs.raw import UNKNOWN
from icfnn.inputs.scaling import MAX_ONE_HOT, ONE_HOT_STEP
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.model.observed.memory import RECENT_ROWS
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, places_among, rearranged, with_intercept
from icfnn.numerics.decimals import shortest
from icfnn.options import Bounds
from icfnn.tables.table import Table, fold, quote_some
from icfnn.tables.values.labels import as_categories

MOST_CODES = 2 * MAX_ONE_HOT
# A fence is the floor or the ceiling at which an input is clipped. It moves once so many recent
# rows have passed it. Fewer are taken for outliers.
ROWS_TO_MOVE_FENCE = 10
FURTHEST_X = 1e9
NEAR_FENCE = 2.0  # how far past it, in x, a row still counts in full


def with_new_categories(
    model: Model, table: Table, raw: Floats, limits: Limits
) -> tuple[Model, list[str]]:
    """Each gets a column of x, as far as there is room, and starts out with no effect."""
    notes = []
    for position in model.predictor.encoder.categorical:
        if not (unknown := raw[:, position] == UNKNOWN).any():
            continue
        name, encoder = model.features[position].name, model.predictor.encoder
        column = as_categories(table.column(name))
        found, counts = np.unique(column.values[unknown], return_counts=True)
        by_fold: dict[str, str] = {}
        for index in found[np.argsort(-counts, kind="stable")]:
            by_fold.setdefault(fold(column.labels[index]), column.labels[index])
        room = min(
            MOST_CODES - encoder.categorical[position].codes.shape[1],
            math.isqrt(limits.max_model_size // model.n_rules) - encoder.width,
        )
        labels, room = list(by_fold.values()), max(room, 0)
        if added := labels[:room]:
            model = _with_labels(model, position, added)
            notes.append(f"Column {name!r} has gained the categories {quote_some(added)}.")
        if left := labels[room:]:
            notes.append(
                f"Column {name!r} has no room for more categories, so {quote_some(left)} "
                "will count as new until the model is trained again."
            )
    return model, notes


def _with_labels(model: Model, position: int, labels: list[str]) -> Model:
    encoder, coverage = model.predictor.encoder, model.coverage
    known = encoder.categorical[position]
    rows = np.full(len(labels), len(known.labels))
    columns = np.full(len(labels), encoder.columns[position].stop)
    step = 1.0 if model.predictor.is_sparse else ONE_HOT_STEP
    indicators = np.insert(
        np.zeros((len(known.codes), len(labels))), rows, step * np.eye(len(labels)), axis=0
    )
    codes = np.hstack([np.insert(known.codes, rows, known.codes[UNKNOWN], axis=0), indicators])
    inputs = list(encoder.inputs)
    inputs[position] = CategoricalInput((*known.labels, *labels), codes)
    networks = tuple(network.with_columns(columns) for network in model.predictor.networks)
    sources = np.insert(np.arange(encoder.width), columns, -1)
    remembered, tracked, online = sources, coverage.tracked, model.online
    if tracked is not None:
        places, tracked = places_among(tracked), np.insert(tracked, columns, tracked[columns - 1])
        remembered = np.insert(places, columns, -1)[tracked > 0]
    if online and (sparse := online.memory.sparse):
        online = replace(
            online,
            memory=replace(online.memory, sparse=sparse.rearranged(remembered)),
            correlations=online.correlations and online.correlations.rearranged(sources),
        )
    histograms, extended = list(coverage.histograms), with_intercept(remembered)
    counts = np.insert(histograms[position].counts, rows, 0.0, axis=1)
    histograms[position] = replace(histograms[position], counts=counts)
    return replace(
        model,
        predictor=Predictor(Encoder(tuple(inputs)), networks),
        coverage=replace(
            coverage,
            histograms=tuple(histograms),
            moments=rearranged(coverage.moments, extended, (1, 2)),
            products=None if coverage.products is None else rearranged(coverage.products, extended),
            tracked=tracked,
        ),
        online=online,
        intervals=model.intervals.rearranged(sources),
    )


def widened_encoder(encoder: Encoder, raw: Floats, clipped_rows: Floats) -> tuple[Encoder, Floats]:
    """Ranges take in every row, and a fence moves once enough rows have met it.

    Also gives the new `Memory.clipped_rows`.
    """
    numbers = encoder.numbers
    values = raw.T[numbers.positions]
    beyond = np.array([values < numbers.floor, values > numbers.ceiling])
    clipped_rows = math.exp(-len(raw) / RECENT_ROWS) * clipped_rows + beyond.sum(axis=2)
    due = (clipped_rows >= ROWS_TO_MOVE_FENCE) & beyond.any(axis=2)
    outside = ((values < numbers.low) | (values > numbers.high)).any(axis=1)
    changing = np.flatnonzero(outside | due.any(axis=0))
    if not len(changing):
        return encoder, clipped_rows
    inputs = list(encoder.inputs)
    for index in changing:
        position = int(numbers.positions[index])
        each, own = encoder.numeric[position], values[index]
        each = replace(
            each,
            low=float(np.fmin.reduce(own, initial=each.low)),
            high=float(np.fmax.reduce(own, initial=each.high)),
        )
        if due[0, index]:
            each = replace(each, floor=_fence(each, own[beyond[0, index]], -1))
        if due[1, index]:
            each = replace(each, ceiling=_fence(each, own[beyond[1, index]], 1))
        inputs[position] = each
    return Encoder(tuple(inputs)), np.where(due, 0.0, clipped_rows)


def clipped_weights(encoder: Encoder, raw: Floats) -> Floats:
    """Less than 1 for a row far past a fence, which once clipped would not look like an outlier."""
    furthest, numbers = np.full(len(raw), NEAR_FENCE), encoder.numbers
    values = raw.T[numbers.positions]
    is_clipped = ((values < numbers.floor) | (values > numbers.ceiling)).any(axis=1)
    for index in np.flatnonzero(is_clipped):
        each, own = encoder.numeric[int(numbers.positions[index])], values[index]
        x = each.scaled(own if each.log_origin is None else np.maximum(own, each.floor))
        furthest = np.fmax(furthest, np.abs(x - each.standardise(own)))
    weights: Floats = np.square(NEAR_FENCE / np.minimum(furthest, FURTHEST_X))
    return weights


def widened_link(link: Link, targets: Floats, bounds: Bounds | None) -> Link:
    """A bound gives way to the targets beyond it, but never passes the user's."""
    allowed = IdentityLink(*(bounds or ())).clip_one
    least, most = allowed(float(targets.min())), allowed(float(targets.max()))
    if link.low is not None and least < link.low:
        gap = (link.low - least) / 4
        link = replace(link, low=allowed(shortest(least - gap, gap)))
    if link.high is not None and most > link.high:
        gap = link.headroom(most, most - link.high)
        link = replace(link, high=allowed(shortest(most + gap, abs(gap))))
    return link


def _fence(each: NumericInput, beyond: Floats, side: int) -> float:
    """A little past most of these values. A lone one is followed only so far."""
    old, span = each.ceiling if side > 0 else each.floor, each.ceiling - each.floor
    distance = float(np.quantile(np.abs(beyond - old), 0.8, method="lower"))
    if len(beyond) < 3:
        distance = min(distance, 10 * max(span, each.scale))
    new = old + side * (1.2 * distance + 0.2 * span)
    if each.log_origin is None:
        reach = FURTHEST_X * each.scale
        new = min(max(new, each.mean - reach), each.mean + reach)
    elif side < 0:
        # The logarithm must stay defined, and within reach of the values learned so far.
        lowest = max(0.8 * (old - distance - each.log_origin), 0.1 * (old - each.log_origin))
        new = each.log_origin + max(lowest, 1e-6 * math.exp(each.mean), 1e-12 * abs(old))
    room = abs(new - old) if each.log_origin is None else min(abs(new - old), new - each.log_origin)
    new = shortest(new, 0.03 * room)
    return max(new, old) if side > 0 else min(new, old)


__getattr__ = forward_names(__name__)
