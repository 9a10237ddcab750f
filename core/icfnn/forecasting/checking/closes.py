"""Doubtful closes: spikes that revert, the wrong unit, a feed that stands still, and splits.

Returns here are log returns. Whatever a real crash could explain is believed, until the days after
it show otherwise.
"""

import math
from collections.abc import Iterator

import numpy as np

from icfnn.forecasting.checking.doubts import Doubt, runs_of
from icfnn.forecasting.series import UNIT_JUMP, PriceSeries
from icfnn.numerics.arrays import Floats

LONGEST_SLIP = 5  # days; closes that stay away for longer are a new level
_NEARBY = 20
# A spike is this many times the upper quartile of the returns around it, and at least so large.
_SPIKE_SIZE, _SMALLEST_SPIKE = 7, 0.04
_RESIDUAL = 0.25  # of a spike's height, once it has reverted
_UNIT_TOLERANCE = 0.3  # the largest real return that may come with a change of unit
_FEWEST_REPEATS = 4
_FREEZE_SIGNIFICANCE = 1e-5
_YEAR = 250
_TENFOLD = math.log(10)
_SMALLEST_SPLIT = np.log(1.4)


def spikes(close: Floats) -> Iterator[slice]:
    """Each few days that lie far from the closes on both sides, which themselves agree."""
    level = np.log(close)
    returns = np.diff(level)
    free_from = 0
    for before in _spike_candidates(level, returns):
        if before < free_from:
            continue
        for after in range(before + 2, min(before + LONGEST_SLIP + 2, len(level))):
            height = np.abs(level[before + 1 : after, None] - level[[before, after]]).min()
            reverts = abs(level[after] - level[before]) < _RESIDUAL * height
            if reverts and height > _spike_threshold(returns, before, after):
                yield slice(before + 1, after)
                free_from = after
                break


def _spike_candidates(level: Floats, returns: Floats) -> list[int]:
    """Few days pass this, so that the rest can be looked at one by one."""
    rows = np.flatnonzero(np.abs(returns) > _SMALLEST_SPIKE)
    later = np.minimum(rows[:, None] + np.arange(2, LONGEST_SLIP + 2), len(level) - 1)
    residual = np.abs(level[later] - level[rows, None]).min(axis=1)
    found: list[int] = rows[residual < _RESIDUAL * np.abs(returns[rows])].tolist()
    return found


def _spike_threshold(returns: Floats, start: int, stop: int) -> float:
    nearby = np.append(returns[max(start - _NEARBY, 0) : start], returns[stop : stop + _NEARBY])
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
    returns = np.diff(np.log(prices.close[-_NEARBY - 2 :]))
    least = _spike_threshold(returns, len(returns) - 1, len(returns))
    return bool(outside > least and drift < _RESIDUAL * outside)


def unit_of(jump: float) -> float | None:
    """The power of ten, such as 100 or 0.01, that explains a return no market would take."""
    tens = round(jump / _TENFOLD)
    return 10.0**tens if abs(tens) > 1 and abs(jump - tens * _TENFOLD) < _UNIT_TOLERANCE else None


def units(close: Floats) -> Floats:
    """The unit of each close, as a multiple of the one in use.

    That is the latest unit, unless it is both rare and only a few days old.
    """
    returns = np.diff(np.log(close))
    starts, found = [0], [1.0]
    for row in np.flatnonzero(np.abs(returns) > UNIT_JUMP).tolist():
        jump = float(returns[row])
        is_known = (u for u in found if abs(math.log(found[-1] / u) + jump) < _UNIT_TOLERANCE)
        # Prices do fall thirtyfold, and in a collapse they leap about. They never rise so.
        in_collapse = row > 0 and math.log(2) < abs(returns[row - 1]) <= UNIT_JUMP
        factor = None if in_collapse else unit_of(jump) or (math.exp(jump) if jump > 0 else None)
        unit = next(is_known, factor and found[-1] * factor)
        if unit and 1e-30 < unit < 1e30:
            starts.append(row + 1)
            found.append(unit)
    lengths = np.diff([*starts, len(close)])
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
        if others.size >= _NEARBY and share**length < _FREEZE_SIGNIFICANCE:
            yield run


def split_doubts(prices: PriceSeries) -> list[Doubt]:
    """Each jump that a split would explain. It is believed, since a crash looks the same."""
    positive = np.where(prices.close > 0, prices.close, np.nan)
    returns = np.nan_to_num(np.diff(np.log(positive)))
    doubts = []
    for row in np.flatnonzero(np.abs(returns) > _SMALLEST_SPLIT).tolist():
        jump = returns[row]
        nearby = returns[max(row - _NEARBY, 0) : row + _NEARBY + 1]
        others = np.abs(nearby[np.abs(nearby) <= _SMALLEST_SPLIT])
        ordinary = max(4 * others.mean() if others.size else 0, 0.05)
        if abs(jump) >= 2 * ordinary and (split := _split_like(jump, ordinary)):
            day, (before, after) = prices.day(row + 1), prices.close[row : row + 2]
            text = (
                f"On {prices.dates[row + 1]} the close went from {before:.6g} to {after:.6g} "
                f"({after / before - 1:+.0%}), which looks like an unadjusted {split}. Nothing was "
                "changed: if it was one, use adjusted prices; if the move was real, ignore this."
            )
            doubts.append(Doubt("split", day, day, text))
    return doubts


def _split_like(jump: float, tolerance: float) -> str | None:
    factor = float(np.exp(min(abs(jump), 20)))
    many, few = (3, 2) if factor < 1.7 else (round(factor), 1)
    if abs(np.log(factor * few / many)) > tolerance:
        return None
    return f"{many}-for-{few} split" if jump < 0 else f"{few}-for-{many} reverse split"
