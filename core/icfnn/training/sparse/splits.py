"""Where a rule would best be split in two."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from icfnn import tuning
from icfnn.networks import tree
from icfnn.numerics.arrays import Floats, Indices, blocks, with_ones
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.jumps import hard_condition, largest_jump, steep_condition
from icfnn.training.sparse.parameters import Parameters
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.terms import used_columns


@dataclass(frozen=True, eq=False)
class Split:
    rule: int
    gain: float
    condition: Floats
    crisp: bool
    straightens: int | None = None  # the column of x whose cosines the split takes the place of


class _Cut(NamedTuple):
    """A hard threshold on weights·x, which is worth trying as a condition."""

    weights: Floats
    threshold: float
    gaps: Floats  # each row's distance above it
    column: int | None  # of x, if it is one on which a bound can be soft
    candidates: Indices  # the inputs whose slopes differ most between the halves
    cost: float


def best_splits(fit: Fit, least_rows: int) -> list[Split]:
    """One for each rule that can be split, the most promising first."""
    params, rows = fit.params, fit.rows
    jacobian, errors = fit.loss.curve_jacobian, fit.loss.residuals
    candidates = [_slope_candidates(params, rows, head) for head in range(len(errors))]
    splits, is_used = [], used_columns(fit)
    for rule in range(params.n_rules):
        own = np.flatnonzero(fit.leaders == rule)
        allowed, is_full = open_columns(params, rule)
        if len(own) < 2 * least_rows or not allowed.any():
            continue
        seen = own[: params.family.sample_size(tuning.SPLIT_ROWS, params.noise)]
        x = rows.extended[1:].take(seen, axis=1)
        partners = params.basis.partners((params.sides[rule] != 0) @ params.condition_columns)
        price_unit = fit.price_unit * len(seen) / len(own)
        found, is_large = [], len(own) >= max(tuning.JUMP_SHARE * len(rows), tuning.JUMP_ROWS)
        squares, information = (np.square(each[:, seen]).sum(axis=1) for each in (errors, jacobian))
        uncertainties = squares * information
        for head in np.argsort(-uncertainties, kind="stable")[: tuning.HEADS_SEARCHED].tolist():
            own_errors, own_jacobian = errors[head, seen], jacobian[head, seen]
            noise = fit.loss.noise_among(own_jacobian, own_errors)
            columns = candidates[head][partners[candidates[head]]]
            cosines = _cosines_of(params, head, columns)
            values = rows.expanded[cosines].take(seen, axis=1)
            own_fit = own_errors, own_jacobian, noise, price_unit, is_used
            leaf = _Leaf(params, head, rule, x, values, params.basis.columns[cosines], *own_fit)
            found.append(leaf.best(allowed, columns, least_rows, may_be_diagonal=not is_full))
            if is_large and not params.family.can_separate:
                columns = columns[(allowed & params.basis.is_continuous)[columns]]
                found += [leaf.at_jump(columns), *map(leaf.at_hidden_jump, columns.tolist())]
        if split := max(filter(None, found), key=lambda each: each.gain, default=None):
            splits.append(replace(split, gain=split.gain * len(own) / len(seen)))
    return sorted(splits, key=lambda split: -split.gain)


def open_columns(params: Parameters, rule: int) -> tuple[np.ndarray, bool]:
    """Marks the columns of x that a rule may be split on, and says whether its premise is full."""
    encoder, subjects = params.basis.encoder, params.subjects
    on_path = (params.sides[rule] != 0) @ params.condition_columns
    allowed = params.basis.is_splittable & params.basis.partners(on_path)
    if is_full := bool(tree.lengths(params.sides, subjects)[rule] >= tree.MAX_CONDITIONS):
        allowed &= np.isin(encoder.owners, subjects[params.sides[rule] != 0])
    return allowed, is_full


def _slope_candidates(params: Parameters, rows: Rows, head: int) -> Indices:
    """The inputs that matter most so far."""
    basis = params.basis
    columns = np.flatnonzero(~basis.encoder.is_effect & basis.is_open[: len(basis.means)])
    squares = np.square(params.branches.T @ params.curves[head]).mean(axis=0)
    effects = np.bincount(basis.columns, squares * rows.expanded[:, : tuning.QUANTILE_ROWS].var(1))
    return columns[np.argsort(-effects[columns], kind="stable")[: tuning.SLOPE_CANDIDATES]]


def _cosines_of(params: Parameters, head: int, columns: Indices) -> Indices:
    """The first few of these inputs, by which the halves of a split may differ too."""
    basis = params.basis
    is_own = np.isin(
        basis.columns, columns[basis.is_continuous[columns]][: tuning.CURVE_CANDIDATES]
    )
    cosines = np.flatnonzero(is_own & (basis.orders > 0) & (basis.knowledge.rule_curves > 0))
    # A curve with fine detail may differ in that detail too.
    sizes = np.abs(params.curves[head][:, cosines]).max(axis=0)
    sizes[basis.orders[cosines] <= tuning.SPLIT_COSINES] = 0
    is_chosen = basis.orders[cosines] <= tuning.SPLIT_COSINES
    is_chosen[
        np.argsort(-sizes, kind="stable")[: min(tuning.FINE_COSINES, np.count_nonzero(sizes))]
    ] = True
    return cosines[is_chosen]


@dataclass(frozen=True, eq=False)
class _Leaf:
    """The rows that meet one rule's premise, as one head sees them."""

    params: Parameters
    head: int
    rule: int
    x: Floats  # (n, N)
    cosines: Floats  # (m, N)
    curved: Indices  # the column of x that each of those is made from
    errors: Floats
    jacobian: Floats  # of the prediction by the rule's sum
    noise: float
    price_unit: float  # of the whole table, on the scale of these rows
    is_used: np.ndarray  # see `used_columns`

    @property
    def ridge(self) -> float:
        return 3 * self.params.noise / self.params.family.prior_scale

    def best(
        self, allowed: np.ndarray, candidates: Indices, least_rows: int, *, may_be_diagonal: bool
    ) -> Split | None:
        tried = [(self._split_at(cut), cut) for cut in self._cuts(allowed, candidates, least_rows)]
        if not tried:
            return None
        split, cut = max(tried, key=lambda pair: pair[0].gain)
        owners = self.params.basis.encoder.owners
        for other, other_cut in tried if cut.column is not None and len(cut.candidates) else ():
            is_candidate = other_cut.weights[owners == owners[cut.candidates[0]]].any()
            if other.crisp and is_candidate and other.gain > tuning.CATEGORY_SHARE * split.gain > 0:
                split, cut = replace(other, gain=split.gain), other_cut
                break
        if may_be_diagonal and cut.column is not None:
            split = self._diagonal(split, cut, cut.column)
        return replace(split, gain=split.gain - tuning.SPLIT_COST * self.noise)

    def at_jump(self, columns: Indices) -> Split | None:
        if not len(columns):
            return None
        gain, which, place, width = largest_jump(self.x[columns], self.errors, tuning.WINDOW_SHARE)
        if gain <= tuning.JUMP_COST * self.noise * self.params.basis.design_effects[columns[which]]:
            return None
        condition = steep_condition(len(self.x), columns[which], place, width)
        return Split(self.rule, gain - tuning.SPLIT_COST * self.noise, condition, crisp=False)

    def at_hidden_jump(self, column: int) -> Split | None:
        """Cosines can mimic a step so well that the errors show none. It must beat them all."""
        basis, x = self.params.basis, self.x[column]
        curves = self.params.branches[:, self.rule] @ self.params.curves[self.head]
        curves, knots = (
            curves * (basis.columns == column) * (basis.orders > 0),
            basis.knots_of(column),
        )
        if np.count_nonzero(curves) <= tuning.LEAST_FIRST_COSINES:
            return None
        errors = self.errors + self.jacobian * np.interp(
            x, knots, curves @ basis.at_knots(column, knots)
        )
        size, _, place, width = largest_jump(x[None], errors, tuning.WINDOW_SHARE)
        design = np.array([np.ones(len(x)), x, x > place]) * self.jacobian
        errors -= np.linalg.lstsq(design.T, errors)[0] @ design
        gain = float(self.errors @ self.errors - errors @ errors)
        gain += 2 * self.noise * np.count_nonzero(curves)  # as in the AIC
        if gain <= 0 or size <= tuning.JUMP_COST * self.noise:
            return None
        condition = steep_condition(len(self.x), column, place, width / tuning.WINDOW_ROWS)
        return Split(self.rule, gain, condition, False, column)

    def _cuts(self, allowed: np.ndarray, candidates: Indices, least_rows: int) -> Iterator[_Cut]:
        """The finalists, each on another input. All are judged at once, from sums on each side."""
        columns = np.flatnonzero(allowed)
        orderings, n_categories = self._category_orders(allowed, candidates)
        values = np.vstack([self.x[columns], orderings.astype(self.x.dtype) @ self.x])
        which, thresholds = _thresholds(values)
        if not len(which):
            return
        terms = self._terms(candidates)
        above = np.vstack(
            [
                (values[which[block]] > thresholds[block, None]).astype(terms.dtype) @ terms.T
                for block in blocks(len(which), 128)
            ]
        ).astype(np.float64)
        whole = terms.sum(axis=1, dtype=np.float64)[None]
        parts = self._explained(above) + self._explained(whole - above) - self._explained(whole)
        # A cut's own input is bent by its shared curve, which needs no rule.
        sources = np.append(columns, np.full(len(orderings), -1))[which]
        parts[:, 1 + len(candidates) :] *= self.curved != sources[:, None]
        by_input = self._by_input(np.maximum(parts[:, 1:] - 2 * self.noise, 0), candidates)
        strongest = np.argsort(-by_input, axis=1, kind="stable")[:, : tuning.SLOPES_COUNTED]
        of_clusters = tuning.SPLIT_COST * (self.params.basis.design_effects[columns] - 1)
        costs = self.noise * np.append(of_clusters, n_categories)[which]
        is_new = ~self.is_used[np.append(columns, np.abs(orderings).argmax(axis=1))]
        costs += tuning.NEW_INPUT_COST * self.params.noise * is_new[which]
        gains = parts[:, 0] + np.take_along_axis(by_input, strongest, axis=1).sum(axis=1)
        costs -= tuning.LOOKAHEAD * self._lookahead_gains(above, whole, which, gains, candidates)
        gains -= costs
        gains[np.minimum(above[:, 0], whole[0, 0] - above[:, 0]) < least_rows] = -np.inf
        ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(np.isfinite(gains))]
        of_orderings = self.params.basis.encoder.owners[np.abs(orderings).argmax(axis=1)]
        subjects = np.append(columns, -1 - of_orderings)[which]
        best_of_each_input = ranked[np.sort(np.unique(subjects[ranked], return_index=True)[1])]
        for each in best_of_each_input[: tuning.SPLIT_FINALISTS]:
            source, threshold, column = which[each], float(thresholds[each]), None
            if source < len(columns):
                weights = 1.0 * (np.arange(len(self.x)) == columns[source])
                if self.params.basis.is_continuous[columns[source]]:
                    column = columns[source]
            else:
                weights = orderings[source - len(columns)]
            gaps = values[source] - threshold
            yield _Cut(weights, threshold, gaps, column, candidates[strongest[each]], costs[each])

    def _by_input(self, gains: Floats, candidates: Indices) -> Floats:
        """From those of the candidates' slopes and then of the cosines."""
        of_cosines = gains[:, len(candidates) :] @ (self.curved[:, None] == candidates)
        return np.asarray(
            gains[:, : len(candidates)] + np.maximum(of_cosines - self._curve_cost, 0)
        )

    @property
    def _curve_cost(self) -> float:
        price = tuning.NUMBER_PRICE * tuning.NUMBERS_IN_A_CURVE * self.price_unit
        return tuning.CURVE_COST * self.noise + price

    def _split_at(self, cut: _Cut) -> Split:
        """With slopes, or with curves too for the inputs where those gain more than they cost."""
        inputs = self.x[cut.candidates]
        plain = best = self._split_with(cut, inputs)
        cost = 0.0
        for column in cut.candidates:
            if column != cut.column and (own := self.curved == column).any():
                more = np.vstack([inputs, self.cosines[own]])
                curved, dearer = (
                    self._split_with(cut, more),
                    cost + self._curve_cost + 2 * self.noise * own.sum(),
                )
                if curved.gain - dearer > best.gain - cost:
                    inputs, best, cost = more, curved, dearer
        return replace(best, gain=plain.gain + tuning.CURVE_SHARE * (best.gain - cost - plain.gain))

    def _split_with(self, cut: _Cut, inputs: Floats) -> Split:
        gaps = cut.gaps
        if cut.column is None:
            gain = self._gains(10 * np.sign(gaps)[None], inputs)[0] - cut.cost
            return Split(self.rule, gain, self._crisp(cut), crisp=True)
        fades = np.array(tuning.FADES) * float(gaps.std())
        gains = self._gains(gaps / fades[:, None].astype(gaps.dtype), np.vstack([inputs, gaps]))
        gains += tuning.SHARPNESS_COST * self.noise * np.log(tuning.FADES) - cut.cost
        condition = np.append(-cut.threshold, cut.weights) / fades[gains.argmax()]
        return Split(self.rule, gains.max(), condition, crisp=False)

    def _diagonal(self, split: Split, cut: _Cut, column: int) -> Split:
        """Along a diagonal, if that is clearly better. Small steps would not find it: the curves
        have absorbed the marginal effects that distinguish it from a straight split.
        """
        basis = self.params.basis
        on_path = (self.params.sides[self.rule] != 0) @ self.params.condition_columns
        on_path[column] = True
        may_enter = basis.summands(column) & basis.is_summable[column] & basis.partners(on_path)
        other = next((j for j in cut.candidates if j != column and may_enter[j]), None)
        if other is None or (spread := float(self.x[other].std())) < 1e-3:
            return split
        # A diagonal turns about the straight threshold, or about the middle of the rows.
        tilts = np.array([0, -1, 1, -1, 1]) * float(cut.gaps.std()) / spread
        shifts = tilts * self.x[other].mean() + np.array([0, 0, 0, 1, 1]) * cut.gaps.mean()
        z = cut.gaps + (tilts[:, None] * self.x[other] - shifts[:, None]).astype(cut.gaps.dtype)
        fades = tuning.FADES[1] * np.maximum(z.std(axis=1), 0.3 * z[0].std())
        curves = self.params.branches[:, self.rule] @ self.params.curves[self.head]
        splines = [
            np.interp(self.x[each.column], each.knots, curves[span] @ each.values)
            for each, span in zip(basis.cosines, basis.spans, strict=True)
            if each.column in (column, other)
        ]
        gains = self._gains(z / fades[:, None], self.x[[column, other]], splines)
        best, left = gains.argmax(), float(self.errors @ self.errors) - gains
        cost = tuning.DIAGONAL_COST * self.noise + tuning.SUM_PRICE * self.price_unit
        if left[best] >= min(tuning.DIAGONAL_SHARE * left[0], left[0] - cost):
            return split
        condition = np.append(-cut.threshold - shifts[best], cut.weights)
        condition[1 + other] = tilts[best]
        gain = split.gain + gains[best] - gains[0]
        return Split(self.rule, gain, condition / fades[best], crisp=False)

    def _lookahead_gains(
        self, above: Floats, whole: Floats, which: Indices, gains: Floats, candidates: Indices
    ) -> Floats:
        """How much more all of an input's thresholds at once would gain than the best one alone."""
        is_first = np.diff(which, prepend=-1) > 0
        firsts = np.flatnonzero(is_first)
        counts = np.diff(firsts, append=len(which))
        between = np.where(is_first[:, None], whole, np.roll(above, 1, axis=0)) - above
        parts = np.add.reduceat(self._explained(between), firsts)
        parts += self._explained(above[firsts + counts - 1]) - self._explained(whole)
        parts = np.maximum(parts - 2 * self.noise * counts[:, None], 0)[:, : 1 + len(candidates)]
        best = parts[:, 0] + np.sort(parts[:, 1:], axis=1)[:, -tuning.SLOPES_COUNTED :].sum(axis=1)
        return np.repeat(np.maximum(best - np.maximum.reduceat(gains, firsts), 0), counts)

    def _gains(self, z: Floats, inputs: Floats, common: Sequence[Floats] = ()) -> Floats:
        """For each row of z: what its halves take off the loss with their own slopes on `inputs`.

        Both halves may also have one slope on each of `common`.
        """
        own = with_ones((inputs - inputs.mean(axis=1, keepdims=True)).T) * self.jacobian
        size = len(own) + len(common)
        design = np.empty((len(z), size + len(own), len(self.errors)), dtype=own.dtype)
        design[:, :size] = np.vstack([own, *(each * self.jacobian for each in common)])
        np.multiply(np.tanh(0.25 * z * np.abs(z))[:, None], own, out=design[:, size:])
        gram = (design @ design.mT).astype(np.float64)
        np.einsum("fii->fi", gram)[:] += 1e-4 * np.einsum("fii->fi", gram) + self.ridge
        whitened = np.linalg.solve(np.linalg.cholesky(gram), (design @ self.errors)[:, :, None])
        gains: Floats = np.square(whitened[:, size:, 0]).sum(axis=1)
        return gains

    def _category_orders(self, allowed: np.ndarray, candidates: Indices) -> tuple[Floats, Floats]:
        """For each input of several categories, weights that sort them by their mean error, and
        by the slope of their errors on each of the first candidates.

        Also gives what such a choice gains by chance, in noise variances.
        """
        categories = self.params.basis.categories
        spans = [span for span in categories if span.stop - span.start > 3 and allowed[span.start]]
        numbers = candidates[self.params.basis.is_continuous[candidates]]
        inputs = self.x[numbers[: tuning.CATEGORY_SLOPES]]
        jacobians = with_ones((inputs - inputs.mean(axis=1, keepdims=True)).T) * self.jacobian
        orderings = np.zeros((len(spans), len(jacobians), len(self.x)))
        n_categories, squares = np.zeros(orderings.shape[:2]), np.square(jacobians)
        for row, span in enumerate(spans):
            sizes, sums = squares @ self.x[span].T, (jacobians * self.errors) @ self.x[span].T
            least = 3 * squares.mean(axis=1, keepdims=True) + 1e-30
            orderings[row, :, span] = sums / (np.abs(sizes) + least)
            n_categories[row] = np.count_nonzero(sizes[0])
        return orderings.reshape(-1, len(self.x)), n_categories.ravel()

    def _terms(self, candidates: Indices) -> Floats:
        """What is summed on each side: 1, w, w·e, and w·u, w·u² and w·e·u for each candidate u."""
        weights, gradients = self.jacobian * self.jacobian, self.jacobian * self.errors
        u = np.vstack([self.x[candidates], self.cosines])
        u -= u.mean(axis=1, keepdims=True)
        weighted = u * weights
        return np.vstack(
            [np.ones_like(weights), weights, gradients, weighted, weighted * u, u * gradients]
        )

    def _explained(self, sums: Floats) -> Floats:
        """What an intercept would take off the loss, and then what each candidate's slope would."""
        weights, gradients = np.abs(sums[:, 1:2]) + self.params.noise, sums[:, 2:3]
        firsts, seconds, products = np.split(sums[:, 3:], 3, axis=1)
        spreads = np.maximum(seconds - firsts * firsts / weights, 0) + 1e-3 * weights + self.ridge
        of_slopes = (products - firsts * gradients / weights) ** 2 / spreads
        return np.hstack([gradients**2 / weights, of_slopes])

    def _crisp(self, cut: _Cut) -> Floats:
        weights, threshold = cut.weights, cut.threshold
        basis, column = self.params.basis, np.flatnonzero(weights)[0]
        span = next((s for s in basis.categories if s.start <= column < s.stop), None)
        if column < len(basis.encoder.numeric):
            values = self.x[column]
            below, above = values[values <= threshold].max(), values[values > threshold].min()
            return hard_condition(basis, int(column), below, above)
        if span is None:
            gap = np.abs(self.x[column] - threshold).min()
            scale = tree.CRISP**2 if basis.encoder.is_effect[column] else 8 / gap
            bound: Floats = np.append(-threshold, weights) * scale
            return bound
        # The smaller side is named, so that a category unknown here goes with the larger.
        is_named = (weights[span] > threshold) == (np.mean(cut.gaps > 0) <= 0.5)
        condition = np.zeros(len(weights) + 1)
        condition[0], condition[1:][span] = -1.0, 2.0 * (is_named & self.x[span].any(axis=1))
        return tree.CRISP * condition


def _thresholds(values: Floats) -> tuple[Indices, Floats]:
    """Each lies midway between two values of a row of `values`. Gives that row too."""
    ordered = np.sort(values[:, : tuning.QUANTILE_ROWS], axis=1)
    lows = ordered[:, (np.array(tuning.SPLIT_QUANTILES) * (ordered.shape[1] - 1)).astype(np.intp)]
    lows = np.where(lows < ordered[:, -1:], lows, ordered[:, :1])
    is_new = (np.diff(lows, prepend=-np.inf) > 0) & (lows < ordered[:, -1:])
    which, lows = np.nonzero(is_new)[0], lows[is_new]
    highs = ordered[which, (ordered[which] <= lows[:, None]).sum(axis=1)]
    apart = highs - lows > 1e-5
    return which[apart], ((lows + highs) / 2)[apart]
