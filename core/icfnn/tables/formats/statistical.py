"""The files of SPSS, Stata and SAS."""

import codecs
import io
import re
from collections.abc import Mapping
from functools import partial
from typing import Any, Literal

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import TEXT, Cells, Coded, RawTable, check_shape, spell
from icfnn.tables.formats.archive import refusing
from icfnn.tables.formats.isolation import call_isolated
from icfnn.tables.formats.statistical_times import read_times
from icfnn.tables.names import distinct_names
from icfnn.tables.table import quote_some

# The program, and pyreadstat's function. Before version 13, Stata's files start with a number.
_SIGNATURES = {
    rb"\$FL[23]@\(#\)": ("SPSS", "read_sav"),
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\0": ("Stata", "read_dta"),
    rb"\0{12}\xc2\xea\x81\x60\xb3\x14\x11\xcf": ("SAS", "read_sas7bdat"),
    rb"HEADER RECORD\*{7}LIB": ("SAS", "read_xport"),
}
_CELL_BYTES = 40  # a Python float in a list, and then NumPy's
_XPORT_RECORD = 80
_LONG_STRING = re.compile(rb"(?s)GSO(?=.{8}(?:.{4})??[\x81\x82](.{4}))")
_MOSTLY = 0.75


def is_statistical(data: bytes) -> bool:
    return any(re.match(signature, data) for signature in _SIGNATURES)


def read_statistical(
    data: bytes, encoding: str | None, limits: Limits, warnings: list[str]
) -> RawTable:
    program, function = next(kind for start, kind in _SIGNATURES.items() if re.match(start, data))
    call = partial(_read, data, program, function, encoding, limits)
    raw, noticed = call_isolated(call, f"{program} file")
    warnings += noticed
    return raw


def _read(
    data: bytes, program: str, function: str, encoding: str | None, limits: Limits
) -> tuple[RawTable, list[str]]:
    import pyreadstat

    read = partial(
        getattr(pyreadstat, function),
        encoding=encoding and codecs.lookup(encoding).name,
        disable_datetime_conversion=True,
        output_format="dict",
    )
    errors = pyreadstat.ReadstatError, pyreadstat.PyreadstatError, LookupError, TypeError, OSError
    with refusing(f"{program} file", *errors):
        _check_end(data, function)
        try:
            _, about = read(io.BytesIO(data), metadataonly=True)
            row_limit = _row_limit(data, about, limits)
            values, about = read(io.BytesIO(data), row_limit=row_limit)
        except (pyreadstat.ReadstatError, UnicodeError) as error:
            if not re.search("encod|character set|decode", str(error)):
                raise
            raise InputError(
                f"The text in the {program} file cannot be read. Set `encoding` to the one that "
                "it was saved in, such as 'cp1252'."
            ) from error
        _check_size(about.number_rows, data, about, limits)
    warnings: list[str] = []
    return _table(values, about, program, warnings), warnings


def _table(values: dict[str, list[Any]], about: Any, program: str, warnings: list[str]) -> RawTable:
    raw = RawTable({})
    names = distinct_names([key or "" for key in values], warnings)
    for name, key in zip(names, list(values), strict=True):
        kind = about.readstat_variable_types[key]
        cells = _cells(values.pop(key), kind)
        shown_as = about.original_variable_types[key] or ""
        if kind != "string" and (times := read_times(cells, program, shown_as)) is not None:
            raw.columns[name] = times
        elif labels := about.variable_value_labels.get(key):
            _add_labelled(raw, name, cells, labels, warnings)
        else:
            raw.columns[name] = cells
    # Stata keeps the labels last, and before version 13 nothing marks a file's end.
    lost = [key for key in about.variable_to_label if key not in about.variable_value_labels]
    if lost and program == "Stata":
        warnings.append(
            f"The file lacks the labels that it names for {quote_some(lost)}, so their codes were "
            "read as numbers. Check that it is not cut short."
        )
    return raw


def _check_end(data: bytes, function: str) -> None:
    """ReadStat would give what is left of these, and no error."""
    if (function == "read_xport" and len(data) % _XPORT_RECORD) or (
        data.startswith(b"<stata_dta>") and b"</stata_dta>" not in data[-512:]
    ):
        raise ValueError("it is cut short.")


def _row_limit(data: bytes, about: Any, limits: Limits) -> int:
    """For a file that does not count its rows: one more than the limits allow. 0 is no limit."""
    _check_size(max(about.number_rows or 0, 0), data, about, limits)
    if about.number_rows is not None:
        return 0
    row_bytes = _CELL_BYTES * about.number_columns + _text_bytes(data, about)
    return 1 + min(limits.max_rows, limits.max_unpacked_bytes // max(row_bytes, 1), 2**31 - 2)


def _check_size(n_rows: int, data: bytes, about: Any, limits: Limits) -> None:
    check_shape(n_rows, about.number_columns, limits, cell_bytes=_CELL_BYTES)
    row_bytes = _CELL_BYTES * about.number_columns + _text_bytes(data, about)
    limits.check("max_unpacked_bytes", n_rows * row_bytes, "The file, with its text at full width,")


def _text_bytes(data: bytes, about: Any) -> int:
    """At most, in a row. A label, or one of Stata's long strings, may stand in every row."""
    widths = [
        about.variable_storage_width[key]
        for key, kind in about.readstat_variable_types.items()
        if kind == "string"
    ]
    if 0 in widths and (start := data.find(b"<strls>")) > 0:
        order: Literal["big", "little"] = "big" if b"<byteorder>MSF" in data[:100] else "little"
        sizes = (int.from_bytes(each[1], order) for each in _LONG_STRING.finditer(data, start))
        longest = max((size for size in sizes if size < len(data)), default=0)
        widths = [width or longest for width in widths]
    labels = (max(map(len, each.values())) for each in about.variable_value_labels.values())
    return sum(widths) + sum(labels)


def _cells(values: list[Any], kind: str) -> Cells:
    if kind == "string":
        return Cells.of_values(values)
    numbers = np.array(values, dtype=np.float64)
    if kind == "float":
        numbers = numbers.astype(np.float32).astype(TEXT)  # so that 0.1 stays 0.1
    return Cells.of_numbers(numbers)


def _add_labelled(
    raw: RawTable, name: str, codes: Cells, labels: Mapping[Any, str], warnings: list[str]
) -> None:
    """A column whose values mostly have labels holds categories. Ages may label only 99."""
    by_code = {
        code.strip() if isinstance(code, str) else spell(float(code)): label.strip()
        for code, label in labels.items()
    }
    spellings, positions = codes.distinct()
    named = np.array([by_code.get(code) or code for code in spellings], TEXT)
    raw.coded[name] = coded = Coded(codes, Cells(named[positions]))
    labelled = [code for code in spellings if code and by_code.get(code)]
    if (labelled and len(labelled) >= _MOSTLY * sum(map(bool, spellings))) or codes.numbers is None:
        raw.columns[name] = coded.labels
        raw.categorical.add(name)
        return
    raw.columns[name] = codes
    if labelled:
        warnings.append(
            f"Column {name!r} has labels for only some of its numbers, such as "
            f"{quote_some((f'{code} = {by_code[code]}' for code in labelled), 3)}, and was read as "
            "numbers. If those mean that there is no value, add them to `missing`. If it holds "
            "categories, set its type in `types`."
        )
