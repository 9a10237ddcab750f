"""Measure JSON without parsing it, since its values take many times the room of their text."""

import re
from dataclasses import dataclass, field

import numpy as np

from icfnn.limits import Limits
from icfnn.tables.formats.json_marks import STEPS, marks_in

CHUNK_BYTES = 64 * 1024
# About what pydantic's tree and Python's objects take together.
VALUE_BYTES, KEY_BYTES, CONTAINER_BYTES = 64, 48, 192
MANY_KEYS = 10_000  # no request has as many fields, so these can only be columns

_COMMA, _COLON = b",:"
_ONE_BRACKET = bytes.maketrans(b"{}", b"[]")
_ALL_BUT_NESTING = bytes(set(range(256)) - set(b'"[]{}'))
_KEY_BEFORE = re.compile(rb'"([^"]*)"\s*:\s*\Z')


@dataclass
class Span:
    """A list or an object that reaches from one chunk into another.

    path: the keys that lead to it, each after a slash. An item of a list has an empty key.
    cuts: the places of a few of its own commas, about a chunk apart.
    """

    path: str
    start: int
    end: int | None = None  # the place of its closing bracket, if it has one
    length: int = 1
    cuts: list[int] = field(default_factory=list)


@dataclass
class Shape:
    parsed_bytes: int
    spans: list[Span]  # in the order of their starts


def check_depth(data: bytes, limits: Limits) -> None:
    """Most bodies show at a glance that they are shallow, which spares a prediction the scan."""
    most = limits.max_json_depth
    if len(data) < 512 and data.count(b"[") + data.count(b"{") <= most:
        return
    marks = data.translate(_ONE_BRACKET, _ALL_BUT_NESTING).replace(b'""', b"")
    if b"\\" in data or b'"' in marks or marks.replace(b"[]", b"").count(b"[") >= most:
        shape_of(data, limits)


def check_cost(data: bytes, limits: Limits) -> None:
    """Refuse JSON that is too much to parse in one go."""
    size = shape_of(data, limits).parsed_bytes
    limits.check("max_unpacked_bytes", size, f"The JSON, at about {size:,} bytes once it is read,")


def shape_of(data: bytes, limits: Limits) -> Shape:
    """It stops at nesting that is too deep, and at an object that is too wide."""
    shape, depth = Shape(len(data), []), 0
    unclosed: list[Span] = []
    for places, codes in marks_in(data, CHUNK_BYTES):
        steps = STEPS.take(codes)
        depths = depth + steps.cumsum(dtype=np.int32)
        limits.check("max_json_depth", int(depths.max()), "The JSON")
        if (least := min(int(depths.min()), depth)) < 0:
            break  # so will the parser, here
        is_comma, is_opening = codes == _COMMA, steps > 0
        shape.parsed_bytes += int(
            VALUE_BYTES * np.count_nonzero(is_comma)
            + KEY_BYTES * np.count_nonzero(codes == _COLON)
            + CONTAINER_BYTES * np.count_nonzero(is_opening)
        )
        for level in range(max(least, 1), depth + 1):
            span = unclosed[level - 1]
            stop = int((depths < level).argmax()) if level > least else len(codes)
            commas = places[:stop][is_comma[:stop] & (depths[:stop] == level)]
            span.length += len(commas)
            span.cuts += commas[:1].tolist()
            span.end = int(places[stop]) if level > least else None
            if span.length > MANY_KEYS and data.startswith(b"{", span.start):
                limits.check("max_columns", span.length, "An object in the JSON")
        del unclosed[least:]
        depth = int(depths[-1])
        for level in range(least + 1, depth + 1):
            first = np.flatnonzero(is_opening & (depths == level))[-1]
            start = int(places[first])
            path = f"{unclosed[-1].path}/{_key_before(data, start)}" if unclosed else ""
            length = 1 + int(np.count_nonzero(is_comma[first:] & (depths[first:] == level)))
            unclosed.append(Span(path, start, length=length))
        shape.spans += unclosed[least:]
    return shape


def _key_before(data: bytes, place: int) -> str:
    found = _KEY_BEFORE.search(data[max(place - 256, 0) : place])
    return found[1].decode(errors="replace").replace("/", " ") if found else ""
