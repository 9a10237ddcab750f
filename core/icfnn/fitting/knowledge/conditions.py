"""Read a condition that is written as the rules print it.

Names and labels may hold any word or symbol, so a text is parted only where its parts are known.
"""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.knowledge.inputs import Inputs
from icfnn.inputs.parts import CodePart
from icfnn.numerics.arrays import LARGEST, Floats
from icfnn.rules.wording import raw_value
from icfnn.tables.table import Feature, fold
from icfnn.tables.values.datetimes import DAY
from icfnn.tables.values.labels import TRUTHS, as_categories

T = TypeVar("T")

MOST_JOINED = 8  # pieces of one name or label, which only look as if they were apart
_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][-+−]?\d+)?"
_AND, _OR = re.compile(r"( AND | and )"), re.compile(r"(, or |, ?| or )")
_PLUS, _COMPARISON = re.compile(r"([-+−])"), re.compile(r"(<=|>=|[<>≤≥])")
_IS = re.compile(r" is |==|!=|≠|(?<![<>])=")
_FADE = re.compile(
    rf"\((?P<end>lower |upper )?(?P<log>log )?fade (?P<first>{_NUMBER})"
    rf"( and (?P<second>{_NUMBER}))?( in .+)?\)$"
)
_SIGNED = re.compile(rf"[-+−]?{_NUMBER}")
_POWER = re.compile(rf"exp\(({_SIGNED.pattern})\)")
_MULTIPLE = re.compile(rf"({_NUMBER}) ?[·*×] ?(.+)")
_CALL = re.compile(r"(ln|log|days)\((.+)\)")
_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d(:\d\d(:\d\d(\.\d+)?)?)?)?")


class Term(NamedTuple):
    name: str
    weight: float = 1.0
    is_logged: bool = False


@dataclass(frozen=True)
class Threshold:
    """Σ terms > value, where the first term's weight is 1. Of a ratio, first / second > value."""

    terms: tuple[Term, ...]
    value: float
    fade: float = 0.0
    is_log_fade: bool = False  # it is a fade of the logarithm of the one input, or of the ratio
    is_ratio: bool = False

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.terms)

    @property
    def logarithms(self) -> dict[str, bool]:
        """Which inputs must be taken in logarithms, and which must not."""
        if self.is_ratio or (len(self.terms) == 1 and not self.terms[0].is_logged):
            return dict.fromkeys(self.names, self.is_log_fade) if self.fade else {}
        return {term.name: term.is_logged for term in self.terms}

    def totals(self, values_of: Callable[[str], Floats]) -> Floats:
        if self.is_ratio:
            return values_of(self.names[0]) / values_of(self.names[1])
        parts = (w * (np.log(values_of(n)) if log else values_of(n)) for n, w, log in self.terms)
        return np.asarray(sum(parts))

    def holds(self, inputs: Inputs) -> np.ndarray:
        return self.totals(inputs.filled) > self.value


@dataclass(frozen=True)
class Among:
    """The input is one of these categories."""

    name: str
    positions: frozenset[int]

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name,)

    def holds(self, inputs: Inputs) -> np.ndarray:
        return np.isin(inputs.categories(self.name)[1], list(self.positions))


class Step(NamedTuple):
    """One side of a fork of the tree: 1 where the test holds, and −1 where it does not."""

    test: Threshold | Among
    side: int


def read_path(text: str, inputs: Inputs) -> list[Step]:
    parts = _segments(" ".join(text.split()), _AND, lambda part: _steps(part, inputs), 32)
    return [step for _, steps in parts for step in steps]


def read_value(text: str, column_name: str, inputs: Inputs) -> float:
    """A number, a date or an ordered category, as its input's raw column would hold it."""
    if inputs.columns[column_name].order:
        place = inputs.category(column_name, text)
        if place < len(inputs.columns[column_name].order):
            return float(place)
        raise InputError(
            f"A missing value cannot be used in a condition or a curve of {column_name!r}.",
            column=column_name,
        )
    if inputs.columns[column_name].type == "date":
        with suppress(ValueError):
            if _DATE.fullmatch(text):
                return float(np.datetime64(text, "ms").astype(np.int64) / 1000 / DAY)
        expected = "a date such as 2024-12-31"
    elif _SIGNED.fullmatch(text):
        return _number(text)
    elif (power := _POWER.fullmatch(text)) and abs(_number(power[1])) < math.log(LARGEST):
        return math.exp(_number(power[1]))
    else:
        expected = "a number"
    raise InputError(f"{column_name!r} needs {expected}, not {text[:80]!r}.", column=column_name)


def _number(text: str) -> float:
    value = float(text.replace("−", "-"))
    if value and not 1 / LARGEST < abs(value) < LARGEST:
        raise InputError(f"The number {text[:80]} is too large or too small.")
    return value


def _segments(
    text: str, separator: re.Pattern[str], read: Callable[[str], T], most: int = MOST_JOINED
) -> Iterator[tuple[str, T]]:
    """Each longest part that can be read, after the separator that stands before it."""
    pieces, start = ["", *separator.split(text)], 1
    while start < len(pieces):
        for stop in reversed(range(start + 1, min(len(pieces), start + 2 * most) + 1, 2)):
            try:
                yield pieces[start - 1], read("".join(pieces[start:stop]).strip())
            except InputError:
                if stop == start + 1:
                    raise
            else:
                start = stop + 1
                break


def _steps(text: str, inputs: Inputs) -> list[Step]:
    verbs = list(_IS.finditer(text))[:MOST_JOINED]
    for verb in verbs:
        if name := inputs.find(text[: verb.start()].strip()):
            return _membership(name, verb[0].strip(), text[verb.end() :].strip(), inputs)
    for name in (name for name, column in inputs.columns.items() if column.order):
        if steps := _ordered_bounds(name, text, inputs):
            return steps
    if _COMPARISON.search(text):
        return _bounds(text, inputs)
    if verbs:
        inputs.name(text[: verbs[0].start()].strip())
    raise InputError("Write it as rules do, such as 'age > 30' or 'region is north or west'.")


def _membership(name: str, verb: str, rest: str, inputs: Inputs) -> list[Step]:
    for part in inputs.parts.values():
        if isinstance(part, CodePart) and part.source == name:
            with suppress(InputError):
                return _membership(part.feature.name, verb, rest, inputs)
    column = inputs.columns[name]
    if column.order:
        with suppress(InputError):  # any other set of labels takes them as plain categories
            if verb in ("is", "=", "=="):
                return _equality(name, read_value(rest, name, inputs), 1, inputs)
        column = as_categories(column)
    is_binary = replace(column, values=inputs.values(name)).is_binary
    # `is` takes other numbers for codes, which the part of a date cannot be.
    is_number = column.type != "categorical" and (verb != "is" or name in inputs.parts or is_binary)

    def read(labels: str, side: int) -> list[Step]:
        if is_number:
            truth = TRUTHS.get(fold(labels)) if is_binary else None
            value = read_value(labels, name, inputs) if truth is None else float(truth)
            return _equality(name, value, side, inputs)
        found = _segments(labels, _OR, lambda label: inputs.category(name, label))
        return [Step(Among(name, frozenset(position for _, position in found)), side)]

    try:
        return read(rest, -1 if verb in ("!=", "≠") else 1)
    except InputError:  # a label may itself begin with "not"
        if verb != "is" or not rest.startswith("not "):
            raise
    return read(rest.removeprefix("not "), -1)


def _equality(name: str, value: float, side: int, inputs: Inputs) -> list[Step]:
    """A range of one whole number."""
    known, terms = inputs.known(name), (Term(name),)
    steps = [Step(Threshold(terms, value - 1), 1)] * bool((known < value).any())
    steps += [Step(Threshold(terms, value), -1)] * bool((known > value).any())
    if (known % 1).any() or value % 1 or not steps or (side < 0 and steps[1:]):
        raise InputError(f"Compare {name!r} with > or ≤.", column=name)
    return steps if side > 0 else [Step(steps[0].test, -steps[0].side)]


def _ordered_bounds(name: str, text: str, inputs: Inputs) -> list[Step]:
    """Such as `grade ≤ C` or `A < grade ≤ C`. There are none if the text is of another input."""
    sign, fade = _COMPARISON.pattern, _FADE.search(text)
    text = text[: fade.start()].rstrip() if fade and not fade["log"] else text
    found = re.fullmatch(rf"(?:(.+?) ?{sign} ?)?{re.escape(name)}(?: ?{sign} ?(.+))?", text, re.I)
    if not found:
        return []
    steps, ends = [], ((found[1], found[2], "<≤"), (found[4], found[3], ">≥"))
    for (label, written, above), width in zip(
        (e for e in ends if e[0]), _fades(fade), strict=False
    ):
        is_above, may_equal = written[0] in above, written not in "<>"
        place = read_value(label, name, inputs) - (is_above == may_equal and not width)
        steps.append(Step(Threshold((Term(name),), place, width), 1 if is_above else -1))
    return steps


def _fades(fade: re.Match[str] | None) -> list[float]:
    """Of a condition's first end and its second."""
    if not fade:
        return [0.0, 0.0]
    first, second = (_number(each) for each in (fade["first"], fade["second"] or fade["first"]))
    return [first * (fade["end"] != "upper "), second * (fade["end"] != "lower ")]


def _bounds(text: str, inputs: Inputs) -> list[Step]:
    fade = _FADE.search(text)
    pieces = _COMPARISON.split(text[: fade.start()] if fade else text)
    if len(pieces) < 3:
        raise InputError("The fade must come last.")
    ends = []  # each is a value, whether the subject is above it, and whether it may equal it
    if _is_value(pieces[-1]) or not _is_value(pieces[0]):
        *pieces, sign, value = pieces
        ends.append((value.strip(), sign[0] in ">≥", sign not in "<>"))
    if len(pieces) > 1 and _is_value(pieces[0]):
        value, sign, *pieces = pieces
        ends.insert(0, (value.strip(), sign[0] in "<≤", sign not in "<>"))
    subject, factor = _subject("".join(pieces).strip(), inputs)
    if fade:
        subject = replace(subject, is_log_fade=bool(fade["log"]))
    _check_subject(subject, inputs)
    steps = []
    for (value, is_above, may_equal), width in zip(ends, _fades(fade), strict=False):
        threshold = read_value(value, subject.names[0], inputs) / factor
        test = replace(subject, value=threshold, fade=width / abs(factor))
        if threshold <= 0 and (test.is_ratio or (test.is_log_fade and not test.terms[0].is_logged)):
            raise InputError("The threshold of a ratio, or with a log fade, must be above 0.")
        is_above ^= factor < 0
        if is_above == may_equal and not test.fade:
            test = _just_below(test, inputs)
        steps.append(Step(test, 1 if is_above else -1))
    return steps


def _is_value(text: str) -> bool:
    return any(pattern.fullmatch(text.strip()) for pattern in (_SIGNED, _DATE, _POWER))


def _subject(text: str, inputs: Inputs) -> tuple[Threshold, float]:
    """What is compared, and the weight that its first term was written with."""
    if not inputs.find(text):
        for slash in list(re.finditer("/", text))[:MOST_JOINED]:
            over, under = (
                inputs.find(t.strip()) for t in (text[: slash.start()], text[slash.end() :])
            )
            if over and under:
                return Threshold((Term(over), Term(under)), 0.0, is_ratio=True), 1.0
    is_negated = text.startswith(("-", "−")) and not inputs.find(text)
    parts = list(_segments(text[is_negated:], _PLUS, lambda part: _term(part, inputs)))
    signs = [-1 if is_negated else 1, *(1 if sign == "+" else -1 for sign, _ in parts[1:])]
    factor = signs[0] * parts[0][1].weight
    pairs = zip(signs, parts, strict=True)
    terms = tuple(term._replace(weight=sign * term.weight / factor) for sign, (_, term) in pairs)
    return Threshold(terms, 0.0), factor


def _term(text: str, inputs: Inputs) -> Term:
    weight = 1.0
    if not inputs.find(text) and (multiple := _MULTIPLE.fullmatch(text)):
        weight, text = _number(multiple[1]), multiple[2]
        if not weight:
            raise InputError(f"The weight of {text[:80]!r} is 0.")
    if not inputs.find(text) and (call := _CALL.fullmatch(text)):
        return Term(inputs.name(call[2]), weight, call[1] != "days")
    return Term(inputs.name(text), weight)


def _check_subject(test: Threshold, inputs: Inputs) -> None:
    if len(set(test.names)) < len(test.names):
        raise InputError("It has an input twice.")
    if test.is_log_fade and len(test.terms) > 1 and not test.is_ratio:
        raise InputError("A log fade is for one input or a ratio. Write 'fade' for a sum.")
    for name, _, is_logged in test.terms:
        column = inputs.columns[name]
        if column.order:
            raise InputError(
                f"{name!r} holds categories in order, which cannot be added up. Write it like "
                f"'{name} ≤ {column.order[0][:80]}'.",
                column=name,
            )
        if column.type == "categorical":
            raise InputError(
                f"{name!r} holds categories, which have no threshold. Write it like "
                f"'{name} is {column.labels[0][:80]}', or list them in `ordered`.",
                column=name,
            )
        is_positive = column.type == "numeric" and not (inputs.values(name) <= 0).any()
        if (is_logged or test.is_log_fade or test.is_ratio) and not is_positive:
            raise InputError(
                f"A ratio or a logarithm needs numbers above 0, and {name!r} has others.",
                column=name,
            )


def _just_below(test: Threshold, inputs: Inputs) -> Threshold:
    """Rules have only > and ≤, so `age ≥ 18` becomes `age > 17`, by the digits that rows have."""
    totals, column = test.totals(inputs.filled), inputs.columns[test.names[0]]
    is_tied = bool(np.isclose(totals, test.value, rtol=1e-13, atol=0).any())
    finer = (DAY,) if column.type == "date" else (10**digits for digits in range(1, 7))
    totals = test.totals(inputs.values)
    totals = totals[~np.isnan(totals)]
    for parts in (1, *finer) if is_tied else (1,):
        if np.allclose(totals * parts, np.rint(totals * parts), rtol=1e-13, atol=0):
            return replace(test, value=(math.ceil(round(test.value * parts, 6)) - 1) / parts)
    if is_tied:
        shown = raw_value(Feature(column.name, column.type), test.value)
        raise InputError(
            f"Some rows lie right on {shown}, and a rule can only test > or ≤. Write one of those, "
            "with a threshold a little lower if these rows belong above it."
        )
    return test
