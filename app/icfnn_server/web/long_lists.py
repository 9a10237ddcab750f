"""The long lists of a large body stay text, and are parsed a block at a time as they are read."""

import re
import secrets
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import chain, islice, pairwise
from typing import Any

from pydantic import BaseModel
from pydantic_core import from_json

from icfnn.limits import MIB, Limits
from icfnn_server.errors import MalformedError
from icfnn_server.web.measuring import check_cost, shape_of

LARGE_BYTES = MIB  # up to here, any JSON can be parsed in one go
CELLS_AT_ONCE = 250_000
_STAND_IN = secrets.token_hex(8)  # a key that no caller's object has


@dataclass(frozen=True)
class LongList(Collection[Any]):
    """Takes the place of a list that is only measured and gone through. It holds no items."""

    length: int
    items: Callable[[], Iterator[Any]]

    def __len__(self) -> int:
        return self.length

    def __iter__(self) -> Iterator[Any]:
        return self.items()

    def __contains__(self, item: object) -> bool:
        return item in self.items()


def listed(length: int, width: int, items: Callable[[], Iterator[Any]]) -> Collection[Any]:
    """Items of `width` cells each: a plain list if they are few."""
    return list(items()) if length * width <= CELLS_AT_ONCE else LongList(length, items)


def batches(items: Collection[Any] | Iterator[Any], size: int) -> Iterator[list[Any]]:
    rest = iter(items)
    return iter(lambda: list(islice(rest, size)), [])


def lift(data: bytes, paths: str, limits: Limits) -> tuple[bytes, list[LongList]]:
    """The JSON with a stand-in for each long list whose `Span.path` matches, and those lists."""
    pieces: list[bytes | memoryview] = []
    lists: list[LongList] = []
    text, done = memoryview(data), 0
    spans = shape_of(data, limits).spans
    if spans and spans[0].end is None:
        raise MalformedError("The body is not valid JSON: it ends before its brackets are closed.")
    for span in spans:
        if span.start < done or span.end is None or not span.cuts:
            continue
        if bytes([data[span.start], data[span.end]]) == b"[]" and re.fullmatch(paths, span.path):
            pieces += [text[done : span.start], f'[{{"{_STAND_IN}":{len(lists)}}}]'.encode()]
            edges, done = [span.start, *span.cuts, span.end], span.end + 1
            lists.append(LongList(span.length, partial(_items, text, edges, limits)))
    rest = b"".join([*pieces, text[done:]]) if lists else data
    check_cost(rest, limits)
    return rest, lists


def restore(parsed: Any, lists: list[LongList]) -> Any:
    """Put the lists in the places of their stand-ins."""
    if isinstance(parsed, list):
        if len(parsed) == 1 and isinstance(parsed[0], dict) and _STAND_IN in parsed[0]:
            return lists[parsed[0][_STAND_IN]]
        parsed[:] = [restore(item, lists) for item in parsed]
    elif isinstance(parsed, dict | BaseModel):
        members = parsed if isinstance(parsed, dict) else vars(parsed)
        members.update({name: restore(member, lists) for name, member in members.items()})
    return parsed


def _items(text: memoryview, edges: list[int], limits: Limits) -> Iterator[Any]:
    return chain.from_iterable(_block(text, *ends, limits) for ends in pairwise(edges))


def _block(text: memoryview, before: int, after: int, limits: Limits) -> list[Any]:
    block = b"".join([b"[", text[before + 1 : after], b"]"])
    if len(block) > LARGE_BYTES:  # one item is vast
        check_cost(block, limits)
    try:
        if not (items := from_json(block)):
            raise ValueError("a comma has no value beside it")
    except ValueError as error:
        raise MalformedError(
            f"The body is not valid JSON: {error}, counted from byte {before + 1:,}."
        ) from None
    return list(items)
