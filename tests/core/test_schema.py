"""The stored fields. Another listing needs another `FORMAT`: see `icfnn.model.schema`."""

from dataclasses import is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin, get_type_hints

from icfnn import TrainingOptions
from icfnn.model import schema, stored

ARRAYS = {getattr(stored, n): n for n in ("Vector", "Matrix", "Matrices", "SymmetricMatrices")}


def described(kind, objects):
    """Without the names of classes, which are not stored. Those join `objects`."""
    origin, members = get_origin(kind), get_args(kind)
    if kind in ARRAYS:
        return ARRAYS[kind]
    if is_dataclass(kind):
        objects.append(kind)
        return "object"
    if origin is Literal:
        return " | ".join(sorted(map(repr, members)))
    if origin in (Union, UnionType):
        return " | ".join(described(each, objects) for each in members)
    if origin:
        return f"{origin.__name__}[{', '.join(described(each, objects) for each in members)}]"
    return {NoneType: "None", ...: "..."}.get(kind) or kind.__name__


def fields_of(record, path=""):
    for name, kind in get_type_hints(record, include_extras=True).items():
        if name.startswith("_"):
            continue
        yield f"{path}{name}: {described(kind, objects := [])}"
        for each in objects:
            if each is not TrainingOptions:  # options may be added within a format
                yield from fields_of(each, f"{path}{name}.")


def test_the_stored_fields_are_those_of_their_format():
    listing = Path(__file__).parent / f"documents/format{schema.FORMAT}_fields.txt"
    assert sorted(fields_of(schema.Document)) == listing.read_text("utf-8").splitlines()
