"""Where a rule would best be parted in two."""

from dataclasses import dataclass

import numpy as np

from icfnn import tree
from icfnn.arrays import Floats, Indices, blocks, with_ones
from icfnn.training.sparse.draft import Draft
from icfnn.training.sparse.forces import Firing
from icfnn.training.sparse.rows import Rows

QUANTILES = np.array([0.04, 0.12, 0.25, 0.37, 0.5, 0.63, 0.75, 0.88, 0.96])
QUANTILE_ROWS = 200
MOST_ROWS = 3000  # of one rule
PARTNERS = 12  # the inputs whose slopes may differ between the halves
SLOPES_COUNTED = 2
# A new condition fades over this many standard deviations of its input among the rule's rows.
FADES = np.array([0.07, 0.2, 0.6])
SHARPNESS_PRICE = 3.0
FINALISTS = 3
LOOKAHEAD = 0.7
NOISE_PRICE = 8.0


@dataclass(frozen=True, eq=False)
class Split:
    rule: int
    gain: float
    condition: Floats
    crisp: bool


def best_splits(draft: Draft, rows: Rows, firing: Firing, least_rows: int) -> list[Split]:
    """One for each rule that can be split, the most promising first."""
    gains = rows.roots * firing.gains(draft.link)
    errors = firing.errors * rows.roots
    partners = _partners(draft, rows, errors)
    subjects = draft.subjects
    is_full = tree.lengths(draft.sides, subjects) >= tree.MAX_CONDITIONS
    encoder, splits = draft.basis.encoder, []
    for rule in range(draft.n_rules):
        own = np.flatnonzero(firing.leaders == rule)
        if len(own) < 2 * least_rows:
            continue
        allowed = ~encoder.is_flag
        if is_full[rule]:
            allowed &= np.isin(encoder.owners, subjects[draft.sides[rule] != 0])
        seen = own[:MOST_ROWS]
        region = _Region(draft, rows.extended[1:].take(seen, axis=1), errors[seen], gains[seen])
        if found := region.best(allowed, partners, least_rows):
            splits.append(Split(rule, found[0] * len(own) / len(seen), *found[1:]))
    return sorted(splits, key=lambda split: -split.gain)


def _partners(draft: Draft, rows: Rows, errors: Floats) -> Indices:
    """The inputs that matter already, and those where the errors are unusually large or small."""
    basis = draft.basis
    columns = np.flatnonzero(~basis.encoder.is_effect)
    if len(columns) <= PARTNERS:
        return columns
    x, sizes = rows.extended[1:, :MOST_ROWS], np.abs(errors[:MOST_ROWS])
    effects = draft.curves[: len(x)] ** 2 + (draft.consequents[:, 1:] ** 2).mean(axis=0)
    effects *= x.var(axis=1)
    for each, span in zip(basis.waves, basis.spans, strict=True):
        effects[each.column] += 0.5 * draft.curves[span] @ draft.curves[span]
    distances = np.abs(x - x.mean(axis=1, keepdims=True))
    hints = (distances @ (sizes - sizes.mean()) / len(sizes)) ** 2 / (distances.var(axis=1) + 0.1)
    return columns[np.argsort(-(effects + 4 * hints)[columns], kind="stable")[:PARTNERS]]


@dataclass(frozen=True, eq=False)
class _Region:
    """The rows that meet one rule's IF."""

    draft: Draft
    x: Floats  # (n, N)
    errors: Floats
    gains: Floats  # of the prediction by the rule's sum

    def best(
        self, allowed: np.ndarray, partners: Indices, least_rows: int
    ) -> tuple[float, Floats, bool] | None:
        basis = self.draft.basis
        columns = np.flatnonzero(allowed)
        mixes, freedoms = self._category_orders(allowed)
        values = np.vstack([self.x[columns], mixes.astype(self.x.dtype) @ self.x])
        which, thresholds = _thresholds(values)
        if not len(which):
            return None
        terms = self._terms(partners)
        above = np.vstack(
            [
                (values[which[block]] > thresholds[block, None]).astype(terms.dtype) @ terms.T
                for block in blocks(len(which), 128)
            ]
        ).astype(np.float64)
        whole = terms.sum(axis=1, dtype=np.float64)[None]
        noise = float(np.square(self.errors * self.gains).sum()) / (whole[0, 1] + 1e-30)
        parts = self._explained(above) + self._explained(whole - above) - self._explained(whole)
        telling = np.argsort(-parts[:, 1:], axis=1, kind="stable")[:, :SLOPES_COUNTED]
        slopes = np.take_along_axis(parts[:, 1:], telling, axis=1)
        costs = noise * np.append(np.zeros(len(columns)), freedoms)[which]
        gains = parts[:, 0] + np.maximum(slopes - 2 * noise, 0).sum(axis=1) - costs
        bonus = np.maximum(self._potentials(above, whole, which, noise) - costs - gains, 0)
        firsts = np.flatnonzero(np.diff(which, prepend=-1))
        bonus = LOOKAHEAD * np.repeat(
            np.minimum.reduceat(bonus, firsts), np.diff(firsts, append=len(which))
        )
        gains += bonus
        costs -= bonus
        gains[np.minimum(above[:, 0], whole[0, 0] - above[:, 0]) < least_rows] = -np.inf
        ranked = np.argsort(-gains, kind="stable")[: np.count_nonzero(np.isfinite(gains))]
        finalists = ranked[np.sort(np.unique(which[ranked], return_index=True)[1])[:FINALISTS]]
        found = []
        for each in finalists:
            source, threshold = which[each], float(thresholds[each])
            is_column = source < len(columns)
            weights = (
                1.0 * (np.arange(len(self.x)) == columns[source])
                if is_column
                else mixes[source - len(columns)]
            )
            gaps, inputs = values[source] - threshold, self.x[partners[telling[each]]]
            if is_column and basis.is_graded[columns[source]]:
                fades = FADES * float(gaps.std())
                gained = self._gains(
                    gaps / fades[:, None].astype(gaps.dtype), np.vstack([inputs, gaps])
                )
                gained += SHARPNESS_PRICE * noise * np.log(FADES) - costs[each]
                best = gained.argmax()
                found.append((gained[best], np.append(-threshold, weights) / fades[best], False))
            else:
                gained = self._gains(10 * np.sign(gaps)[None], inputs) - costs[each]
                found.append((gained[0], self._crisp(weights, threshold, above[each, 0]), True))
        if not found:
            return None
        gain, condition, crisp = max(found, key=lambda each: each[0])
        return gain - NOISE_PRICE * noise, condition, crisp

    def _potentials(self, above: Floats, whole: Floats, which: Indices, noise: float) -> Floats:
        """What parting the rows at all of an input's thresholds at once would take off the loss."""
        is_first = np.diff(which, prepend=-1) > 0
        firsts = np.flatnonzero(is_first)
        counts = np.diff(firsts, append=len(which))
        between = np.where(is_first[:, None], whole, np.roll(above, 1, axis=0)) - above
        parts = np.add.reduceat(self._explained(between), firsts)
        parts += self._explained(above[firsts + counts - 1]) - self._explained(whole)
        parts = np.maximum(parts - 2 * noise * counts[:, None], 0)
        best = parts[:, 0] + np.sort(parts[:, 1:], axis=1)[:, -SLOPES_COUNTED:].sum(axis=1)
        return np.repeat(best, counts)

    def _gains(self, z: Floats, inputs: Floats) -> Floats:
        """For each row of z: what its halves take off the loss with their own slopes on `inputs`."""
        base = with_ones((inputs - inputs.mean(axis=1, keepdims=True)).T) * self.gains
        size = len(base)
        design = np.empty((len(z), 2 * size, len(self.errors)), dtype=base.dtype)
        design[:, :size] = base
        np.multiply(np.tanh(0.25 * z * np.abs(z))[:, None], base, out=design[:, size:])
        gram = (design @ design.mT).astype(np.float64)
        np.einsum("fii->fi", gram)[:] += 1e-4 * np.einsum("fii->fi", gram) + 3 * self.draft.noise
        whitened = np.linalg.solve(np.linalg.cholesky(gram), (design @ self.errors)[:, :, None])
        gains: Floats = np.square(whitened[:, size:, 0]).sum(axis=1)
        return gains

    def _category_orders(self, allowed: np.ndarray) -> tuple[Floats, Floats]:
        """For each input of several categories, weights that sort them by their mean error.

        Also gives what such a choice gains by chance, in noise variances.
        """
        spans = [
            s for s in self.draft.basis.categories if s.stop - s.start > 3 and allowed[s.start]
        ]
        mixes, freedoms = np.zeros((len(spans), len(self.x))), np.zeros(len(spans))
        if spans:
            squares = self.gains * self.gains
            sizes = self.x @ squares
            means = (
                self.x @ (self.errors * self.gains) / (np.abs(sizes) + 3 * squares.mean() + 1e-30)
            )
            for row, span in enumerate(spans):
                mixes[row, span], freedoms[row] = means[span], np.count_nonzero(sizes[span])
        return mixes, freedoms

    def _terms(self, partners: Indices) -> Floats:
        """What is summed on each side: 1, w, w·e, and then w·u, w·u² and w·e·u for each partner."""
        weights, pulls = self.gains * self.gains, self.gains * self.errors
        u = self.x[partners]
        u -= u.mean(axis=1, keepdims=True)
        weighted = u * weights
        return np.vstack([np.ones_like(weights), weights, pulls, weighted, weighted * u, u * pulls])

    def _explained(self, sums: Floats) -> Floats:
        """What a level would take off the loss, and then what each partner's slope would."""
        weights, pulls = np.abs(sums[:, 1:2]) + self.draft.noise, sums[:, 2:3]
        firsts, seconds, products = np.split(sums[:, 3:], 3, axis=1)
        spreads = (
            np.maximum(seconds - firsts * firsts / weights, 0)
            + 1e-3 * weights
            + 3 * self.draft.noise
        )
        return np.hstack([pulls**2 / weights, (products - firsts * pulls / weights) ** 2 / spreads])

    def _crisp(self, weights: Floats, threshold: float, n_above: float) -> Floats:
        basis, column = self.draft.basis, np.flatnonzero(weights)[0]
        span = next((s for s in basis.categories if s.start <= column < s.stop), None)
        if span is None:
            gap = np.abs(self.x[column] - threshold).min()
            scale = tree.CRISP**2 if basis.encoder.is_effect[column] else 8 / gap
            return np.append(-threshold, weights) * scale
        # The smaller side is named, so that a category unknown here goes with the larger.
        is_named = (weights[span] > threshold) == (n_above <= self.x.shape[1] / 2)
        condition = np.zeros(len(weights) + 1)
        condition[0], condition[1:][span] = -1.0, 2.0 * (is_named & self.x[span].any(axis=1))
        return tree.CRISP * condition


def _thresholds(values: Floats) -> tuple[Indices, Floats]:
    """Each lies midway between two values of a row of `values`. Gives that row too."""
    ordered = np.sort(values[:, :QUANTILE_ROWS], axis=1)
    lows = ordered[:, (QUANTILES * (ordered.shape[1] - 1)).astype(np.intp)]
    lows = np.where(lows < ordered[:, -1:], lows, ordered[:, :1])
    is_new = (np.diff(lows, prepend=-np.inf) > 0) & (lows < ordered[:, -1:])
    which, lows = np.nonzero(is_new)[0], lows[is_new]
    highs = ordered[which, (ordered[which] <= lows[:, None]).sum(axis=1)]
    apart = highs - lows > 1e-5
    return which[apart], ((lows + highs) / 2)[apart]
