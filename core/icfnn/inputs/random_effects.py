"""Code an input of many categories as one number: each category's random effect.

A category of a few rows has an effect that is partly those rows' own noise. A network that learned
from it would trust it too much, so each training row gets the effect that other rows give its
category. This is cross-fitted target encoding.
"""

from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.inputs.scaling import MAX_ONE_HOT, prior_weight
from icfnn.numerics.arrays import Floats, Indices, resampled_rows, spread
from icfnn.numerics.linear import fit_linear

MOST_LISTED = 200  # categories. Rules neither part nor print an input of more
FOLDS = 10
BACKFITS = 5
KNOTS, MOST_HINGED = (0.2, 0.4, 0.6, 0.8), 40
LINE_ROWS = 50_000
LEAST_RATIO = 0.05  # of a rough prediction to the mean, and of a category's rows to that prediction


def coded_inputs(encoder: Encoder, beyond: int = MAX_ONE_HOT) -> list[int]:
    """The positions of those that have one column for more than so many categories."""
    categorical = encoder.categorical.items()
    return [i for i, c in categorical if len(c.labels) > beyond and c.codes.shape[1] == 1]


def with_random_effects(
    encoder: Encoder,
    raw: Floats,
    y: Floats,
    weights: Floats | None,
    units: Indices,
    *,
    is_multiplicative: bool,
) -> tuple[Encoder, Floats]:
    """Also gives each row's cross-fitted codes, (N, `coded_inputs`).

    Rows of the same one of the `units` are left out together. Effects that multiply are coded by
    their logarithms.
    """
    members = {i: raw[:, i].astype(np.intp) for i in coded_inputs(encoder)}
    x = _with_hinges(np.delete(encoder.transform(raw), _columns(encoder), axis=1), encoder)
    weights = np.ones(len(y)) if weights is None else weights
    rows = np.arange(len(y))[resampled_rows(weights if np.ptp(weights) else None)][:LINE_ROWS]
    y = y / (np.abs(y).mean() or 1.0)
    least = LEAST_RATIO * np.average(y, weights=weights) + 1e-12
    effects = {position: np.zeros(len(y)) for position in members}
    inputs, crossed = list(encoder.inputs), {}
    for _ in range(BACKFITS):
        total = sum(effects.values())
        line = fit_linear(x[rows], (y * np.exp(-total) if is_multiplicative else y - total)[rows])
        fitted = line[0] + x @ line[1:]
        for position, own in members.items():
            others = sum(effects.values()) - effects[position]
            errors, precisions = y - fitted - others, weights
            if is_multiplicative:
                expected = np.maximum(fitted, least) * np.exp(others)
                errors, precisions = y / expected - 1, weights * expected
            known = encoder.categorical[position]
            both = _shrunk(own, errors, precisions, units % FOLDS, len(known.codes))
            if is_multiplicative:
                both = np.log(np.maximum(1 + both, LEAST_RATIO))
            effects[position] = both[-1, own]
            # They are rounded, since the rules print their multiples.
            codes = (both / spread(effects[position])).round(2) + 0.0
            inputs[position] = replace(known, codes=codes[-1, :, None].copy())
            crossed[position] = codes[units % FOLDS, own]
    return Encoder(tuple(inputs)), np.column_stack(list(crossed.values()))


def cross_fitted(encoder: Encoder, raw: Floats, codes: Floats | None) -> Floats:
    """x, with the `codes` that `with_random_effects` gave for these rows."""
    x = encoder.transform(raw)
    if codes is not None:
        x[:, _columns(encoder)] = codes
    return x


def encoded_for_line(
    encoder: Encoder,
    raw: Floats,
    y: Floats,
    weights: Floats | None,
    *,
    is_multiplicative: bool = False,
) -> tuple[Encoder, Floats]:
    """The encoder with its effects, and x. A baseline that overfitted would flatter a model."""
    if not coded_inputs(encoder):
        return encoder, encoder.transform(raw)
    encoder, codes = with_random_effects(
        encoder, raw, y, weights, np.arange(len(y)), is_multiplicative=is_multiplicative
    )
    return encoder, cross_fitted(encoder, raw, codes)


def _columns(encoder: Encoder) -> list[int]:
    return [encoder.columns[position].start for position in coded_inputs(encoder)]


def _with_hinges(x: Floats, encoder: Encoder) -> Floats:
    """What a straight line misses would count as noise in the effects."""
    numbers = x[:, : len(encoder.numeric) * (len(encoder.numeric) <= MOST_HINGED)]
    knots = np.quantile(numbers[:LINE_ROWS], KNOTS, axis=0) if numbers.size else ()
    # With no other input, the line is a constant.
    return np.column_stack([np.zeros(len(x)), x, *(np.abs(numbers - each) for each in knots)])


def _shrunk(members: Indices, errors: Floats, weights: Floats, folds: Indices, size: int) -> Floats:
    """(FOLDS + 1, size): each category's shrunken mean without each fold, and then of all rows."""
    errors = errors - np.average(errors, weights=weights)
    masses, sums = (
        np.bincount(folds * size + members, each, (FOLDS + 1) * size).reshape(-1, size)
        for each in (weights, weights * errors)
    )
    prior = prior_weight(members, errors, weights) + 1e-9 * weights.mean()
    means: Floats = (sums.sum(axis=0) - sums) / (masses.sum(axis=0) - masses + prior)
    return means
