"""Arrow's files and streams."""

import gzip
from datetime import date

import polars as pl
import pyarrow as pa
import pytest

from icfnn.errors import InputError
from tests.core.tables.support import assert_warns, contents, feather, read, zipped

COLUMNS = {
    "town": ["Köln", None, "a name of over twelve bytes"],
    "zone": ["1", "2", None],
    "area": [0.1, None, 7.0],
    "day": [date(2024, 3, 15), None, date(2024, 3, 17)],
}
POLARS = pl.DataFrame(COLUMNS, schema_overrides={"zone": pl.Categorical, "area": pl.Float32})
TABLE = pa.table(COLUMNS | {"zone": pa.array(COLUMNS["zone"]).dictionary_encode()})
FILES = {
    "plain": feather(TABLE, compression=None),
    "lz4, in batches": feather(pa.Table.from_batches(TABLE.to_batches(2)), compression="lz4"),
    "stream": feather(TABLE, stream=True),
    "Polars": POLARS.write_ipc(None, compression="zstd").getvalue(),
    "Polars' stream": POLARS.write_ipc_stream(None).getvalue(),
}


@pytest.mark.parametrize("form", FILES)
def test_each_form_is_read_alone_or_packed(form):
    expected = COLUMNS | {"day": [day and str(day) for day in COLUMNS["day"]]}
    for data in (FILES[form], gzip.compress(FILES[form]), zipped({"towns": FILES[form]})):
        table = read(data)
        assert (contents(table), table.warnings) == (expected, ())


@pytest.mark.parametrize("form", FILES)
def test_a_cut_file_is_refused(form):
    for end in (30, len(FILES[form]) // 2 + 1, -20):
        with pytest.raises(InputError, match="not a readable Arrow"):
            read(FILES[form][:end])


def test_an_offset_that_leads_outside_the_text_is_refused():
    data = feather(pa.table({"a": ["x" * 77, "y"]}), compression=None)
    offset, far = (n.to_bytes(4, "little") for n in (77, 2**30))
    with pytest.raises(InputError, match="not a readable Arrow"):
        read(data.replace(offset, far))


def test_lists_are_left_out_and_the_first_version_is_named():
    table = read(feather(pa.table({"tags": [[1], [2]], "n": [1, 2]})))
    assert contents(table) == {"n": [1, 2]}
    assert_warns(table, "Left out 'tags'")
    with pytest.raises(InputError, match="first version of Feather"):
        read(b"FEA1" + bytes(40) + b"FEA1")
