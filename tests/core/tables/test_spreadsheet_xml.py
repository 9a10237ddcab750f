"""Excel 2003's XML workbooks."""

import codecs

import pytest

from icfnn.errors import InputError
from icfnn.tables.prices import read_prices
from tests.core.tables.support import (
    assert_warns,
    contents,
    read,
    xml_cell,
    xml_rows,
    xml_workbook,
    zipped,
)

PRICES = xml_rows([["As Of", "NAV"], ["Feb 02, 2021", 8.5], ["Feb 01, 2021", 8.25]])
BOOK = xml_workbook({"Früh": PRICES})


@pytest.mark.parametrize(
    "data",
    [
        BOOK,
        2 * codecs.BOM_UTF8 + b"\n" + BOOK,
        BOOK.decode().replace('"1.0"', '"1.0" encoding="UTF-16"').encode("utf-16"),
        BOOK.decode().replace('"1.0"', '"1.0" encoding="windows-1250"').encode("cp1250"),
        BOOK.replace(b"<Row", b"<ss:Row").replace(b"</Row", b"</ss:Row"),
        zipped({"fund.xls": BOOK}),
    ],
    ids=range(6),
)
def test_prices_are_read(data):
    found = read_prices(data)
    assert (found.close.tolist(), found.warnings) == ([8.25, 8.5], ())
    assert read(data, sheet="früh").n_rows == 2


def test_cells_keep_their_places_and_types():
    note = "<Cell><Comment><Data>checked</Data></Comment></Cell>"
    rows = [
        xml_cell("S&P <B>500</B>") + xml_cell("2021-02-01T00:00:00.000", "DateTime"),
        xml_cell("<![CDATA[a&b]]>", attributes='ss:MergeAcross="1"') + xml_cell(1, "Boolean"),
        note + xml_cell("#N/A", "Error") + xml_cell(1.125, attributes='ss:Index="4"'),
    ]
    head = xml_rows([["name", "day", "open", "n"]])
    table = read(xml_workbook({"Data": head + "".join(f"<Row>{row}</Row>" for row in rows)}))
    assert contents(table) == {
        "name": ["S&P 500", "a&b", None],
        "day": ["2021-02-01", None, None],
        "open": [None, "true", None],
        "n": [None, None, 1.125],
    }
    assert_warns(table, "1 error cell")


def test_the_first_visible_table_is_read_unless_another_is_named():
    hidden = "<WorksheetOptions><Visible>SheetHidden</Visible></WorksheetOptions>"
    other = xml_rows([["a", "b"], [1, 2]])
    data = xml_workbook({"Terms": xml_rows([["Read me"]]), "Old": other + hidden, "Fund": PRICES})
    table = read(data)
    assert table.names == ["As Of", "NAV"]
    assert_warns(table, "The sheet 'Fund' was read, and not 'Terms'")
    assert read(data, sheet=2).names == ["a", "b"]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (BOOK[:-30], "not a readable Excel 2003"),
        (BOOK.replace(b"<Row>", b'<Row ss:Index="x">'), "not a readable Excel 2003"),
        (BOOK.replace(b"\n", b'<!DOCTYPE a [<!ENTITY b "c">]>'), "document type"),
        (xml_workbook({"Data": ""}), "empty"),
    ],
    ids=range(4),
)
def test_a_refusal_names_its_cause(data, message):
    with pytest.raises(InputError, match=message):
        read(data)
