"""A date as the model reads it, and its parts, as `DatePart.of` gives them."""

from functools import partial

import numpy as np
from onnx import TensorProto

from icfnn.export.onnx.graph import Graph, integers
from icfnn.inputs.parts import FIRST_WEEKDAY, WEEKDAYS, DatePart
from icfnn.tables.values.datetimes import DAY

# The calendar repeats after 400 years. Counted from 1970, these days start a month of that cycle.
_MONTHS = np.arange(400 * 12 + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
_CYCLE = int(_MONTHS[-1])
_FURTHEST_DAY = 1e9


def in_whole_seconds(graph: Graph, days: str) -> str:
    """Fractions of a second are dropped. What falls short by a last bit alone is no fraction."""
    add = graph.add
    nearest = add("Round", add("Mul", days, float(DAY)))
    excess = add("Sub", add("Div", nearest, float(DAY)), days)
    is_late = add("Greater", excess, add("Mul", add("Abs", days), float(np.finfo(float).eps)))
    return add("Div", add("Where", is_late, add("Sub", nearest, 1.0), nearest), float(DAY))


def date_part(graph: Graph, part: DatePart) -> str:
    """(N,) days since 1970 -> (N,) numbers, or for a weekday its row of `codes`."""
    add, is_missing = graph.add, graph.add("IsNaN", part.date)
    as_numbers = partial(add, "Cast", to=TensorProto.DOUBLE)
    days = graph.clip(add("Where", is_missing, 0.0, part.date), -_FURTHEST_DAY, _FURTHEST_DAY)
    seconds = add("Cast", add("Round", add("Mul", days, float(DAY))), to=TensorProto.INT64)
    seconds = add("Mod", seconds, integers(_CYCLE * DAY))
    day = add("Div", seconds, integers(DAY))
    if part.part == "weekday":
        weekday = add("Mod", add("Add", day, integers(FIRST_WEEKDAY)), integers(7))
        return add("Where", is_missing, integers(len(WEEKDAYS)), weekday)
    if part.part == "hour":
        values = add("Div", as_numbers(add("Mod", seconds, integers(DAY))), 3600.0)
    elif part.part == "month":
        month = add("Mod", _period(graph, day, _MONTHS), integers(12))
        values = as_numbers(add("Add", month, integers(1)))
    else:
        years = _MONTHS[::12]
        values = as_numbers(add("Sub", day, add("Gather", years - 1, _period(graph, day, years))))
    return add("Where", is_missing, np.nan, values)


def _period(graph: Graph, day: str, starts: np.ndarray) -> str:
    """The number of the month or the year that each day lies in."""
    # Periods of even length start within a few days of the true ones, so this is it or the last.
    guess = graph.add("Mul", graph.add("Add", day, integers(10)), integers(len(starts) - 1))
    guess = graph.add("Div", guess, integers(_CYCLE))
    is_early = graph.add("Less", day, graph.add("Gather", starts, guess))
    return graph.add("Sub", guess, graph.add("Cast", is_early, to=TensorProto.INT64))
