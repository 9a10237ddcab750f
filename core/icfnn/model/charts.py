"""Charts as SVG, for notebooks and reports. They need no script and no stylesheet."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from html import escape
from itertools import cycle

import numpy as np

from icfnn.explaining.effects import Effect
from icfnn.families.deciles import Decile
from icfnn.inputs.raw import show_value
from icfnn.numerics.decimals import tidy
from icfnn.rules.sparse.plots import Line, Plot
from icfnn.tables.table import Feature

# They show on light and dark themes alike.
COLOURS = ("#5b6ee1", "#e0802b", "#2a9d8f", "#d1508c", "#8e6bd1", "#8a9a2b", "#3fa0d8", "#b0745a")
WIDTH, WIDE = 300, 620
TOP, BOTTOM, LEFT, RIGHT = 26, 126, 50, 18  # of the area that is drawn in, and the room beside it
LINE, LETTER = 14, 5.8  # the height of a line of text, and about the width of a letter
LABEL_LETTERS = 18
Z_90 = 1.645

Writer = Callable[[float], str]
Ticks = list[tuple[float, str]]


def as_number(value: float) -> str:
    """A round number is written in full, so that close ticks differ.

    >>> [as_number(each) for each in (2020.25, -1 / 3, 25_000.0, 3e9)]
    ['2020.25', '−0.3333', '25,000', '3e+09']
    """
    exact = (n for n in range(4, 13) if math.isclose(float(f"{value:.{n}g}"), value, rel_tol=1e-14))
    short = f"{value:z.{next(exact, 4)}g}"
    if 1e4 <= abs(value) < 1e7:
        short = f"{float(short):,.12g}"
    return short.replace("-", "−", value < 0)


def as_percent(share: float) -> str:
    return f"{100 * share:z.3g}%"


def as_factor(logarithm: float) -> str:
    return f"× {math.exp(min(logarithm, 700)):.3g}"


@dataclass(frozen=True)
class _Axis:
    """Takes the values from `low` to `high` to the places from `start` to `end`."""

    low: float
    high: float
    start: float
    end: float

    def __call__(self, value: float) -> float:
        share = (value - self.low) / (self.high - self.low) if self.high > self.low else 0.5
        return round(self.start + share * (self.end - self.start), 1)


def curve_charts(plots: Sequence[Plot], write: Writer = as_number) -> list[str]:
    """On one scale, whose heights are shown by `write`."""
    lines = [line for plot in plots for line in plot.lines]
    if not (heights := [y for each in lines for y in (*each.heights, *each.lower, *each.upper)]):
        return []
    low, high = min(heights), max(heights)
    at = _log_ticks(low, high) if write is as_factor else _ticks(low, high)
    ticks = [(each, write(each)) for each in at]
    return [_chart(plot, low, high, ticks, write) for plot in plots]


def plot_of(effect: Effect, most_labels: int) -> Plot:
    """Of categories, it has the commonest."""
    labels, heights = [], list(effect.predictions)
    if effect.type == "categorical":
        shown = sorted(np.argsort(effect.shares, kind="stable")[-most_labels:].tolist())
        labels, heights = [str(effect.values[i]) for i in shown], [heights[i] for i in shown]
    values = list(map(float, range(len(labels)) if labels else effect.values))
    line = Line("", values, heights, [], [])
    n_all = len(effect.values)
    note = f"The {len(labels)} commonest of {n_all:,}" if len(values) < n_all else ""
    return Plot(effect.feature, effect.type, effect.is_logarithmic, labels, [line], note)


def decile_chart(deciles: Sequence[Decile], write: Writer = as_number) -> str:
    """The expected means are a line. Each actual one is a point, with a 90% bar."""
    bars = [
        [each.actual + side * Z_90 * each.standard_error for side in (-1, 1)] for each in deciles
    ]
    heights = [y for each in deciles for y in (each.actual, each.expected)]
    least = 0.0 if min(heights) >= 0 else -math.inf
    bars = [[max(low, least), min(high, 1) if write is as_percent else high] for low, high in bars]
    heights += [end for bar in bars for end in bar]
    bottom, (blue, orange) = BOTTOM + 64, COLOURS[:2]
    x = _Axis(0.5, len(deciles) + 0.5, LEFT, WIDE - RIGHT)
    y = _Axis(min(heights), max(heights), bottom, TOP)
    expected = " ".join(f"{x(i)},{y(each.expected)}" for i, each in enumerate(deciles, 1))
    marks = [
        _text(LEFT, 12, "— Expected", f'fill="{blue}"'),
        _text(LEFT + 80, 12, "● Actual, with its 90% range", f'fill="{orange}"'),
        *_gridlines([(each, write(each)) for each in _ticks(y.low, y.high, 6)], y, WIDE),
        f'<polyline points="{expected}" fill="none" stroke="{blue}" stroke-width="2"/>',
    ]
    for place, (each, (low, high)) in enumerate(zip(deciles, bars, strict=True), 1):
        said = f"Actual {write(each.actual)}, expected {write(each.expected)}"
        marks += [
            f'<circle cx="{x(place)}" cy="{y(each.expected)}" r="2" fill="{blue}"/>',
            f'<path d="M{x(place)},{y(low)}V{y(high)}" stroke="{orange}" stroke-width="1.5"/>',
            _dot(x(place), y(each.actual), orange, said),
            _text(x(place), bottom + LINE + 2, str(place), 'text-anchor="middle"'),
        ]
    return _svg("Actual against expected", WIDE, bottom + LINE + 6, marks)


def _chart(plot: Plot, low: float, high: float, ticks: Ticks, write: Writer) -> str:
    if plot.labels:
        bottom = TOP + LINE * len(plot.labels)
        left = 20 + LETTER * min(max(*map(len, plot.labels), 6), LABEL_LETTERS)
        marks = list(_dots(plot, _Axis(low, high, left, WIDTH - RIGHT), bottom, ticks, write))
    else:
        bottom, y = BOTTOM, _Axis(low, high, BOTTOM, TOP)
        marks = [*_gridlines(ticks, y, WIDTH), *_lines(plot, y)]
    bottom += LINE + 2
    if plot.note:
        bottom += LINE
        marks.append(_text(0, bottom, plot.note, 'fill-opacity="0.7"'))
    for line, colour in _coloured(plot):
        if line.label and (line.rules or plot.lines[1:]):
            bottom += LINE
            marks.append(_text(0, bottom, line.label, f'fill="{colour}"', int(WIDTH / LETTER)))
    title = _text(0, 12, plot.feature, 'font-weight="bold" font-size="12"', 38)
    return _svg(plot.feature, WIDTH, bottom + 4, [title, *marks])


def _coloured(plot: Plot) -> Iterator[tuple[Line, str]]:
    return zip(plot.lines, cycle(COLOURS))


def _lines(plot: Plot, y: _Axis) -> Iterator[str]:
    low = min(line.values[0] for line in plot.lines)
    high = max(line.values[-1] for line in plot.lines)
    is_logarithmic = plot.is_logarithmic and low > 0
    scaled: Callable[[float], float] = math.log if is_logarithmic else float
    x = _Axis(scaled(low), scaled(high), LEFT, WIDTH - RIGHT)

    def points(values: Sequence[float], heights: Sequence[float]) -> str:
        return " ".join(f"{x(scaled(a))},{y(b)}" for a, b in zip(values, heights, strict=True))

    for line, colour in _coloured(plot):
        if line.lower:
            around = points(line.values + line.values[::-1], line.upper + line.lower[::-1])
            yield f'<polygon points="{around}" fill="{colour}" fill-opacity="0.2"/>'
        along = points(line.values, line.heights)
        yield f'<polyline points="{along}" fill="none" stroke="{colour}" stroke-width="2"/>'
        if len(line.values) == 1:
            yield _dot(x(scaled(line.values[0])), y(line.heights[0]), colour, line.label)
    if plot.type == "date":
        for value, anchor in ((low, "start"), (high, "end")):
            day = show_value(Feature("", "date"), value)
            yield _text(x(scaled(value)), BOTTOM + LINE + 2, day, f'text-anchor="{anchor}"')
        return
    for at in (_log_ticks if is_logarithmic else _ticks)(x.low, x.high):
        shown = as_number(math.exp(at) if is_logarithmic else at)
        yield _rule(f"M{x(at)},{BOTTOM}v4", 0.5)
        yield _text(x(at), BOTTOM + LINE + 2, shown, 'text-anchor="middle"')


def _dots(plot: Plot, x: _Axis, bottom: float, ticks: Ticks, write: Writer) -> Iterator[str]:
    """Categories run down the side, where their labels have room."""
    for at, shown in ticks:
        yield _rule(f"M{x(at)},{TOP}V{bottom}", 0.15 if at else 0.45)
        yield _text(x(at), bottom + LINE, shown, 'text-anchor="middle"')
    for place, label in enumerate(plot.labels):
        middle = TOP + LINE * (place + 0.5)
        yield _rule(f"M{x.start:.1f},{middle}H{x.end}", 0.07)
        yield _text(x.start - 8, middle + 3.5, label, 'text-anchor="end"', LABEL_LETTERS)
        for line, colour in _coloured(plot):
            height = line.heights[place]
            if line.lower:
                band = f"M{x(line.lower[place])},{middle}H{x(line.upper[place])}"
                yield f'<path d="{band}" stroke="{colour}" stroke-width="7" stroke-opacity="0.2"/>'
            yield _dot(x(height), middle, colour, f"{label}: {write(height)}")


def _gridlines(ticks: Ticks, y: _Axis, width: int) -> Iterator[str]:
    for at, shown in ticks:
        yield _rule(f"M{LEFT},{y(at)}H{width - RIGHT}", 0.15 if at else 0.45)
        yield _text(LEFT - 5, y(at) + 3.5, shown, 'text-anchor="end"')


def _ticks(low: float, high: float, most: int = 5) -> list[float]:
    """Round numbers.

    >>> _ticks(-0.3, 1.2)
    [0.0, 0.5, 1.0]
    """
    if high - low <= 1e-12 * max(abs(low), abs(high), 1e-200):
        return [low]
    unit = 10.0 ** math.floor(math.log10((high - low) / most))
    step = next(unit * each for each in (1, 2, 5, 10, 20) if unit * each * most > high - low)
    return [tidy(n * step) for n in range(math.ceil(low / step), math.floor(high / step) + 1)]


def _log_ticks(low: float, high: float) -> list[float]:
    """The logarithms of round numbers, between two logarithms."""
    if max(abs(low), abs(high)) > 600:
        return _ticks(low, high)
    if high - low < math.log(4):
        return list(map(math.log, _ticks(math.exp(low), math.exp(high))))
    decades = range(math.floor(low / math.log(10)), math.ceil(high / math.log(10)) + 1)
    for digits in ((1, 2, 5), (1, 3), (1,)):
        found = [math.log(digit * 10.0**decade) for decade in decades for digit in digits]
        if len(found := [each for each in found if low <= each <= high]) <= 5:
            break
    return found[:: math.ceil(len(found) / 5) or 1]


def _text(x: float, y: float, text: str, attributes: str, most: int = 80) -> str:
    """A long one is cut in the middle, since names often differ only at their ends."""
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[1 - most // 2 :]}"
    return f'<text x="{x:.1f}" y="{y:.1f}" {attributes}>{escape(text)}</text>'


def _dot(x: float, y: float, colour: str, title: str) -> str:
    return (
        f'<circle cx="{x}" cy="{y}" r="3.5" fill="{colour}"><title>{escape(title)}</title></circle>'
    )


def _rule(path: str, opacity: float) -> str:
    return f'<path d="{path}" stroke="currentColor" stroke-opacity="{opacity}"/>'


def _svg(title: str, width: int, height: float, marks: Sequence[str]) -> str:
    return (
        f'<svg width="{width}" height="{height}" viewBox="0 0 {width} {height}" role="img" '
        f'fill="currentColor" font-size="10" overflow="visible"><title>{escape(title)}</title>'
        f"{''.join(marks)}</svg>"
    )
