"""Parquet files."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from icfnn.limits import Limits
from icfnn.tables.bulk import trimmed_text
from icfnn.tables.cells import BLOCK, Cells, RawTable, check_shape
from icfnn.tables.formats.archive import refusing
from icfnn.tables.names import distinct_names
from icfnn.tables.table import quote_some

_BATCH_BYTES = 1 << 27


def read_parquet(data: bytes, limits: Limits, warnings: list[str]) -> RawTable:
    with refusing("Parquet file", pa.ArrowException, OSError, KeyError):
        metadata = pq.read_metadata(pa.BufferReader(data))
        groups = [metadata.row_group(i) for i in range(metadata.num_row_groups)]
        check_shape(sum(group.num_rows for group in groups), metadata.num_columns, limits)
        chunks = [[group.column(i) for group in groups] for i in range(metadata.num_columns)]
        size = sum(chunk.total_uncompressed_size for column in chunks for chunk in column)
        limits.check("max_unpacked_bytes", size, "The file")

        leaves = {metadata.schema.column(i).path: i for i in range(metadata.num_columns)}
        schema = metadata.schema.to_arrow_schema()
        fields = [field for field in schema if field.name in leaves and _is_plain(field.type)]
        if skipped := [field.name for field in schema if field not in fields]:
            warnings.append(f"Left out {quote_some(skipped)}: lists, structures or binary data.")
        reader = _ColumnReader(data, metadata, limits)
        columns = [reader.read(field, chunks[leaves[field.name]]) for field in fields]
    names = distinct_names([field.name for field in fields], warnings)
    declared = {n for n, f in zip(names, fields, strict=True) if pa.types.is_dictionary(f.type)}
    return RawTable(dict(zip(names, columns, strict=True)), categorical=declared)


def _is_plain(kind: Any) -> bool:
    if pa.types.is_dictionary(kind):
        return _is_plain(kind.value_type)
    tests = (pa.types.is_primitive, pa.types.is_decimal, pa.types.is_null, _is_text)
    return any(test(kind) for test in tests)


def _is_text(kind: Any) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.string_view())


class _ColumnReader:
    """Counts text as it is unpacked: a string stored once can stand in a million rows."""

    def __init__(self, data: bytes, metadata: Any, limits: Limits) -> None:
        self.data, self.metadata, self.limits = data, metadata, limits
        self.text_bytes = 0

    def read(self, field: Any, chunks: list[Any]) -> Cells:
        encodings = {encoding for chunk in chunks for encoding in chunk.encodings}
        rows, as_dictionary = 8 * BLOCK, None
        if _is_text(field.type) and any(name.startswith("DELTA") for name in encodings):
            # Each string may repeat the one before it, and be as long as the whole chunk.
            rows = 1 + _BATCH_BYTES // max(chunk.total_uncompressed_size + 1 for chunk in chunks)
        elif _is_text(field.type):
            as_dictionary = [field.name]
        file = pq.ParquetFile(
            pa.BufferReader(self.data), metadata=self.metadata, read_dictionary=as_dictionary
        )
        batches = file.iter_batches(rows, columns=[field.name], use_threads=False)
        return Cells.join([Cells.of_values([]), *(self._cells(b.column(0)) for b in batches)])

    def _cells(self, array: Any) -> Cells:
        kind = array.type
        if pa.types.is_dictionary(kind) and _is_text(kind.value_type):
            self._count(pc.binary_length(array.dictionary).take(array.indices))
            return Cells(trimmed_text(array.dictionary_decode()))
        if _is_text(kind):
            self._count(pc.binary_length(array.cast(pa.large_string())))
            return Cells(trimmed_text(array.cast(pa.large_string())))
        if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
            local = pc.local_timestamp(array) if getattr(kind, "tz", None) else array
            return Cells.of_times(local.to_numpy(zero_copy_only=False))
        if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
            array = array.cast(pa.string()).cast(pa.float64())  # so that 0.1 stays 0.1
        if pa.types.is_floating(array.type) or pa.types.is_integer(array.type):
            return Cells.of_numbers(array.to_numpy(zero_copy_only=False))
        return Cells.of_values(array.to_pylist())

    def _count(self, lengths: Any) -> None:
        # Twice, because the batches and the column joined from them are held together.
        self.text_bytes += 2 * (pc.sum(lengths).as_py() or 0)
        self.limits.check("max_unpacked_bytes", self.text_bytes, "The file's text")
