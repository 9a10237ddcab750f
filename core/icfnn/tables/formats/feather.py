"""Arrow's own files, which are also called Feather, and its streams.

Arrow unpacks a batch whole, and has no call that tells its size beforehand. So the sizes are read
from the file's metadata, whose layout is in Message.fbs and File.fbs of Arrow's specification.
"""

import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from icfnn.limits import Limits
from icfnn.tables.cells import RawTable, check_shape
from icfnn.tables.formats.archive import refusing
from icfnn.tables.formats.arrow import read_fields

_MAGIC = b"ARROW1"
# The numbers of the fields that are read: of a message, a dictionary, a batch and the footer.
_HEADER = 2
_VALUES = 1
_LENGTH, _BUFFERS, _COMPRESSION = 0, 2, 3
_DICTIONARIES, _BATCHES = 2, 3


def read_feather(data: bytes, limits: Limits, warnings: list[str]) -> RawTable:
    with refusing("Arrow (Feather) file", pa.ArrowException, OSError, EOFError, struct.error):
        is_file = data.startswith(_MAGIC)
        if is_file and not data.endswith(_MAGIC):
            raise ValueError("it is cut short.")
        opened = pa.ipc.open_file if is_file else pa.ipc.open_stream
        reader = opened(data, options=pa.ipc.IpcReadOptions(use_threads=False))
        n_rows = n_bytes = 0
        for message in (
            _listed_messages(data) if is_file else pa.ipc.MessageReader.open_stream(data)
        ):
            if message.type in ("record batch", "dictionary"):
                length, size = _measure(message)
                n_rows, n_bytes = n_rows + length, n_bytes + size
                check_shape(n_rows, len(reader.schema), limits)
                limits.check("max_unpacked_bytes", n_bytes, "The file")
        table = reader.read_all()
        return read_fields(list(table.schema), lambda j: _checked(table[j]), limits, warnings)


def _checked(column: Any) -> Any:
    """Arrow trusts a file's offsets, and a damaged one would lead outside its memory."""
    column.validate(full=True)
    return column.chunks


def _listed_messages(data: bytes) -> Iterator[Any]:
    end = len(data) - len(_MAGIC) - 4
    (size,) = struct.unpack_from("<I", data, end)
    footer = _FlatTable.root(data[end - size : end])
    for field in (_DICTIONARIES, _BATCHES):
        for (start,) in footer.structs(field, "<Q16x"):
            yield pa.ipc.read_message(pa.py_buffer(data)[start:])


def _measure(message: Any) -> tuple[int, int]:
    """The rows that a message adds to the table, and the bytes that it unpacks to."""
    batch = _FlatTable.root(message.metadata.to_pybytes()).table(_HEADER)
    if message.type == "dictionary":
        batch, n_rows = batch.table(_VALUES), 0
    else:
        n_rows = batch.integer(_LENGTH)
    n_bytes = 0
    for start, size in batch.structs(_BUFFERS, "<QQ"):
        # A compressed buffer starts with its unpacked size, or -1 if it was left as it was.
        is_packed = size and batch.place(_COMPRESSION)
        n_bytes += max(size, *struct.unpack_from("<q", message.body, start)) if is_packed else size
    return n_rows, n_bytes


class _FlatTable(NamedTuple):
    """A table in the FlatBuffers encoding."""

    data: bytes
    start: int

    @classmethod
    def root(cls, data: bytes) -> "_FlatTable":
        return cls(data, cls(data, 0)._follow(0))

    def place(self, field: int) -> int:
        """0 for a field that is left out."""
        offsets = self.start - self._number("<i", self.start)
        if 4 + 2 * field >= self._number("<H", offsets):
            return 0
        offset = self._number("<H", offsets + 4 + 2 * field)
        return offset and self.start + offset

    def integer(self, field: int) -> int:
        return (place := self.place(field)) and self._number("<Q", place)

    def table(self, field: int) -> "_FlatTable":
        return _FlatTable(self.data, self._follow(self.place(field)))

    def structs(self, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        if place := self.place(field):
            start = self._follow(place) + 4
            size = self._number("<I", start - 4) * struct.calcsize(layout)
            yield from struct.iter_unpack(layout, self.data[start : start + size])

    def _follow(self, place: int) -> int:
        return place + self._number("<I", place)

    def _number(self, layout: str, place: int) -> int:
        return int(struct.unpack_from(layout, self.data, place)[0])
