"""Workbooks: xlsx, xls and ods."""

import io
import re
import struct
import zipfile
from functools import lru_cache
from typing import TYPE_CHECKING
from xml.parsers import expat

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import TOP_ROWS, Cells, Grid
from icfnn.tables.formats.archive import open_zip, refusing
from icfnn.tables.formats.extent import CELL_BYTES, Extent
from icfnn.tables.formats.xls import XLS_SIGNATURE, survey_xls
from icfnn.tables.table import counted, fold, quote_some

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_REFERENCE = re.compile(r"([A-Za-z]{1,7})(\d{1,10})")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    names = {name.lower() for name in archive.namelist()}
    if names & {"xl/workbook.bin", "word/document.xml", "index/document.iwa"}:
        raise InputError(
            "The file is an office document, but not xlsx, xls or ods. Save it as xlsx or CSV."
        )
    return bool(names & {"xl/workbook.xml", "content.xml"})


def read_workbook(
    data: bytes, sheet: str | int | None, limits: Limits, warnings: list[str]
) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    extent = Extent(limits)
    kind = _survey(data, extent)
    warn_of_errors(extent, warnings)
    with refusing(kind, CalamineError, OSError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        if sheet is None:
            name = first_table(_visible_shapes(book), warnings)
        else:
            name = named_sheet(book.sheet_names, sheet)
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    return Grid(
        [Cells.of_values(values) for values in zip(*rows, strict=True)], top=rows[:TOP_ROWS]
    )


def _survey(data: bytes, extent: Extent) -> str:
    """Refuse a workbook that is past the limits; or else say what kind of file it is."""
    if data.startswith(XLS_SIGNATURE):
        with refusing(".xls file", struct.error, LookupError):
            survey_xls(data, extent)
        return ".xls file"
    with open_zip(data, extent.limits) as archive:
        if not is_workbook(archive):
            raise InputError("The file is an archive inside an archive. Unpack it first.")
        kind = "ods file" if "content.xml" in archive.namelist() else "xlsx file"
        with refusing(kind, expat.ExpatError, LookupError):
            _XmlSurvey(extent).run(archive)
    return kind


def warn_of_errors(extent: Extent, warnings: list[str]) -> None:
    if n_errors := extent.n_errors:
        warnings.append(
            f"The workbook has {counted(n_errors, 'error cell')}, such as #DIV/0! or #N/A. "
            "An error counts as a missing value."
        )


def named_sheet(names: list[str], sheet: str | int) -> str:
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    by_name = {fold(name): name for name in names} if isinstance(sheet, str) else {}
    name = (by_number | by_name).get(fold(str(sheet)))
    if name is None:
        raise InputError(f"There is no sheet {sheet!r}. The sheets are {quote_some(names, 20)}.")
    return name


def first_table(shapes: dict[str, tuple[int, int]], warnings: list[str]) -> str:
    """Of the visible sheets, by their heights and widths: the first that is more than a note."""
    sides = {name: min(shape) for name, shape in shapes.items() if min(shape)}
    if not sides:
        raise InputError("The workbook is empty.")
    chosen = max(sides, key=lambda name: sides[name] > 1)
    if others := [name for name in sides if name != chosen]:
        warnings.append(
            f"The sheet {chosen!r} was read, and not {quote_some(others)}. Set `sheet` to choose."
        )
    return chosen


def _visible_shapes(book: "CalamineWorkbook") -> dict[str, tuple[int, int]]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    return {sheet.name: (sheet.height, sheet.width) for sheet in map(book.get_sheet_by_name, names)}


class _XmlSurvey:
    """Measures the sheets of an xlsx or ods file."""

    def __init__(self, extent: Extent) -> None:
        self.extent = extent
        self.string_lengths: list[int] = []

    def run(self, archive: zipfile.ZipFile) -> None:
        for member in sorted(archive.infolist(), key=lambda m: not _holds_strings(m)):
            with archive.open(member) as stream:
                if not stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                    continue
                if member.filename.endswith((".vml", ".svg")):  # drawings, often ill-formed
                    continue
                stream.seek(0)
                self.extent.next_sheet(is_kept=False)
                self.row = self.column = self.n_rows = self.n_copies = 0
                self.cell_type: str | None = None
                self.in_reference = False
                parser = expat.ParserCreate()
                parser.buffer_text = True
                parser.StartDoctypeDeclHandler = refuse_doctype
                parser.StartElementHandler, parser.CharacterDataHandler = (
                    (self._in_strings, self._lengthen_string)
                    if _holds_strings(member)
                    else (self._in_ods, self._repeat_text)
                    if member.filename.lower() == "content.xml"
                    else (self._in_sheet, self._copy_string)
                )
                parser.ParseFile(stream)

    def _in_strings(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "si":
            self.string_lengths.append(0)
            self.extent.hold(CELL_BYTES)
        elif "uniqueCount" in attributes:
            self.extent.hold(int(attributes["uniqueCount"]) * CELL_BYTES // 4)

    def _lengthen_string(self, text: str) -> None:
        if self.string_lengths:
            self.string_lengths[-1] += len(text)

    def _in_sheet(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self.in_reference = tag.rpartition(":")[2], False
        if tag == "c":
            self.column += 1
            if place := _REFERENCE.fullmatch(attributes.get("r", "")):
                self.column, self.row = _column_number(place[1]), int(place[2])
            self.cell_type = attributes.get("t", "n")
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag in ("v", "is") and self.cell_type:
            self._in_filled_cell()

    def _in_filled_cell(self) -> None:
        self.extent.reach(self.row, self.column)
        self.in_reference = self.cell_type == "s"
        self.extent.n_errors += self.cell_type == "e"

    def _copy_string(self, index: str) -> None:
        if self.in_reference and index.strip():
            self.in_reference = False
            self.extent.hold(3 * self.string_lengths[int(index)])  # in calamine, Python and NumPy

    def _in_ods(self, tag: str, attributes: dict[str, str]) -> None:
        """One element may stand for many rows, cells or spaces."""
        if tag == "table:table":
            self.extent.next_sheet(is_kept=True)
            self.row = 0
        elif tag == "table:table-row":
            self.n_rows = max(int(attributes.get("table:number-rows-repeated", 1)), 1)
            self.row, self.column = self.row + self.n_rows, 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            n_cells = max(int(attributes.get("table:number-columns-repeated", 1)), 1)
            self.column, self.n_copies = self.column + n_cells, self.n_rows * n_cells
            if values := [v for k, v in attributes.items() if "value" in k or "formula" in k]:
                self.extent.reach(self.row, self.column)
                self._repeat_text(max(values, key=len))
        elif tag == "text:s":
            self.extent.hold(3 * self.n_copies * int(attributes.get("text:c", 1)))

    def _repeat_text(self, text: str) -> None:
        self.extent.hold(3 * self.n_copies * len(text))


def _holds_strings(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith("sharedstrings.xml")


def refuse_doctype(*_: object) -> None:
    raise InputError("The file is not a readable workbook: its XML declares a document type.")


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
