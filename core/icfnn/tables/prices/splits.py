"""Splits that a price file declares. Most sources have applied theirs, so the prices decide."""

import re
from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np

from icfnn.tables.cells import RawTable
from icfnn.tables.names import words_in
from icfnn.tables.prices.moments import Moments
from icfnn.tables.prices.quotes import Floats

Splits = dict[np.datetime64, float]  # the new shares for each old one, by day

_NAME_WORDS = frozenset({"stock", "share", "factor", "coefficient", "ratio"})
_RATIO = re.compile(r"(\d+(?:[.,]\d+)?)(?:[ -]*(?::|/|for)[ -]*(\d+(?:[.,]\d+)?))?")
_CLEAR_SPLIT = np.log(1.4)
_NEARBY_DAYS = 20
_ORDINARY_MOVES = 4  # in median moves, which is near three standard deviations


def split_factors(splits: Splits, days: Moments, close: Floats, warnings: list[str]) -> Floats:
    """What to multiply each day's prices by."""
    factors = np.ones(len(days))
    moves = np.nan_to_num(np.diff(np.log(np.where(close > 0, close, np.nan))))
    for day, ratio in sorted(splits.items()):
        # The split's own row may have no price.
        first = int(np.searchsorted(days, day))
        if not 0 < first < len(days):
            continue
        move, size = moves[first - 1], abs(np.log(ratio))
        # Some sources write 2-for-1 as 0.5, but a small move the wrong way is likelier real.
        is_wrong_way = move * np.log(ratio) > 0 and size < _CLEAR_SPLIT
        if abs(abs(move) - size) >= size / 2 or is_wrong_way:
            continue
        others = np.delete(moves, first - 1)[max(first - _NEARBY_DAYS, 0) : first + _NEARBY_DAYS]
        seen = (
            f"The file declares a split of {ratio:.6g} on {day}, when the close went from "
            f"{close[first - 1]:.6g} to {close[first]:.6g}."
        )
        if len(others) and abs(move) <= _ORDINARY_MOVES * np.median(np.abs(others)):
            warnings.append(
                f"{seen} That may be an ordinary move, so nothing was changed. If the prices are "
                "not adjusted, send adjusted ones."
            )
            continue
        factors[:first] *= (factor := np.exp(np.copysign(size, move)))
        warnings.append(f"{seen} Earlier prices were multiplied by {factor:.6g} to match.")
    return factors


def splits_in_column(raw: RawTable, moments: Moments) -> Splits:
    """A day without one has 0, 1 or a blank."""
    names = [n for n in raw.columns if {*words_in(n)} - _NAME_WORDS in ({"split"}, {"splits"})]
    if not names:
        return {}
    spellings, codes = raw.columns[names[0]].distinct()
    ratios = np.array(list(map(_ratio, spellings)))[codes]
    rows = (ratios != 1) & ~np.isnat(moments)
    return dict(zip(moments[rows].astype("datetime64[D]"), ratios[rows], strict=True))


def splits_in_reply(document: Any, zone: tzinfo | None) -> Splits:
    """Yahoo's reply lists them apart from the prices."""
    splits: Splits = {}
    with suppress(LookupError, TypeError, AttributeError, ValueError, OverflowError, OSError):
        for split in document["chart"]["result"][0]["events"]["splits"].values():
            day = np.datetime64(datetime.fromtimestamp(split["date"], zone or UTC).date())
            splits[day] = _ratio(f"{split['numerator']}:{split['denominator']}")
    return splits


def _ratio(text: str) -> float:
    """
    >>> [_ratio(text) for text in ("1,1", "3:2", "1-for-4", "0.0", "")]
    [1.1, 1.5, 0.25, 1.0, 1.0]
    """
    if not (match := _RATIO.fullmatch(text)):
        return 1.0
    new, old = (float(number.replace(",", ".")) for number in match.groups("1"))
    return new / old if new and old else 1.0
