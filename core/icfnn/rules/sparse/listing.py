"""Curves as text, with those of one input together."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from icfnn.inputs.encoder import NumericInput
from icfnn.rules.book import Curve, by_input
from icfnn.rules.conditions import MISSING
from icfnn.rules.sparse.curves import centred_factor, ends_of, goes_on, heights_at, places_of
from icfnn.rules.sparse.effects import Addends
from icfnn.rules.wording import WIDTH, listed, wrapped
from icfnn.tables.table import Feature

_BARS = "▁▂▃▄▅▆▇█"
_SKETCH_WIDTH = 12
_NAME_WIDTH = 24
# Curves make a table if its headings are no more than this share of their points.
_MOST_HEADINGS = 0.75

Numeric = tuple[Feature, NumericInput]


def listing(
    title: str,
    curves: Sequence[Curve],
    numeric: Mapping[str, Numeric],
    factors: Mapping[str, str],
    words: Addends,
) -> str:
    """`factors` has the short names of some inputs' factors."""
    groups = [(name, own, _labels(own)) for name, own in by_input(curves).items()]
    widths = [len(name) for name, _, labels in groups if labels == [""]]
    width = min(max(widths, default=0), _NAME_WIDTH)
    lines = [title]
    for name, own, labels in groups:
        known, texts = numeric.get(name), [each.text for each in own]
        if known and name in factors:
            texts = [text.replace(centred_factor(*known), factors[name]) for text in texts]
        sketches = _sketches(own, known[1]) if known else [" " * _SKETCH_WIDTH] * len(own)
        if labels == [""]:
            start = f"  {name:{width}}  {sketches[0]} "
            lines.append(wrapped(start, listed(texts[0]), width + _SKETCH_WIDTH + 6))
            continue
        if not known:
            sketches = [""] * len(own)
        widest = max(map(len, labels))
        starts = [
            f"    {label:{widest}}  {sketch} " if sketch else f"    {label:{widest}} "
            for label, sketch in zip(labels, sketches, strict=True)
        ]
        headings, rows = _cells(own, known, words)
        is_logged = rows and own[0].log_origin is not None
        lines.append(f"  {name}{', on a log scale' if is_logged else ''}")
        indent = min(len(starts[0]) + 1, WIDTH // 2)
        lines += [
            wrapped(start, listed(texts[i]), indent)
            for i, start in enumerate(starts)
            if i not in rows
        ]
        lines += _table(headings, [(starts[i], cells) for i, cells in rows.items()])
    return "\n".join(lines)


def _labels(curves: Sequence[Curve]) -> list[str]:
    return [", ".join(filter(None, [each.of_class, each.where])) for each in curves]


def _sketches(curves: Sequence[Curve], each: NumericInput) -> list[str]:
    """On one scale."""
    low, high = ends_of(each)
    values = each.restore(np.linspace(low, high, _SKETCH_WIDTH)).clip(each.floor, each.ceiling)
    heights = np.array([heights_at(curve, values) for curve in curves])
    heights -= heights.min(axis=1, keepdims=True)
    levels = heights / (heights.max() or 1.0) * (len(_BARS) - 1)
    return ["".join(_BARS[round(level)] for level in row) for row in levels.tolist()]


def _cells(
    curves: Sequence[Curve], known: Numeric | None, words: Addends
) -> tuple[list[str], dict[int, list[str]]]:
    """A table's headings, and the cells of the curves that are in it, if a table is shorter."""
    if known:
        tables = {i: dict(each.points) for i, each in enumerate(curves) if each.shape == "points"}
        values = sorted({value for points in tables.values() for value in points})
        if not 0 < len(values) <= _MOST_HEADINGS * sum(map(len, tables.values())):
            return [], {}
        headings = places_of(*known, values)
        rows = {
            i: [words.effect(t[x]) if x in t else "·" for x in values] for i, t in tables.items()
        }
        slopes = [c.slope * goes_on(c, known[1]) for c in curves]
        extras = {"slope beyond": [(each, words.slope(each, known[1])) for each in slopes]}
    else:
        labels = [name for name in curves[0].categories if any(c.categories[name] for c in curves)]
        n_effects = sum(bool(y) for each in curves for y in each.categories.values())
        if not 0 < len(labels) <= _MOST_HEADINGS * n_effects:
            return [], {}
        headings = labels
        rows = {
            i: [words.effect(c.categories[name]) for name in labels] for i, c in enumerate(curves)
        }
        extras = {}
    extras[f"if {MISSING}"] = [(each.missing, words.effect(each.missing)) for each in curves]
    for heading, numbers in extras.items():
        if any(numbers[i][0] for i in rows):
            headings.append(heading)
            for i, cells in rows.items():
                cells.append(numbers[i][1])
    return headings, rows


def _table(headings: Sequence[str], rows: Sequence[tuple[str, Sequence[str]]]) -> Iterator[str]:
    """Each row is a start and its cells. A table that is too wide goes on below."""
    if not rows:
        return
    margin = len(rows[0][0]) - 1
    starts = [" " * margin, *(start[:-1] for start, _ in rows)]
    lines = starts
    for column in zip(headings, *(cells for _, cells in rows), strict=True):
        width = max(map(len, column)) + 2
        if len(lines[0]) + width > WIDTH and lines is not starts:
            yield from lines
            lines = starts = [start.rstrip(_BARS).ljust(margin) for start in starts]
        lines = [line + cell.rjust(width) for line, cell in zip(lines, column, strict=True)]
    yield from lines
