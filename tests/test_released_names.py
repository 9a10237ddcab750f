"""What commit c41dacf defined can still be imported from where it was, and called as it was."""

import pickle
from enum import EnumType
from importlib import import_module
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name

import pytest

from icfnn import tables
from icfnn_server.models.schemas import Version
from icfnn_server.models.summary import Summary

LINES = Path(__file__).with_name("released_names.txt").read_text("utf-8").splitlines()[1:]
RELEASED = {module: entries for module, *entries in map(str.split, LINES)}


def faults_of(found, parameters):
    """Of a call with every argument, and of one with those that had no default."""
    in_order, _, by_name = (list(filter(None, p.split(","))) for p in parameters.partition("*"))
    if isinstance(found, EnumType):  # its parameters are Python's own, and vary by version
        return []
    everything = [name.rstrip("=") for name in in_order + by_name]
    needed = [name for name in in_order + by_name if not name.endswith("=")]
    if not everything:
        return []
    # A validator supplies this one, which the signature does not show.
    supplied = {"validation": None} if found in (Summary, Version) else {}
    now = signature(found)
    try:
        now.bind(**dict.fromkeys(everything), **supplied)
        now.bind(**dict.fromkeys(needed), **supplied)
        bound = now.bind_partial(*everything[: len(in_order)]).arguments
    except TypeError as error:
        return [str(error)]
    return [f"{was} is now in the place of {name}" for name, was in bound.items() if name != was]


def test_every_function_and_class_keeps_its_path_and_its_parameters():
    faults = []
    for path, entries in RELEASED.items():
        module = import_module(path)
        for name, _, parameters in (entry.removesuffix(")").partition("(") for entry in entries):
            found = (
                faults_of(getattr(module, name), parameters) if hasattr(module, name) else ["gone"]
            )
            faults += [f"{path}.{name}: {fault}" for fault in found]
    assert faults == []


def test_every_class_keeps_its_methods_and_properties():
    lines = Path(__file__).with_name("released_members.txt").read_text("utf-8").splitlines()[1:]
    members = [(path, name) for path, *names in map(str.split, lines) for name in names]
    assert [each for each in members if not hasattr(resolve_name(each[0]), each[1])] == []


def test_a_former_path_gives_the_very_same_module():
    from icfnn.tables import header
    from icfnn.tables.grid import header as moved

    assert header is moved
    assert moved.__spec__.name == "icfnn.tables.grid.header"
    assert pickle.loads(b"cicfnn.tables.header\nLayout\n.") is moved.Layout


def test_a_moved_module_is_still_an_attribute_of_its_former_package(monkeypatch):
    monkeypatch.delitem(vars(tables), "selection", raising=False)
    assert tables.selection.Selection is tables.Selection


def test_a_path_that_never_was_is_an_error():
    with pytest.raises(ModuleNotFoundError):
        import_module("icfnn.tables.nothing")
    with pytest.raises(ImportError):
        from icfnn.tables import nothing  # noqa: F401
