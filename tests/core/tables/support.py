"""Small files, and tables as plain values."""

import io
import re
import struct
import tempfile
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pyarrow as pa
import pyreadstat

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


def ods_workbook(rows):
    """`rows` is the XML of one sheet's rows."""
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    sheet = f'<table:table table:name="Data">{rows}</table:table>'
    return zipped(
        {
            "mimetype": kind,
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:spreadsheet>{sheet}</office:spreadsheet>",
        }
    )


def ods_row(values, *, down=1, across=1):
    def cell(value):
        start = f'<table:table-cell table:number-columns-repeated="{across}"'
        if isinstance(value, str):
            return f'{start} office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        stored = "" if value is None else f' office:value-type="float" office:value="{value}"'
        return f"{start}{stored}/>"

    cells = "".join(map(cell, values))
    return f'<table:table-row table:number-rows-repeated="{down}">{cells}</table:table-row>'


def xls_workbook(rows, *, top=0, left=0):
    """An Excel 97 file of one sheet, whose last row starts `top` rows and `left` columns off."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def start(part):
        return record(0x809, struct.pack("<HH12x", 0x600, part))

    strings, sheet = {}, [start(0x10)]
    for i, row in enumerate(rows):
        for j, value in enumerate(row):
            place = struct.pack("<HHH", *((i + top, j + left) if row is rows[-1] else (i, j)), 0)
            if isinstance(value, str):
                number = strings.setdefault(value, len(strings))
                sheet.append(record(0xFD, place + struct.pack("<I", number)))
            elif value is not None:
                sheet.append(record(0x203, place + struct.pack("<d", value)))
    table = [record(0xFC, struct.pack("<II", len(strings), len(strings)))]
    for text in strings:  # each is cut in two, as Excel does at the end of a record
        head = struct.pack("<HB", len(text), 1) + text[:1].encode("utf-16-le")
        table.append(record(0x3C, head))
        table += [record(0x3C, b"\0" + text[1:].encode("latin-1"))] * (len(text) > 1)
    rest = b"".join(table) + record(0x0A)
    listed = record(0x85, struct.pack("<IHBB", len(start(5)) + 16 + len(rest), 0, 4, 0) + b"Data")
    return _compound_file(start(5) + listed + rest + b"".join(sheet) + record(0x0A))


def _compound_file(stream):
    """Sectors of 4,096 bytes: the header, the links, the directory, and then the stream."""
    size, end, free = 4096, 0xFFFFFFFE, 0xFFFFFFFF
    n_sectors = len(stream) // size + 1

    def entry(name, kind, first, length):
        relatives = free, free, 1 if kind == 5 else free
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sH2B3I36xIQ", name, len(name), kind, 1, *relatives, first, length)

    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x10I", 0x3E, 4, 0xFFFE, 12, 6, 1, 1, 1, 0, size, end, 0, end, 0, 0
    )
    links = [free - 2, end, *range(3, n_sectors + 2), end]
    return (
        header.ljust(512, b"\xff").ljust(size, b"\0")
        + struct.pack(f"<{len(links)}I", *links).ljust(size, b"\xff")
        + (entry("Root Entry", 5, end, 0) + entry("Workbook", 2, 2, n_sectors * size)).ljust(
            size, b"\0"
        )
        + stream.ljust(n_sectors * size, b"\0")
    )


def xml_workbook(sheets):
    """In Excel 2003's XML. `sheets` has the XML within each sheet, by its name."""
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    body = "".join(f'<Worksheet ss:Name="{n}">{xml}</Worksheet>' for n, xml in sheets.items())
    start = f'<?xml version="1.0"?>\n<Workbook xmlns="{space}" xmlns:ss="{space}">'
    return f"{start}{body}</Workbook>".encode()


def xml_cell(value, kind=None, attributes=""):
    kind = kind or ("String" if isinstance(value, str) else "Number")
    return f'<Cell {attributes}><Data ss:Type="{kind}">{value}</Data></Cell>'


def xml_rows(rows):
    return "".join(f"<Row>{''.join(map(xml_cell, row))}</Row>" for row in rows)


def feather(table, *, stream=False, compression="zstd"):
    new = pa.ipc.new_stream if stream else pa.ipc.new_file
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with new(out := io.BytesIO(), table.schema, options=options) as writer:
        writer.write_table(table)
    return out.getvalue()


def statistical(form, columns, **options):
    """`form` is sav, dta or xport."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table")
        getattr(pyreadstat, f"write_{form}")(pd.DataFrame(columns), str(path), **options)
        return path.read_bytes()
