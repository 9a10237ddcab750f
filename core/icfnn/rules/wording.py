"""Numbers, lists and sums as the rules write them."""

import math
from collections.abc import Iterable, Sequence
from string import ascii_uppercase

import numpy as np

from icfnn.rules.rule import Rule
from icfnn.tables.table import Feature
from icfnn.tables.values.datetimes import DAY

WIDTH = 100


class Printed:
    """The `Notation` of a printed formula."""

    def call(self, function: str, *operands: str | float) -> str:
        return f"{function}({', '.join(e if isinstance(e, str) else number(e) for e in operands)})"

    def clip(self, value: str, low: float | None, high: float | None) -> str:
        """A guard against overflow is not shown."""
        return value


def number(value: float) -> str:
    """In full. A sparse network's numbers are short already."""
    text = f"{value + 0.0:.15g}"
    return "−" + text[1:] if value < 0 else text


def signed(value: float) -> str:
    return f"+{number(value)}" if value > 0 else number(value)


def added(coefficient: float, factor: str) -> str:
    """A further term of a sum."""
    return f" {'+' if coefficient > 0 else '−'} {number(abs(coefficient))}·{factor}"


def shifted(name: str, origin: float) -> str:
    """The no-break space keeps `summands` from parting it."""
    sign = "−" if origin > 0 else "+"
    return f"{name} {sign}\N{NO-BREAK SPACE}{number(abs(origin))}" if origin else name


def raw_value(feature: Feature, value: float) -> str:
    """In full, a date as a date, and an ordered category's place as its label.

    >>> raw_value(Feature("day", "date"), 365), raw_value(Feature("day", "date"), 365.5)
    ('1971-01-01', '1971-01-01T12:00')
    """
    if feature.order:
        place = min(max(math.floor(value), 0), len(feature.order) - 1)
        return feature.order[place] + signed(round(value - place, 12)) * (value != place)
    if feature.type != "date" or abs(value) >= 3e6:
        return number(value)
    moment = np.datetime64(round(value * DAY * 1000), "ms")
    return str(np.datetime_as_string(moment, unit="auto"))


def either(names: Sequence[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def exact_percent(share: float) -> str:
    """For a figure that the user chose."""
    return f"{100 * share:.12g}%"


def recurrence(rule: Rule) -> str:
    """How often the rule recurred, or nothing if that is not known."""
    if rule.recurrence is None:
        return ""
    if rule.recurrence in (0, rule.trial_fits):
        return f"found in {'every' if rule.recurrence else 'no'} trial fit"
    return f"found in {rule.recurrence} of {rule.trial_fits} trial fits"


def wrapped(start: str, pieces: Iterable[str], indent: int, width: int = WIDTH) -> str:
    """Lines break between the pieces only."""
    lines = [start]
    for piece in pieces:
        if len(lines[-1]) + len(piece) >= width and lines[-1] != start:
            lines.append(" " * (indent - 1))
        lines[-1] += f" {piece}"
    return "\n".join(lines)


def listed(text: str) -> list[str]:
    """The pieces of a list, each with its comma or semicolon."""
    return text.replace(", ", ",\0").replace("; ", ";\0").split("\0")


def summands(formula: str) -> list[str]:
    """The pieces of a sum or a product, each with its sign."""
    return formula.replace(" + ", "\0+ ").replace(" − ", "\0− ").replace(" × ", "\0× ").split("\0")


def letters(index: int) -> str:
    """The name of the one at this place in a list.

    >>> letters(0), letters(25), letters(26)
    ('A', 'Z', 'AA')
    """
    return (letters(index // 26 - 1) if index >= 26 else "") + ascii_uppercase[index % 26]


def clipping_note(limits: Iterable[str]) -> str:
    """Each of the `limits` names an input and its two ends."""
    return (
        "An input beyond its limits is treated as if it were at the nearer limit. The limits may "
        f"be a little wider than the training data: {'; '.join(limits)}."
    )
