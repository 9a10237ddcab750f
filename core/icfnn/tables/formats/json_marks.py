"""The punctuation of JSON, found without parsing it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

_IS_MARK = bytes(code in b'"[]{},:' for code in range(256))
# By a mark's code: how much deeper the nesting is after it.
STEPS = np.array([(code in b"[{") - (code in b"]}") for code in range(256)], dtype=np.int8)


def marks_in(data: bytes, chunk_bytes: int) -> Iterator[tuple[NDArray[Any], NDArray[np.uint8]]]:
    """Chunk by chunk, the places and codes of the brackets, commas and colons outside strings."""
    in_string, is_escaped = False, False
    for start in range(0, len(data), chunk_bytes):
        chunk = data[start : start + chunk_bytes]
        if is_escaped:
            chunk = b" " + chunk[1:]
        if b"\\" in chunk:
            chunk = chunk.replace(b"\\\\", b"  ").replace(b'\\"', b"  ")
        is_escaped = chunk.endswith(b"\\")
        places = np.flatnonzero(np.frombuffer(chunk.translate(_IS_MARK), dtype=np.bool_))
        codes = np.frombuffer(chunk, dtype=np.uint8).take(places)
        is_quote = codes == ord('"')
        outside = np.flatnonzero(~((np.logical_xor.accumulate(is_quote) ^ in_string) | is_quote))
        in_string ^= bool(np.count_nonzero(is_quote) % 2)
        if len(outside):
            yield start + places.take(outside), codes.take(outside)
