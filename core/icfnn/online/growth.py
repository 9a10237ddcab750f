"""Decide when a network gains a rule, and when it loses one."""

import math
from dataclasses import replace

import numpy as np

from icfnn.limits import Limits
from icfnn.model.observed.memory import RECENT_ROWS
from icfnn.networks import tree
from icfnn.networks.network import Network
from icfnn.numerics.arrays import Floats
from icfnn.online.regions import Regions
from icfnn.online.sparse.reshaping import can_split
from icfnn.online.structure import (
    Rules,
    with_rule_at,
    with_rule_split,
    with_rules_kept,
    with_slopes_revised,
)
from icfnn.options import MAX_RULES, TrainingOptions

STRAYS_FOR_A_RULE = 20
IDLE_ROWS = 2000
# Under "auto", rules are split until there are this many.
AUTO_RULES = 16
# Beyond that, or beyond the number that was asked for, there is room to follow the data.
SPARE_RULES = 8
SPARE_PREMISE_INPUTS = 24
ROWS_TO_SPLIT = 30
# Two rules are distinct when their outputs differ by this share of the error.
APART = 0.5


class Growth:
    """Changes the rules of one update, and counts the changes."""

    def __init__(self, options: TrainingOptions, limits: Limits, width: int = 0) -> None:
        """`width` is that of all of x, if the rules are given only part of it."""
        self._width = width
        self._splits = options.n_rules == "auto"
        asked = AUTO_RULES if options.n_rules == "auto" else options.n_rules
        self._most_rules = min(asked + SPARE_RULES, MAX_RULES)
        self._most_size = limits.max_model_size
        self.added = self.retired = 0

    def follow_strays(self, rules: Rules, extended: Floats) -> tuple[Rules, Floats]:
        """Add a rule if enough rows have lately been outside all. Gives each row's weight.

        A row far outside counts for little until then, as it may be a mistake.
        """
        inputs = extended[: len(rules.memory.strays)]
        regions = Regions.of(rules.coverage.moments, len(inputs) - 1).inhabited()
        remoteness = regions.remoteness(inputs[1:])
        is_stray = remoteness > 1
        strays = math.exp(-inputs.shape[1] / RECENT_ROWS) * rules.memory.strays
        if is_stray.any():
            if strays[0] + is_stray.sum() >= STRAYS_FOR_A_RULE:
                point = _middle(strays, inputs[1:, is_stray])
                rules, strays = self._add_at(rules, regions, point), np.zeros_like(strays)
                # Rows as far out as most strays are no mistake, then.
                remoteness /= 4 * np.median(remoteness[is_stray])
            else:
                strays += inputs @ (is_stray & (remoteness < 1e12))
        weights = np.maximum(remoteness, 1.0) ** -2
        return replace(rules, memory=replace(rules.memory, strays=strays)), weights

    def review(self, rules: Rules) -> Rules:
        """Retire the rules that no longer fire, and split one that plainly misses a bend."""
        for member in range(len(rules.predictor.networks)):
            idle = rules.memory.idle_rows[rules.members()[member][1]]
            kept = np.flatnonzero(idle <= max(IDLE_ROWS, idle.min()))
            if len(kept) < len(idle):
                rules = with_rules_kept(rules, member, kept)
                self.retired += len(idle) - len(kept)
            if rules.predictor.is_sparse:
                rules = with_slopes_revised(rules, member)
            if self._splits and len(kept) < AUTO_RULES and len(rules.memory.strays) > 1:
                rules = self._split(rules, member)
        return rules

    def without_empty_rules(self, rules: Rules) -> Rules:
        """Bounds move, and a sparse rule whose two have crossed has an IF that no row can meet."""
        for member, network in enumerate(rules.predictor.networks):
            if network.sides is None or network.n_rules < 3:
                continue
            if (is_empty := tree.is_empty(network.sides, network.conditions)).any():
                rules = with_rules_kept(rules, member, np.flatnonzero(~is_empty))
                self.retired += int(is_empty.sum())
        return rules

    def _add_at(self, rules: Rules, regions: Regions, point: Floats) -> Rules:
        if (direction := regions.way_to(point)) is None:
            return rules
        for member, network in enumerate(rules.predictor.networks):
            idle = rules.memory.idle_rows[rules.members()[member][1]]
            if network.n_rules >= self._most_rules and idle.max() > RECENT_ROWS:
                rules = with_rules_kept(rules, member, np.sort(np.argsort(idle)[:-1]))
                self.retired += 1
            if self._has_room(rules, rules.predictor.networks[member]):
                before, rules = rules, with_rule_at(rules, member, point, direction)
                self.added += rules is not before
        return rules

    def _split(self, rules: Rules, member: int) -> Rules:
        network, own = rules.members()[member]
        moments, errors = rules.coverage.moments[own], rules.coverage.errors[own]
        squares, n_numeric = rules.memory.bend_weights[own], len(rules.memory.strays) - 1
        regions = Regions.of(moments, n_numeric)
        # No condition may hold a monotone input.
        free = np.flatnonzero(rules.predictor.encoder.directions[:n_numeric] == 0)
        if not len(free):
            return rules
        bends, directions = regions.bends(rules.memory.bends[own], free)
        evidence = (squares >= ROWS_TO_SPLIT) * bends / (errors * np.sqrt(squares) + 1e-150)
        if network.is_sparse:
            evidence *= can_split(network, rules.predictor.encoder)
        # The largest eigenvalue of a d × d matrix of noise is about 2√d standard errors. But
        # moving premises hide most of a bend, so less will do while splitting has paid.
        needed = (1 if _are_distinct(network, moments, errors) else 2) * n_numeric**0.5 + 3
        rule = int(evidence.argmax())
        if evidence[rule] < needed or not self._has_room(rules, network):
            return rules
        self.added += 1
        return with_rule_split(rules, member, rule, regions.means[rule], directions[rule])

    def _has_room(self, rules: Rules, network: Network) -> bool:
        width = rules.predictor.encoder.width
        return (
            network.n_rules < self._most_rules
            and (network.is_sparse or network.centres.shape[1] < width + SPARE_PREMISE_INPUTS)
            and (rules.predictor.n_rules + 1) * max(width, self._width) ** 2 <= self._most_size
        )


def _middle(earlier: Floats, values: Floats) -> Floats:
    """Of the strays: those summed in `Memory.strays`, and these (d, N)."""
    middle: Floats = earlier[1:] + values.shape[1] * np.median(values, axis=1)
    return middle / float(earlier[0] + values.shape[1])


def _are_distinct(network: Network, moments: Floats, errors: Floats) -> bool:
    """Whether there are several rules, and at least half say what no other does on their rows."""
    gaps = network.consequents - network.consequents[:, None, :]
    squares = (gaps @ moments * gaps).sum(axis=2)
    np.fill_diagonal(squares, np.inf)
    distinct = squares.min(axis=1) >= moments[:, 0, 0] * (APART * errors) ** 2
    return network.n_rules > 1 and bool(distinct.mean() >= 0.5)
