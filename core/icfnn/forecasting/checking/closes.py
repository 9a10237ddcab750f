"""Closes that no market made: spikes that revert, the wrong unit, and a feed that stands still.

A *step* is the logarithm of one close over the one before. Whatever a real crash could explain is
believed, until the days after it show otherwise.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from icfnn.forecasting.checking.doubts import runs_of
from icfnn.forecasting.series import UNIT_JUMP, PriceSeries
from icfnn.numerics.arrays import Floats

LONGEST_SLIP = 5  # days; closes that stay away for longer are a new level
_NEARBY = 20
# A spike is this many times the upper quartile of the steps around it, and at least so large.
_SPIKE_SIZE, _SMALLEST_SPIKE = 7, 0.04
_LEFT_OVER = 0.25  # of a spike's height, once it has reverted
_DAY_OF_SLIP = 0.3  # the largest real step that may come with a change of unit
_FEWEST_REPEATS = 4
_CHANCE_OF_A_FREEZE = 1e-5
_YEAR = 250
_TENFOLD = math.log(10)


def spikes(close: Floats) -> Iterator[slice]:
    """Each few days that lie far from the closes on both sides, which themselves agree."""
    level = np.log(close)
    steps = np.diff(level)
    free_from = 0
    for before in _reverting_steps(level, steps):
        if before < free_from:
            continue
        for after in range(before + 2, min(before + LONGEST_SLIP + 2, len(level))):
            height = np.abs(level[before + 1 : after, None] - level[[before, after]]).min()
            reverts = abs(level[after] - level[before]) < _LEFT_OVER * height
            if reverts and height > _least_spike(steps, before, after):
                yield slice(before + 1, after)
                free_from = after
                break


def _reverting_steps(level: Floats, steps: Floats) -> list[int]:
    """Few steps pass this, so that the rest can be looked at one by one."""
    rows = np.flatnonzero(np.abs(steps) > _SMALLEST_SPIKE)
    later = np.minimum(rows[:, None] + np.arange(2, LONGEST_SLIP + 2), len(level) - 1)
    left_over = np.abs(level[later] - level[rows, None]).min(axis=1)
    found: list[int] = rows[left_over < _LEFT_OVER * np.abs(steps[rows])].tolist()
    return found


def _least_spike(steps: Floats, start: int, stop: int) -> float:
    nearby = np.concatenate([steps[max(start - _NEARBY, 0) : start], steps[stop : stop + _NEARBY]])
    if not nearby.size:
        return UNIT_JUMP
    usual = float(np.sort(np.abs(nearby))[3 * nearby.size // 4])
    return min(max(_SPIKE_SIZE * usual, _SMALLEST_SPIKE), UNIT_JUMP)


def is_at_odds_with_its_bar(prices: PriceSeries) -> bool:
    """Whether the last close leapt away from a high and low that stayed where they were."""
    if len(prices) < 2 or not 0 < prices.low[-1] <= prices.high[-1]:
        return False
    before, last = np.log(prices.close[-2:])
    low, high = np.log([prices.low[-1], prices.high[-1]])
    outside, drift = (max(low - level, level - high, 0) for level in (last, before))
    steps = np.diff(np.log(prices.close[-_NEARBY - 2 :]))
    least = _least_spike(steps, len(steps) - 1, len(steps))
    return bool(outside > least and drift < _LEFT_OVER * outside)


def unit_of(step: float) -> float | None:
    """The power of ten, such as 100 or 0.01, that explains a step no market would take."""
    tens = round(step / _TENFOLD)
    return 10.0**tens if abs(tens) > 1 and abs(step - tens * _TENFOLD) < _DAY_OF_SLIP else None


def units(close: Floats) -> Floats:
    """The unit of each close, as a multiple of the one in use.

    That is the latest unit, unless it is both rare and only a few days old.
    """
    steps = np.diff(np.log(close))
    starts, found = [0], [1.0]
    for row in np.flatnonzero(np.abs(steps) > UNIT_JUMP).tolist():
        step = float(steps[row])
        is_known = (u for u in found if abs(math.log(found[-1] / u) + step) < _DAY_OF_SLIP)
        # Prices do fall thirtyfold, and in a collapse they leap about. They never rise so.
        in_collapse = row > 0 and math.log(2) < abs(steps[row - 1]) <= UNIT_JUMP
        factor = None if in_collapse else unit_of(step) or (math.exp(step) if step > 0 else None)
        unit = next(is_known, factor and found[-1] * factor)
        if unit and 1e-30 < unit < 1e30:
            starts.append(row + 1)
            found.append(unit)
    lengths = [stop - start for start, stop in pairwise([*starts, len(close)])]
    each = np.repeat(found, lengths)
    if len(found) == 1:
        return each
    usual = np.sort(each)[len(each) // 2]
    settled = [u for u, n in zip(found, lengths, strict=True) if n > LONGEST_SLIP or u == usual]
    relative: Floats = each / settled[-1]
    return relative


def freezes(close: Floats) -> Iterator[slice]:
    """Each run of repeats that is too long to be chance, by how often this price stands still."""
    repeats = np.diff(close, prepend=np.nan) == 0
    for run in runs_of(repeats):
        if (length := run.stop - run.start) < _FEWEST_REPEATS:
            continue
        others = np.concatenate(
            [repeats[max(run.start - _YEAR, 1) : run.start], repeats[run.stop : run.stop + _YEAR]]
        )
        share = (others.sum() + 1) / (others.size + 2)
        if others.size >= _NEARBY and share**length < _CHANCE_OF_A_FREEZE:
            yield run
