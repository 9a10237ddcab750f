"""The IF of a dense rule: how its rows differ from the table as a whole.

Strengths are normalised, so where a dense rule holds depends on its rivals as much as on its own M
and Γ. That is why this is read from the rows, not from the parameters.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.inputs.encoder import Encoder
from icfnn.inputs.raw import show_value
from icfnn.networks.coverage import Coverage, Histogram, firing_strengths
from icfnn.networks.predictor import Predictor
from icfnn.numerics.arrays import Floats
from icfnn.rules.conditions import MISSING, Condition, WeightedInput, is_met
from icfnn.rules.rule import Correlation
from icfnn.rules.wording import either
from icfnn.tables.table import Feature

MAX_CONDITIONS = 4
MAX_CORRELATIONS = 2
MAX_LABELS_SHOWN = 6
REMEMBERED_ROWS = 2000  # by the hit rates
# The share of a rule's rows that would have to move for them to look like the other rules' rows.
LEAST_CONTRAST = 0.3
STRONG_CORRELATION = 0.5
NEARLY_ALL = 0.9  # a condition that this share of the rows meets says nothing
LEAST_LIFT = 1.25  # a category's share of a rule's rows ÷ its share of the others'


def conditions_of(
    rule: int, features: Sequence[Feature], encoder: Encoder, coverage: Coverage
) -> tuple[Condition, ...]:
    if len(coverage.shares) == 1:
        return ()
    contrasts = np.array([_contrast(histogram, rule) for histogram in coverage.histograms])
    order = np.argsort(-contrasts, kind="stable")[:MAX_CONDITIONS]
    chosen = [int(i) for i in order if contrasts[i] >= min(LEAST_CONTRAST, 0.8 * contrasts.max())]
    conditions = (
        _categories(features[i], encoder.categorical[i].labels, coverage.histograms[i], rule)
        if i in encoder.categorical
        else _range(features[i], coverage.histograms[i], rule)
        for i in chosen
    )
    return tuple(filter(None, conditions))


def correlations_of(
    rule: int,
    features: Sequence[Feature],
    encoder: Encoder,
    coverage: Coverage,
    conditions: Sequence[Condition],
) -> tuple[Correlation, ...]:
    """The strongest pairs, with a preference for the inputs in the rule's conditions."""
    names = [features[position].name for position in encoder.numeric]
    covariance = coverage.mean_and_covariance(rule)[1][: len(names), : len(names)]
    deviations = np.sqrt(np.maximum(np.diag(covariance), 1e-3))
    correlations = np.clip(covariance / np.outer(deviations, deviations), -1, 1)
    bonus = np.isin(names, [condition.feature for condition in conditions]) * 0.15
    firsts, seconds = np.nonzero(np.triu(np.abs(correlations) >= STRONG_CORRELATION, 1))
    interest = np.abs(correlations[firsts, seconds]) + bonus[firsts] + bonus[seconds]
    found = []
    for pair in np.argsort(-interest, kind="stable")[:MAX_CORRELATIONS]:
        first, second = names[firsts[pair]], names[seconds[pair]]
        r = float(correlations[firsts[pair], seconds[pair]])
        words = (
            f"{first} and {second} rise together" if r > 0 else f"{second} falls as {first} rises"
        )
        found.append(Correlation((first, second), r, f"{words}, r = {r:.2f}"))
    return tuple(found)


def with_hits(
    coverage: Coverage, features: Sequence[Feature], predictor: Predictor, raw: Floats
) -> Coverage:
    """Tries the IF parts on these rows. They point to the rule whose conditions are most met."""
    if predictor.is_sparse:
        return coverage
    raw, encoder = raw[:REMEMBERED_ROWS], predictor.encoder
    positions = {feature.name: position for position, feature in enumerate(features)}
    met = np.full((predictor.n_rules, len(raw)), 0.999)  # a rule with no condition takes the rest
    for rule in range(predictor.n_rules):
        if conditions := conditions_of(rule, features, encoder, coverage):
            each = [is_met(c, positions, encoder, raw) for c in conditions]
            met[rule] = np.mean(each, axis=0)
    strengths = firing_strengths(predictor, encoder.transform(raw))
    hits = np.zeros((predictor.n_rules, 2))
    for own in predictor.spans:
        leaders = strengths[own].argmax(axis=0)
        np.add.at(hits[own, 0], leaders, 1)
        np.add.at(hits[own, 1], leaders, met[own].argmax(axis=0) == leaders)
    if coverage.hits is not None:
        hits += (1 - len(raw) / REMEMBERED_ROWS) * coverage.hits
    return replace(coverage, hits=hits)


def _shares(counts: Floats) -> Floats:
    shares: Floats = counts / max(counts.sum(), 1e-200)
    return shares


def _here_and_elsewhere(histogram: Histogram, rule: int) -> tuple[Floats, Floats]:
    return _shares(histogram.counts[rule]), _shares(np.delete(histogram.counts, rule, 0).sum(0))


def _contrast(histogram: Histogram, rule: int) -> float:
    gaps = np.subtract(*_here_and_elsewhere(histogram, rule))
    if not len(histogram.bottoms):
        return float(np.abs(gaps).sum() / 2)
    # Kuiper's distance: the largest gap over any one range, which bin-to-bin noise barely moves.
    return float(max(np.ptp(np.cumsum(gaps[:-1])), abs(gaps[-1])))


def _range(feature: Feature, histogram: Histogram, rule: int) -> Condition | None:
    if _shares(histogram.counts[rule])[-1] > 0.5:
        return Condition(feature.name, f"{feature.name} is missing", missing=True)
    here, overall = _shares(histogram.counts[rule, :-1]), _shares(histogram.counts[:, :-1].sum(0))
    first, last = np.minimum(np.searchsorted(np.cumsum(here), [0.1, 0.9]), len(here) - 1)
    low, high = float(histogram.bottoms[first]), float(histogram.tops[last])
    digits = 3 + max(int(np.log10(max(abs(low), abs(high)) / (high - low))), 0) if low < high else 6
    shown = [show_value(feature, value, min(digits + (value > 999), 15)) for value in (low, high)]
    terms = (WeightedInput(feature.name, 1.0, None),)
    if low == high:
        if overall[first] == 1:
            return None
        return Condition(feature.name, f"{feature.name} is {shown[0]}", low, high, terms=terms)
    ranks = np.cumsum(overall) - overall / 2
    word = _level(float(here @ ranks), float(here @ np.abs(ranks - 0.5)), feature.type == "date")
    if word is None or (" or " not in word and overall[first : last + 1].sum() > NEARLY_ALL):
        return None
    if first == 0 and last == len(here) - 1:
        return None
    text = f"{feature.name} is {word} ({shown[0]} to {shown[1]})"
    return Condition(feature.name, text, low, high, terms=terms)


def _level(rank: float, distance_from_middle: float, is_date: bool) -> str | None:
    """`rank` is where the rule's rows stand among all rows, on average, from 0 to 1.

    Rows spread like the whole table are 0.25 from the middle, and no word fits them.
    """
    low, high = ("early", "late") if is_date else ("low", "high")
    if abs(rank - 0.5) < 0.1:
        if distance_from_middle > 0.28:
            return f"{low} or {high}"
        return "medium" if distance_from_middle < 0.22 else None
    degree = "very " if abs(rank - 0.5) > 0.35 else "rather " if abs(rank - 0.5) < 0.18 else ""
    return degree + (low if rank < 0.5 else high)


def _categories(
    feature: Feature, labels: Sequence[str], histogram: Histogram, rule: int
) -> Condition | None:
    here, elsewhere = _here_and_elsewhere(histogram, rule)
    order = np.argsort(-here, kind="stable")
    common, verb = order[: np.searchsorted(np.cumsum(here[order]), 0.9) + 1], "is"
    if elsewhere[common].sum() > NEARLY_ALL or not np.delete(here + elsewhere, common).any():
        # Other rules' rows have these too, so name those that are clearly commoner here.
        common, verb = common[here[common] > LEAST_LIFT * elsewhere[common]], "leans to"
    if not len(common):
        return None
    names = [labels[i] if i < len(labels) else MISSING for i in common]
    shown = names
    if len(names) > MAX_LABELS_SHOWN:
        shown = [*names[: MAX_LABELS_SHOWN - 1], f"one of {len(names) - MAX_LABELS_SHOWN + 1} more"]
    text = f"{feature.name} {verb} {either(shown)}"
    return Condition(feature.name, text, categories=tuple(names), missing=len(labels) in common)
