"""From the curves that were fitted to those that are printed, which have few points and turns."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from icfnn import tuning
from icfnn.networks.curves import Curves, Spline, summed
from icfnn.networks.folding import folded
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats
from icfnn.numerics.polylines import corners, count_turns, hats_of, with_fewer_turns
from icfnn.training.sparse.bands import with_bands
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.epochs import whole_problem
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.refitting import refitted

SAMPLE_ROWS = 6000
SEEN_SHARE, SEEN_ROWS = 1e-3, 0.1  # of the heaviest knot's weight, and of a usual row's


def plain_network(fit: Fit, *, has_bands: bool) -> SparseNetwork:
    """On the trainer's scale."""
    params, sample, basis = fit.params, slice(SAMPLE_ROWS), fit.params.basis
    fitted = (
        folded(params.network(), basis.encoder) if basis.knowledge.rule_curves else params.network()
    )
    extended, heads = fit.rows.extended[:, sample].astype(np.float64), []
    if has_bands:
        params, problem = whole_problem(fit)
        covariance = params.noise * problem.posterior()[1]
    for head, (own, jacobian) in enumerate(zip(fitted.heads, fit.loss.jacobian, strict=True)):
        # A row at a bound, or sure of its class, feels no small change. It would feel a large one.
        least = tuning.LEAST_ROW_WEIGHT * np.square(jacobian.sum(axis=0)).mean()
        squares = np.square(jacobian[:, sample]) + least * np.square(fit.strengths[:, sample])
        jacobian = np.sqrt(squares * (len(fit.rows) / extended.shape[1]), dtype=np.float64)
        n_cosines = np.bincount(basis.columns, params.priors[head].any(axis=0) & (basis.orders > 0))
        plain = _Simplifier(
            basis,
            extended[1:],
            jacobian,
            n_cosines,
            fit.usual_loss,
            fit.price_unit,
            params.family.has_factors,
        ).plain(own)
        plain = refitted(plain, own, extended, jacobian)
        if has_bands:
            plain = with_bands(plain, own, params, head, covariance, extended[1:], jacobian)
        heads.append(plain)
    return fitted.with_heads(heads)


@dataclass(frozen=True, eq=False)
class _Effect:
    """What one number adds in some rules, at its knots."""

    rules: Floats
    knots: Floats
    heights: Floats
    weights: Floats  # what a squared change of each height adds to the loss

    @property
    def slope(self) -> float:
        offsets = self.knots - np.average(self.knots, weights=self.weights)
        return float(self.weights @ (offsets * self.heights) / (self.weights @ offsets**2))

    def merged(self, other: "_Effect") -> tuple[float, "_Effect"]:
        """What one effect for the rules of both would add to the loss, and that effect."""
        weights, gaps = self.weights + other.weights, other.heights - self.heights
        overlaps = self.weights * other.weights / weights
        gaps = gaps - np.average(gaps, weights=overlaps)
        heights = self.heights + gaps * other.weights / weights
        both = _Effect(self.rules + other.rules, self.knots, heights, weights)
        return float(overlaps @ np.square(gaps)), both

    def loss_as_line(self, slope: float) -> float:
        errors = self.heights - slope * self.knots
        return float(self.weights @ np.square(errors - np.average(errors, weights=self.weights)))


@dataclass(frozen=True, eq=False)
class _Simplifier:
    """It leaves the rules' levels for the refit to set right."""

    basis: Basis
    x: Floats  # (n, N)
    jacobian: Floats  # (R, N)
    n_cosines: np.ndarray  # (n,): that each input was fitted with
    noise: float
    price_unit: float
    has_factors: bool

    def plain(self, network: SparseNetwork) -> SparseNetwork:
        parts, n_numeric = (network.curves, *network.rule_curves), len(self.basis.encoder.numeric)
        rules = np.array(list(map(network.rules_of, parts)))
        weights, effects_of = np.square(rules @ self.jacobian), self.basis.encoder.effects
        pieces: dict[tuple[float, ...], list[Curves]] = defaultdict(list)
        for each, own in zip(parts, weights, strict=True):
            plain = self._of_indicators(each, own)
            pieces.setdefault(tuple(network.rules_of(each)), [Curves(0 * plain.slopes)])
            for effect in np.unique(effects_of[plain.slopes != 0]):
                slopes = plain.slopes * (effects_of == effect)
                varying = self._where_it_varies(network.rules_of(each), slopes @ self.x)
                pieces[tuple(varying)].append(Curves(slopes))
        is_used = np.array([each.is_used for each in parts])
        for column in np.flatnonzero(is_used[:, :n_numeric].any(axis=0)).tolist():
            knots, holders = self.basis.knots_of(column), np.flatnonzero(is_used[:, column])
            masses = self._masses(column, rules[holders])
            effects = [
                _Effect(network.rules_of(parts[i]), knots, parts[i].heights(column, knots), own)
                for i, own in zip(holders, masses, strict=True)
            ]
            effects = self._fewer(column, effects)
            if network.projection[column].any():
                effects = self._within_rules(column, effects)
            for effect, curves in zip(effects, self._of_number(column, effects), strict=True):
                added = curves.heights(column, self.x[column])
                pieces[tuple(self._where_it_varies(effect.rules, added))].append(curves)
        shared = summed(pieces.pop((1.0,) * network.n_rules))
        own = (summed(found, np.array(marks)) for marks, found in pieces.items() if any(marks))
        return replace(network, curves=shared, rule_curves=tuple(c for c in own if c.is_used.any()))

    def _where_it_varies(self, rules: Floats, added: Floats) -> Floats:
        """Of the rules that have an own effect, those whose level could not stand in for it."""
        if rules.all():
            return rules
        weights = np.square(self.jacobian)
        means = weights @ added / (weights.sum(axis=1) + 1e-100)
        squares = (weights * np.square(added - means[:, None])).sum(axis=1)
        return np.where(squares > tuning.CONSTANT_EFFECT_COST * self.noise, rules, 0.0)

    def _masses(self, column: int, rules: Floats) -> Floats:
        """For each of these sets of rules: the weight of its rows at each of that input's knots."""
        hats = hats_of(self.basis.knots_of(column), self.x[column])
        masses: Floats = np.square(rules @ self.jacobian) @ hats.T
        masses += 1e-9 * masses.max() + 1e-100
        return masses

    def _fewer(self, column: int, effects: list[_Effect]) -> list[_Effect]:
        """Those that hardly differ become one, and one that hardly differs from none goes."""

        if effects[0].rules.all():
            return effects
        main = max(effects, key=lambda each: each.weights.sum())
        kept = corners(main.knots, main.heights[None], main.weights[None], self._corner_cost)[0]
        n_points = max(len(kept), tuning.NUMBERS_IN_A_CURVE)

        def cost(effect: _Effect) -> float:
            numbers = n_points if self._is_bent(effect) else 1
            return (
                tuning.OWN_EFFECT_COST * self.noise
                + tuning.OWN_EFFECT_PRICE * numbers * self.price_unit
            )

        def worth(one: _Effect, other: _Effect) -> float:
            return one.merged(other)[0] / min(costs[one], costs[other])

        costs = {each: cost(each) for each in effects}
        pairs = {pair: worth(*pair) for pair in combinations(effects, 2)}
        while pairs and pairs[pair := min(pairs, key=pairs.__getitem__)] < 1:
            both = pair[0].merged(pair[1])[1]
            effects, costs[both] = [each for each in effects if each not in pair], cost(both)
            pairs = {each: ratio for each, ratio in pairs.items() if not set(each) & set(pair)}
            pairs |= {(each, both): worth(each, both) for each in effects}
            effects.append(both)
        # An input that differs between rules is named in every one of them.
        rest = 1 - np.sum([each.rules for each in effects], axis=0)
        loss, whole = (
            0.0,
            _Effect(rest, main.knots, 0 * main.knots, self._masses(column, rest[None])[0]),
        )
        for each in effects:
            added, whole = whole.merged(each)
            loss += added
        if loss < tuning.OWN_INPUT_PRICE * self.price_unit and whole.loss_as_line(0) > cost(whole):
            return [whole]
        return [each for each in effects if each.loss_as_line(0) > costs[each]]

    def _within_rules(self, column: int, effects: list[_Effect]) -> list[_Effect]:
        """For an input of the conditions. What only tells rules apart is left to their levels."""
        x, slopes, size, bend = self.x[column], [], 0.0, 0.0
        for effect in effects:
            weights = np.square(self.jacobian[effect.rules > 0])
            both = np.array([x, np.interp(x, effect.knots, effect.heights)])
            sums = weights @ both.T
            squares = both * weights.sum(axis=0) @ both.T
            squares -= sums.T / (weights.sum(axis=1) + 1e-100) @ sums
            slopes.append(squares[0, 1] / max(squares[0, 0], 1e-9 * weights.sum() + 1e-100))
            size, bend = size + squares[1, 1], bend + squares[1, 1] - slopes[-1] * squares[0, 1]
        cost = 2 * self._corner_cost + (tuning.INPUT_COST + self.n_cosines[column]) * self.noise
        if size < cost:
            return []
        if bend < cost and self.basis.is_open[column]:
            return [replace(e, heights=s * e.knots) for e, s in zip(effects, slopes, strict=True)]
        return effects

    def _is_seen(self, masses: Floats) -> np.ndarray:
        """Marks the knots that have any rows near them. One common value may outweigh them all."""
        of_a_row = np.square(self.jacobian.sum(axis=0)).mean()
        least = np.minimum(SEEN_SHARE * masses.max(axis=-1, keepdims=True), SEEN_ROWS * of_a_row)
        return np.asarray(masses > least)

    def _is_bent(self, effect: _Effect) -> bool:
        return effect.loss_as_line(effect.slope) > 2 * self._corner_cost

    @property
    def _corner_cost(self) -> float:
        return tuning.CORNER_COST * self.noise + tuning.CORNER_PRICE * self.price_unit

    def _of_indicators(self, curves: Curves, weights: Floats) -> Curves:
        """Some rules have rows of only a few categories, or of one, and need no other's effect."""
        encoder, slopes = self.basis.encoder, curves.slopes.copy()
        slopes[: len(encoder.numeric)] = 0
        cost = tuning.OWN_EFFECT_COST * self.noise + tuning.OWN_EFFECT_PRICE * self.price_unit
        for effect in np.unique(encoder.effects[slopes != 0]) if curves.rules is not None else ():
            columns = np.flatnonzero(encoder.effects == effect)
            added = slopes[columns] @ self.x[columns]
            mean = weights @ added / (weights.sum() + 1e-100)
            if len(columns) > 1 and slopes[columns].all():  # what they all add is the level's
                slopes[columns] -= mean
            slopes[columns] *= weights @ np.square(added - mean) >= cost
            slopes[columns] *= np.abs(self.x[columns]) @ weights > 0
        return Curves(slopes)

    def _of_number(self, column: int, effects: list[_Effect]) -> Iterator[Curves]:
        """Those that bend keep the same knots, so that they can be compared."""
        knots, is_steps = self.basis.knots_of(column), not self.basis.is_open[column]
        if (bent := list(filter(self._is_bent, effects))) and not is_steps:
            # The thin ends of a curve keep their shape, where the rules have rows at all.
            weights = np.array([each.weights for each in bent])
            shares = tuning.EVEN_CORNER_SHARE * np.where(self._is_seen(weights), 1, 0.05)
            weights += shares * weights.mean(axis=1, keepdims=True)
            heights = np.array([each.heights for each in bent])
            kept, heights = corners(
                knots, heights, weights, self._corner_cost * (1 + len(bent)) / 2
            )
        for effect in effects:
            own, printed, slope = knots[:0], knots[:0], effect.slope
            if is_steps:
                own, printed = knots, effect.heights
            elif effect in bent:
                masses = hats_of(knots[kept], knots) @ effect.weights
                seen = np.flatnonzero(self._is_seen(masses))
                own, printed = self._smooth(
                    knots[kept][seen], heights[bent.index(effect), seen], masses[seen], len(knots)
                )
            splines: tuple[Spline, ...] = ()
            if len(own) > 2:
                slope *= not is_steps and self._extrapolates(column, knots)
                splines = (Spline(column, own, printed - slope * own),)
            yield Curves(slope * (np.arange(len(self.x)) == column), splines)

    def _smooth(
        self, knots: Floats, heights: Floats, weights: Floats, n_values: int
    ) -> tuple[Floats, Floats]:
        """Zigzags are often the quirks of a few rows that repeat, so they need more evidence."""
        cost, price = tuning.TURN_COST * self.noise, tuning.TURN_PRICE * self.price_unit
        if self.has_factors and n_values <= tuning.FEW_LEVELS:
            cost = tuning.LEVEL_TURN_COST * self.noise
        elif count_turns(heights) > tuning.PLAIN_TURNS:
            heights = with_fewer_turns(
                heights, weights, tuning.ZIGZAG_COST * cost, tuning.PLAIN_TURNS
            )
            of_corner = tuning.ZIGZAG_COST * tuning.CORNER_COST * self.noise
            kept, (heights,) = corners(knots, heights[None], weights[None], of_corner)
            knots, weights = knots[kept], hats_of(knots[kept], knots) @ weights
        return knots, with_fewer_turns(heights, weights, cost + price)

    def _extrapolates(self, column: int, knots: Floats) -> bool:
        """A curve is level beyond its ends, unless its input may go far past them, as time may."""
        each = self.basis.encoder.number_at(column)
        ends = each.restore(knots[[0, -1]])
        return bool(each.ceiling - ends[1] > tuning.FAR_CEILING * np.ptp(ends))
