"""Choose the training values with which a model will complete rows that have gaps."""

from collections.abc import Sequence

import numpy as np

from icfnn.fitting.dataset import Dataset
from icfnn.inputs.imputation import LEAST_WEIGHT, N_DRAWS, Draws
from icfnn.inputs.parts import AnyPart, CodePart
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices

SAMPLE_ROWS = 100_000
TRIED_ORDERS, COMPARED_INPUTS = 200, 8


def draws_of(
    predictor: Predictor, data: Dataset, parts: Sequence[AnyPart] = ()
) -> tuple[Draws, ...]:
    """For the inputs that it uses. Together they are a Latin hypercube sample."""
    encoder, sample, rng = predictor.encoder, data[:SAMPLE_ROWS], np.random.default_rng(0)
    sizes = np.bincount(encoder.owners, predictor.networks[0].sensitivities())
    first = len(encoder.inputs) - len(parts)
    gapless = [i for i, part in enumerate(parts, first) if isinstance(part, CodePart)]
    used = np.setdiff1d(encoder.owners[predictor.is_used], gapless)
    candidates = rng.permuted(np.tile(np.arange(N_DRAWS), (TRIED_ORDERS, 1)), axis=1)
    found, orders = [], list[Indices]()
    for position in used[np.argsort(-sizes[used], kind="stable")].tolist():
        column = sample.raw[:, position]
        if known := encoder.categorical.get(position):
            is_known = column < len(known.labels)
            if_missing = not (data.raw[:, position] == len(known.labels)).any()
        else:
            is_known, if_missing = ~np.isnan(column), not encoder.numeric[position].flag_missing
        if not (is_known.any() and (known or if_missing)):
            continue
        values, which = np.unique(column[is_known], return_inverse=True)
        masses = np.bincount(which, None if sample.weights is None else sample.weights[is_known])
        ranked = _by_effect(predictor, sample.raw[0], position, values) if known else slice(None)
        picks, weights = _stratified(masses[ranked] / masses.sum())
        # A few orders for each input are enough, once the strongest have had the best.
        if len(orders) >= COMPARED_INPUTS:
            candidates = rng.permuted(candidates[:COMPARED_INPUTS], axis=1)
        orders.append(order := _least_correlated(candidates, orders[:COMPARED_INPUTS]))
        found.append(Draws(position, values[ranked][picks][order], weights[order], if_missing))
    return tuple(sorted(found, key=lambda each: each.position))


def _by_effect(predictor: Predictor, row: Floats, position: int, labels: Floats) -> Indices:
    """Categories have no order, so that of their predictions serves."""
    raw = np.tile(row, (len(labels), 1))
    raw[:, position] = labels
    return np.argsort(predictor.predict(raw), kind="stable")


def _stratified(shares: Floats) -> tuple[Indices, Floats]:
    """The places of evenly spaced quantiles, and their weights.

    If there is room, every value is drawn, and the weights make its share exact.
    """

    def quantiles(masses: Floats, count: int) -> Indices:
        steps = (np.arange(count) + 0.5) / count
        return np.asarray((masses.cumsum() / masses.sum()).searchsorted(steps))

    if len(shares) > N_DRAWS:
        return quantiles(shares, N_DRAWS), np.ones(N_DRAWS)
    further = quantiles(np.maximum(N_DRAWS * shares - 1, LEAST_WEIGHT), N_DRAWS - len(shares))
    picks = np.sort(np.append(np.arange(len(shares)), further))
    weights = (N_DRAWS * shares / np.bincount(picks))[picks]
    return picks, np.maximum(weights.round(6), LEAST_WEIGHT)


def _least_correlated(candidates: Indices, earlier: list[Indices]) -> Indices:
    """Of these orders, the one that pairs its draws most evenly with the earlier inputs' own."""
    if not earlier:
        return np.arange(N_DRAWS)
    # Smooth functions of the rank, of which the first is the trend and counts most.
    waves = np.arange(1, 4)
    cosines = np.cos(np.pi * np.outer(np.arange(N_DRAWS) + 0.5, waves) / N_DRAWS) / waves
    products = np.einsum("cki,ekj->ceij", cosines[candidates], cosines[earlier])
    best: Indices = candidates[np.square(products).sum(axis=(1, 2, 3)).argmin()]
    return best
