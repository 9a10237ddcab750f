"""What an analyst would do to a table before fitting it, and say about it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from icfnn.families.choice import family_for, loss_hints
from icfnn.families.tweedie import Tweedie
from icfnn.fitting import special
from icfnn.fitting.checks import width_of
from icfnn.fitting.codes import found_codes, possible_codes
from icfnn.fitting.copies import without_copies
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.ordering import random_order
from icfnn.fitting.outliers import outlying_rows
from icfnn.fitting.screening import SCREENED_ROWS, Screen
from icfnn.fitting.seasons import found_parts
from icfnn.fitting.selection import Selection, used_as_quantity
from icfnn.inputs.exposure import exposed, rate_name
from icfnn.inputs.parts import AnyPart, CodePart, DatePart
from icfnn.inputs.raw import raw_column
from icfnn.limits import Limits
from icfnn.numerics.arrays import Floats
from icfnn.options import Bounds, TrainingOptions
from icfnn.tables import Column, Feature
from icfnn.tables.table import counted, quote_some
from icfnn.tables.values.columns import READ_AS_NUMBER, sentinel_warnings
from icfnn.tables.values.labels import as_categories

NAMED_ROWS = 10
FEW_OF_A_CLASS = 5


@dataclass(frozen=True, eq=False)
class Prepared:
    data: Dataset  # its columns are the features, and then the parts
    features: tuple[Feature, ...]
    parts: tuple[AnyPart, ...]
    warnings: tuple[str, ...]
    width: int  # the most columns that x can have


def prepare(selection: Selection, options: TrainingOptions, limits: Limits) -> Prepared:
    notes = list(selection.warnings)
    family = family_for(exposed(selection.target, selection.roles.exposure), options)
    data = _merged(replace(Dataset.of(selection, options.seed), family=family), options.seed, notes)
    notes += loss_hints(selection.target, options)
    notes += _rare_classes(data, selection.target.labels)
    if data.family.has_outliers:
        shown = rate_name(selection.target.name, selection.roles.exposure)
        data = _without_outliers(data, shown, options.bounds or (None, None), notes)
    data = replace(data, weights=_effective_weights(data))

    # A monotone input must stay a number, and its parts would move the prediction both ways.
    monotone = [selection.inputs.column(name).name for name in options.monotone or ()]
    time = [selection.roles.time.name] if selection.roles.time else []
    declared = special.declared_codes(data, options, selection.target.name)
    apart = list(special.found_codes(data, options, selection.target.name))
    stated, apart = special.checked_statements(data, options, declared, apart)
    named = stated.categories

    def fits(codes: list[int], parts: list[AnyPart]) -> bool:
        rules = stated.n_forks + 1 if options.n_rules == "auto" else options.n_rules
        parts = [*declared, *{*parts, *stated.parts}]
        width = width_of(selection, [*codes, *stated.codes], parts, named, options)
        return options.ensemble * rules * width**2 <= limits.max_model_size

    if apart and not fits([], [*apart]):
        stated, apart = special.checked_statements(data, options, declared, [])
    data = _with_codes(data, stated.codes)
    exempt = [*monotone, *time, *stated.quantities, *(part.source for part in declared)]
    exempt += (part.source for part in apart if part.feature.name in named)
    codes = possible_codes(data, exempt, limits.max_categories)
    dates = [i for i, c in enumerate(data.columns) if c.type == "date" and c.name not in monotone]
    parts: list[DatePart] = []
    if codes or dates:
        screened = special.with_parts_added(data, [*declared, *apart])
        sample = screened[data.splitter.folds(1)[0].training[:SCREENED_ROWS]]
        screens = [Screen.of(each) for each in sample.as_amounts()]
        least = data.family.screening_threshold
        codes = sorted({found for each in screens for found in found_codes(each, codes, least)})
        for screen in screens if dates else ():
            taken = [*data.names, selection.target.name, *(part.feature.name for part in parts)]
            parts += found_parts(screen, dates, taken)
        if not fits(codes, [*parts, *apart]):
            names = [*(data.names[i] for i in codes), *dict.fromkeys(part.date for part in parts)]
            notes.append(
                f"The model would predict better if it used {quote_some(names)} as categories or "
                "as parts of dates, such as the weekday, but it would then be past the limit "
                "max_model_size. Lower `n_rules` or name fewer features."
            )
            codes, parts = [], []
        data = _with_codes(data, codes)
        notes += (_taken_as_codes(data.columns[position]) for position in codes)
    apart = [part for part in apart if data.names.index(part.source) not in codes]
    notes = _without_sentinels(notes, selection, [*declared, *apart])
    notes += special.code_warnings(data, declared, apart)
    codes = [*codes, *stated.codes]
    added: tuple[AnyPart, ...] = (*dict.fromkeys([*parts, *stated.parts]), *declared, *apart)
    outdated = [used_as_quantity(data.names[position]) for position in codes]
    notes = [note for note in notes if note not in outdated]
    features = tuple(map(_feature, selection.inputs.columns, data.columns))
    data = special.with_parts_added(data, added)
    width = width_of(selection, codes, added, named, options)
    if isinstance(family, Tweedie) and family.loss_name == "tweedie" and options.power is None:
        data = replace(data, family=family.with_power_of(data[: family.baseline_rows]))
    return Prepared(data, features, added, tuple(notes), width)


def _feature(selected: Column, prepared: Column) -> Feature:
    """Callers send labels for an ordered input, though training sees their places."""
    feature = replace(Feature.of(selected), is_code=prepared.is_code, order=prepared.order)
    if selected.order:
        return replace(feature, type="categorical", is_binary=False)
    return replace(feature, type=prepared.type)


def _without_sentinels(notes: list[str], selection: Selection, parts: list[CodePart]) -> list[str]:
    """The reader warns of a value such as -999, which may since have been taken as a code."""
    others = [note for note in notes if not note.endswith(READ_AS_NUMBER)]
    if not parts or others == notes:
        return notes
    coded = {part.source for part in parts}
    columns = (*selection.inputs.columns, selection.target)
    return others + sentinel_warnings([column for column in columns if column.name not in coded])


def _merged(data: Dataset, seed: int, notes: list[str]) -> Dataset:
    distinct, ids = without_copies(data)
    if n_copies := len(data) - len(distinct):
        apart = f", apart from {quote_some(ids)}" if ids else ""
        verb = "is a copy" if n_copies == 1 else "are copies"
        notes.append(
            f"{n_copies:,} of the {len(data):,} rows {verb} of another row{apart}. So that the "
            "model is not tested on a copy of a row that it learned, each of the "
            f"{len(distinct):,} distinct rows is used once, with the weight of all its copies. If "
            "the copies are a mistake, delete them."
        )
    if distinct is data or distinct.hashes is None:
        return data
    # A row that came twice then stands where it would if it had come once, with a weight of 2.
    return distinct[random_order(distinct.hashes, seed)]


def _without_outliers(data: Dataset, target: str, bounds: Bounds, notes: list[str]) -> Dataset:
    """On a side where the user has given a bound, every value within it is vouched for."""
    sides = [side for side, bound in zip((-1, 1), bounds, strict=True) if bound is None]
    outliers = [row for side in sides for row in outlying_rows(data, side).tolist()]
    if not outliers:
        return data
    assert data.rows is not None
    rest = data[np.delete(np.arange(len(data)), outliers)]
    named = sorted(zip(data.rows[outliers].tolist(), data.y[outliers].tolist(), strict=True))
    listed = ", ".join(f"row {row + 1} ({value:.6g})" for row, value in named[:NAMED_ROWS])
    more = f" and {len(named) - NAMED_ROWS} more" if named[NAMED_ROWS:] else ""
    notes.append(
        f"Left out {counted(len(outliers), 'row')} whose {target} looks like a mistake: "
        f"{listed}{more}. All others lie between {rest.y.min():.6g} and {rest.y.max():.6g}, and "
        "the model and its metrics use only those. If such values are real, give `bounds` that "
        "include them."
    )
    return rest


def _rare_classes(data: Dataset, labels: Sequence[str]) -> list[str]:
    counts = [int((data.y == position).sum()) for position in range(len(labels))]
    rare = [
        f"{label[:80]!r} has {counted(count, 'row')}"
        for label, count in zip(labels, counts, strict=True)
        if count < FEW_OF_A_CLASS
    ]
    more = f", and {len(rare) - NAMED_ROWS} more have as few" if rare[NAMED_ROWS:] else ""
    return [
        f"Some classes are too rare to be learned or measured well: {', '.join(rare[:NAMED_ROWS])}"
        f"{more}. Consider merging each with another."
    ] * bool(rare)


def _effective_weights(data: Dataset) -> Floats | None:
    """Scaled so that they add up to the effective sample size (Kish)."""
    if (weights := data.weights) is None or not np.ptp(weights):
        return None
    shares = np.maximum(weights / weights.max(), 1e-30)
    usual = data.family.usual_weights(shares)
    counts: Floats = shares * (usual.sum() / (usual @ usual))
    return counts


def _with_codes(data: Dataset, positions: list[int]) -> Dataset:
    columns = list(data.columns)
    for position in positions:
        column = as_categories(replace(columns[position], values=data.raw[:, position]))
        data.raw[:, position], columns[position] = raw_column(column), column.take(slice(0))
    return replace(data, columns=tuple(columns))


def _taken_as_codes(column: Column) -> str:
    return (
        f"Column {column.name!r} is taken as codes, with a category for each of its "
        f"{len(column.labels):,} numbers: that predicts held-out rows better than a curve "
        "does. To use it as a quantity, make it 'numeric' in `types`."
    )
