"""The size of an xls workbook, found before calamine loads all of its sheets at once."""

import re
from collections.abc import Iterator
from itertools import takewhile
from struct import unpack_from

import numpy as np

from icfnn.errors import InputError
from icfnn.tables.formats.extent import Extent

XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"

_LAST_SECTOR = 0xFFFFFFFA
_FORMULA, _END, _CONTINUE, _SHEET, _NUMBERS = 0x06, 0x0A, 0x3C, 0x85, 0xBD
_STRINGS, _STRING_CELL, _DIMENSIONS, _TRUTH_OR_ERROR = 0xFC, 0xFD, 0x200, 0x205
_CELLS = {_FORMULA, _NUMBERS, _STRING_CELL, _TRUTH_OR_ERROR, 0xD6, 0x203, 0x204, 0x27E}
_BOOK = re.compile("(?:work)?book\0", re.IGNORECASE)
_PASSWORD = 0x2F
_LOCKED = "The file has a password, or is not a workbook. Save the table as plain xlsx or CSV."


def survey_xls(data: bytes, extent: Extent) -> None:
    for stream in _workbook_streams(data):
        _survey_stream(stream, extent)


def _survey_stream(stream: bytes, extent: Extent) -> None:
    extent.hold(len(stream))
    lengths: list[int] = []
    for kind, body in _records(stream, 0):
        if kind == _PASSWORD:
            raise InputError(_LOCKED)
        if kind == _STRINGS:
            extent.hold(24 * unpack_from("<I", body[0], 4)[0])
            lengths = list(_string_lengths(body))
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            extent.next_sheet(is_kept=True)
            _survey_sheet(_records(stream, unpack_from("<I", body[0])[0]), lengths, extent)


def _survey_sheet(
    records: Iterator[tuple[int, list[bytes]]], lengths: list[int], extent: Extent
) -> None:
    for kind, (body, *_) in records:
        extent.hold(len(body) + 4)  # or one sheet could be listed without end
        if kind == _DIMENSIONS:  # room is set aside for what it declares
            top, bottom, left, right = unpack_from("<IIHH" if len(body) > 10 else "<HHHH", body)
            extent.check_declared((bottom - top) % 2**32, (right - left) % 2**16)
        elif kind in _CELLS:
            row, column = unpack_from("<HH", body)
            extent.reach(row + 1, column + (len(body) // 6 - 1 if kind == _NUMBERS else 1))
            if kind == _STRING_CELL:
                extent.hold(3 * lengths[unpack_from("<I", body, 6)[0]])
            extent.n_errors += kind == _TRUTH_OR_ERROR and body[7] == 1
            extent.n_errors += kind == _FORMULA and (body[6], body[12:14]) == (2, b"\xff\xff")


def _records(stream: bytes, at: int) -> Iterator[tuple[int, list[bytes]]]:
    """The kind and the parts of each record, up to the end of a sheet."""
    kind = None
    parts: list[bytes] = []
    while kind != _END and at + 4 <= len(stream):
        next_kind, size = unpack_from("<HH", stream, at)
        if next_kind != _CONTINUE:
            if kind is not None:
                yield kind, parts
            kind, parts = next_kind, []
        parts.append(stream[at + 4 : at + 4 + size])
        at += 4 + size
    if kind is not None:
        yield kind, parts


def _string_lengths(parts: list[bytes]) -> Iterator[int]:
    """Where a string runs on into another part, a byte there says again how wide letters are."""
    table, at = b"".join(parts), 8
    ends = np.cumsum(list(map(len, parts)))
    while at + 3 <= len(table):
        length, flags = unpack_from("<HB", table, at)
        at, n_after = at + 3, 0
        for flag, form, width, size in ((8, "<H", 2, 4), (4, "<I", 4, 1)):  # styles, phonetics
            if flags & flag:
                at, n_after = at + width, n_after + size * unpack_from(form, table, at)[0]
        left = length
        while left > (room := (end := int(ends[ends.searchsorted(at)])) - at >> (flags & 1)):
            left, flags, at = left - room, table[end], end + 1
        at += (left << (flags & 1)) + n_after
        yield length


def _workbook_streams(data: bytes) -> Iterator[bytes]:
    """An xls file is a small file system, whose sectors are chained by a table of links."""
    size = 4096 if unpack_from("<H", data, 30)[0] == 12 else 512
    directory_at, _, _, small_links_at, _, more_at, _ = unpack_from("<7I", data, 48)
    sectors, places = data[size:], bytearray(data[76:512])
    while more_at < _LAST_SECTOR and len(places) < len(data):
        sector = sectors[more_at * size : (more_at + 1) * size]
        places += sector[:-4]
        (more_at,) = unpack_from("<I", sector, size - 4)
    used = takewhile(lambda n: n < _LAST_SECTOR, np.frombuffer(places, "<u4").tolist())
    links = b"".join(sectors[n * size : (n + 1) * size] for n in list(used)[: len(data) // size])

    directory = _chain(sectors, size, links, directory_at)
    entries = [directory[at : at + 128] for at in range(0, len(directory), 128)]
    books = [e for e in entries if _BOOK.match(e[:18].decode("utf-16-le", "replace"))]
    if not books:
        raise InputError(_LOCKED)
    for book in books:  # there may be one for an older Excel too
        start, length = unpack_from("<II", book, 116)
        if length >= 4096:
            yield _chain(sectors, size, links, start)
        else:
            small = _chain(sectors, size, links, unpack_from("<I", entries[0], 116)[0])
            yield _chain(small, 64, _chain(sectors, size, links, small_links_at), start)


def _chain(sectors: bytes, size: int, links: bytes, at: int) -> bytes:
    parts: list[bytes] = []
    while at < _LAST_SECTOR:
        if len(parts) * size > len(sectors):
            raise ValueError("its sectors form a loop")
        parts.append(sectors[at * size : (at + 1) * size])
        (at,) = unpack_from("<I", links, 4 * at)
    return b"".join(parts)
