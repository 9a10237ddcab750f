"""Rows like the training rows, made up from a model's coverage. A model keeps no real ones."""

from dataclasses import dataclass

import numpy as np

from icfnn.networks.coverage import Coverage, Histogram
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats

ROWS, LEAST_FOR_A_RULE = 2000, 16
CORRELATED_INPUTS = 100  # the strongest; any others are drawn each by itself
# An end bin reaches out to the furthest value ever seen, but its rows lie near its inner edge.
TAIL_POWER = 4


@dataclass(frozen=True, eq=False)
class Background:
    raw: Floats
    weights: Floats  # they add up to 1


def background_of(predictor: Predictor, coverage: Coverage) -> Background:
    """Within each rule of the first network, inputs have their spread and their correlations."""
    rng, encoder, rules = np.random.default_rng(0), predictor.encoder, predictor.spans[0]
    shares = coverage.shares[rules] / max(coverage.shares[rules].sum(), 1e-300)
    strengths = predictor.networks[0].sensitivities()[: len(encoder.numeric)]
    columns = np.argsort(-strengths, kind="stable")[:CORRELATED_INPUTS]
    raws, weights = [], []
    for rule, share in enumerate(shares.tolist()):
        n_rows = max(round(ROWS * share), LEAST_FOR_A_RULE)
        scores = rng.normal(size=(len(encoder.inputs), n_rows))
        covariance = coverage.mean_and_covariance(rule)[1][np.ix_(columns, columns)]
        variances, axes = np.linalg.eigh(covariance)
        positions = encoder.owners[columns]
        scores[positions] = axes * np.sqrt(np.maximum(variances, 1e-12)) @ scores[positions]
        # By rank, so that each input has its own histogram's values, evenly.
        ranks = (scores.argsort(axis=1).argsort(axis=1) + 0.5) / n_rows
        pairs = zip(coverage.histograms, ranks, strict=True)
        raws.append(np.array([_quantiles(histogram, rule, own) for histogram, own in pairs]).T)
        weights.append(np.full(n_rows, share / n_rows + 1e-300))
    together = np.concatenate(weights)
    return Background(np.concatenate(raws), together / together.sum())


def _quantiles(histogram: Histogram, rule: int, ranks: Floats) -> Floats:
    counts = histogram.counts[rule] + 1e-9 * histogram.counts.sum(axis=0) + 1e-300
    edges = np.append(0, np.cumsum(counts / counts.sum()))
    bins = (edges.searchsorted(ranks) - 1).clip(0, len(counts) - 1)
    if not len(histogram.bottoms):
        return bins.astype(np.float64)
    places = ((ranks - edges[bins]) / np.maximum(np.diff(edges)[bins], 1e-300)).clip(0, 1)
    places = np.where(bins == len(counts) - 2, places**TAIL_POWER, places)
    places = np.where(bins == 0, 1 - (1 - places) ** TAIL_POWER, places)
    bottoms, tops = (np.append(ends, np.nan)[bins] for ends in (histogram.bottoms, histogram.tops))
    values: Floats = bottoms + places * (tops - bottoms)
    return values.round() if is_whole(histogram) else values


def is_whole(histogram: Histogram) -> bool:
    return not (np.concatenate([histogram.bottoms, histogram.tops]) % 1).any()
