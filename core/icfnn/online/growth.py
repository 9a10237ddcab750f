"""Decide when a network gains a rule, and when it loses one."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn._compat import keep_former_members
from icfnn.limits import Limits
from icfnn.model.observed.memory import RECENT_ROWS
from icfnn.networks.base import Network
from icfnn.numerics.arrays import Floats
from icfnn.online.histograms import with_crowded_bins_cut
from icfnn.online.learning import learner_for
from icfnn.online.regions import Regions
from icfnn.online.structure import Rules, with_rules_kept
from icfnn.options import MAX_RULES, TrainingOptions
from icfnn.tables.table import Feature

OUTLIERS_FOR_A_RULE = 20
IDLE_ROWS = 2000
# Under "auto", rules are split until there are this many.
AUTO_RULES = 16
# Beyond that, or beyond the number that was asked for, there is room to follow the data.
SPARE_RULES = 8
REVIEW_ROWS = 300
ROWS_TO_SPLIT = 30
# Two rules are distinct when their outputs differ by this share of the error.
DISTINCT = 0.5


@keep_former_members
class Growth:
    """Changes the rules of one update, and counts the changes."""

    def __init__(self, options: TrainingOptions, limits: Limits, width: int = 0) -> None:
        """`width` is that of all of x, if the rules are given only part of it."""
        self.added = self.retired = 0
        self._width = width
        self._splits = options.n_rules == "auto"
        asked = AUTO_RULES if options.n_rules == "auto" else options.n_rules
        self._most_rules = min(asked + SPARE_RULES, MAX_RULES)
        self._most_size = limits.max_model_size

    def follow_outliers(self, rules: Rules, extended: Floats) -> tuple[Rules, Floats]:
        """Add a rule if enough rows have lately been outside all. Also gives robust weights.

        They let a row far outside count for little until then, as it may be a mistake.
        """
        inputs = extended[: len(rules.memory.outlier_sums)]
        regions = Regions.of(rules.coverage.moments, len(inputs) - 1).nonempty()
        regions = regions.unbounded(rules.constraints.is_clock)
        outlyingness = regions.outlyingness(inputs[1:])
        is_outlier = outlyingness > 1
        outliers = math.exp(-inputs.shape[1] / RECENT_ROWS) * rules.memory.outlier_sums
        if is_outlier.any():
            if outliers[0] + is_outlier.sum() >= OUTLIERS_FOR_A_RULE:
                point = _centre(outliers, inputs[1:, is_outlier])
                rules, outliers = self._add_at(rules, regions, point), np.zeros_like(outliers)
                # Rows as far out as most outliers are no mistake, then.
                outlyingness /= 4 * np.median(outlyingness[is_outlier])
            else:
                outliers += inputs @ (is_outlier & (outlyingness < 1e12))
        weights = np.maximum(outlyingness, 1.0) ** -2
        return replace(rules, memory=replace(rules.memory, outlier_sums=outliers)), weights

    def after_block(self, rules: Rules, inputs: Sequence[Feature], raw: Floats, seen: int) -> Rules:
        """`seen` counts all observations, these included."""
        if seen % REVIEW_ROWS < len(raw):
            histograms = tuple(map(with_crowded_bins_cut, rules.coverage.histograms, raw.T))
            coverage = replace(rules.coverage, histograms=histograms)
            rules = self.review(replace(rules, coverage=coverage))
        return learner_for(rules.predictor).maintained(rules, inputs, raw, seen)

    def review(self, rules: Rules) -> Rules:
        """Retire the rules that no longer fire, and split one that plainly misses a curve."""
        if rules.constraints.keeps_structure:
            return rules
        for member in range(len(rules.predictor.networks)):
            idle = rules.memory.idle_rows[rules.predictor.spans[member]]
            kept = np.flatnonzero(idle <= max(IDLE_ROWS, idle.min()))
            if len(kept) < len(idle):
                rules = with_rules_kept(rules, member, kept)
                self.retired += len(idle) - len(kept)
            rules = learner_for(rules.predictor).with_slopes_revised(rules, member)
            if self._splits and len(kept) < AUTO_RULES and len(rules.memory.outlier_sums) > 1:
                rules = self._split(rules, member)
        return rules

    def without_empty_rules(self, rules: Rules) -> Rules:
        if rules.constraints.keeps_conditions:
            return rules
        for member in range(len(rules.predictor.networks)):
            if (is_empty := np.asarray(learner_for(rules.predictor).is_empty(rules, member))).any():
                rules = with_rules_kept(rules, member, np.flatnonzero(~is_empty))
                self.retired += int(is_empty.sum())
        return rules

    def _add_at(self, rules: Rules, regions: Regions, point: Floats) -> Rules:
        direction = regions.separating_direction(point)
        if direction is None or rules.constraints.keeps_structure:
            return rules
        learner = learner_for(rules.predictor)
        for member, network in enumerate(rules.predictor.networks):
            idle = rules.memory.idle_rows[rules.predictor.spans[member]]
            if network.n_rules >= self._most_rules and idle.max() > RECENT_ROWS:
                rules = with_rules_kept(rules, member, np.sort(np.argsort(idle)[:-1]))
                self.retired += 1
            if self._has_room(rules, member):
                before, rules = rules, learner.with_rule_at(rules, member, point, direction)
                self.added += rules is not before
        return rules

    def _split(self, rules: Rules, member: int) -> Rules:
        network, own = rules.predictor.networks[member], rules.predictor.spans[member]
        learner = learner_for(rules.predictor)
        moments, errors = rules.coverage.moments[own], rules.coverage.errors[own]
        squares, n_numeric = rules.memory.curvature_weights[own], len(rules.memory.outlier_sums) - 1
        regions = Regions.of(moments, n_numeric)
        # No new condition may hold a monotone input, or the time.
        is_free = (rules.predictor.encoder.directions == 0) & ~rules.constraints.is_clock
        free = np.flatnonzero(is_free[:n_numeric])
        if not len(free):
            return rules
        curvatures, directions = regions.curvatures(rules.memory.curvatures[own], free)
        evidence = (squares >= ROWS_TO_SPLIT) * curvatures / (errors * np.sqrt(squares) + 1e-150)
        evidence *= learner.can_split(rules, member)
        # The largest eigenvalue of a d × d matrix of noise is about 2√d standard errors. But
        # moving premises hide most of a curve, so less will do while splitting has paid.
        needed = (1 if _are_distinct(network, moments, errors) else 2) * n_numeric**0.5 + 3
        rule = int(evidence.argmax())
        if evidence[rule] < needed or not self._has_room(rules, member):
            return rules
        self.added += 1
        return learner.with_rule_split(rules, member, rule, regions.means[rule], directions[rule])

    def _has_room(self, rules: Rules, member: int) -> bool:
        width = rules.predictor.encoder.width
        return (
            rules.predictor.networks[member].n_rules < self._most_rules
            and learner_for(rules.predictor).has_room(rules, member)
            and (rules.predictor.n_rules + 1) * max(width, self._width) ** 2 <= self._most_size
        )


def _centre(earlier: Floats, values: Floats) -> Floats:
    """Of the outliers: those summed in `Memory.outlier_sums`, and these (d, N)."""
    centre: Floats = earlier[1:] + values.shape[1] * np.median(values, axis=1)
    return centre / float(earlier[0] + values.shape[1])


def _are_distinct(network: Network, moments: Floats, errors: Floats) -> bool:
    """Whether there are several rules, and at least half say what no other does on their rows."""
    gaps = network.lines - network.lines[:, None, :]
    squares = (gaps @ moments * gaps).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    distinct = squares.min(axis=1) >= moments[:, 0, 0] * (DISTINCT * errors) ** 2
    return network.n_rules > 1 and bool(distinct.mean() >= 0.5)
