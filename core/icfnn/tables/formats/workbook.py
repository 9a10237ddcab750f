"""xlsx workbooks."""

import io
import re
import zipfile
from functools import lru_cache
from typing import TYPE_CHECKING
from xml.parsers import expat

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.cells import Cells, Grid, check_shape
from icfnn.tables.formats.archive import open_zip, refusing
from icfnn.tables.table import counted, fold, quote_some

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_CELL_BYTES = 96  # what calamine and Python together spend on each cell of a sheet's rectangle
_REFERENCE = re.compile(r"([A-Za-z]{1,7})(\d{1,10})")


def is_workbook(archive: zipfile.ZipFile) -> bool:
    names = {name.lower() for name in archive.namelist()}
    if names & {"content.xml", "xl/workbook.bin", "word/document.xml", "index/document.iwa"}:
        raise InputError("The file is an office document, but not xlsx. Save it as xlsx or CSV.")
    return "xl/workbook.xml" in names


def read_workbook(
    data: bytes, sheet: str | int | None, limits: Limits, warnings: list[str]
) -> Grid:
    from python_calamine import CalamineError, CalamineWorkbook

    with open_zip(data, limits) as archive, refusing("xlsx file", expat.ExpatError, LookupError):
        if not is_workbook(archive):
            raise InputError("The file is an archive inside an archive. Unpack it first.")
        n_errors = _Survey(limits).run(archive)
    if n_errors:
        warnings.append(
            f"The workbook has {counted(n_errors, 'error cell')}, such as #DIV/0! or #N/A. "
            "An error counts as a missing value."
        )
    with refusing("xlsx file", CalamineError, OSError):
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        chosen = _first_table(book, warnings) if sheet is None else _named(book, sheet)
        rows = chosen.to_python(skip_empty_area=False)
    return Grid([Cells.of_values(values) for values in zip(*rows, strict=True)])


def _named(book: "CalamineWorkbook", sheet: str | int) -> "CalamineSheet":
    names = book.sheet_names
    by_number = {str(number): name for number, name in enumerate(names, 1)}
    by_name = {fold(name): name for name in names} if isinstance(sheet, str) else {}
    name = (by_number | by_name).get(fold(str(sheet)))
    if name is None:
        raise InputError(f"There is no sheet {sheet!r}. The sheets are {quote_some(names, 20)}.")
    return book.get_sheet_by_name(name)


def _first_table(book: "CalamineWorkbook", warnings: list[str]) -> "CalamineSheet":
    """The first visible sheet that is more than a cover note."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    names = [
        sheet.name
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible
    ]
    sheets = map(book.get_sheet_by_name, names)
    sides = {sheet.name: min(sheet.height, sheet.width) for sheet in sheets if sheet.height}
    if not sides:
        raise InputError("The workbook is empty.")
    chosen = max(sides, key=lambda name: sides[name] > 1)
    if others := [name for name in sides if name != chosen]:
        warnings.append(
            f"Read the sheet {chosen!r}, and not {quote_some(others)}. Set `sheet` to choose."
        )
    return book.get_sheet_by_name(chosen)


class _Survey:
    """Measures a workbook before calamine loads it, since running out of memory there is fatal.

    calamine allocates the whole rectangle out to a sheet's farthest cell, and copies a shared
    string into each cell that refers to it.
    """

    def __init__(self, limits: Limits) -> None:
        self.limits = limits
        self.string_lengths: list[int] = []
        self.text_bytes = self.n_errors = 0

    def run(self, archive: zipfile.ZipFile) -> int:
        """Refuse a workbook that is past the limits; or else count its error cells."""
        for member in sorted(archive.infolist(), key=lambda m: not _holds_strings(m)):
            with archive.open(member) as stream:
                if not stream.read(64).lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<"):
                    continue
                if member.filename.endswith((".vml", ".svg")):  # drawings, often ill-formed
                    continue
                stream.seek(0)
                self.row = self.column = self.height = self.width = 0
                self.cell_type: str | None = None
                self.in_reference = False
                parser = expat.ParserCreate()
                parser.buffer_text = True
                parser.StartDoctypeDeclHandler = _refuse_doctype
                parser.StartElementHandler, parser.CharacterDataHandler = (
                    (self._in_strings, self._lengthen_string)
                    if _holds_strings(member)
                    else (self._in_sheet, self._copy_string)
                )
                parser.ParseFile(stream)
        return self.n_errors

    def _in_strings(self, tag: str, attributes: dict[str, str]) -> None:
        if tag.rpartition(":")[2] == "si":
            self.string_lengths.append(0)
            self._spend(_CELL_BYTES)
        elif "uniqueCount" in attributes:
            self._spend(int(attributes["uniqueCount"]) * _CELL_BYTES // 4)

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
        if self.row > self.height or self.column > self.width:
            self.height, self.width = max(self.row, self.height), max(self.column, self.width)
            check_shape(self.height - 1, self.width, self.limits, cell_bytes=_CELL_BYTES)
        self.in_reference = self.cell_type == "s"
        self.n_errors += self.cell_type == "e"

    def _copy_string(self, index: str) -> None:
        if self.in_reference and index.strip():
            self.in_reference = False
            self._spend(3 * self.string_lengths[int(index)])  # in calamine, Python and NumPy

    def _spend(self, n_bytes: int) -> None:
        self.text_bytes += max(n_bytes, 0)
        self.limits.check("max_unpacked_bytes", self.text_bytes, "The workbook's text")


def _holds_strings(member: zipfile.ZipInfo) -> bool:
    return member.filename.lower().endswith("sharedstrings.xml")


def _refuse_doctype(*_: object) -> None:
    raise InputError("The file is not a readable xlsx file: its XML declares a document type.")


@lru_cache(maxsize=4096)
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number
