"""Arrow's arrays as cells, for Parquet and Feather files alike."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from icfnn.limits import Limits
from icfnn.tables.bulk import trimmed_text
from icfnn.tables.cells import Cells, RawTable
from icfnn.tables.names import changed_headers, distinct_names
from icfnn.tables.table import quote_some


def read_fields(
    fields: Sequence[Any],
    arrays_of: Callable[[int], Iterable[Any]],
    limits: Limits,
    warnings: list[str],
) -> RawTable:
    """`arrays_of` gives the parts of the column at a position."""
    plain = {j: field for j, field in enumerate(fields) if _is_plain(field.type)}
    if skipped := [field.name for j, field in enumerate(fields) if j not in plain]:
        warnings.append(
            f"Left out {quote_some(skipped)}: lists, structures and binary data cannot be read as "
            "a column."
        )
    names = distinct_names(header := [field.name for field in plain.values()], warnings)
    raw, converter = RawTable({}, headers=changed_headers(names, header)), _Converter(limits)
    for name, (j, field) in zip(names, plain.items(), strict=True):
        raw.columns[name] = Cells.join([Cells.of_values([]), *map(converter.cells, arrays_of(j))])
        if pa.types.is_dictionary(field.type):
            raw.categorical.add(name)
    return raw


def is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def _is_plain(kind: Any) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type)
    tests = (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_null, is_text)
    return any(test(kind) for test in tests)


class _Converter:
    """Counts text as it is unpacked: a string stored once can stand in a million rows."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self.text_bytes = limits, 0

    def cells(self, array: Any) -> Cells:
        kind = array.type
        if pa.types.is_dictionary(kind) and is_text(kind.value_type):
            lengths = _lengths(array.dictionary)
            self._check(pc.sum(lengths).as_py() or 0)
            self._count(lengths.take(array.indices))
            return Cells(trimmed_text(array.dictionary.cast(pa.large_string()).take(array.indices)))
        if is_text(kind):
            self._count(_lengths(array))
            return Cells(trimmed_text(array.cast(pa.large_string())))
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            local = pc.local_timestamp(array) if getattr(kind, "tz", None) else array
            return Cells.of_times(local.to_numpy(zero_copy_only=False))
        if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
            array = array.cast(pa.string()).cast(pa.float64())  # so that 0.1 stays 0.1
        if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
            cells = Cells.of_numbers(array.to_numpy(zero_copy_only=False))
            # A float would round so large an integer, which may be an id.
            if pa.types.is_floating(array.type) or not cells.is_inexact.any():
                return cells
        return Cells.of_values(array.to_pylist())

    def _count(self, lengths: Any) -> None:
        # Twice, because the batches and the column joined from them are held together.
        self.text_bytes += 2 * (pc.sum(lengths).as_py() or 0)
        self._check(self.text_bytes)

    def _check(self, n_bytes: int) -> None:
        self.limits.check("max_unpacked_bytes", n_bytes, "The file's text")


def _lengths(strings: Any) -> Any:
    if strings.type != pa.string_view() or not len(strings):
        return pc.binary_length(strings.cast(pa.large_string()))
    # Views may all share one text, which a cast would copy. Each starts with its length.
    views = np.frombuffer(strings.buffers()[1], np.int32, 4 * len(strings), 16 * strings.offset)
    return pa.array(views[::4], mask=strings.is_null().to_numpy(zero_copy_only=False))
