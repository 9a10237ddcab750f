"""Excel 2003's XML workbooks, which web sites often serve under the name .xls."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from icfnn.limits import Limits
from icfnn.tables.cells import Cells, Grid
from icfnn.tables.formats.archive import refusing
from icfnn.tables.formats.extent import Extent
from icfnn.tables.formats.workbook import (
    first_table,
    named_sheet,
    refuse_doctype,
    warn_of_errors,
)

_START = re.compile(rb"<(?:\w+:)?Workbook\s[^>]*urn:schemas-microsoft-com:office:spreadsheet")
_DECLARED_ENCODING = re.compile(
    rb"""\s*<\?xml[^>]*encoding=["'](windows-125\d|iso-8859-(?:15|[1-9]))\b""", re.I
)
# Programs that write these files by hand leave "S&P 500" as it is.
_BARE_AMPERSAND = re.compile(
    rb"(?s)(<!\[CDATA\[.*?(?:\]\]>|\Z))|&(?!#\w+;|(?:amp|lt|gt|quot|apos);)"
)


def is_spreadsheet_xml(text: bytes) -> bool:
    head = text[:4096].lstrip(b"\xef\xbb\xbf \t\r\n")
    return head.startswith(b"<") and bool(_START.search(head))


def declared_encoding(data: bytes) -> str | None:
    match = _DECLARED_ENCODING.match(data[:200])
    return match[1].decode() if match else None


def read_spreadsheet_xml(
    text: bytes, sheet: str | int | None, limits: Limits, warnings: list[str]
) -> Grid:
    """`text` is in UTF-8, whatever it declares."""
    reader = _Reader(Extent(limits))
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse_doctype
    parser.StartElementHandler, parser.EndElementHandler = reader.start, reader.end
    parser.CharacterDataHandler = reader.add_text
    with refusing("Excel 2003 XML file", expat.ExpatError, LookupError):
        text = _BARE_AMPERSAND.sub(lambda match: match[1] or b"&amp;", text[text.index(b"<") :])
        parser.Parse(text, True)
    warn_of_errors(reader.extent, warnings)
    sheets = reader.sheets
    if sheet is None:
        visible = {name: each.shape for name, each in sheets.items() if each.is_visible}
        return sheets[first_table(visible, warnings)].grid()
    return sheets[named_sheet(list(sheets), sheet)].grid()


@dataclass
class _Sheet:
    columns: dict[int, dict[int, str | float]] = field(default_factory=dict)  # counted from 1
    is_visible: bool = True

    @property
    def shape(self) -> tuple[int, int]:
        return len(set().union(*self.columns.values())), len(self.columns)

    def grid(self) -> Grid:
        rows = range(1, max(map(max, self.columns.values()), default=0) + 1)
        columns = (self.columns.get(j + 1, {}) for j in range(max(self.columns, default=0)))
        return Grid([Cells.of_values(list(map(column.get, rows))) for column in columns])


class _Reader:
    """A row or a cell follows the one before it, unless it gives its own `Index`."""

    def __init__(self, extent: Extent) -> None:
        self.extent = extent
        self.sheets: dict[str, _Sheet] = {}
        self.sheet = _Sheet()
        self.row = self.column = self.next_row = self.next_column = 1
        self.kind = ""
        self.in_comment = False
        self.texts: list[str] | None = None

    def start(self, tag: str, given: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        attributes = {name.rpartition(":")[2]: value for name, value in given.items()}
        if tag == "Cell":
            self.column = max(int(attributes.get("Index", 0)), self.next_column)
            self.next_column = self.column + 1 + abs(int(attributes.get("MergeAcross", 0)))
        elif tag == "Row":
            self.row = max(int(attributes.get("Index", 0)), self.next_row)
            self.next_row, self.next_column = self.row + 1 + abs(int(attributes.get("Span", 0))), 1
        elif tag in ("Data", "Visible") and not self.in_comment:
            self.kind, self.texts = attributes.get("Type", ""), []
        elif tag == "Comment":
            self.in_comment = True
        elif tag == "Worksheet":
            self.extent.next_sheet(is_kept=True)
            self.sheet, self.next_row = _Sheet(), 1
            self.sheets.setdefault(attributes.get("Name", f"{len(self.sheets) + 1}"), self.sheet)

    def add_text(self, text: str) -> None:
        if self.texts is not None:
            self.texts.append(text)

    def end(self, tag: str) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "Comment":
            self.in_comment = False
        elif tag in ("Data", "Visible") and self.texts is not None:
            text, self.texts = "".join(self.texts).strip(), None
            if tag == "Visible":
                self.sheet.is_visible = text == "SheetVisible"
            elif self.kind == "Error":
                self.extent.n_errors += 1
            elif text:
                self.extent.reach(self.row, self.column)
                self.sheet.columns.setdefault(self.column, {})[self.row] = _value(text, self.kind)


def _value(text: str, kind: str) -> str | float:
    if kind == "Boolean":
        return "false" if text == "0" else "true"
    if kind == "DateTime":  # a time alone is given Excel's day zero
        return text.removesuffix(".000").removeprefix("1899-12-31T").removesuffix("T00:00:00")
    try:
        return float(text) if kind == "Number" else text
    except ValueError:
        return text
