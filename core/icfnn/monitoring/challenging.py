"""Make a challenger from a served model's outcomes, and try it on the latest of them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.model import Model
from icfnn.monitoring import comparing
from icfnn.monitoring.comparing import Comparison, compare
from icfnn.monitoring.retraining import retrain
from icfnn.monitoring.rows import Outcomes, with_roles_filled
from icfnn.numerics.arrays import Indices
from icfnn.online.screening import FEWEST_ROWS, gross_errors, suspicion
from icfnn.online.updating import update
from icfnn.tables.table import Table, counted, quote_some

Learning = Literal["online", "retrain"]


@dataclass(frozen=True, eq=False)
class Cases:
    """Rows with outcomes, in the order that they were answered."""

    table: Table
    batches: Indices  # the one in which each outcome came
    is_new: np.ndarray  # the served model has not learned the row
    can_test: np.ndarray  # marks the latest rows, which it cannot have seen in any way


@dataclass(frozen=True, eq=False)
class Challenge:
    """`winner` is None unless the challenger won. `reason` says why, in sentences."""

    reason: str
    winner: Model | None = None
    comparison: Comparison | None = None
    learned_rows: int = 0
    left_out_rows: int = 0  # that looked like mistakes
    first_test_row: int = 0  # of the cases


def challenge(
    served: Model,
    cases: Cases,
    learning: Learning,
    limits: Limits,
    progress: Callable[[float], None] | None = None,
    *,
    screens: bool = True,
) -> Challenge:
    """The challenger that is tested is the very one that wins: it never learns the test rows."""
    table = with_roles_filled(served, cases.table)
    rows, left_out, doubt = _usable_rows(served, table, cases.batches, screens=screens)
    n_new, testable = int(cases.is_new[rows].sum()), rows[cases.can_test[rows]]
    n_test = min(comparing.n_test_rows(n_new), len(testable))
    if shortage := _shortage(n_new, n_test):
        return Challenge(shortage + doubt, left_out_rows=left_out)
    learned, tested = table.take(rows[:-n_test]), table.take(rows[-n_test:])
    if learning == "online":
        challenger = update(served, learned, limits=limits, progress=progress)
    else:
        try:
            challenger = retrain(served, learned, limits, progress)
        except InputError as error:  # such as an option for an input that has not varied yet
            reason = f"No challenger can be trained on the outcomes so far. {error}"
            return Challenge(reason + doubt, left_out_rows=left_out)
    if lost := [label for label in served.classes if label not in challenger.classes]:
        reason = f"The outcomes have too few rows of the class {quote_some(lost)} to train on."
        return Challenge(reason + doubt, left_out_rows=left_out)
    found = compare(served, challenger, tested)
    made = "learned" if learning == "online" else "was trained on"
    reason = f"The challenger {made} {counted(learned.n_rows, 'row')}. {_verdict(found)}{doubt}"
    tried = Challenge(reason, None, found, learned.n_rows, left_out, int(rows[-n_test]))
    return replace(tried, winner=challenger) if found.is_better else tried


def _shortage(n_new: int, n_test: int) -> str | None:
    needed = comparing.FEWEST_TEST_ROWS + comparing.FEWEST_LEARNED_ROWS
    if n_new < needed:
        return f"A challenger needs {needed} outcomes that are new to it, and there are {n_new}."
    if n_test < comparing.FEWEST_TEST_ROWS:
        return (
            f"A fair test needs {comparing.FEWEST_TEST_ROWS} outcomes of predictions that were "
            f"made after this version was created or rolled back to, and there are {n_test}."
        )
    return None


def _verdict(found: Comparison) -> str:
    if found.is_better:
        verdict = "better beyond chance"
    else:
        verdict = "too small a gain to rely on" if found.challenger < found.served else "no better"
    return (
        f"On the latest {counted(found.rows, 'row')}, which neither had learned, its "
        f"{found.metric} is {found.challenger:.4g} against the served version's "
        f"{found.served:.4g}. That is {verdict}."
    )


def _usable_rows(
    served: Model, table: Table, batches: Indices, *, screens: bool
) -> tuple[Indices, int, str]:
    """Those rows, how many were left out as mistakes, and a remark on those."""
    if (outcomes := Outcomes.of(served, table)) is None:
        return np.arange(0), 0, ""
    y, (low, high) = outcomes.y, served.options.bounds or (None, None)
    is_left = (y < (-np.inf if low is None else low)) | (y > (np.inf if high is None else high))
    doubts = ["Some lie outside the model's bounds."] * bool(is_left.any())
    if screens:
        is_gross = gross_errors(served, y, outcomes.predictions)
        for block in _blocks(batches[outcomes.rows]):
            # Where gross errors are the minority, the other rows are judged without them.
            own = block if is_gross[block].mean() > 0.5 else block[~is_gross[block]]
            if doubt := suspicion(served, outcomes.raw[own], y[own], outcomes.weights[own]):
                is_left[own] = True
                doubts.append(doubt)
        is_left |= is_gross
    if not (left_out := int(is_left.sum())):
        return outcomes.rows, 0, ""
    doubt = doubts[-1] if doubts else "They are far from anything that the model expects."
    advice = " Correct them, or if the change is real, run upkeep with `force`." * screens
    remark = f" Left out {counted(left_out, 'outcome')} as likely mistakes. {doubt}{advice}"
    return outcomes.rows[~is_left], left_out, remark


def _blocks(batches: Indices) -> Iterator[Indices]:
    """The rows of each batch. A mistake such as a wrong unit is one of a whole batch."""
    order, small = np.argsort(batches, kind="stable"), list[Indices]()
    for own in np.split(order, np.flatnonzero(np.diff(batches[order])) + 1):
        if len(own) >= FEWEST_ROWS:
            yield own
            continue
        small.append(own)  # these say more together
        if sum(map(len, small)) >= FEWEST_ROWS:
            yield np.concatenate(small)
            small.clear()
    yield from small
