"""Keep the histograms that rules are described from in step with the rows."""

import numpy as np

from icfnn.arrays import Floats
from icfnn.coverage import BINS, Histogram

# A bin with more than this share of the rows is cut, unless it holds a single value.
CROWDED = 3 / BINS
MOST_CUTS = 8


def counted(histogram: Histogram, values: Floats, strengths: Floats, keep: float) -> Histogram:
    """With these rows added, and `keep` of the weight of the earlier ones."""
    bins = histogram.bins_of(values)
    if len(histogram.bottoms):
        histogram, bins = _with_room(histogram, values, bins)
    members = np.zeros((len(values), histogram.counts.shape[1]))
    members[np.arange(len(values)), bins] = 1
    counts = keep * histogram.counts + strengths @ members
    histogram = Histogram(histogram.bottoms, histogram.tops, counts)
    # Merging is slow, so it waits until there is a good deal to merge.
    return _merged(histogram) if len(histogram.bottoms) > BINS + MOST_CUTS else histogram


def _with_room(
    histogram: Histogram, values: Floats, bins: np.ndarray
) -> tuple[Histogram, np.ndarray]:
    """Bins that hold every one of the values, and the bin of each."""
    bottoms, tops = histogram.bottoms, histogram.tops
    totals = histogram.counts.sum(axis=0)
    own = np.minimum(bins, len(bottoms) - 1)
    above, below = values > tops[own], values < bottoms[0]
    crowded = (totals[own] > CROWDED * totals.sum()) & (values > bottoms[own])
    if not (above | below | crowded).any():
        return histogram, bins
    # A value in a gap between many bins just stretches the one below it.
    wanted = crowded | below | (above & ((own == len(bottoms) - 1) | (len(bottoms) < BINS)))
    if wanted.any():
        cuts = np.unique(values[wanted])
        histogram = _cut(histogram, cuts[:: -(-len(cuts) // MOST_CUTS)])
        bins = histogram.bins_of(values)
    tops = np.append(histogram.tops, np.nan)
    np.fmax.at(tops, bins, values)
    return Histogram(histogram.bottoms, tops[:-1], histogram.counts), bins


def _cut(histogram: Histogram, cuts: Floats) -> Histogram:
    """Start a bin at each cut. A bin's earlier rows are taken to be spread evenly over it."""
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
    """Join the emptiest neighbours, until there are `BINS` bins."""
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
