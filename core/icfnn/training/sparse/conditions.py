"""Make the conditions plain, as far as the rows cannot tell: round numbers, and ratios.

Each choice is a linear constraint on a condition's weights. Their posterior says how far it may
move them, and how the others should follow.
"""

import math
from dataclasses import dataclass

import numpy as np

from icfnn import tuning
from icfnn.inputs.encoder import NumericInput
from icfnn.numerics.arrays import Floats
from icfnn.numerics.decimals import shortest
from icfnn.training.sparse.epochs import whole_problem
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.hardness import fixed_condition, is_hard


def with_round_conditions(fit: Fit) -> Fit:
    """They are learned no further."""
    params, basis = fit.params, fit.params.basis
    inputs, ks = list(basis.encoder.numeric.values()), np.nonzero(params.free)[0]
    is_soft = ~is_hard(params.conditions, basis) & (params.leads < 0)
    is_soft &= params.conditions[:, 1 : 1 + len(inputs)].any(axis=1)
    if not is_soft.any():
        return fit
    covariance = params.noise * whole_problem(fit)[1].posterior()[1]
    # Soft conditions would tie the inputs of one list to those of another.
    together = basis.knowledge.together
    may_fade = together is None or (len(together) == 1 and not params.family.can_separate)
    for k in np.flatnonzero(is_soft).tolist():
        used = np.append(0, 1 + np.flatnonzero(params.condition_columns[k]))
        own = len(covariance) - len(ks) + np.flatnonzero(ks == k)
        doubt = covariance[np.ix_(own, own)] if len(own) else np.diag(np.full(len(used), 1e-4))
        weights = _Weights.of(params.conditions[k, used], doubt, [inputs[j - 1] for j in used[1:]])
        line = np.zeros(len(params.conditions[k]))
        if used[1] - 1 in basis.knowledge.ordered and not weights.fades_over_steps:
            line[used], fade = weights.after_whole_number(), 0.0
        else:
            line[used], fade = weights.rounded(is_whole=used[1] - 1 in basis.knowledge.whole)
        lead = int((line[1:] == 1).argmax())
        params = params.with_condition(k, fixed_condition(line, fade * may_fade), lead)
    return Fit.of(params, fit.rows)


@dataclass
class _Weights:
    """z = `mean`·[1, values], in the user's units or their logarithms, with its uncertainty."""

    mean: Floats
    covariance: Floats
    inputs: list[NumericInput]
    to_x: Floats  # takes such weights to those on [1, x]

    @classmethod
    def of(cls, weights: Floats, covariance: Floats, inputs: list[NumericInput]) -> "_Weights":
        from_x = np.diag([1.0, *(1 / each.scale for each in inputs)])
        to_x = np.diag([1.0, *(each.scale for each in inputs)])
        to_x[0, 1:] = [each.mean for each in inputs]
        from_x[0, 1:] = [-each.mean / each.scale for each in inputs]
        return cls(from_x @ weights, from_x @ covariance @ from_x.T, inputs, to_x)

    def rounded(self, *, is_whole: bool) -> tuple[Floats, float]:
        """The line on [1, x], and its fade."""
        lead = 1 + int(np.abs(self.to_x @ self.mean)[1:].argmax())
        each = self.inputs[lead - 1]
        self._hold(lead, self.mean[lead])
        fade = 1 / abs(self.mean[lead])
        self.mean, self.covariance = self.mean / self.mean[lead], self.covariance * fade**2
        logged = [other.log_origin is not None for other in self.inputs]
        may_be_ratio = len(logged) == 2 and self.mean[3 - lead] < 0
        is_ratio = False
        if may_be_ratio and all(logged):
            self._hold_if_likely(3 - lead, -1.0)
        elif may_be_ratio and not any(logged) and all(e.floor > 0 for e in self.inputs):
            is_ratio = self._hold_if_likely(0, 0.0)
        for place in range(1, len(self.mean)):
            most = tuning.MAX_WEIGHT_ROUNDING * abs(self.mean[place])
            self._hold(place, shortest(self.mean[place], min(self._room(place), most)))
        threshold, room = -self.mean[0], min(self._room(0), tuning.MAX_THRESHOLD_ROUNDING * fade)
        room = max(room, tuning.LEAST_THRESHOLD_ROUNDING * fade)
        if all(logged) and abs(self.mean[1:].sum()) == 2 - len(logged):  # one input, or a ratio
            value = math.exp(threshold)
            threshold = math.log(
                _round(value, min(room, 0.3) * value, is_whole and len(logged) < 2)
            )
        elif not is_ratio:
            threshold = _round(threshold, room, is_whole and len(logged) == 1)
        self.mean[0] = -threshold
        line = self.to_x @ self.mean / each.scale
        return line, shortest(fade, tuning.FADE_ROUNDING_SHARE * fade) / each.scale

    @property
    def fades_over_steps(self) -> bool:
        """Of one input of places: whether a fade at a whole one of them would say the same."""
        return bool(
            abs(self.mean[1]) < 1 and -self.mean[0] / self.mean[1] > 1 + 1 / abs(self.mean[1])
        )

    def after_whole_number(self) -> Floats:
        """The line on [1, x] that parts the whole numbers of its one input as this one does."""
        line = np.array([-math.floor(-self.mean[0] / self.mean[1]), 1.0])
        return np.asarray(self.to_x @ line / self.inputs[0].scale)

    def _room(self, place: int) -> float:
        return tuning.ROUNDING_STANDARD_ERRORS * math.sqrt(max(self.covariance[place, place], 0))

    def _hold_if_likely(self, place: int, value: float) -> bool:
        room = self._room(place) * tuning.RATIO_STANDARD_ERRORS / tuning.ROUNDING_STANDARD_ERRORS
        if is_likely := bool(abs(self.mean[place] - value) < room):
            self._hold(place, value)
        return is_likely

    def _hold(self, place: int, value: float) -> None:
        """Condition the posterior on one weight having this value."""
        if (variance := self.covariance[place, place]) > 0:
            along = self.covariance[place] / variance
            self.mean = self.mean + along * (value - self.mean[place])
            self.covariance = self.covariance - np.outer(along, self.covariance[place])
        self.mean[place] = value
        self.covariance[place] = self.covariance[:, place] = 0


def _round(value: float, room: float, is_whole: bool) -> float:
    short = shortest(value, room)
    return float(round(short) if is_whole and abs(short) >= 1 else short)
