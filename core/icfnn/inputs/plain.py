"""Fit an `Encoder` for rules that are read as they stand.

x is 0 at a round number near an input's middle, a logarithm is that of the value itself, and a
category is a column of 0 and 1.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from icfnn import tuning
from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.inputs.scaling import MAX_ONE_HOT, SAMPLE_ROWS, numeric_input, skew
from icfnn.numerics.arrays import Floats, Indices, spread
from icfnn.numerics.decimals import shortest
from icfnn.tables.table import Column

MOST_INDICATORS = 100  # for one input of a classifier


def fit_plain_encoder(
    columns: Sequence[Column],
    raw: Floats,
    *,
    reshape: bool = True,
    most_labels: float = MAX_ONE_HOT,
) -> Encoder:
    """It has seen no target, and needs `with_random_effects` before use.

    With `reshape`, a long right tail is taken in logarithms and outliers are clipped. An input
    of more than `most_labels` categories is coded by their effects.
    """
    return Encoder(
        tuple(
            _categories(column.labels, values, most_labels)
            if column.type == "categorical"
            else _places(values, len(column.order))
            if column.order
            else _numeric(values, reshape=reshape, is_date=column.type == "date")
            for column, values in zip(columns, raw.T, strict=True)
        )
    )


def identity_encoder(x: Floats) -> Encoder:
    """For a matrix that is encoded already."""
    inputs = (numeric_input(column, None, may_log=False) for column in x.T)
    return Encoder(tuple(replace(each, mean=0.0, scale=1.0) for each in inputs))


def with_linear_inputs_raw(reshaped: Encoder, unshaped: Encoder, raw: Floats, y: Floats) -> Encoder:
    """Without the logarithms and fences of the inputs that act in proportion, even far out."""
    raw, y = raw[: tuning.RAW_INPUT_ROWS], y[: tuning.RAW_INPUT_ROWS]
    y = (y - y.mean()) / spread(y)
    x_reshaped, x_raw = (each.transform(raw) for each in (reshaped, unshaped))
    x_reshaped, x_raw = ((x - x.mean(axis=0)) / spread(x) for x in (x_reshaped, x_raw))
    if 2 * (reshaped.width + 2) > len(y):
        return reshaped
    if _least_squares(x_raw, y)[2] < tuning.EXACT_FIT_SHARE:
        return unshaped
    differing = np.flatnonzero(np.abs(x_reshaped - x_raw).max(axis=0) > 1e-6)
    slopes, errors, _ = _least_squares(np.hstack([x_reshaped, x_raw[:, differing]]), y)
    needed = np.maximum(
        tuning.RAW_INPUT_PREFERENCE * np.abs(slopes[differing]),
        tuning.RAW_INPUT_STANDARD_ERRORS * errors[reshaped.width :],
    )
    inputs = list(reshaped.inputs)
    for position in reshaped.owners[differing[np.abs(slopes[reshaped.width :]) > needed]]:
        inputs[position] = unshaped.inputs[position]
    return Encoder(tuple(inputs))


def _least_squares(x: Floats, y: Floats) -> tuple[Floats, Floats, float]:
    """The slopes, their standard errors, and the errors' variance."""
    inverse = np.linalg.inv(x.T @ x + 1e-9 * len(x) * np.eye(x.shape[1]))
    slopes = inverse @ (y @ x)
    variance = float(np.square(y - x @ slopes).sum()) / (len(x) - x.shape[1] - 1)
    return slopes, np.sqrt(variance * np.abs(inverse.diagonal())), variance


def _numeric(column: Floats, *, reshape: bool, is_date: bool) -> NumericInput:
    each = numeric_input(column, tuning.FENCE_REACH if reshape else None, may_log=False)
    values = column[~np.isnan(column)][:SAMPLE_ROWS].clip(each.floor, each.ceiling)
    if not len(values):
        return each
    each = _with_room(each, values)
    slack = 0.02 * each.scale if reshape else 0.1 * (each.ceiling - each.floor)
    floor = min(shortest(each.floor - slack, slack), each.fill)
    ceiling = max(shortest(each.ceiling + slack, slack), each.fill)
    if is_date or not (column[:SAMPLE_ROWS] % 1 > 0).any():
        floor, ceiling = float(math.floor(floor)), float(math.ceil(ceiling))
    if reshape and each.low >= 0:
        floor = max(floor, 0.0)
    each = replace(each, floor=floor, ceiling=ceiling)
    if reshape and not is_date and each.low > 0 and _is_better_logged(values):
        return _logged(each, values)
    middle = float(math.floor(each.fill)) if is_date else shortest(each.fill, 0.3 * each.scale)
    return replace(each, mean=middle)


def _places(column: Floats, n_labels: int) -> NumericInput:
    """Of ordered categories. Every number that the rules print for them is then a label's."""
    each = numeric_input(column, None, may_log=False)
    middle = float(math.floor(each.fill))
    return replace(each, floor=0.0, ceiling=n_labels - 1.0, fill=middle, mean=middle)


def with_logarithm(each: NumericInput, known: Floats, is_logged: bool) -> NumericInput:
    """The input of these values, taken in logarithms or as it is."""
    if is_logged == (each.log_origin is not None):
        return each
    values = known[:SAMPLE_ROWS].clip(each.floor, each.ceiling)
    if is_logged:
        return _logged(each, np.append(values, each.fill))
    scale = float(spread(values))
    return replace(each, log_origin=None, mean=shortest(each.fill, 0.3 * scale), scale=scale)


def _logged(each: NumericInput, values: Floats) -> NumericInput:
    least, scale = float(values.min()), float(spread(np.log(values)))
    middle = shortest(each.fill, min(0.2 * scale, 0.3) * each.fill)
    floor = shortest(0.9 * least, 0.1 * least)
    return replace(each, floor=floor, log_origin=0.0, mean=math.log(middle), scale=scale)


def _with_room(each: NumericInput, values: Floats) -> NumericInput:
    first, third = np.quantile(values, [0.25, 0.75]).tolist()
    reach = tuning.NORMAL_TAIL_DEVIATIONS * (third - first) / 1.35
    room = tuning.NORMAL_TAIL_ROOM * (each.high - each.low)
    return replace(
        each,
        floor=min(each.floor, max(each.fill - reach, each.low - room)),
        ceiling=max(each.ceiling, min(each.fill + reach, each.high + room)),
    )


def _is_better_logged(values: Floats) -> bool:
    skewness = skew(values)
    is_mended = skewness > tuning.INPUT_SKEW_FOR_LOG and abs(skew(np.log(values))) < skewness / 2
    return is_mended and len(np.unique(values)) >= 10


def _categories(labels: tuple[str, ...], positions: Floats, most_labels: float) -> CategoricalInput:
    if len(labels) > most_labels:
        return CategoricalInput(labels, np.zeros((len(labels) + 2, 1)))
    return indicators(labels, positions.astype(np.intp))


def indicators(
    labels: tuple[str, ...], positions: Indices, named: Collection[int] = ()
) -> CategoricalInput:
    """Categories beyond the commonest `MOST_INDICATORS` count as average rows, unless `named`."""
    counts = np.bincount(positions, minlength=len(labels) + 2)
    counts[np.argsort(-counts[: len(labels)], kind="stable")[MOST_INDICATORS:]] = 0
    counts[list(named)] = 1
    codes = 1.0 * (np.arange(len(counts))[:, None] == np.flatnonzero(counts))
    return CategoricalInput(labels, codes)
