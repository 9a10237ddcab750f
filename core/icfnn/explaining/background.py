"""Rows like the training rows, made up from a model's coverage. A model keeps no real ones."""

from dataclasses import dataclass

import numpy as np

from icfnn.networks.coverage import BINS, Coverage, Histogram
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats, Indices, spread

ROWS, LEAST_FOR_A_RULE = 2000, 16
CORRELATED_INPUTS = 100  # the strongest; any others are drawn each by itself
# An end bin reaches out to the furthest value ever seen, but its rows lie near its inner edge.
TAIL_POWER = 4
LEAST_FIDELITY = 0.6
# Rows are picked by standardised values of so many decimals. Ties are common, and the last bits,
# which differ between processors, must not settle them.
DECIMALS = 8


@dataclass(frozen=True, eq=False)
class Background:
    raw: Floats
    weights: Floats  # they add up to 1


def background_of(predictor: Predictor, coverage: Coverage) -> Background:
    """Within each rule of each network, inputs have their spread and their correlations.

    Correlated normal scores choose among each input's own values, as in a Gaussian copula.
    """
    encoder, network = predictor.encoder, predictor.networks[0]
    strengths = np.bincount(encoder.owners, network.sensitivities())
    positions = np.argsort(-strengths, kind="stable")[:CORRELATED_INPUTS]
    # Histograms give a row mostly to its strongest rule, so `coverage.shares` would distort them.
    shares = coverage.histograms[positions[0]].counts.sum(axis=1)
    shares = shares / max(shares.sum(), 1e-300)
    sizes = np.maximum(np.round(ROWS * shares), LEAST_FOR_A_RULE).astype(np.intp)
    rules = np.repeat(range(len(sizes)), sizes)
    spans = np.split(np.arange(sizes.sum()), sizes.cumsum()[:-1])
    # Each input is read as one number. For a category that is its effect, which orders the labels.
    # It must not depend on the class that is explained, or the classes' effects would not add up.
    slopes = max((head.lines[:, 1:].mean(axis=0) for head in network.heads), key=np.ptp)
    effects = slopes / (slopes[np.abs(slopes).argmax()] or 1.0) + 1e-6 * network.projection.sum(1)
    effects[: len(encoder.numeric)], effects[encoder.is_flag] = 1.0, 0.0
    readings = effects[:, None] * (encoder.owners[:, None] == positions)
    orders = {
        position: np.argsort(each.codes[:-1] @ effects[encoder.columns[position]], kind="stable")
        for position, each in encoder.categorical.items()
    }

    def rows_at(scores: Floats) -> Floats:
        # By rank, so that each input has its own histogram's values, evenly.
        ranks = [(scores[:, own].argsort().argsort() + 0.5) / len(own) for own in spans]
        pairs = enumerate(zip(coverage.histograms, np.hstack(ranks), strict=True))
        return np.array([_quantiles(each, rules, own, orders.get(i)) for i, (each, own) in pairs]).T

    scores = np.random.default_rng(0).normal(size=(len(encoder.inputs), len(rules)))
    read = encoder.transform(rows_at(scores)) @ readings
    for rule, own in enumerate(spans):
        covariance = readings.T @ coverage.mean_and_covariance(rule)[1] @ readings
        cells = np.ix_(positions, own)
        scores[cells] = _mixing(covariance, read[own], scores[cells].T) @ scores[cells]
    weights = (shares / sizes + 1e-300)[rules]
    return Background(rows_at(scores), weights / weights.sum())


def _mixing(covariance: Floats, values: Floats, scores: Floats) -> Floats:
    """The matrix that correlates these independent scores, for their values to have the covariance.

    A skewed or a coarse input follows its score only in part, so the scores must correlate more.
    """
    first, second = ((each - each.mean(axis=0)) / spread(each) for each in (values, scores))
    fidelities = (first * second).mean(axis=0).clip(LEAST_FIDELITY)
    units = np.sqrt(np.maximum(covariance.diagonal(), 1e-100)) * fidelities
    correlations = (covariance / units / units[:, None]).clip(-1, 1)
    np.fill_diagonal(correlations, 1.0)
    variances, axes = np.linalg.eigh(correlations)
    # The symmetric root is unique, where the axes and their signs differ between processors.
    mixing: Floats = axes * np.sqrt(np.maximum(variances, 1e-12)) @ axes.T
    return mixing


def _quantiles(
    histogram: Histogram, rules: Indices, ranks: Floats, order: Indices | None
) -> Floats:
    """Each among the rows of its rule. Only a categorical input has an `order` of its bins."""
    counts = histogram.counts + 1e-9 * histogram.counts.sum(axis=0) + 1e-300
    counts = counts if order is None else counts[:, order]
    # The rules' bins in one line, on which each rule has a length of 1.
    shares = (counts / counts.sum(axis=1, keepdims=True)).ravel()
    ends = shares.cumsum()
    cells = ends.searchsorted(rules + ranks)
    bins = cells % counts.shape[1]
    if order is not None:
        return np.asarray(order[bins], np.float64)
    places = (1 - (ends[cells] - rules - ranks) / shares[cells]).clip(0, 1)
    # Bins start at even quantiles. One that spans several has a pile at its bottom, such as zeros,
    # which ends about halfway through the last of them.
    totals = histogram.counts[:, :-1].sum(axis=0)
    spans = np.append(BINS * totals / (totals.sum() or 1.0), 0)[bins]
    is_piled = spans > 1.5
    places = np.where(is_piled, (1 - 2 * spans * (1 - places)).clip(0), places)
    places = np.where(bins == len(totals) - 1, places**TAIL_POWER, places)
    places = np.where((bins == 0) & ~is_piled, 1 - (1 - places) ** TAIL_POWER, places)
    bottoms, tops = (np.append(ends, np.nan)[bins] for ends in (histogram.bottoms, histogram.tops))
    values: Floats = bottoms + places * (tops - bottoms)
    return values.round() if is_whole(histogram) else values


def is_whole(histogram: Histogram) -> bool:
    return not (np.concatenate([histogram.bottoms, histogram.tops]) % 1).any()
