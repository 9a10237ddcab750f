"""The parts of a rule's IF, and which rows meet one."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from icfnn._compat import forward_names
from icfnn.inputs.encoder import Encoder
from icfnn.networks.tree import TIE
from icfnn.numerics.arrays import Floats

MISSING = "missing"  # among categories, the name of a missing value
_FADE = re.compile(r" \((upper |lower )?(log )?fade [0-9.e+-]+( and [0-9.e+-]+| in .+)?\)$", re.S)

__getattr__ = forward_names(__name__)


@dataclass(frozen=True)
class WeightedInput:
    """One input in a condition on a weighted sum.

    Attributes
    ----------
    feature : str
        The input's name. A date is in days since 1970.
    weight : float
        It multiplies the value.
    log_origin : float or None
        If set, ln(value − `log_origin`) takes the place of the value.
    """

    feature: str
    weight: float
    log_origin: float | None


@dataclass(frozen=True)
class Condition:
    """A part of an IF: a set of categories, or a range of a weighted sum.

    In a rule that is not exact, a range holds the middle 80% of the rule's rows, ends included,
    and a set has the categories of most of them.

    Attributes
    ----------
    feature, text : str
        The input's name, and the condition as it is printed.
    terms : tuple of WeightedInput
        Those of the sum. The first is that of `feature`, with a weight of 1.
    low, high : float or None
        The range is `low` < sum ≤ `high`. None is no bound.
    low_fade, high_fade, fade : float or None
        A row that misses a bound by d meets it to the degree exp(−½·(d / its fade)²). `fade` is
        the wider of the two. A hard bound has a fade of 0, and is met wholly or not at all.
    categories : tuple of str
        The labels in the set.
    missing, others : bool
        Whether the set has a missing value, and the categories that the model does not know.
    excluded : tuple of str
        With `others`, the known categories that the set leaves out.
    """

    feature: str
    text: str
    low: float | None = None
    high: float | None = None
    categories: tuple[str, ...] = ()
    terms: tuple[WeightedInput, ...] = ()
    fade: float | None = None
    low_fade: float | None = None
    high_fade: float | None = None
    missing: bool = False
    others: bool = False
    excluded: tuple[str, ...] = ()


def without_fade(condition: Condition) -> str:
    """Its text, without the brackets that give its fade."""
    return _FADE.sub("", condition.text) if condition.fade else condition.text


def is_met(
    condition: Condition, positions: Mapping[str, int], encoder: Encoder, raw: Floats
) -> np.ndarray:
    """Read as it is written, without its fade. `positions` are those of the inputs, by name."""
    values = raw[:, position := positions[condition.feature]]
    if position in encoder.categorical:
        labels = (*encoder.categorical[position].labels, MISSING)
        marks = [*(label in condition.categories for label in labels), bool(condition.others)]
        marks[-2] |= bool(condition.missing)
        return np.asarray(np.array(marks)[values.astype(np.intp)])
    if condition.fade is not None:
        # As in the network, a sum that passes a bound by a rounding error is on that bound.
        total = np.full(len(raw), -TIE * encoder.numeric[position].scale)
        for term in condition.terms:
            known, own = encoder.numeric[positions[term.feature]], raw[:, positions[term.feature]]
            own = np.where(np.isnan(own), known.fill, own).clip(known.floor, known.ceiling)
            total += term.weight * (
                own if term.log_origin is None else np.log(own - term.log_origin)
            )
        low = -np.inf if condition.low is None else condition.low
        return (low < total) & (total <= (np.inf if condition.high is None else condition.high))
    if condition.low is None or condition.high is None:
        return np.isnan(values)
    return (condition.low <= values) & (values <= condition.high)
