"""What there is to doubt about some days of prices, and how that is told."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from icfnn.forecasting.series import PriceSeries

Kind = Literal["date", "unit", "spike", "frozen", "range", "split", "sign"]
Flags = NDArray[np.bool_]

_MOST_OF_A_KIND = 5


@dataclass(frozen=True)
class Doubt:
    kind: Kind
    first: date
    last: date
    text: str


def warnings_of(doubts: Iterable[Doubt]) -> list[str]:
    """The newest few of each kind, oldest first."""
    kinds: dict[Kind, list[Doubt]] = {}
    for doubt in doubts:
        kinds.setdefault(doubt.kind, []).append(doubt)
    warnings = []
    for alike in kinds.values():
        warnings += [doubt.text for doubt in alike[-_MOST_OF_A_KIND:]]
        if len(alike) > _MOST_OF_A_KIND:
            warnings[-1] += f" There are {len(alike)} such cases, from {alike[0].first} on."
    return warnings


def runs_of(flags: Flags) -> Iterator[slice]:
    """Each stretch of consecutive rows that are flagged."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return map(slice, edges[::2], edges[1::2])


def when(days: PriceSeries) -> str:
    return f"On {days.day(0)}" if len(days) == 1 else f"From {days.day(0)} to {days.day(-1)}"
