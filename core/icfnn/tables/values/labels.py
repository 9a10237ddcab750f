"""A column of cells, read as categories or as free text."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from icfnn.tables.cells import Cells, spell
from icfnn.tables.names import tidy
from icfnn.tables.table import Column, ColumnType, Feature, fold, quote_some
from icfnn.tables.values.missing import is_missing_label
from icfnn.tables.values.numerals import any_numeral

TRUTHS = {"false": 0, "true": 1, "no": 0, "yes": 1}

_FEWEST_TEXTS = 10
_MOST_WRITTEN = 100  # values in a sample of a column that may hold classes
_PADDED = re.compile(r"0\d[\d.]*|\d+\.\d+0")
_WHOLE_NUMBER = re.compile(r"-?\d+\.0")
_REGIONS = frozenset({"EU", "EMEA", "APAC", "LATAM", "SA", "AF", "OC", "US", "GB", "ZA"})


def read_labels(
    name: str, cells: Cells, kind: ColumnType | None, trained: Feature | None, warnings: list[str]
) -> Column:
    """Without a `kind`, a column whose values seldom repeat is text."""
    spellings, codes = cells.distinct()
    counts = np.bincount(codes).tolist()
    na_is_label = "NA" in spellings and (
        trained.na_is_label if trained else not _REGIONS.isdisjoint(spellings)
    )
    if na_is_label and not trained:
        warnings.append(
            f"Column {name!r} holds regions, so 'NA' was read as a region too. If it means that "
            "there is no value, add it to `missing`."
        )
    present = [
        position
        for position, text in enumerate(spellings)
        if not is_missing_label(text) or (na_is_label and text == "NA")
    ]
    recoded = np.full(len(spellings), -1, dtype=np.int32)
    is_unrepeated = len(present) >= max(_FEWEST_TEXTS, sum(counts[i] for i in present) / 2 + 1)
    if kind == "text" or (kind is None and is_unrepeated):
        recoded[present] = np.arange(len(present))
        return Column(name, "text", recoded[codes], tuple(spellings[i] for i in present))

    alike = defaultdict(list)
    for position in present:
        if label := _label(spellings[position]):
            alike[fold(label)].append(position)
    labels, merged = [], []
    for code, key in enumerate(sorted(alike)):
        recoded[alike[key]] = code
        commonest = min(alike[key], key=lambda i: (-counts[i], spellings[i]))
        labels.append(_label(spellings[commonest]))
        if len(forms := {_label(spellings[position]) for position in alike[key]}) > 1:
            merged.append(sorted(forms))
    if merged and not trained:
        warnings.append(
            f"Column {name!r} spells a category in several ways, such as {quote_some(merged[0])}. "
            "They count as one."
        )
    return Column(name, "categorical", recoded[codes], tuple(labels), na_is_label=na_is_label)


def with_written(column: Column, cells: Cells) -> Column:
    """Keep what reading lost, since nobody has yet said which column holds the classes."""
    text = cells.text
    if column.type not in ("numeric", "categorical") or not text.strides[0]:
        return column
    if column.type == "numeric" and len(set(cells.sample().spelled())) > _MOST_WRITTEN:
        return column
    is_lost = not column.na_is_label and (text[column.missing] == "NA").any()
    if not (is_lost or (column.type == "numeric" and _may_be_padded(text).any())):
        return column
    feature = Feature(column.name, "categorical", na_is_label=True)
    return replace(column, written=read_labels(column.name, cells, "categorical", feature, []))


def as_written(column: Column, *, na_is_label: bool) -> Column:
    """With the labels that its cells had, if they were kept."""
    if (written := column.written) is None:
        return column
    if written.na_is_label and not na_is_label:
        kept = [i for i, label in enumerate(written.labels) if label != "NA"]
        written = replace(with_labels(written, kept), na_is_label=False)
    return replace(written, missing_markers=column.missing_markers, is_declared=column.is_declared)


def is_padded(label: str) -> bool:
    """Whether it is digits with a zero that a number would drop.

    >>> [is_padded(label) for label in ("0410", "1.10", "10", "0.5", "1.0")]
    [True, True, False, False, False]
    """
    return _PADDED.fullmatch(label) is not None


def as_categories(column: Column) -> Column:
    """Each number of a numeric column becomes a label. Any other column stays as it is.

    The places of ordered categories get their labels back.
    """
    if column.type != "numeric":
        return column
    if column.order:
        codes = np.nan_to_num(column.values, nan=-1).astype(np.int32)
        return replace(column, type="categorical", values=codes, labels=column.order, order=())
    numbers = np.unique(column.values[~column.missing])
    codes = np.where(column.missing, -1, np.searchsorted(numbers, column.values)).astype(np.int32)
    labels = tuple(map(spell, numbers.tolist()))
    return replace(column, type="categorical", values=codes, labels=labels, is_code=True)


def with_labels(column: Column, kept: Sequence[int]) -> Column:
    """With the labels at these positions alone, in this order."""
    lookup = np.full(len(column.labels) + 1, -1, dtype=np.int32)
    lookup[list(kept)] = np.arange(len(kept))
    labels = tuple(column.labels[position] for position in kept)
    return replace(column, values=lookup[column.values], labels=labels)


def positions_among(labels: Sequence[str], known: Sequence[str]) -> list[int]:
    """Of each label, however it is spelled. It is -1 for a new one."""
    exact = {label: i for i, label in enumerate(known)}
    folded = {fold(label): i for label, i in exact.items()}
    found = [exact.get(label, folded.get(fold(label), -1)) for label in labels]
    if -1 not in found:
        return found
    by_value = positions_by_value(known)
    pairs = zip(labels, found, strict=True)
    return [by_value.get(value_of(label), -1) if i < 0 else i for label, i in pairs]


def positions_by_value(labels: Sequence[str]) -> dict[float | None, int]:
    """So that 1 finds "true", and 7 finds "007". A value that two labels have finds neither."""
    values = list(map(value_of, labels))
    counts = Counter(values)
    return {value: i for i, value in enumerate(values) if value is not None and counts[value] == 1}


def value_of(label: str) -> float | None:
    """The number that a label stands for, if any.

    >>> value_of("True"), value_of("007"), value_of("1B"), value_of("north")
    (1, 7.0, None, None)
    """
    if (truth := TRUTHS.get(fold(label))) is not None:
        return truth
    numeral = any_numeral(label)
    return None if numeral is None or numeral.unit or numeral.scaled else numeral.value


def _may_be_padded(text: np.ndarray) -> np.ndarray:
    """As `is_padded`, for many cells that are numbers."""
    strings = np.strings
    lengths, points = strings.str_len(text), strings.find(text, ".")
    has_leading = strings.startswith(text, "0") & (lengths > 1) & (points != 1)
    return np.asarray(
        has_leading | (strings.endswith(text, "0") & (points >= 0) & (lengths - points > 2))
    )


def _label(text: str) -> str:
    """The code 3 is written 3.0 by a program that holds it as a float."""
    return text[:-2] if _WHOLE_NUMBER.fullmatch(text) else tidy(text)
