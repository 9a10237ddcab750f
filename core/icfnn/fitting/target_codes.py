"""Numbers in a target that stand for no answer, as −9 or 99 do in a survey."""

import re
from collections.abc import Sequence

import numpy as np

from icfnn.numerics.arrays import Floats
from icfnn.tables.cells import spell
from icfnn.tables.table import Column, counted, quote_some

_CODE = re.compile(r"-[1-9]|[89]|-?(?:9+[5-9]|66+|77+|88+)(?:\.9+)?|-[1-9]00+")
FEWEST_ROWS, MOST_SHARE = 5, 0.4  # with the codes at one end
SHARE_OF_SHORT = 0.01  # with one digit, which may also be the far end of a count
# The gap beyond which a value is apart from the others: after the whole numbers of a scale, and
# else in ranges of the others, according to whether they have many values or few.
SCALE_GAP, MANY_VALUES, RANGES_OF_MANY, RANGES_OF_FEW = 3, 10, 1, 5


def code_warnings(target: Column, inputs: Sequence[Column]) -> list[str]:
    """For a target of numbers, none of which is missing."""
    values, counts = np.unique(target.values, return_counts=True)
    n_low, n_high = _n_codes(values, counts)
    if not n_low + n_high:
        return []
    rest = slice(n_low, len(values) - n_high)
    codes, n_rows = np.delete(values, rest), int(np.delete(counts, rest).sum())
    named, (low, high) = [spell(code) for code in codes.tolist()], values[rest][[0, -1]]
    are_codes, them = ("they are codes", "them") if named[1:] else ("it is a code", "it")
    warning = (
        f"The target {target.name!r} is {' or '.join(named)} in {counted(n_rows, 'row')}, and "
        f"otherwise lies between {low:.6g} and {high:.6g}. If {are_codes} for no answer, the model "
        f"and its metrics are misled. Add {them} to `missing`, which leaves those rows out."
    )
    alike = [c.name for c in inputs if c.type == "numeric" and np.isin(c.values, codes).any()]
    if alike:
        warning += (
            f" That also applies to {quote_some(alike)}. If such values are real there, delete "
            "the rows from the table instead."
        )
    return [warning]


def _n_codes(values: Floats, counts: np.ndarray) -> tuple[int, int]:
    """How many of the least distinct values are codes, and how many of the greatest."""
    n_rows, n_low = counts.sum(), 0

    def is_group(own: slice) -> bool:
        is_short = np.abs(values[own]).max() < 10
        fewest = max(FEWEST_ROWS, SHARE_OF_SHORT * n_rows * is_short)
        return bool(fewest <= counts[own].sum() <= MOST_SHARE * n_rows)

    most_low, most_high = _n_like_codes(values[values < 0]), _n_like_codes(values[values > 0][::-1])
    # The codes at one end must not count as the range against which the other end is judged.
    n_high = next(
        (
            n
            for n in range(most_high, 0, -1)
            if is_group(slice(-n, None)) and _is_apart(values[-n], values[most_low:-n])
        ),
        0,
    )
    for n in range(1, most_low + 1):
        rest = values[n : len(values) - n_high]
        if is_group(slice(n)) and (
            _is_apart(values[n - 1], rest) or _is_below(values[n - 1], rest)
        ):
            n_low = n
    return n_low, n_high


def _n_like_codes(values: Floats) -> int:
    """Of the first ones."""
    unlike = (i for i, value in enumerate(values) if not _CODE.fullmatch(spell(float(value))))
    return next(unlike, len(values))


def _is_apart(code: float, others: Floats) -> bool:
    if len(others) < 2:
        return False
    gap, span = max(code - others[-1], others[0] - code), others[-1] - others[0]
    if span == len(others) - 1 and not (others % 1).any():
        return bool(gap >= SCALE_GAP)
    return bool(gap >= span * (RANGES_OF_MANY if len(others) >= MANY_VALUES else RANGES_OF_FEW))


def _is_below(code: float, others: Floats) -> bool:
    """Whether the others are never negative, and it is not simply their next step down."""
    if len(others) < 3 or others[0] < 0:
        return False
    return bool(others[0] - code > np.median(np.diff(others)))
