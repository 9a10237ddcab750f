"""Random tables, written in random dialects and read back."""

import csv
import io
import json
from contextlib import suppress
from datetime import date

from hypothesis import given, settings
from hypothesis import strategies as st

from icfnn.errors import InputError
from icfnn.fitting.selection import select_columns
from icfnn.tables import Feature, table_from_records
from icfnn.tables.prices import read_prices
from tests.core.tables.support import contents, read

WORDS = ["red", "dark blue", "Müller", "a,b", "c;d", 'the "one"', "it's", "x|y"]
NAMES = ["size", "Top speed", "Größe", "cost (net)", "a.b", "x1", "in, out"]
# The first row shows the decimal mark and the order of day and month, so that none is ambiguous.
KINDS = {
    "numeric": (st.integers(-(10**9), 10**9).map(lambda cents: cents / 100), 0.25),
    "categorical": (st.sampled_from(WORDS), "red"),
    "date": (st.dates(date(1990, 1, 1), date(2040, 1, 1)), date(2001, 2, 23)),
}
DIALECTS = st.fixed_dictionaries(
    {
        "separator": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "line_end": st.sampled_from(["\n", "\r\n", "\r"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
        "marks": st.sampled_from(
            [(".", ""), (".", ","), (".", "'"), (",", ""), (",", "."), (",", " ")]
        ),
        "number": st.sampled_from(["{}", "${}", "{} €", "{}%", " {} "]),
        "date": st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y", "%b %d, %Y"]),
        "missing": st.sampled_from(["", "NA", "?", "null", "."]),
        "title": st.sampled_from(["", "Report\n\n", "# exported\n"]),
        "padding": st.integers(0, 2),
    }
)


@st.composite
def tables(draw):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=2, max_size=5, unique=True))
    n_rows = draw(st.integers(1, 12))
    table = {}
    for name in names:
        values, first = KINDS[draw(st.sampled_from(list(KINDS))) if table else "numeric"]
        cells = values | st.none() if table else values
        table[name] = [first, *draw(st.lists(cells, min_size=n_rows, max_size=n_rows))]
    return table


def spelled(value, dialect):
    if isinstance(value, float):
        marks = str.maketrans(dict(zip(".,", dialect["marks"], strict=True)))
        return dialect["number"].format(f"{value:,.2f}".translate(marks))
    return (
        value.strftime(dialect["date"]) if isinstance(value, date) else value or dialect["missing"]
    )


def written(table, dialect):
    out = io.StringIO()
    out.write(dialect["title"])
    writer = csv.writer(
        out,
        delimiter=dialect["separator"],
        quoting=dialect["quoting"],
        lineterminator=dialect["line_end"],
    )
    for row in [list(table), *zip(*table.values(), strict=True)]:
        writer.writerow([spelled(value, dialect) for value in row] + [""] * dialect["padding"])
    return out.getvalue().encode(dialect["encoding"])


def plain(table):
    return {n: [str(v) if isinstance(v, date) else v for v in cells] for n, cells in table.items()}


@settings(max_examples=200)
@given(tables(), DIALECTS)
def test_a_table_survives_any_dialect(table, dialect):
    assert contents(read(written(table, dialect))) == plain(table)


@given(tables(), DIALECTS)
def test_one_row_reads_as_it_did_in_training_and_as_in_json(table, dialect):
    expect = [Feature.of(column) for column in read(written(table, dialect)).columns]
    last = {name: cells[-1:] for name, cells in table.items()}
    record = {name: cells[0] for name, cells in plain(last).items()}
    assert contents(read(written(last, dialect), expect=expect)) == plain(last)
    assert contents(table_from_records([record], expect=expect)) == plain(last)


PIECES = st.sampled_from(
    [
        *',;\t\n\n\r" #-.%',
        "1",
        "0",
        "2.5",
        "1,234",
        "1e308",
        "NA",
        "x",
        "Total",
        "é",
        "\0",
        "²",
        "date",
        "close",
        "time",
        "2024-01-02",
        "1/2/24",
        "9:30",
        "1700000000",
        "45000",
    ]
)
DOCUMENTS = st.recursive(
    PIECES | st.none() | st.booleans() | st.floats() | st.integers(),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(PIECES, inner, max_size=4),
    max_leaves=12,
)


@settings(max_examples=300)
@given(st.lists(PIECES, max_size=30).map("".join) | DOCUMENTS.map(json.dumps))
def test_nonsense_is_read_or_refused_but_never_crashes(text):
    with suppress(InputError):
        table = read(text)
        assert len({len(column.values) for column in table.columns}) == 1
        select_columns(table, table.names[-1])
    with suppress(InputError):
        assert read(text, expect=[Feature("x", "numeric"), Feature("date", "date")]).n_rows
    with suppress(InputError):
        prices = read_prices(text.encode())
        assert len(prices.dates) == len(prices.close) > 0
