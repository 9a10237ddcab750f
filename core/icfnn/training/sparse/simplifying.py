"""From the curves that were fitted to those that are printed: few points, few turns, and bands."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from icfnn import tuning
from icfnn.networks.curves import Curves, Spline, summed
from icfnn.networks.folding import folded
from icfnn.networks.sparse import SparseNetwork
from icfnn.numerics.arrays import Floats, Indices
from icfnn.numerics.polylines import corners, hats_of, with_fewer_turns
from icfnn.training.sparse.epochs import whole_problem
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.parameters import Parameters

BAND_STANDARD_ERRORS = 1.645  # for 90%
SAMPLE_ROWS = 20_000


def plain_network(fit: Fit) -> SparseNetwork:
    """On the trainer's scale."""
    params, problem = whole_problem(fit)
    network, covariance = params.network(), params.noise * problem.posterior()[1]
    if params.basis.knowledge.rule_curves:
        network = folded(network, params.basis.encoder)
    x, share = fit.rows.extended[1:, :SAMPLE_ROWS], min(SAMPLE_ROWS / len(fit.rows), 1)
    jacobians = fit.loss.jacobian[:, :, :SAMPLE_ROWS].astype(np.float64) / np.sqrt(share)
    strengths = fit.strengths[:, :SAMPLE_ROWS]
    heads = (
        _Head(params, head, each, x, jacobians[head], strengths, covariance, fit.total_loss).plain()
        for head, each in enumerate(network.heads)
    )
    return network.with_heads(list(heads))


@dataclass(frozen=True, eq=False)
class _Effect:
    """What one number adds in some rules, at its knots."""

    rules: Floats
    heights: Floats
    weights: Floats  # what a squared change of each height adds to the loss

    def line(self, knots: Floats) -> Floats:
        """The nearest heights that lie on one."""
        roots = np.sqrt(self.weights + 1e-9 * self.weights.max() + 1e-100)
        line: Floats = np.polyval(np.polyfit(knots, self.heights, 1, w=roots), knots)
        return line

    def slope(self, knots: Floats) -> float:
        """That of the line, with which a curve goes on beyond its ends."""
        return float(np.diff(self.line(knots)[[0, -1]]).item() / np.ptp(knots))

    def loss(self, heights: Floats | float) -> float:
        return float(self.weights @ np.square(self.heights - heights))

    def mean(self, heights: Floats) -> Floats:
        return self.weights @ heights / (self.weights.sum() + 1e-100)


@dataclass(frozen=True, eq=False)
class _Head:
    params: Parameters
    head: int
    network: SparseNetwork
    x: Floats  # (n, N)
    jacobian: Floats  # (R, N)
    strengths: Floats
    covariance: Floats  # of `params.vector`
    total_loss: float

    def plain(self) -> SparseNetwork:
        network, basis = self.network, self.params.basis
        parts, n_numeric = (network.curves, *network.rule_curves), len(basis.encoder.numeric)
        rules = np.array(list(map(network.rules_of, parts)))
        # A row at a bound, or sure of its class, feels no small change. It would feel a large one.
        least = tuning.LEAST_ROW_WEIGHT * np.square(self.jacobian.sum(axis=0)).mean()
        weights = np.square(rules @ self.jacobian) + least * np.square(rules @ self.strengths)
        consequents, pieces = network.consequents.copy(), [[] for _ in parts]
        for each, own, found in zip(parts, weights, pieces, strict=True):
            level, slopes = self._of_indicators(each, own)
            consequents[:, 0] += level * network.rules_of(each)
            found.append(Curves(slopes))
        is_used = np.array([each.is_used for each in parts])
        for column in np.flatnonzero(is_used[:, :n_numeric].any(axis=0)).tolist():
            knots, holders = self._knots(column), np.flatnonzero(is_used[:, column])
            masses = weights[holders] @ hats_of(knots, self.x[column]).T
            effects = [
                _Effect(network.rules_of(parts[i]), parts[i].heights(column, knots), own)
                for i, own in zip(holders, masses, strict=True)
            ]
            for i, (level, curves) in zip(
                holders, self._plain(column, knots, effects), strict=True
            ):
                consequents[:, 0] += level * network.rules_of(parts[i])
                pieces[i].append(curves)
        shared, *own = (
            summed(found, each.rules) for found, each in zip(pieces, parts, strict=True)
        )
        kept = tuple(each for each in own if each.is_used.any())
        return replace(network, consequents=consequents, curves=shared, rule_curves=kept)

    @property
    def _price(self) -> float:
        return tuning.NUMBER_PRICE * self.total_loss

    def _knots(self, column: int) -> Floats:
        for cosines in self.params.basis.cosines:
            if cosines.column == column:
                return cosines.knots
        each = list(self.params.basis.encoder.numeric.values())[column]
        low, high = each.standardise(np.array([each.low, each.high]))
        return np.array([low, max(high, low + 1e-3)])

    def _of_indicators(self, curves: Curves, weights: Floats) -> tuple[float, Floats]:
        """The slopes of the flags and the categories, and what the rules' levels must gain.

        Some rules have rows of only a few categories, or of one, and need no effect for the rest.
        """
        encoder, slopes, level = self.params.basis.encoder, curves.slopes.copy(), 0.0
        slopes[: len(encoder.numeric)] = 0
        for effect in np.unique(encoder.effects[slopes != 0]) if curves.rules is not None else ():
            columns = np.flatnonzero(encoder.effects == effect)
            added = slopes[columns] @ self.x[columns]
            mean = weights @ added / (weights.sum() + 1e-100)
            cost = tuning.OWN_EFFECT_COST * self.params.noise + self._price
            if weights @ np.square(added - mean) < cost:
                slopes[columns], level = 0, level + mean
            else:
                slopes[columns] *= np.abs(self.x[columns]) @ weights > 0
        return level, slopes

    def _plain(
        self, column: int, knots: Floats, effects: list[_Effect]
    ) -> Iterator[tuple[float, Curves]]:
        """For each effect: what its rules' levels must gain, and its curve."""
        noise, width = self.params.noise, len(self.x)
        is_steps = not self.params.basis.is_open[column]
        least = tuning.CORNER_COST * noise + self._price
        bent = [e for e in effects if e.loss(e.line(knots)) > 2 * least]
        if bent and not is_steps:
            # The thin ends of a curve keep their shape, where the rules have rows at all.
            weights = np.array([each.weights for each in bent])
            is_seen = weights > 1e-3 * weights.max(axis=1, keepdims=True)
            weights += tuning.EVEN_CORNER_SHARE * is_seen * weights.mean(axis=1, keepdims=True)
            heights = np.array([each.heights for each in bent])
            kept, heights = corners(knots, heights, weights, least + len(bent) * self._price)
        for effect in effects:
            level, own = float(effect.mean(effect.heights)), knots
            is_own, printed = not effect.rules.all(), effect.heights
            if is_own and effect.loss(level) < tuning.OWN_EFFECT_COST * noise + self._price:
                yield level, Curves(np.zeros(width))
                continue
            if effect in bent and not is_steps:
                own, masses = knots[kept], hats_of(knots[kept], knots) @ effect.weights
                cost = tuning.TURN_COST * noise + tuning.TURN_PRICE * self.total_loss
                printed = with_fewer_turns(heights[bent.index(effect)], masses, cost)
                seen = np.flatnonzero(masses > 1e-3 * masses.max())
                own, printed = (each[seen[0] : seen[-1] + 1] for each in (own, printed))
            if not is_steps and (effect not in bent or len(own) < 3):
                own, printed = knots[[0, -1]], effect.line(knots)[[0, -1]]
            slope = 0.0 if is_steps else effect.slope(knots)
            level = float(np.interp(0, own, printed - slope * own))
            splines = (Spline(column, own, printed - slope * own - level),) * (len(own) > 2)
            curves = Curves(slope * (np.arange(width) == column), splines)
            errors = level + curves.heights(column, knots) - effect.heights
            points = own if splines or not own[0] < -1e-6 < 1e-6 < own[1] else np.insert(own, 1, 0)
            band = Spline(column, points, self._band(column, knots, effect, errors, points))
            yield level - float(effect.mean(errors)), replace(curves, bands=(band,))

    def _band(
        self, column: int, knots: Floats, effect: _Effect, errors: Floats, points: Floats
    ) -> Floats:
        """From the posterior of the curve about its mean, with the mean's own error (Marra and
        Wood, 2012), and with the `errors` by which the printed curve misses the fitted one.
        """
        (heads, branches, active), basis = self.params.places, self.params.basis
        is_on = self.params.branches[branches, effect.rules.argmax()] > 0
        if not basis.knowledge.rule_curves:
            is_on = branches == 0
        own: Indices = np.flatnonzero(
            is_on & (heads == self.head) & (basis.columns[active] == column)
        )
        values = basis.at_knots(column, knots)[active[own]]
        values = (values - effect.mean(values.T)[:, None]) @ hats_of(knots, points)
        variances = np.einsum("ip,ij,jp->p", values, self.covariance[np.ix_(own, own)], values)
        variances += self.params.noise / (effect.weights.sum() + 1e-100)
        variances *= basis.design_effects[column]
        errors = np.interp(points, knots, errors - effect.mean(errors))
        return BAND_STANDARD_ERRORS * np.sqrt(np.maximum(variances, 0) + errors * errors)
