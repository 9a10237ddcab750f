"""Where in the data each rule fires: the statistics that its description is written from.

Each row counts toward a rule by its firing strength there; in the histograms, by its `leads`.
"""

from dataclasses import dataclass, replace

import numpy as np

from icfnn._compat import keep_former_members
from icfnn.families.conformal import Conformal
from icfnn.inputs.encoder import CategoricalInput, Encoder, NumericInput
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import BLOCK_ROWS, Floats, Indices, blocks, require, require_array

BINS, COARSE_BINS = 40, 5
# With more unused columns of x than this, a model tracks only some of its inputs.
MOST_UNUSED = 200


def leads(strengths: Floats) -> Floats:
    """Give each row mostly to its strongest rule, or every rule's range would be wide."""
    sharpened: Floats = np.square(strengths * strengths)
    sharpened *= strengths.sum(axis=0) / np.maximum(sharpened.sum(axis=0), 1e-300)
    return sharpened


@keep_former_members
@dataclass(frozen=True, eq=False)
class Histogram:
    """One feature's values under each rule. The last bin is for missing values.

    A categorical feature has a bin for each label, and no `bottoms` or `tops`.
    """

    bottoms: Floats  # the least and the greatest value in each bin
    tops: Floats
    counts: Floats  # (R, bins + 1)

    def bins_of(self, values: Floats) -> Indices:
        missing = self.counts.shape[1] - 1
        if not len(self.bottoms):
            return np.where(values < 0, missing, values).astype(np.intp)
        bins = np.maximum(np.searchsorted(self.bottoms, values, side="right") - 1, 0)
        return np.where(np.isnan(values), missing, bins)

    def tally(self, values: Floats, weights: Floats) -> Floats:
        bins, size = self.bins_of(values), self.counts.shape[1]
        return np.array([np.bincount(bins, each, minlength=size) for each in weights])

    def coarse(self, shares: Floats) -> "Histogram":
        """Of an untracked input: a few bins, whose rows are divided by the rules' `shares`."""
        bottoms, tops, totals = self.bottoms, self.tops, self.counts.sum(axis=0)
        if len(bottoms) > COARSE_BINS:
            starts = even_starts(totals[:-1], COARSE_BINS)
            bottoms, tops = bottoms[starts], tops[np.append(starts[1:], len(tops)) - 1]
            totals = np.append(np.add.reduceat(totals[:-1], starts), totals[-1])
        return Histogram(bottoms, tops, np.outer(shares, totals).round(2))


def even_starts(counts: Floats, n_ranges: int) -> Indices:
    """The first bins of at most so many ranges, which hold about as many rows each."""
    ranges = np.floor(n_ranges * (np.cumsum(counts) - counts / 2) / (counts.sum() or 1.0))
    return np.unique(ranges, return_index=True)[1]


@dataclass(frozen=True, eq=False)
class Coverage:
    histograms: tuple[Histogram, ...]  # one for each feature
    moments: Floats  # (R, n + 1, n + 1): Σ φ·[1, x][1, x]ᵀ
    error_weights: Floats  # (R,): Σ φ and Σ φ·error², over rows predicted out of sample
    squared_errors: Floats
    # Format 1 has none of these three: see `completed`.
    leading: Floats | None = None  # (R, 2): the rows on which the rule leads, and their Σ y
    products: Floats | None = None  # (n + 1,): Σ y·[1, x]
    hits: Floats | None = None  # (R, 2) if dense: rows that it led, and those that met its premise
    # (R, classes): the rows of each on which the rule leads. The sums above are of the class whose
    # probability the predictor gives, as 1 against 0.
    classes: Floats | None = None
    # (n,) if the model is wide: 1 for the columns of x that `moments` and `products` have, and that
    # learning remembers. The other inputs are unused, and their histograms are coarse.
    tracked: Floats | None = None

    def narrowed(self, encoder: Encoder) -> "Coverage":
        """That of `Predictor.narrowed`."""
        if self.tracked is None:
            return self
        histograms = (self.histograms[i] for i in np.unique(encoder.owners[self.tracked > 0]))
        return replace(self, histograms=tuple(histograms), tracked=None)

    def completed(self, predictor: Predictor) -> "Coverage":
        """Where the targets were not summed, the dense rules' outputs stand in for them."""
        if self.leading is not None and self.products is not None:
            return self
        consequents = np.concatenate([network.consequents for network in predictor.networks])
        products = (self.moments @ consequents[:, :, None])[:, :, 0]
        leading = np.column_stack([self.moments[:, 0, 0], products[:, 0]])
        return replace(self, leading=leading, products=products.sum(axis=0))

    @property
    def shares(self) -> Floats:
        shares: Floats = self.moments[:, 0, 0] / self.moments[:, 0, 0].sum()
        return shares

    @property
    def target_size(self) -> float:
        """The size of the mean target."""
        assert self.products is not None
        return abs(float(self.products[0] / self.moments[:, 0, 0].sum())) + 1e-300

    @property
    def errors(self) -> Floats:
        """The model's RMSE where each rule fires."""
        return np.sqrt(self.squared_errors / np.maximum(self.error_weights, 1e-100))

    def mean_and_covariance(self, rule: int) -> tuple[Floats, Floats]:
        """Of x, where the rule fires. An untracked column counts as standard and unrelated."""
        moments = self.moments[rule] / max(self.moments[rule, 0, 0], 1e-100)
        mean = moments[0, 1:]
        covariance = moments[1:, 1:] - np.outer(mean, mean)
        if self.tracked is None:
            return mean, covariance
        columns = np.flatnonzero(self.tracked)
        means, covariances = np.zeros(len(self.tracked)), np.eye(len(self.tracked))
        means[columns], covariances[np.ix_(columns, columns)] = mean, covariance
        return means, covariances

    def check_as_trained(self) -> None:
        """What the first update starts from. Later ones may fade these sums to almost nothing."""
        rows = [histogram.counts.sum() for histogram in self.histograms]
        require(1e-9 < min(rows) <= max(rows) <= 1e15, "a histogram has no rows, or too many")
        require(1e-100 < self.error_weights.sum() <= 1e15, "error_weights has no rows, or too many")
        if self.classes is not None:  # an error is a probability
            is_possible = self.squared_errors <= 2 * self.error_weights
            require(is_possible.all(), "a classifier's squared_errors are out of range")

    def check(self, predictor: Predictor) -> None:
        if self.tracked is not None:
            require_array("tracked", self.tracked, (predictor.encoder.width,))
            is_sound = predictor.is_sparse and np.array_equal(
                self.tracked, needed_columns(predictor, None, self.tracked > 0)
            )
            require(is_sound, "an input that is used is not tracked")
        rules, size = predictor.n_rules, predictor.narrowed(self.tracked).encoder.width + 1
        require_array("moments", self.moments, (rules, size, size), 1e50)
        require_array("error_weights", self.error_weights, (rules,))
        require_array("squared_errors", self.squared_errors, (rules,), 1e205)
        weights = np.array([self.moments[:, 0, 0], self.error_weights, self.squared_errors])
        require(weights.min() >= 0 and weights[0].sum() > 0, "a rule's weight is negative")
        for name, tally in (("leading", self.leading), ("hits", self.hits)):
            if tally is not None:
                require_array(name, tally, (rules, 2), 1e150)
                require(tally[:, 0].min() >= 0 < tally[:, 0].sum(), f"{name} has no rows")
        if self.hits is not None:
            tried, found = self.hits.T
            require(((found >= 0) & (found <= tried)).all(), "more rows were found than tried")
        n_classes = predictor.family.n_classes
        require((self.classes is None) == (n_classes == 0), "the classes' rows are wrong")
        if self.classes is not None:
            require_array("the classes' rows", self.classes, (rules, n_classes))
            require(self.classes.min() >= 0 < self.classes.sum(), "the classes have no rows")
        if self.products is not None:
            require_array("products", self.products, (size,), 1e150)
        is_complete = self.leading is not None and self.products is not None
        require(is_complete or not predictor.is_sparse, "the coverage is incomplete")
        inputs = predictor.encoder.inputs
        require(len(self.histograms) == len(inputs), "each feature needs one histogram")
        for histogram, each in zip(self.histograms, inputs, strict=True):
            numeric = isinstance(each, NumericInput)
            bins = len(each.labels) if isinstance(each, CategoricalInput) else len(histogram.tops)
            require(bins and histogram.counts.min(initial=0) >= 0, "a histogram is empty")
            require_array("a histogram's counts", histogram.counts, (rules, bins + 1))
            require_array("a histogram's bottoms", histogram.bottoms, (bins * numeric,), 1e120)
            require_array("a histogram's tops", histogram.tops, (bins * numeric,), 1e120)


def is_wide(predictor: Predictor) -> bool:
    """A dense rule has a slope on every input, so only a sparse model can leave any untracked."""
    return predictor.is_sparse and int((~predictor.is_used).sum()) > MOST_UNUSED


def needed_columns(
    predictor: Predictor, intervals: Conformal | None, also: np.ndarray | bool = False
) -> Floats:
    """1 for all the columns of each input that is used or `also` marked, or else of the first."""
    marks, owners = predictor.is_used | also, predictor.encoder.owners
    if intervals:
        marks |= intervals.is_used
    for network in predictor.by_head.networks:
        marks[network.hinges.columns] = True
    return 1.0 * np.isin(owners, owners[marks] if marks.any() else 0)


def weighted_moments(x: Floats, strengths: Floats) -> Floats:
    """(N, n), (R, N) -> (R, n + 1, n + 1)."""
    moments = np.zeros((len(strengths), x.shape[1] + 1, x.shape[1] + 1))
    for block in blocks(len(x), 4 * BLOCK_ROWS):
        extended = np.column_stack([np.ones(len(x[block])), x[block]])
        for rule, weights in enumerate(strengths[:, block]):
            firing = np.flatnonzero(weights > 1e-12)
            scaled = extended[firing] * np.sqrt(weights[firing, None])
            moments[rule] += scaled.T @ scaled
    return moments


def leading_rules(predictor: Predictor, x: Floats) -> Indices:
    """(networks, N): each row's leader in each network, numbered among all the rules."""
    members = zip(predictor.networks, predictor.spans, strict=True)
    return np.array([own.start + network.leaders(x) for network, own in members])


def leading_sums(predictor: Predictor, leaders: Indices, y: Floats, weights: Floats) -> Floats:
    """`Coverage.leading` of these rows. The networks of an ensemble divide each among them."""
    members, n_rules = len(predictor.networks), predictor.n_rules
    amounts = np.tile(np.array([weights, weights * y]) / members, members)
    return np.column_stack([np.bincount(leaders.ravel(), each, n_rules) for each in amounts])


def class_sums(predictor: Predictor, leaders: Indices, y: Floats, weights: Floats) -> Floats | None:
    """`Coverage.classes` of these rows."""
    marks = (1.0 * (y == each) for each in range(predictor.family.n_classes))
    sums = [leading_sums(predictor, leaders, each, weights)[:, 1] for each in marks]
    return np.column_stack(sums) if sums else None


def firing_strengths(predictor: Predictor, x: Floats) -> Floats:
    return np.concatenate([predictor.forward(x[block])[0] for block in blocks(len(x))], axis=1)


def measure_coverage(
    predictor: Predictor,
    raw: Floats,
    checked: Floats,
    errors: Floats,
    weight: float | Floats = 1.0,
    y: Floats | None = None,
    checked_weights: Floats | None = None,
    tracked: Floats | None = None,
) -> Coverage:
    """`raw` are training rows that each stand for `weight`; `checked` are those of `errors`.

    Without the targets `y` of `raw`, the predictions stand in for them.
    """
    y = predictor.predict(raw) if y is None else y
    encoder = predictor.encoder
    x = encoder.transform(raw)
    strengths, leaders = weight * firing_strengths(predictor, x), leading_rules(predictor, x)
    histograms, sharpened = [], leads(strengths)
    for each, values in zip(encoder.inputs, raw.T, strict=True):
        histogram = _empty_histogram(each, values, predictor.n_rules)
        histogram.counts[:] = histogram.tally(values, sharpened)
        histograms.append(histogram)
    if tracked is not None:
        x, shares = x[:, tracked > 0], strengths.sum(axis=1) / strengths.sum()
        for position in np.unique(encoder.owners[tracked == 0]):
            histograms[position] = histograms[position].coarse(shares)
    checked_strengths = firing_strengths(predictor, encoder.transform(checked))
    if checked_weights is not None:
        checked_strengths *= checked_weights
    weights = np.full(len(y), weight)
    classes, y = class_sums(predictor, leaders, y, weights), predictor.family.as_outputs(y)[0]
    return Coverage(
        tuple(histograms),
        weighted_moments(x, strengths),
        checked_strengths.sum(axis=1),
        checked_strengths @ (errors * errors),
        leading_sums(predictor, leaders, y, weights),
        np.append((weight * y).sum(), (weight * y) @ x),
        classes=classes,
        tracked=tracked,
    )


def _empty_histogram(
    each: NumericInput | CategoricalInput, values: Floats, rules: int
) -> Histogram:
    if isinstance(each, CategoricalInput):
        return Histogram(np.empty(0), np.empty(0), np.zeros((rules, len(each.labels) + 1)))
    ordered = np.sort(np.append(values[~np.isnan(values)], [each.low, each.high]))
    bottoms = np.unique(ordered)
    if len(bottoms) > BINS:
        bottoms = np.unique(ordered[np.arange(BINS) * len(ordered) // BINS])
    tops = np.append(ordered[np.searchsorted(ordered, bottoms[1:]) - 1], ordered[-1])
    return Histogram(bottoms, tops, np.zeros((rules, len(bottoms) + 1)))
