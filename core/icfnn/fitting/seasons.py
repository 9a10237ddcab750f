"""Which parts of a date help: its hour, its weekday, and its season."""

from collections.abc import Collection, Iterator

import numpy as np

from icfnn.fitting.comparison import is_better
from icfnn.fitting.screening import Screen, Smoother, by_cell, by_curve, cells_of
from icfnn.inputs.parts import DatePart, Part
from icfnn.numerics.arrays import Floats, Indices

# Over fewer days than this a part is only the date by another name, and cannot predict later ones.
LEAST_DAYS: dict[Part, float] = {"hour": 2, "weekday": 14, "month": 360, "day_of_year": 360}
KNOTS = 13
LEAST_GAIN, LEAST_JOINT_GAIN = 0.005, 0.02  # of the squared error
PARTNERS, MOST_CELLS, RANGES = 20, 24, 4


def found_parts(screen: Screen, dates: list[int], taken: Collection[str]) -> list[DatePart]:
    """Of the columns at these positions. No part gets a name that is `taken`."""
    data = screen.data
    unused = {
        part: values
        for position in dates
        for part, values in _varying_parts(data.names[position], data.raw[:, position])
        if part.feature.name not in taken and not _is_given(part, data.raw[:, position], data.raw)
    }
    strongest = np.argsort(-screen.effects.std(axis=0), kind="stable")[:PARTNERS]
    partners = [_coarse(data.raw[:, position]) for position in strongest if position not in dates]
    found: list[DatePart] = []
    while best := _most_helpful(screen, unused) or _helpful_together(screen, unused, partners):
        found.append(best)
        partners.append(_coarse(np.floor(unused[best])))
        # A month and a day of the year give the same season, and one of them is easier to read.
        alike = ("month", "day_of_year") if best.part in ("month", "day_of_year") else (best.part,)
        unused = {p: v for p, v in unused.items() if p.date != best.date or p.part not in alike}
    return found


def _varying_parts(name: str, days: Floats) -> Iterator[tuple[DatePart, Floats]]:
    known = days[~np.isnan(days)]
    for kind, least in LEAST_DAYS.items():
        part = DatePart(name, kind)
        if len(known) and np.ptp(known) >= least and np.ptp(part.of(known)) > 0:
            yield part, part.of(days)


def _is_given(part: DatePart, days: Floats, raw: Floats) -> bool:
    """Whether the table has a column for it already. A month will do for a season."""
    coarse = DatePart(part.date, "month" if part.part == "day_of_year" else part.part)
    _, firsts, cells = np.unique(np.floor(coarse.of(days)), return_index=True, return_inverse=True)
    return len(firsts) > 1 and any(
        np.array_equal(values, values[firsts][cells]) and len(np.unique(values)) == len(firsts)
        for values in raw.T
    )


def _most_helpful(screen: Screen, unused: dict[DatePart, Floats]) -> DatePart | None:
    without = screen.losses(lambda *_: np.zeros(1), screen.residuals)
    tried = [
        (screen.losses(smoother, screen.residuals), part, smoother)
        for part, values in unused.items()
        for smoother in _smoothers(part.part, values)
    ]
    helpful = [each for each in tried if is_better(each[0], without, LEAST_GAIN)]
    if not helpful:
        return None
    _, part, smoother = min(helpful, key=lambda each: float(each[0].mean()))
    screen.residuals = screen.residuals - screen.fitted(smoother, screen.residuals)
    return part


def _smoothers(part: Part, values: Floats) -> Iterator[Smoother]:
    if part != "day_of_year":
        yield by_cell(cells_of(np.floor(values)))
    if part in ("hour", "day_of_year"):
        yield by_curve(values, KNOTS)
        yield by_curve(values, KNOTS // 2)


def _helpful_together(
    screen: Screen, unused: dict[DatePart, Floats], partners: list[Indices]
) -> DatePart | None:
    """A weekend may leave the day's mean as it is, and only move its busy hours."""
    for partner in partners:
        residuals = screen.residuals - screen.fitted(by_cell(partner), screen.residuals)
        alone = screen.losses(by_cell(partner), residuals)
        for part, values in unused.items():
            if part.part == "day_of_year":
                continue
            both = by_cell(cells_of(partner * (MOST_CELLS + 2.0) + _coarse(np.floor(values))))
            if is_better(screen.losses(both, residuals), alone, LEAST_JOINT_GAIN):
                screen.residuals = residuals - screen.fitted(both, residuals)
                return part
    return None


def _coarse(values: Floats) -> Indices:
    cells = cells_of(values)
    return cells if cells.max() <= MOST_CELLS else cells * RANGES // (cells.max() + 1)
