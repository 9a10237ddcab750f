"""Fit an `Encoder` to training rows."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.numerics.arrays import Floats, spread
from icfnn.numerics.linear import fit_linear
from icfnn.tables.table import Column

SAMPLE_ROWS = 50_000
MAX_ONE_HOT = 32
ONE_HOT_STEP = 1.4  # two categories are then as far apart as the values of a balanced 0/1 input
LEAST_MISSING_TO_FLAG = 3
SKEW_FOR_LOG = 0.7
REACH = 0.3  # of the bulk's span: how far beyond it the fences stand


def fit_encoder(columns: Sequence[Column], raw: Floats, y: Floats, *, reshape: bool) -> Encoder:
    """`columns` give the types and labels; every statistic comes from `raw` and `y`.

    With `reshape`, a long right tail is taken in logarithms and outliers are clipped.
    """
    encoder = Encoder(
        tuple(
            _one_hot(column.labels, values)
            if column.type == "categorical"
            else numeric_input(values, REACH if reshape else None, may_log=column.type == "numeric")
            for column, values in zip(columns, raw.T, strict=True)
        )
    )
    return with_effects(encoder, raw, y)


def numeric_input(column: Floats, fence_reach: float | None, *, may_log: bool) -> NumericInput:
    """Without a `fence_reach`, values are neither clipped nor taken in logarithms."""
    known = column[~np.isnan(column)]
    flag_missing = len(column) - len(known) >= LEAST_MISSING_TO_FLAG
    if not len(known):
        known = np.zeros(1)
    low, high = float(known.min()), float(known.max())
    values = known[:: -(-len(known) // SAMPLE_ROWS)]
    # Far enough for any extrapolation, near enough that nothing overflows.
    reach = 1e9 * float(spread(values))
    floor, ceiling, origin = min(low, values.mean() - reach), max(high, values.mean() + reach), None
    if fence_reach is not None:
        floor, ceiling = _fences(values, low, high, fence_reach)
        values = np.clip(values, floor, ceiling)
        origin = _log_origin(values) if may_log else None
    fill = float(np.median(values))
    if origin is not None:
        floor = float(values.min())
        values = np.log(values - origin)
    mean, scale = float(values.mean()), float(spread(values))
    return NumericInput(
        low, high, float(floor), float(ceiling), fill, origin, mean, scale, flag_missing
    )


def _fences(values: Floats, low: float, high: float, reach: float) -> tuple[float, float]:
    """A little beyond the bulk of the data: a rule's line is unreliable further out."""
    first, last = np.quantile(values, [0.005, 0.995])
    if first == last:
        return low, high
    span = last - first
    return max(low - 0.2 * span, first - reach * span), min(high + 0.2 * span, last + reach * span)


def _log_origin(values: Floats) -> float | None:
    """The round number c that makes log(v − c) most symmetric; None where v is so already."""
    low, span = values.min(), np.ptp(values)
    distinct = len(np.unique(values))
    if span <= 1e-9 * abs(low) or skew(values) < SKEW_FOR_LOG or distinct < (4 if low > 0 else 10):
        return None
    gaps = span * np.array([0.003, 0.01, 0.03, 0.1, 0.3, 1.0])
    origins = [round(float(low - gap), -int(np.floor(np.log10(gap)))) for gap in gaps]
    skews = {c: abs(skew(np.log(values - c))) for c in origins if c < low}
    if low > 0:
        skews[0.0] = abs(skew(np.log(values))) - 0.2  # plain log(v) reads best
    return min(skews, key=skews.__getitem__)


def skew(values: Floats) -> float:
    scores = (values - values.mean()) / spread(values)
    return float((scores * scores * scores).mean())


def _one_hot(labels: tuple[str, ...], positions: Floats) -> CategoricalInput:
    """Centred, so that all zeros, the code of an unknown category, is the average row."""
    counts = np.bincount(positions.astype(np.intp), minlength=len(labels) + 2)
    seen = np.flatnonzero(counts)
    if len(labels) > MAX_ONE_HOT:
        return CategoricalInput(labels, np.zeros((len(counts), 1)))
    indicators = np.eye(len(seen)) - counts[seen] / len(positions)
    if len(seen) == 2:
        indicators = indicators[:, 1:] * 2**0.5
    codes = np.zeros((len(counts), indicators.shape[1]))
    codes[seen] = ONE_HOT_STEP * indicators
    return CategoricalInput(labels, codes)


def with_effects(encoder: Encoder, raw: Floats, y: Floats) -> Encoder:
    """Code each input of many categories as one number: the category's effect on the target."""
    positions = [
        position
        for position, each in encoder.categorical.items()
        if len(each.labels) > MAX_ONE_HOT and not each.codes.any()
    ]
    if not positions:
        return encoder
    x = encoder.transform(raw)
    members = {position: raw[:, position].astype(np.intp) for position in positions}
    effects = {position: encoder.categorical[position].codes[:, 0] for position in positions}
    rest = y
    for _ in range(5):  # backfitting
        coefficients = fit_linear(x, rest)
        fitted = coefficients[0] + x @ coefficients[1:]
        for position, rows in members.items():
            rest = rest + effects[position][rows]
            effects[position] = shrunk_means(rows, rest - fitted, len(effects[position]))
            rest = rest - effects[position][rows]
    inputs = list(encoder.inputs)
    for position, rows in members.items():
        codes = effects[position] / spread(effects[position][rows])
        inputs[position] = replace(encoder.categorical[position], codes=codes[:, None])
    return Encoder(tuple(inputs))


def shrunk_means(rows: np.ndarray, residuals: Floats, size: int) -> Floats:
    """Each category's random effect; 0 if there is no sign of any."""
    residuals = residuals - residuals.mean()
    counts = np.bincount(rows, minlength=size)
    effects: Floats = np.bincount(rows, residuals, size) / (counts + prior_weight(rows, residuals))
    return effects + 0.0


def prior_weight(rows: np.ndarray, residuals: Floats, weights: Floats | None = None) -> float:
    """The weight of rows at which a category's mean is half believed.

    It comes from a one-way analysis of variance of centred residuals, and is infinite if that finds
    no effects.
    """
    weighted = residuals if weights is None else weights * residuals
    masses, sums = np.bincount(rows, weights), np.bincount(rows, weighted)
    seen = np.count_nonzero(masses)
    if not 1 < seen < len(rows):
        return np.inf
    explained = (sums * sums / np.where(masses, masses, 1)).sum()
    between = explained / (seen - 1)
    within = max(weighted @ residuals - explained, 1e-12 * explained) / (len(rows) - seen)
    chance = 2 * np.sqrt(2 / (seen - 1) + 2 / (len(rows) - seen))  # two standard errors of F
    if between <= within * (1 + chance):
        return np.inf
    return float(within / (between - within) * masses.sum() / seen)
