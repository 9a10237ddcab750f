"""Arrow's quicker ways with many cells. A small table does without, and saves the import."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

_TEXT = np.dtypes.StringDType()
_WIDEST_PADDED = 40
_BARE_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"


def split_even_lines(
    lines: bytes, separator: str, height: int, width: int
) -> list[NDArray[Any]] | None:
    """Trimmed columns, if each of the `height` lines is one row of `width` fields."""
    names = [str(position) for position in range(width)]
    # A quote that is left open swallows this last line, and so shows in the count.
    last = b"" if lines.endswith(b"\n") else b"\n"
    last += separator.join(names).encode() + b"\n"
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(lines + last),
            pyarrow.csv.ReadOptions(
                use_threads=False, column_names=names, block_size=len(lines) + len(last)
            ),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows != height + 1:
        return None
    return [trimmed_text(column.combine_chunks()[:height]) for column in table.columns]


def trimmed_text(strings: Any) -> NDArray[Any]:
    """An Arrow array of strings as NumPy's, without making a Python object of each."""
    strings = pc.utf8_trim_whitespace(strings.fill_null(""))
    width = pc.max(pc.binary_length(strings)).as_py() or 1
    if width <= _WIDEST_PADDED and pc.all(pc.string_is_ascii(strings)).as_py():
        padded = pc.ascii_rpad(strings, width, "\0").buffers()[2]
        return np.frombuffer(padded, f"S{width}", len(strings)).astype(_TEXT)
    encoded = strings.dictionary_encode()
    text: NDArray[Any] = np.array(encoded.dictionary.to_pylist(), _TEXT)[encoded.indices.to_numpy()]
    return text


def bare_numbers(text: NDArray[Any], decimal: str) -> NDArray[np.float64]:
    """NaN where a cell is more than digits, a sign, the decimal mark and an exponent."""
    strings = pa.array(text)
    if decimal == ",":
        strings = pc.replace_substring(pc.replace_substring(strings, ".", "?"), ",", ".")
    try:
        numbers = strings.cast(pa.float64())
    except pa.ArrowInvalid:
        is_bare = pc.match_substring_regex(strings, _BARE_NUMBER)
        numbers = pc.if_else(is_bare, strings, "nan").cast(pa.float64())
    return np.asarray(numbers)


def distinct_text(text: NDArray[Any]) -> tuple[list[str], NDArray[np.int32]]:
    encoded = pa.array(text, pa.large_string()).dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
