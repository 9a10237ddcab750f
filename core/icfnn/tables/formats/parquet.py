"""Parquet files."""

from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from icfnn.limits import Limits
from icfnn.tables.cells import BLOCK, RawTable, check_shape
from icfnn.tables.formats.archive import refusing
from icfnn.tables.formats.arrow import is_text, read_fields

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
        fields = list(metadata.schema.to_arrow_schema())

        def arrays_of(position: int) -> Iterator[Any]:
            field = fields[position]
            return _batches(data, metadata, field, chunks[leaves[field.name]])

        return read_fields(fields, arrays_of, limits, warnings)


def _batches(data: bytes, metadata: Any, field: Any, chunks: list[Any]) -> Iterator[Any]:
    encodings = {encoding for chunk in chunks for encoding in chunk.encodings}
    rows, as_dictionary = 8 * BLOCK, None
    if is_text(field.type) and any(name.startswith("DELTA") for name in encodings):
        # Each string may repeat the one before it, and be as long as the whole chunk.
        rows = 1 + _BATCH_BYTES // max(chunk.total_uncompressed_size + 1 for chunk in chunks)
    elif is_text(field.type):
        as_dictionary = [field.name]
    file = pq.ParquetFile(pa.BufferReader(data), metadata=metadata, read_dictionary=as_dictionary)
    for batch in file.iter_batches(rows, columns=[field.name], use_threads=False):
        yield batch.column(0)
