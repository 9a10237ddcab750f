"""Small files, and tables as plain values."""

import io
import re
import zipfile

import openpyxl

from icfnn.tables import ReadOptions, read_table


def read(text, *, expect=(), **options):
    data = text.encode() if isinstance(text, str) else text
    return read_table(data, ReadOptions(**options), expect=expect)


def cells(column):
    """Numbers, labels or ISO dates, with None where a value is missing."""
    if column.type == "numeric":
        values = column.values.tolist()
    elif column.type == "date":
        values = [str(value).removesuffix("T00:00:00") for value in column.values]
    else:
        values = [(*column.labels, None)[code] for code in column.values]
    return [None if gone else value for value, gone in zip(values, column.missing, strict=True)]


def contents(table):
    return {column.name: cells(column) for column in table.columns}


def column_of(*values, name="x", separator="\t", **options):
    """A table whose first column holds `values`."""
    return read("".join(f"{v}{separator}k\n" for v in (name, *values)), **options)


def assert_warns(result, *parts):
    """Each of the warnings holds one of `parts`, in order."""
    assert len(result.warnings) == len(parts), result.warnings
    for warning, part in zip(result.warnings, parts, strict=True):
        assert part in warning


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(out := io.BytesIO())
    return out.getvalue()


def zipped(members):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def excel_workbook(strings, sheet_data):
    """As Excel writes one: cells refer to `strings` by number. `sheet_data` is the rows' XML."""
    with zipfile.ZipFile(io.BytesIO(workbook(Sheet=[[1]]))) as archive:
        members = {name: archive.read(name).decode() for name in archive.namelist()}
    sheet = "xl/worksheets/sheet1.xml"
    members[sheet] = re.sub(
        "<sheetData>.*</sheetData>", f"<sheetData>{sheet_data}</sheetData>", members[sheet]
    )
    items = "".join(f"<si><t>{text}</t></si>" for text in strings)
    return zipped(members | {"xl/sharedStrings.xml": f"<sst>{items}</sst>"})
