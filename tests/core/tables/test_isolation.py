"""Reading in another process, as the files of SPSS, Stata and SAS are."""

import struct

import pytest

from icfnn.errors import InputError, LimitError
from icfnn.limits import Limits
from icfnn.tables import read_table
from tests.core.tables.support import assert_warns, contents, read, statistical

FUELS = {1: "gas", 2: "oil"}


def test_a_process_of_its_own_gives_back_the_table_and_its_warnings():
    columns = {"age": [31, 99, 45], "fuel": [1, 2, 1], "town": ["Köln", "", "Ulm"]}
    labels = {"age": {99: "Refused"}, "fuel": FUELS}
    table = read(statistical("sav", columns, variable_value_labels=labels))
    assert contents(table) == columns | {
        "fuel": ["gas", "oil", "gas"],
        "town": ["Köln", None, "Ulm"],
    }
    assert_warns(table, "'99 = Refused'")


def test_a_file_that_crashes_the_parser_leaves_this_process_alive():
    data = statistical("sav", {"fuel": [1, 2]}, variable_value_labels={"fuel": FUELS})
    labelled, absent = (struct.pack("<3i", 4, 1, variable) for variable in (1, 128))
    with pytest.raises(InputError, match="not a readable SPSS file"):
        read(data.replace(labelled, absent))


def test_a_refusal_comes_back_as_it_was_raised():
    with pytest.raises(LimitError, match="max_rows"):
        read_table(statistical("dta", {"a": [1, 2]}), limits=Limits(max_rows=1))
