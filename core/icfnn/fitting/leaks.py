"""Target leakage: inputs that give the target away, and so cannot be known before it is."""

from collections.abc import Sequence

import numpy as np

from icfnn.fitting.dependence import explained_share
from icfnn.numerics.arrays import LARGEST, Floats
from icfnn.tables.cells import spell
from icfnn.tables.table import Column, quote_some

GIVEAWAY = 0.995  # of the target's variance, explained by one column
FEWEST_ROWS = 10
# A column's gaps tell the target if chance would make so many exceptions, and there are at most
# this share of those.
EXPECTED_EXCEPTIONS, EXCEPTION_SHARE = 12, 0.02
SEARCHED_ROWS, SEARCH_STEPS = 500, 4  # a step adds one or two terms to a formula
# A formula holds if it is right in this share of the rows, to within this share of the standard
# deviation of the target and of each term.
EXACT_SHARE, TOLERANCE = 0.9, 0.02

_ADVICE = "leave it out with `features`, or the accuracy will be too good to be true."


def leak_warnings(inputs: Sequence[Column], target: Column) -> list[str]:
    """The rows must be in random order, and each must have a target."""
    warnings, terms = [], list[str]()
    if found := _formula(inputs, target):
        terms, formula = found
        warnings.append(
            f"The columns {quote_some(terms, 2 * SEARCH_STEPS)} give the target away: "
            f"{target.name!r} is {formula}. If one of them is not known before the target is, "
            f"{_ADVICE}"
        )
    for column in inputs:
        how = _alone(column, target) or _gaps(column, target) or _zeros(column, target)
        if how and column.name not in terms:
            warnings.append(
                f"Column {column.name!r} almost gives the target away: {how}. If it is not known "
                f"before the target is, {_ADVICE}"
            )
    return warnings


def _alone(column: Column, target: Column) -> str | None:
    if np.count_nonzero(~column.missing) < FEWEST_ROWS:
        return None
    share = explained_share(column, target)
    return f"alone, it explains {share:.1%} of {target.name!r}" if share >= GIVEAWAY else None


def _gaps(column: Column, target: Column) -> str | None:
    """Whether being filled, or else being blank, marks most of the rows that have one target."""
    if not (is_blank := column.missing).any() or is_blank.all():
        return None
    for state, rows in (("filled", ~is_blank), ("blank", is_blank)):
        own = target.values[rows]
        value = np.sort(own)[len(own) // 2]
        has_value = target.values == value
        expected, exceptions = len(own) * np.mean(~has_value), np.count_nonzero(own != value)
        is_telling = expected >= EXPECTED_EXCEPTIONS and exceptions <= EXCEPTION_SHARE * expected
        if is_telling and 2 * len(own) >= has_value.sum():
            shown = repr(target.labels[value][:80]) if target.labels else spell(float(value))
            return (
                f"it is {state} {'almost ' * bool(exceptions)}only where {target.name!r} is {shown}"
            )
    return None


def _zeros(column: Column, target: Column) -> str | None:
    """Whether it tells which targets are 0, as the cost of claims does for their number."""
    if target.type != "numeric" or column.type == "date":
        return None
    is_zero = target.values == 0
    if (rarer := min(is_zero.sum(), (~is_zero).sum())) < FEWEST_ROWS:
        return None
    own = np.where(column.missing, np.inf, column.values)
    is_marked = own == np.sort(own[is_zero])[is_zero.sum() // 2]
    if np.count_nonzero(is_marked != is_zero) > EXCEPTION_SHARE * rarer:
        return None
    return f"it tells in which rows {target.name!r} is 0"


def _formula(inputs: Sequence[Column], target: Column) -> tuple[list[str], str] | None:
    """The inputs of which the target is a sum or a product, and that formula in words."""
    columns = [column for column in inputs if column.type == "numeric"]
    if target.type != "numeric" or len(columns) < 2 or len(target.values) < FEWEST_ROWS:
        return None
    rows = slice(SEARCHED_ROWS)
    values = np.column_stack([column.values[rows] for column in (*columns, target)])
    values = np.nan_to_num(values).clip(-LARGEST, LARGEST)  # a blank charge is no charge
    logs = np.log(np.where(values > 0, values, 1.0))
    for matrix, (plus, minus) in ((values, "+−"), (logs[values[:, -1] > 0], "×÷")):
        if len(matrix) < FEWEST_ROWS:
            continue
        x, y = matrix[:, :-1], matrix[:, -1]
        if _holds(x, y, signs := _best_signs(x, y)):
            order = [*np.flatnonzero(signs > 0), *np.flatnonzero(signs < 0)]
            names = [columns[i].name for i in order]
            later = (f" {plus if signs[i] > 0 else minus} {columns[i].name!r}" for i in order[1:])
            return names, repr(names[0]) + "".join(later)
    return None


def _best_signs(x: Floats, y: Floats) -> Floats:
    """The coefficients among −1, 0 and 1 that leave the least variance, by a greedy search.

    It moves two at a time, since neither revenue nor cost alone is anywhere near the profit.
    """
    x, y = x - x.mean(axis=0), y - y.mean()
    x = np.column_stack([x, np.zeros(len(x))])  # paired with this one, a column moves alone
    gram, signs = x.T @ x, np.zeros(x.shape[1])
    for _ in range(SEARCH_STEPS):
        products, best, move = (y - x @ signs) @ x, 0.0, None
        for first, second in ((1, 1), (1, -1), (-1, -1)):
            one, other = (
                np.where(signs == sign, np.inf, gram.diagonal() - 2 * sign * products)
                for sign in (first, second)
            )
            changes = one[:, None] + other + 2 * first * second * gram
            np.fill_diagonal(changes, np.inf)
            i, j = divmod(int(changes.argmin()), len(changes))
            if changes[i, j] < best:
                best, move = changes[i, j], ([i, j], [first, second])
        if move is None:
            break
        signs[move[0]] += move[1]
        signs[gram.diagonal() == 0] = 0
    return signs[:-1]


def _holds(x: Floats, y: Floats, signs: Floats) -> bool:
    terms = x[:, signs != 0]
    if terms.shape[1] < 2 or signs.max() < 1:
        return False
    tolerance = TOLERANCE * min(y.std(), terms.std(axis=0).min())
    is_exact = np.abs(y - x @ signs) < tolerance
    # Zeros add up in any table, so the formula must hold where each of its parts is not 0.
    return all(is_exact[part != 0].mean() >= EXACT_SHARE for part in (y, *terms.T) if part.any())
