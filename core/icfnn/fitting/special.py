"""Numbers that are codes among a column's quantities, such as −9 for "no record"."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.knowledge.checks import check_statements
from icfnn.fitting.knowledge.inputs import Inputs
from icfnn.fitting.knowledge.statements import Statements, about
from icfnn.inputs.parts import AnyPart, CodePart, with_parts
from icfnn.numerics.arrays import Floats, Indices
from icfnn.options import TrainingOptions
from icfnn.rules.wording import either
from icfnn.tables.cells import spell
from icfnn.tables.table import fold, quote_some

MOST_CODES = 5  # that are found at one end of a column
NEIGHBOURS = 5  # the nearest quantities, with which the codes are compared
LEAST_ROWS, LEAST_SHARE = 5, 0.002  # that have the commonest code
# Codes lie this many of their neighbours' steps away, or have this many times their rows.
APART = 5
# As people write them: 99, 997, 888, 999.9 or −200.
_CODE_LIKE = re.compile(r"-?(9+[5-9]|8{2,}|7{2,}|9+\.9+)|-\d00+")


def declared_codes(data: Dataset, options: TrainingOptions, target: str) -> list[CodePart]:
    inputs, parts = Inputs(data), dict[str, CodePart]()
    with about("`special`"):
        for text, codes in (options.special or {}).items():
            column = inputs.columns[name := inputs.name(text)]
            part, fault = CodePart(name, tuple(sorted(codes))), None
            if not codes:
                continue
            if column.type != "numeric" or column.order or name in inputs.parts:
                fault = "is not a column of quantities, so it needs no special codes"
            elif name in parts:
                fault = "is named twice"
            elif np.isin(inputs.known(name), codes).all():
                fault = "has nothing but codes. Make it 'categorical' in `types` instead"
            elif part.feature.name in (*data.names, target):
                fault = f"needs the name {part.feature.name!r} for its codes. Rename that column"
            if fault:
                raise InputError(f"{name!r} {fault}.", column=name)
            parts[name] = part
    return list(parts.values())


def found_codes(data: Dataset, options: TrainingOptions, target: str) -> Iterator[CodePart]:
    """In the columns of which the options say nothing. The target plays no part in it."""
    if options.special == {} or options.method != "sparse":
        return
    exempt = set(map(fold, [*(options.special or ()), options.time or ""]))
    for column, values in zip(data.columns, data.raw.T, strict=True):
        if column.type == "numeric" and not column.order and fold(column.name) not in exempt:
            part = CodePart(column.name, codes_among(values))
            if part.codes and part.feature.name not in (*data.names, target):
                yield part


def codes_among(values: Floats) -> tuple[float, ...]:
    """The few numbers at either end that look like codes, and stand apart from all the others.

    >>> codes_among(np.repeat([-9.0, -8, *range(50), 999], 10))
    (-9.0, -8.0, 999.0)
    >>> codes_among(np.repeat(np.arange(-3.0, 100), 10))
    ()
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    # Where hardly any numbers are negative, each whole one of those may be a code.
    is_unsigned = np.count_nonzero(distinct < 0) <= MOST_CODES

    def at_end(numbers: Floats, rows: Indices, side: int) -> list[float]:
        may_be_any = is_unsigned and side < 0
        for n in range(min(MOST_CODES, len(numbers) - NEIGHBOURS), 0, -1):
            codes: list[float] = numbers[:n].tolist()
            is_code_like = all(
                code * side > 0
                and (_CODE_LIKE.fullmatch(spell(code)) or (may_be_any and code.is_integer()))
                for code in codes
            )
            if is_code_like and rows[:n].max() >= max(LEAST_ROWS, LEAST_SHARE * rows.sum()):
                gap, *steps = np.abs(np.diff(numbers[n - 1 : n + NEIGHBOURS]))
                # A scale that stops at some floor has a pile there, but steps on evenly from it.
                pile = rows[:n].max() if gap > 1.5 * np.median(steps) else rows[:n].min()
                is_piled = pile >= APART * rows[n + 1 :][:NEIGHBOURS].max()
                if gap >= APART * max(steps) or (may_be_any and numbers[n] >= 0 and is_piled):
                    return codes
        return []

    low = at_end(distinct, counts, -1)
    high = at_end(distinct[len(low) :][::-1], counts[len(low) :][::-1], 1)
    return tuple(sorted(low + high))


def with_parts_added(data: Dataset, parts: Sequence[AnyPart]) -> Dataset:
    """A code gives way to the median of its column's quantities, which the encoder will find."""
    fills = {}
    for part in parts:
        if isinstance(part, CodePart):
            values = data.raw[:, position := data.names.index(part.source)]
            quantities = values[~np.isin(values, part.codes) & ~np.isnan(values)]
            fills[position] = float(np.quantile(quantities, 0.5, method="lower"))
    columns = (*data.columns, *(part.column for part in parts))
    return replace(data, columns=columns, raw=with_parts(data.raw, data.names, parts, fills))


def checked_statements(
    data: Dataset, options: TrainingOptions, declared: list[CodePart], found: list[CodePart]
) -> tuple[Statements, list[CodePart]]:
    """Also gives those `found` that stay: none that a condition or a shape takes for a quantity."""
    parts = [*declared, *found]
    try:
        stated = Statements.of(with_parts_added(data, parts), options, parts)
        for part in parts:
            if part.source in stated.categories or (part in found and part.source in stated.points):
                raise InputError(
                    f"{part.source!r} has `special` codes, so its other numbers cannot be used as "
                    f"categories. To refer to the codes, name {part.feature.name!r}.",
                    column=part.source,
                )
        check_statements(stated, options, data.family.n_classes)
    except InputError as error:
        if (others := [part for part in found if part.source != error.column]) == found:
            raise
        return checked_statements(data, options, declared, others)
    return stated, found


def code_warnings(data: Dataset, declared: list[CodePart], found: list[CodePart]) -> Iterator[str]:
    for part in declared:
        values = data.raw[:, data.names.index(part.source)]
        if absent := [spell(code) for code in part.codes if code not in values]:
            yield (
                f"No row has {either(absent)} in {part.source!r}, so the model has learned no "
                "effect for it, and will treat it as the column's median. Check `special`."
            )
    for codes in dict.fromkeys(part.codes for part in found):
        names = quote_some((part.source for part in found if part.codes == codes), 20)
        yield (
            f"In {names}, a value of {either(list(map(spell, codes)))} stands apart from the "
            "others, so it is taken as a code with an effect of its own, and not as a quantity. If "
            "it is a quantity, give that column an empty list in `special`."
        )
