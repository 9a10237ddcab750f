"""What can be refused before any work is done."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from icfnn.errors import InputError
from icfnn.families.choice import family_for
from icfnn.fitting.dataset import Dataset, splitter_of
from icfnn.fitting.ordered import with_places
from icfnn.fitting.selection import Selection
from icfnn.fitting.special import checked_statements, declared_codes, found_codes
from icfnn.fitting.splitting import FOLDS, LEAST_TRAINING_ROWS
from icfnn.inputs.exposure import exposed, rate_name
from icfnn.inputs.parts import AnyPart
from icfnn.inputs.plain import MOST_INDICATORS
from icfnn.limits import DEFAULT_LIMITS, Limits
from icfnn.model.threshold import check_two_classes
from icfnn.numerics.arrays import LARGEST, Indices
from icfnn.options import Bounds, TrainingOptions
from icfnn.tables import Column
from icfnn.tables.table import counted, position_of, quote_some
from icfnn.tables.values.labels import as_categories

MIN_ROWS = 10
MIN_WEIGHTY_ROWS = 5
# Rules × inputs: `fast` solves a linear system of this size at every step.
MAX_SYSTEM_SIZE = 4096
MAX_RULES_OF_CLASSES = 400


def check_trainable(
    selection: Selection, options: TrainingOptions, limits: Limits = DEFAULT_LIMITS
) -> int:
    """Raise `InputError` if training cannot work. Gives the most rules that the limits allow."""
    selection = with_places(selection, options)
    n_rows = selection.inputs.n_rows
    if n_rows < MIN_ROWS:
        raise InputError(
            f"Training needs at least {MIN_ROWS} rows with a target; there are {n_rows}."
        )
    for column in (*selection.inputs.columns, selection.target):
        _check_magnitude(column)
    _check_rows(selection, options)
    _check_task(selection, options)
    if options.threshold is not None:
        check_two_classes(selection.target.name, len(selection.target.labels))
    _check_bounds(selection, options)
    _check_monotone(selection, options)
    n_forks, width = _check_knowledge(selection, options, limits)
    n_rules = n_forks + 1 if options.n_rules == "auto" else options.n_rules
    if n_rules > n_rows // 2:
        raise InputError(
            f"{n_rules} rules need at least {2 * n_rules} rows, and there are {n_rows}. Lower "
            "`n_rules`, or add rows."
        )
    n_classes = family_for(selection.target).n_classes
    if n_classes > 2 and n_rules > max(MAX_RULES_OF_CLASSES // n_classes, 1):
        raise InputError(
            f"{n_rules} rules for {n_classes} classes are too many: rules × classes can be at most "
            f"{MAX_RULES_OF_CLASSES}. Lower `n_rules`."
        )
    rule_size = options.ensemble * width**2
    subject = f"A model of {n_rules * options.ensemble} rules on {width:,} inputs"
    limits.check("max_model_size", n_rules * rule_size, subject)
    if options.method != "sparse" and n_rules > 1 and n_rules * width > MAX_SYSTEM_SIZE:
        raise InputError(
            f"{n_rules} rules on {width:,} inputs are too many: rules × inputs can be at most "
            f"{MAX_SYSTEM_SIZE:,}. Lower `n_rules` or name fewer features."
        )
    return limits.max_model_size // rule_size


def _check_rows(selection: Selection, options: TrainingOptions) -> None:
    """That some can be held out."""
    roles, rows = selection.roles, np.arange(selection.inputs.n_rows)
    for option, column in vars(roles).items():
        if getattr(options, option) is not None and column is None:
            raise InputError(f"`{option}` is set, but the columns were selected without it.")
    if weight := roles.whole_weight:
        rows = rows[weight.values > 0]
        if (count := int((weight.values > 1e-6 * weight.values.max()).sum())) < MIN_WEIGHTY_ROWS:
            raise InputError(
                f"Training needs at least {MIN_WEIGHTY_ROWS} rows whose weight is not close to "
                f"zero; {weight.name!r} has {count}.",
                column=weight.name,
            )
    group = roles.group and roles.group.take(rows)
    if group and (count := len(np.unique(group.values[~group.missing]))) < FOLDS:
        raise InputError(
            f"Too few groups: {group.name!r} has {counted(count, 'value')}, and training needs at "
            f"least {FOLDS}, so that it can hold some groups out to test on.",
            column=group.name,
        )
    column = roles.time or roles.group
    if column and not any(splitter_of(roles, rows, options.seed).possible_folds()):
        raise InputError(
            f"No rows can be held out by {column.name!r}: fewer than {LEAST_TRAINING_ROWS} would "
            "be left to learn from. It needs more distinct values.",
            column=column.name,
        )


def _check_task(selection: Selection, options: TrainingOptions) -> None:
    family = family_for(target := exposed(selection.target, selection.roles.exposure), options)
    if options.task not in (None, family.task):
        raise InputError("`task` is set, but the columns were selected without it.")
    family.check_range(target, selection.rows)
    family.check_options(selection.target, selection.roles.whole_weight, options)


def _check_bounds(selection: Selection, options: TrainingOptions) -> None:
    rates, weights = selection.roles.rates(selection.target.values)
    values = rates if weights is None else np.where(weights > 0, rates, np.nan)
    target = replace(selection.target, values=values)
    check_within(options.bounds, target, selection.rows, selection.roles.exposure)


def check_within(
    bounds: Bounds | None,
    target: Column,
    rows: Indices | None = None,
    exposure: Column | None = None,
) -> None:
    """`rows` are where the targets stood in their table. With an `exposure`, they are rates."""
    low, high = bounds or (None, None)
    values = target.values
    least, most = -np.inf if low is None else low, np.inf if high is None else high
    if len(outside := np.flatnonzero((values < least) | (values > most))):
        row = int(outside[0] if rows is None else rows[outside[0]]) + 1
        shown = ", ".join("null" if end is None else f"{end:.15g}" for end in (low, high))
        more = (
            (f" The same goes for {counted(len(outside) - 1, 'more row')}.")
            if len(outside) > 1
            else ""
        )
        raise InputError(
            f"In row {row:,}, the {'rate' if exposure else 'target'} "
            f"{rate_name(target.name, exposure)} is {values[outside[0]]:.15g}, which is outside "
            f"the bounds [{shown}].{more} Correct the data, or change `bounds`.",
            row=row,
            column=target.name,
        )


def _check_monotone(selection: Selection, options: TrainingOptions) -> None:
    inputs, seen = selection.inputs, set()
    for name in options.monotone or ():
        try:
            column = inputs.columns[position_of(name, inputs.names)]
        except InputError:
            raise InputError(
                f"`monotone` names {name!r}, which is not an input. The inputs are "
                f"{quote_some(inputs.names, 20)}.",
                column=name,
            ) from None
        if column.type == "categorical" or column.name in seen:
            fault = (
                " twice"
                if column.name in seen
                else ", whose categories have no order. Give them one in `ordered`"
            )
            raise InputError(f"`monotone` names {column.name!r}{fault}.", column=column.name)
        seen.add(column.name)


def _check_knowledge(
    selection: Selection, options: TrainingOptions, limits: Limits
) -> tuple[int, int]:
    """Gives the number of forks that the conditions make, and the most columns that x needs."""
    if not (options.conditions or options.interactions or options.shapes or options.special):
        return 0, width_of(selection, options=options)
    data = Dataset.of(selection, options.seed)
    declared = declared_codes(data, options, selection.target.name)
    found = list(found_codes(data, options, selection.target.name))
    stated, _ = checked_statements(data, options, declared, found)
    for name in stated.categories:
        limits.check("max_categories", len(stated.inputs.categories(name)[0]), f"Column {name!r}")
    if (name := selection.target.name) in (part.feature.name for part in stated.parts):
        raise InputError(f"The target {name!r} cannot be an input too.", column=name)
    parts: list[AnyPart] = [*declared, *stated.parts]
    return stated.n_forks, width_of(selection, stated.codes, parts, stated.categories, options)


def width_of(
    selection: Selection,
    codes: Collection[int] = (),
    parts: Sequence[AnyPart] = (),
    named: Mapping[str, Collection[int]] | None = None,
    options: TrainingOptions | None = None,
) -> int:
    """The most columns that x can have, with the inputs at `codes` as categories.

    `named` has the categories that options name, each of which needs an indicator.
    """
    inputs, most_labels = selection.inputs, family_for(selection.target, options).most_indicators
    columns = [as_categories(c) if i in codes else c for i, c in enumerate(inputs.columns)]
    columns += [part.column for part in parts]
    flags = sum(bool(inputs.column(part.source).missing.any()) for part in parts)
    return sum(_width(c, most_labels, (named or {}).get(c.name, ())) for c in columns) + flags


def _width(column: Column, most_labels: float, named: Collection[int]) -> int:
    """At most this many columns of x."""
    one_hot = column.type == "categorical" and (len(column.labels) <= most_labels or named)
    width = min(len(column.labels), MOST_INDICATORS + len(named)) if one_hot else 1
    return width + bool(column.missing.any() or len(column.labels) in named)


def _check_magnitude(column: Column) -> None:
    if column.type == "numeric" and len(rows := np.flatnonzero(np.abs(column.values) > LARGEST)):
        raise InputError(
            f"Column {column.name!r} holds {column.values[rows[0]]:g}, which is too large to train "
            f"on (beyond {LARGEST:g}). If it marks a missing value, add it to `missing`.",
            column=column.name,
        )
