"""A file in any form gives the same table as its clean twin."""

import gzip
import json
import subprocess
import sys
from datetime import date, datetime

import pandas as pd
import pytest

from icfnn.errors import InputError
from icfnn.tables import Feature, table_from_frame, table_from_records
from tests.core.tables.support import (
    assert_warns,
    contents,
    excel_workbook,
    ods_row,
    ods_workbook,
    read,
    workbook,
    xls_workbook,
    zipped,
)

TWIN = {"town": ["Köln", "Le Puy", "Köln"], "area": [1.5, 20, None], "cost": [1200, -3, 7]}
CLEAN = "town,area,cost\nKöln,1.5,1200\nLe Puy,20,-3\nKöln,,7\n"
HEAD, BODY = CLEAN.split("\n", 1)
ROWS = [list(row) for row in zip(*TWIN.values(), strict=True)]
RECORDS = [dict(zip(TWIN, row, strict=True)) for row in ROWS]
FRAME = pd.DataFrame(TWIN)
ARFF = """% The town's rents
%
@RELATION 'some rents'
@attribute town {Köln, 'Le Puy'}
% @attribute rooms real
@attribute 'area'\tREAL
@attribute cost integer

@data
% 3 rows, that's all
Köln,1.5,1200
'Le Puy' , 20, -3 % a refund
"Köln",?,7
%
"""

QUIET = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces round commas": CLEAN.replace(",", " , "),
    "german": "town;area;cost\nKöln;1,5;1.200 €\nLe Puy;20;-3 €\nKöln;;7 €\n",
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "accounting": 'town,area,cost\nKöln,1.5,"$1,200"\nLe Puy,20,($3)\nKöln,N/A,$7\n',
    "aligned": 'town      area  cost\nKöln       1.5  1200\n"Le Puy"  20\t-3\nKöln  ?  7\n',
    "markdown fence": f"```csv\n{CLEAN}```\n",
    "text formulas": CLEAN.replace("1200", '="1200"').replace("Le Puy", '="Le Puy"'),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped({"t.csv": CLEAN, "__MACOSX/._t.csv": "x"}),
    "json": json.dumps(RECORDS),
    "json lines": "\n".join(map(json.dumps, RECORDS)),
    "json wrapped": json.dumps({"count": 3, "data": RECORDS}),
    "json columns": json.dumps(TWIN),
    "json arrays": json.dumps([list(TWIN), *ROWS]),
    "pandas columns": FRAME.to_json(),
    "pandas split": FRAME.to_json(orient="split"),
    "xlsx": workbook(Data=[list(TWIN), *ROWS]),
    "xls": xls_workbook([list(TWIN), *ROWS]),
    "ods": ods_workbook(
        "".join(map(ods_row, [list(TWIN), *ROWS])) + ods_row([None], down=10**6, across=1024)
    ),
    "arff": ARFF,
    "arff with crlf": ARFF.replace("\n", "\r\n"),
    "arff with spaces": ARFF.replace(",", " "),
    "parquet": FRAME.to_parquet(),
}
NOTED = {
    "cp1252": (CLEAN.encode("cp1252"), "`encoding`"),
    "title": (f"Rents, by town\nSource: survey\n\n{CLEAN}", "2 rows above the data"),
    "saved from one column": (
        "".join(f'"{line}"\r\n' for line in CLEAN.replace("Köln", '""Köln""').splitlines()),
        "Whole lines",
    ),
    "padded title": (f"Rents,,\n,,\n{CLEAN}", "1 row above the data"),
    "comments": (f"# made today\n{CLEAN}", "above the data"),
    "units": (f"{HEAD}\n,m²,EUR\n{BODY}", "m² EUR"),
    "empty rows": (CLEAN + ",,\n,,\n", "2 empty rows"),
    "empty columns": (CLEAN.replace("\n", ",,\n"), "no name and no values"),
    "totals": (CLEAN + "Total,21.5,1204\n", "1 row of totals"),
    "note": (CLEAN + "\nAll figures are provisional\n", "notes below the data"),
    "header again": (CLEAN.replace("Le Puy", f"{HEAD}\nLe Puy"), "repeating the header"),
    "xlsx title": (workbook(Data=[["Rents"], [], list(TWIN), *ROWS]), "above the data"),
    "xlsx sheets": (workbook(Data=[list(TWIN), *ROWS], Old=[["a", "b"], [1, 2]]), "`sheet`"),
}


@pytest.mark.parametrize("form", QUIET)
def test_a_form_that_needs_no_guess(form):
    table = read(QUIET[form])
    assert (contents(table), table.warnings) == (TWIN, ())


@pytest.mark.parametrize("form", NOTED)
def test_what_is_dropped_or_guessed_is_said(form):
    data, warning = NOTED[form]
    table = read(data)
    assert contents(table) == TWIN
    assert_warns(table, warning)


def test_records_and_frames_are_read_like_files():
    assert contents(table_from_records(RECORDS)) == contents(table_from_frame(FRAME)) == TWIN


@pytest.mark.parametrize(
    ("encoding", "word"),
    [
        ("cp1250", "Łódź i Częstochowa są piękne"),
        ("cp1252", "L’été à São Paulo: 5 m³ et £3"),
        ("cp1251", "Нижний Новгород"),
        ("cp932", "サッポロの工場"),
        ("gbk", "北京市朝阳区的工厂"),
        ("gbk", "求和项"),
        ("gbk", "销量"),
        ("big5", "銷售量"),
        ("cp932", "地域"),
        ("cp949", "면적"),
        ("cp949", "서울특별시 강남구"),
    ],
)
def test_legacy_code_pages(encoding, word):
    data = f"place,n\n{word},1\n{word},2\n".encode(encoding)
    assert contents(read(data))["place"] == [word, word]
    assert read(data, encoding=encoding).warnings == ()


def test_arff_declares_categories_and_serves_a_model_that_goes_by_position():
    text = "@relation r\n@attribute k {1,2}\n@attribute s string\n@data\n2,'it\\'s, 5 %'\n"
    assert contents(read(text)) == {"k": ["2"], "s": ["it's, 5 %"]}
    assert contents(read(ARFF, expect=[Feature("column_3", "numeric")])) == {
        "column_3": TWIN["cost"]
    }


def test_columns_without_a_header_are_numbered():
    table = read(BODY)
    assert contents(table) == {f"column_{n}": cells for n, cells in enumerate(TWIN.values(), 1)}
    assert_warns(table, "`header`")


def test_years_can_be_names():
    table = read("land,2022,2023\nPeru,5.5,4\nChad,1,2.5\n")
    assert table.names == ["land", "2022", "2023"]
    assert_warns(table, "set `header` to 0")


def test_repeated_and_blank_names_are_made_distinct():
    table = read(",a,a\n1,2,3\n4,5,6\n")
    assert table.names == ["column_1", "a", "a_2"]
    assert_warns(table, "share a name")


def test_a_last_row_that_only_sounds_like_a_summary_is_data():
    table = read("grade,x\nGood,1\nPoor,2\nAverage,7\n")
    assert (table.n_rows, table.warnings) == (3, ())


@pytest.mark.parametrize("separator", ";|\t")
@pytest.mark.parametrize("padding", [0, 2])
@pytest.mark.parametrize("other", ["red", "NA", ""])
def test_a_comma_in_a_name_above_decimal_commas_is_no_separator(separator, padding, other):
    rows = [["Price, EUR", "kind"], ["0,25", other], ["3,5", "blue" * bool(other)]]
    text = "".join(separator.join(row + [""] * padding) + "\n" for row in rows)
    assert contents(read(text))["Price, EUR"] == [0.25, 3.5]


def test_quotes_hold_separators_quotes_and_line_breaks():
    assert contents(read('a,b\n"x, ""y""\nz",1\n5" pipe,2\n'))["a"] == ['x, "y" z', '5" pipe']


def test_one_column_of_quoted_values_stays_one():
    assert contents(read('"x"\n"1,5"\n"2,5"\n')) == {"x": [1.5, 2.5]}


def test_options_override_what_would_be_inferred():
    text = "ignored\n1:2\n3:4\n"
    assert contents(read(text, separator=":", header=2)) == {"1": [3], "2": [4]}
    assert read("a,b\nc,d\n", header=0).n_rows == 2
    book = workbook(One=[["a"], [1]], Two=[["b"], [2]])
    assert contents(read(book, sheet="two")) == contents(read(book, sheet=2)) == {"b": [2]}


def test_a_workbook_as_excel_writes_it():
    sheet = (
        '<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>'
        '<row r="2"><c r="A2" t="s"><v>2</v></c><c r="B2"><f>1+1</f><v>2</v></c></row>'
        '<row r="3"><c r="A3" t="s"><v>2</v></c><c r="B3" t="e"><v>#DIV/0!</v></c></row>'
    )
    table = read(excel_workbook(["kind", "x", "red"], sheet))
    assert contents(table) == {"kind": ["red", "red"], "x": [2, None]}
    assert_warns(table, "1 error cell")


def test_stored_types_are_kept():
    rows = [["on", "ok"], [date(2024, 2, 1), True], [datetime(2024, 2, 3, 9, 30), False]]
    expected = {"on": ["2024-02-01", "2024-02-03T09:30:00"], "ok": ["true", "false"]}
    assert contents(read(workbook(Data=rows))) == expected
    frame = pd.DataFrame(rows[1:], columns=rows[0])
    frame["on"] = pd.to_datetime(frame["on"]).dt.tz_localize("Asia/Tokyo")
    assert contents(read(frame.to_parquet())) == contents(table_from_frame(frame)) == expected


def test_a_large_file_is_read_like_a_small_one():
    odd_rows = ['x, " y, z ",2.5', "", 'Köln,"two\nlines",NA', "short,1", " é ,,$1"]
    lines = [f"town {i % 7},{'long ' * 9}{i % 3},{i / 8}" for i in range(80_000)]
    for number, row in enumerate(odd_rows):
        lines[60_000 + number] = row
    lines[30_000] = ' Köln ,"a,""b""",oops'

    def read_lines(some):
        return contents(read("Title\n\na,b,c\n" + "\r\n".join(some), types={"b": "categorical"}))

    parts = [read_lines(lines[start : start + 16_000]) for start in range(0, 80_000, 16_000)]
    assert read_lines(lines) == {n: [cell for part in parts for cell in part[n]] for n in "abc"}


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (b"", {}, "empty"),
        (b" \n,,\n", {}, "empty"),
        (b"\xa0", {}, "empty"),
        (b"a,b\n", {}, "no rows"),
        (b"[]", {}, "no columns"),
        (b"a,b\n1,2\n1,2,3\n4,5,6\n", {}, "Row 3 .* 3 fields.*`separator`"),
        (b'a,b\n1,"2\n3,4\n5,6\n', {}, "Row 2 .* quote"),
        (b'[{"a": 1},]', {}, "not valid JSON"),
        (b'[{"a": 1, "a": 2}]', {}, "two values for 'a'"),
        (b"<!DOCTYPE html><p>Denied", {}, "web page"),
        (b"%PDF-1.7", {}, "PDF"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", {}, r"\.xls"),
        (QUIET["xls"][:9000], {}, r"not a readable \.xls"),
        (QUIET["xls"].replace("Workbook".encode("utf-16-le"), bytes(16)), {}, "password"),
        (QUIET["xls"].replace(b"\x09\x08\x10\0", b"\x09\x08\0\0", 1), {}, r"readable \.xls"),
        (ARFF + "Köln,1\n", {}, "3 attributes, but row 4 .* 2 values"),
        (ARFF.partition("@data")[0], {}, "@data"),
        (ARFF.partition("@data")[0] + "@data\n{1 2.5}", {}, "sparse"),
        (bytes(range(256)) * 4, {}, "binary"),
        (QUIET["xlsx"][:-50], {}, "not a readable xlsx"),
        (QUIET["parquet"][:-9] + b"PAR1", {}, "not a readable Parquet"),
        (QUIET["gzip"][:-9], {}, "not a readable gzip"),
        (zipped({"a.csv": "a", "b.csv": "b"}), {}, "one table"),
        (QUIET["xlsx"], {"sheet": "Other"}, "no sheet 'Other'.*'Data'"),
        (CLEAN.encode("cp1252"), {"encoding": "utf-8"}, "`encoding`"),
        (CLEAN, {"encoding": "klingon"}, "no encoding"),
        (CLEAN, {"header": 9}, "`header` is 9"),
        (CLEAN, {"separator": "::"}, "one ASCII character"),
        (CLEAN, {"types": {"size": "date"}}, "no column 'size'"),
        (CLEAN, {"types": {"town": "numeric"}}, "'Köln' is not a number"),
    ],
    ids=lambda value: value[:25] if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        read(data, **options)


def test_a_small_csv_loads_no_heavy_library():
    code = (
        "import sys, icfnn.tables, icfnn.tables.prices; icfnn.tables.read_table(b'a,b\\n1,2');"
        "print(*{'pandas', 'pyarrow', 'pyreadstat', 'python_calamine', 'charset_normalizer'}"
        " & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b""
