"""Which columns of a table a model can learn from."""

from collections.abc import Sequence
from dataclasses import dataclass

from icfnn.errors import InputError
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.tables.table import Column, Table


@dataclass(frozen=True, eq=False)
class Selection:
    inputs: Table
    target: Column
    warnings: tuple[str, ...]


def select_columns(
    table: Table,
    target: str,
    features: Sequence[str] | None = None,
    *,
    limits: Limits = DEFAULT_LIMITS,
) -> Selection:
    goal = table.column(target)
    if goal.type != "numeric":
        raise InputError(f"The target {goal.name!r} must be numeric.", column=goal.name)
    chosen = table.columns if features is None else [table.column(name) for name in features]
    inputs = tuple(c for c in chosen if c is not goal and c.type != "text" and not c.missing.all())
    if not inputs:
        raise InputError("No column is left to predict from.")
    known = ~goal.missing
    return Selection(Table(inputs).take(known), goal.take(known), table.warnings)
