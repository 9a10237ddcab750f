"""Each limit, and hostile sizes under a cap on memory."""

import gzip
import io
import json
import os
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from icfnn.errors import LimitError
from icfnn.limits import MIB, Limits
from icfnn.tables import read_table
from tests.core.tables.support import (
    excel_workbook,
    feather,
    ods_row,
    ods_workbook,
    statistical,
    workbook,
    xls_workbook,
    xml_cell,
    xml_rows,
    xml_workbook,
)

pytestmark = pytest.mark.usefixtures("in_this_process")

ROWS = [["a", "b", "c"], *[[1, 2, 3]] * 4]
RECORDS = [dict(zip(ROWS[0], row, strict=True)) for row in ROWS[1:]]
CAPPED = """
import pathlib, resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
from icfnn import InputError, read_table
for path in map(pathlib.Path, sys.argv[1:]):
    try:
        print(path.name, read_table(path.read_bytes()).n_rows, "rows")
    except InputError as error:
        print(path.name, error)
"""


def parquet(table):
    pq.write_table(table, out := io.BytesIO(), store_schema=False)
    return out.getvalue()


FILES = {
    "csv": "\n".join(",".join(map(str, row)) for row in ROWS).encode(),
    "json": json.dumps(RECORDS).encode(),
    "json lines": "\n".join(map(json.dumps, RECORDS)).encode(),
    "xlsx": workbook(Data=ROWS),
    "xls": xls_workbook(ROWS),
    "ods": ods_workbook(ods_row(ROWS[0]) + ods_row(ROWS[1], down=4)),
    "arff": b"@relation r\n@attribute a real\n@attribute b real\n@attribute c real\n@data"
    + b"\n1,2,3" * 4,
    "parquet": parquet(pa.Table.from_pylist(RECORDS)),
    "feather": feather(pa.Table.from_pylist(RECORDS)),
    "arrow stream": feather(pa.Table.from_pylist(RECORDS), stream=True),
    "xml": xml_workbook({"Data": xml_rows(ROWS)}),
    **{form: statistical(form, RECORDS) for form in ("sav", "dta", "xport")},
}


@pytest.mark.parametrize("form", FILES)
def test_a_table_at_a_limit_is_read_and_one_past_it_is_not(form):
    data = FILES[form]
    sizes = {"max_rows": 4, "max_columns": 3, "max_upload_bytes": len(data)}
    assert read_table(data, limits=Limits(**sizes)).n_rows == 4
    for name, size in sizes.items():
        with pytest.raises(LimitError, match=f"ICFNN_{name.upper()}"):
            read_table(data, limits=Limits(**{name: size - 1}))


def test_line_breaks_inside_quotes_are_not_rows():
    assert read_table(b'a,b\n"x\ny\nz",1\nw,2\n', limits=Limits(max_rows=2)).n_rows == 2


@pytest.mark.parametrize("stream", [False, True])
def test_a_packed_arrow_file_is_measured_before_it_is_unpacked(stream):
    data = feather(pa.table({"a": ["x" * 8 * MIB]}), stream=stream)
    before = pa.default_memory_pool().total_bytes_allocated()
    with pytest.raises(LimitError, match="max_unpacked_bytes"):
        read_table(data, limits=Limits(max_unpacked_bytes=MIB))
    assert pa.default_memory_pool().total_bytes_allocated() - before < MIB


def test_a_label_or_a_long_string_counts_in_every_row():
    long = "x" * 20_000
    pd.DataFrame({"a": [long] * 100}).to_stata(strings := io.BytesIO(), version=118)
    labels = statistical("dta", {"a": [1] * 100}, variable_value_labels={"a": {1: long}})
    for data in (strings.getvalue(), labels):
        assert read_table(data, limits=Limits(max_unpacked_bytes=3 * MIB)).n_rows == 100
        with pytest.raises(LimitError, match="max_unpacked_bytes"):
            read_table(data, limits=Limits(max_unpacked_bytes=MIB))


def test_vast_tables_are_refused_within_a_gibibyte(tmp_path):
    text = pa.DictionaryArray.from_arrays(np.zeros(100_000, np.int8), ["x" * 100_000])
    far_cell = (
        '<row r="1"><c r="A1"><v>1</v></c></row><row r="999999"><c r="ALL999999"><v>1</v></c></row>'
    )
    references = '<row><c t="s"><v>0</v></c></row>' * 5000
    far_column = 'ss:Index="999"'
    far_row = f'<Row ss:Index="999999">{xml_cell(1, attributes=far_column)}</Row>'
    view = pa.array(["x" * MIB], pa.string_view()).buffers()
    views = pa.Array.from_buffers(
        pa.string_view(), 5000, [None, pa.py_buffer(view[1].to_pybytes()[:16] * 5000), view[2]]
    )
    cases = {
        "rows.csv": (b"a\n" + b"1\n" * 6_000_000, "max_rows"),
        "quoted_rows.csv": (b"a\n" + b'"1"\n' * 6_000_000, "max_rows"),
        "columns.csv": (b"a," * 10_000_000 + b"\n1\n", "max_columns"),
        "late_columns.csv": (b"a,b\n" + b"1,2\n" * 2000 + b"1," * 500_000, "max_columns"),
        "cells.csv": (b"a," * 1999 + b"a\n" + b"1\n" * 4_000_000, "max_unpacked_bytes"),
        "bomb.gz": (gzip.compress(bytes(MIB)) * 2000, "max_unpacked_bytes"),
        "deep.json": (b"[" * 5_000_000, "max_json_depth"),
        "rows.json": (b"[" + b"{}," * 6_000_000 + b"{}]", "max_(rows|unpacked_bytes)"),
        "keys.json": (json.dumps([{f"k{i}": 1} for i in range(50_000)]).encode(), "max_columns"),
        "far_cell.xlsx": (excel_workbook([], far_cell), "max_unpacked_bytes"),
        "one_string.xlsx": (excel_workbook(["x" * MIB], references), "max_unpacked_bytes"),
        "far_cell.xls": (xls_workbook([[1], [2]], top=65_000, left=1900), "max_unpacked_bytes"),
        "one_string.xls": (xls_workbook([["x" * 8000] * 200] * 1000), "max_unpacked_bytes"),
        "repeats.ods": (ods_workbook(ods_row([1], down=10**5, across=900)), "max_unpacked_bytes"),
        "one_string.ods": (ods_workbook(ods_row(["x" * MIB], down=5000)), "max_unpacked_bytes"),
        "rows.parquet": (parquet(pa.table({"a": pa.nulls(6_000_000, pa.int8())})), "max_rows"),
        "one_string.parquet": (parquet(pa.table({"a": text})), "max_unpacked_bytes"),
        "one_string.feather": (feather(pa.table({"a": text})), "max_unpacked_bytes"),
        "one_view.feather": (feather(pa.table({"a": views})), "max_unpacked_bytes"),
        "far_cell.xml": (xml_workbook({"Data": far_row}), "max_unpacked_bytes"),
        "upload.csv": (b"", "max_upload_bytes"),
        "fine.csv": (b"a,b\n" + b"1.5,red\n" * 200_000, "200000 rows"),
    }
    for name, (data, _) in cases.items():
        (tmp_path / name).write_bytes(data)
    os.truncate(tmp_path / "upload.csv", 257 * MIB)
    command = [sys.executable, "-c", CAPPED, *(tmp_path / name for name in cases)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # each thread reserves memory
    output = subprocess.check_output(command, env=environment, text=True)
    for line, (name, (_, outcome)) in zip(output.splitlines(), cases.items(), strict=True):
        assert re.match(f"{name} .*{outcome}", line)
