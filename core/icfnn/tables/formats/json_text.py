"""JSON and JSON Lines, measured before they are parsed."""

import json
import re
from typing import Any

import numpy as np

from icfnn.errors import InputError
from icfnn.limits import Limits
from icfnn.tables.formats.json_marks import STEPS, marks_in

_CHUNK = 1 << 20
_VALUE_BYTES, _CONTAINER_BYTES = 32, 128  # about what Python spends on each
_LOOKS_LIKE_JSON = re.compile(rb'\s*(?://.*\s*)*(?:\{\s*["}\']|\[\s*(?:[-\d"{\[\]]|\Z))')
_LEADING_COMMENTS = re.compile(rb"(?:\s*//.*)+")
_SPACE = re.compile(r"\s*")


def looks_like_json(data: bytes) -> bool:
    return bool(_LOOKS_LIKE_JSON.match(data[:4096]))


def parse_json(data: bytes, limits: Limits) -> Any:
    """One document; or, for JSON Lines, a list of them."""
    if comments := _LEADING_COMMENTS.match(data[:4096]):
        data = b"\n" * comments[0].count(b"\n") + data[comments.end() :]
    _check_size(data, limits)
    decoder = json.JSONDecoder(object_pairs_hook=_object)
    documents: list[Any] = []
    try:
        text = data.decode()
        position = _skip_space(text, 0)
        while position < len(text) or not documents:
            document, end = decoder.raw_decode(text, position)
            documents.append(document)
            position = _skip_space(text, end)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"The file is not valid JSON. {error}.") from error
    return documents[0] if len(documents) == 1 else documents


def _skip_space(text: str, position: int) -> int:
    space = _SPACE.match(text, position)
    return space.end() if space else position


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        key = next((key for key, value in pairs if members[key] != value), None)
        if key is not None:
            raise InputError(f"A JSON object gives two values for {key[:80]!r}.", column=key)
    return members


def _check_size(data: bytes, limits: Limits) -> None:
    """Count the brackets, commas and colons that stand outside strings."""
    is_list = data[:4096].lstrip().startswith(b"[")
    depth = n_containers = n_objects = n_values = n_keys = n_records = 0
    for _, codes in marks_in(data, _CHUNK):
        steps = STEPS.take(codes)
        opens, depths = steps > 0, depth + steps.cumsum(dtype=np.int32)
        depth = int(depths[-1])
        n_containers += int(opens.sum())
        n_records += int((opens & (depths == 1 + is_list)).sum())
        n_objects += int((codes == ord("{")).sum())
        n_values += int((codes == ord(",")).sum())
        n_keys += int((codes == ord(":")).sum())

        limits.check("max_json_depth", int(depths.max(initial=0)), "The JSON")
        limits.check("max_rows", n_records - 1, "The table")
        if n_objects == 1 or (is_list and n_objects):
            limits.check("max_columns", n_keys // n_objects, "The table")
        size = n_values * _VALUE_BYTES + n_containers * _CONTAINER_BYTES
        limits.check("max_unpacked_bytes", size, "The JSON")
