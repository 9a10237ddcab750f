"""Keep the histograms that rules are described from in step with the rows."""

import numpy as np

from icfnn._compat import forward_names
from icfnn.networks.coverage import BINS, Histogram, leads
from icfnn.numerics.arrays import Floats

DESCRIBED_ROWS = 1000
# A bin with more than this share of the rows is cut, unless it holds a single value.
CROWDED = 3 / BINS
MOST_CUTS = 8


def with_rows_added(
    histograms: tuple[Histogram, ...], raw: Floats, strengths: Floats
) -> tuple[Histogram, ...]:
    """They are weighted as in `Histogram.count`, and earlier rows are partly forgotten."""
    keep = min((DESCRIBED_ROWS - len(raw)) / (histograms[0].counts.sum() + 1e-100), 1.0)
    weights = leads(strengths)
    columns = zip(histograms, raw.T, strict=True)
    return tuple(_with_values(histogram, values, weights, keep) for histogram, values in columns)


def _with_values(histogram: Histogram, values: Floats, weights: Floats, keep: float) -> Histogram:
    bottoms, tops = histogram.bottoms, histogram.tops
    if len(bottoms):
        bins = bottoms[1:].searchsorted(values, side="right")
        # A value just past the top of a bin stretches it, and any other starts a new one.
        reach = (tops[-1] - bottoms[0]) / BINS
        fits = (values >= bottoms[0]) & (values - tops[bins] <= reach)
        if fits.all():
            tops = tops.copy()
            np.maximum.at(tops, bins, values)
        else:
            histogram = _cut(histogram, values, ~fits & ~np.isnan(values))
            bottoms, tops, bins = histogram.bottoms, histogram.tops, histogram.bins_of(values)
    else:
        bins = histogram.bins_of(values)
    members = np.zeros((len(values), histogram.counts.shape[1]))
    members[np.arange(len(values)), bins] = 1
    return _merged(Histogram(bottoms, tops, keep * histogram.counts + weights @ members))


def with_crowded_bins_cut(histogram: Histogram, values: Floats) -> Histogram:
    """The cuts are at some of these values, which it has counted already."""
    totals = histogram.counts.sum(axis=0)
    crowded = totals[:-1] > CROWDED * totals.sum()
    if not len(histogram.tops) or not (crowded & (histogram.bottoms < histogram.tops)).any():
        return histogram
    own = np.minimum(histogram.bins_of(values), len(crowded) - 1)
    return _merged(_cut(histogram, values, crowded[own] & (values > histogram.bottoms[own])))


def _cut(histogram: Histogram, values: Floats, wanted: np.ndarray) -> Histogram:
    """Start a bin at a few of the wanted values, and stretch the bins to hold all values."""
    if wanted.any():
        cuts = np.unique(values[wanted])
        histogram = _with_bins_from(histogram, cuts[:: -(-len(cuts) // MOST_CUTS)])
    tops = np.append(histogram.tops, np.nan)
    np.fmax.at(tops, histogram.bins_of(values), values)
    return Histogram(histogram.bottoms, tops[:-1], histogram.counts)


def _with_bins_from(histogram: Histogram, cuts: Floats) -> Histogram:
    """A bin's earlier rows are taken to be spread evenly over it."""
    bottoms = np.sort(np.concatenate([histogram.bottoms, cuts]))
    sources = histogram.bins_of(bottoms)
    first, last = histogram.bottoms[sources], histogram.tops[sources]
    nexts = np.append(bottoms[1:], np.inf)
    widths = np.maximum(np.minimum(nexts, last) - np.maximum(bottoms, first), 0)
    parts = np.divide(widths, last - first, out=(bottoms == first) * 1.0, where=last > first)
    tops = np.where((bottoms < first) | (bottoms > last), bottoms, last)
    tops = np.minimum(tops, np.nextafter(nexts, -np.inf))
    counts = np.column_stack([histogram.counts[:, sources] * parts, histogram.counts[:, -1]])
    return Histogram(bottoms, tops, counts)


def _merged(histogram: Histogram) -> Histogram:
    """Join the emptiest neighbours, until there are `BINS` bins, once there are many more."""
    if len(histogram.tops) <= BINS + MOST_CUTS:
        return histogram
    totals = histogram.counts[:, :-1].sum(axis=0).tolist()
    starts = list(range(len(totals) + 1))  # the last is the bin of missing values
    while len(totals) > BINS:
        pairs = list(map(float.__add__, totals, totals[1:]))
        pair = pairs.index(min(pairs))
        totals[pair : pair + 2] = [pairs[pair]]
        del starts[pair + 1]
    edges = np.array(starts)
    return Histogram(
        histogram.bottoms[edges[:-1]],
        histogram.tops[edges[1:] - 1],
        np.add.reduceat(histogram.counts, edges, axis=1),
    )


__getattr__ = forward_names(__name__)
