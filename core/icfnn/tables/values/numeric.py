"""A column of cells, read as numbers."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from icfnn.tables.cells import BULK_ROWS, Cells, Mask, spell
from icfnn.tables.table import Feature, quote_some
from icfnn.tables.values.durations import SECONDS_IN, duration_unit, parse_duration
from icfnn.tables.values.marks import MarkChoice
from icfnn.tables.values.missing import is_doubtful, is_missing_value
from icfnn.tables.values.numerals import (
    OTHER_MARK,
    Mark,
    Numeral,
    parse_numeral,
    plain_numbers,
    unflagged,
)

_SENTINEL = re.compile(r"-9{2,}(?:\.9+)?|-[1-9]00+|9{3,}(?:\.9+)?")


@dataclass(eq=False)
class Numbers:
    values: NDArray[np.float64]
    strays: Mask  # cells that are neither numbers nor missing
    unit: str | None = None
    guesses: list[str] = field(default_factory=list)  # each completes "Column 'x' ..."


def read_numbers(
    cells: Cells, choice: MarkChoice, trained: Feature | None = None, *, may_mix: bool = True
) -> Numbers:
    """With `may_mix`, a number that only the other decimal mark can read is read with that."""
    mark = choice.mark or "."
    values = cells.stored_numbers()
    has_text = cells.text.astype(np.bool_)
    if has_text.any():
        np.copyto(values, _bare_numbers(cells.text, mark), where=has_text)
    numbers = Numbers(values, np.isinf(values) & ~has_text)
    values[np.isinf(values)] = np.nan
    if (rest := has_text & np.isnan(values)).any():
        _read_rest(cells.take(rest), rest, numbers, mark, trained, may_mix)
    if choice.doubt and (numeral := parse_numeral(choice.doubt, mark)):
        numbers.guesses.append(
            f"has {choice.doubt!r}, which was read as {spell(numeral.value)}. "
            f"If that is wrong, set `decimal` to {OTHER_MARK[mark]!r}."
        )
    return numbers


def _bare_numbers(text: NDArray[Any], mark: Mark) -> NDArray[np.float64]:
    if len(text) < BULK_ROWS:
        return plain_numbers(text.tolist(), mark)
    from icfnn.tables.bulk import bare_numbers

    return bare_numbers(text, mark)


def _read_rest(
    cells: Cells, rows: Mask, numbers: Numbers, mark: Mark, trained: Feature | None, may_mix: bool
) -> None:
    """The cells that are more than bare digits. Each spelling is parsed once."""
    spellings, codes = cells.distinct()
    n_bare = int(np.count_nonzero(~np.isnan(numbers.values)))
    present = [text for text in spellings if not is_missing_value(text)]
    numerals, other_way = _numerals(present, mark, may_mix)
    flagged = _flagged(present, numerals, trained, n_bare)
    bare, _ = _numerals(list(flagged.values()), mark, may_mix)
    numerals |= {text: bare[value] for text, value in flagged.items() if value in bare}
    times = {} if flagged else _durations(present, numerals, trained, n_bare)
    numerals |= times

    units, symbols = Counter({"": n_bare}), Counter({"": n_bare})
    for text, count in zip(spellings, np.bincount(codes).tolist(), strict=True):
        if numeral := numerals.get(text):
            units[numeral.unit] += count
            symbols[numeral.symbol] += count
    # 300 g among kilograms is no number that the column can hold.
    unit = (trained.unit or "") if trained else max(units, key=units.__getitem__)
    numerals = {
        text: each
        for text, each in numerals.items()
        if each.unit in ("", unit) and not (each.scaled and unit.isalpha())
    }

    values = [numerals[text].value if text in numerals else np.nan for text in spellings]
    strays = [text not in numerals and not is_missing_value(text) for text in spellings]
    numbers.values[rows] = np.array(values)[codes]
    numbers.strays[rows] = np.array(strays)[codes]
    signs = [symbol for symbol, _ in symbols.most_common() if symbol]
    numbers.unit = unit or next(iter(signs), None)

    def note(texts: list[str], reading: str) -> None:
        if texts := [text for text in texts if text in numerals]:
            value = spell(numerals[texts[0]].value)
            numbers.guesses.append(f"{reading}: {texts[0]!r} was read as {value}.")

    note(other_way, "mixes decimal points and commas")
    note(list(flagged), "has flags after some numbers, which were left out")
    note([text for text, each in numerals.items() if each.scaled], "has abbreviated numbers")
    signed = [text for text, each in numerals.items() if each.symbol]
    if trained:
        unlike = [text for text in signed if numerals[text].symbol != trained.unit]
        if trained.unit or "%" in signs:
            note(unlike, "has a unit or currency that it did not have in training")
    elif len(signs) > 1:
        note(signed, f"mixes {quote_some(signs)}, and nothing was converted")
    elif signs == ["%"] and symbols[""]:
        note(signed, "has percent signs on some numbers only")
    elif times and unit in SECONDS_IN:
        note(list(times), f"holds times, counted in {unit!r}")
    elif unit:
        note([text for text, each in numerals.items() if each.unit], f"is in {unit!r}")
    if doubtful := [text for text in spellings if is_doubtful(text)]:
        numbers.guesses.append(f"has {quote_some(doubtful)}, which was read as a missing value.")


def _numerals(texts: list[str], mark: Mark, may_mix: bool) -> tuple[dict[str, Numeral], list[str]]:
    """The texts that are numbers, and which of them took the other decimal mark."""
    numerals, other_way = {}, []
    for text in texts:
        if numeral := parse_numeral(text, mark):
            numerals[text] = numeral
        elif may_mix and (numeral := parse_numeral(text, OTHER_MARK[mark])):
            numerals[text] = numeral
            other_way.append(text)
    return numerals, other_way


def _flagged(
    texts: list[str], numerals: dict[str, Numeral], trained: Feature | None, n_bare: int
) -> dict[str, str]:
    """Each flagged text, without its flag. Among units, the "s" of "5 s" is one more unit."""
    suspects = (text for text in texts if text not in numerals or numerals[text].unit)
    flagged = {text: value for text in suspects if (value := unflagged(text)) != text}
    units = {each.unit for each in numerals.values() if each.unit}
    if trained:
        unit = trained.unit or ""
        has_unit = unit in {*units, *SECONDS_IN} or unflagged(f"0 {unit}")[-1].isalpha()
    else:
        is_shared = len(units) == 1 and not n_bare
        has_unit = is_shared or any(each.unit and t not in flagged for t, each in numerals.items())
    return {text: value for text, value in flagged.items() if not (has_unit and text in numerals)}


def _durations(
    texts: list[str], numerals: dict[str, Numeral], trained: Feature | None, n_bare: int
) -> dict[str, Numeral]:
    """The times among `texts`, unless those are numbers of one unit, as 5m and 8m may be metres."""
    unit = trained.unit if trained else duration_unit(texts)
    if unit is None or unit not in SECONDS_IN or (not trained and n_bare > len(texts)):
        return {}
    texts = [text for text in texts if text not in numerals or numerals[text].unit]  # not 5M
    times = {t: Numeral(x, unit=unit) for t in texts if (x := parse_duration(t, unit)) is not None}
    is_one_unit = times.keys() <= numerals.keys() and len({numerals[t].unit for t in times}) < 2
    return times if trained or not is_one_unit else {}


def find_sentinel(values: NDArray[np.float64]) -> str | None:
    """A number such as -999 that stands far from all the others, as a mark for "missing" does."""
    for reduce in (np.fmin.reduce, np.fmax.reduce):
        extreme = float(reduce(values))
        if _SENTINEL.fullmatch(text := spell(extreme)):
            others = values[(values != extreme) & ~np.isnan(values)]
            is_repeated = "9" in text or np.count_nonzero(values == extreme) > 2
            if is_repeated and len(np.unique(others)) > 2 and reduce(others) / extreme < 0.3:
                return text
    return None
