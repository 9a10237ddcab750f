"""Keeps former import paths working, for programs and pickles that were written against them.

This project's own code imports each name from where it is defined.
"""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from importlib.machinery import ModuleSpec
from pkgutil import resolve_name
from types import ModuleType
from typing import Any

LIBRARY = {
    "icfnn.online.drift": "icfnn.observed.drift",
    "icfnn.online.memory": "icfnn.observed.memory",
    "icfnn.online.sparse.memory": "icfnn.observed.sparse_memory",
    "icfnn.online.state": "icfnn.observed.state",
    "icfnn.online.status": "icfnn.observed.status",
    "icfnn.tables.body": "icfnn.tables.grid.body",
    "icfnn.tables.columns": "icfnn.tables.values.columns",
    "icfnn.tables.dates": "icfnn.tables.values.dates",
    "icfnn.tables.datetimes": "icfnn.tables.values.datetimes",
    "icfnn.tables.dependence": "icfnn.fitting.dependence",
    "icfnn.tables.durations": "icfnn.tables.values.durations",
    "icfnn.tables.header": "icfnn.tables.grid.header",
    "icfnn.tables.labels": "icfnn.tables.values.labels",
    "icfnn.tables.marks": "icfnn.tables.values.marks",
    "icfnn.tables.missing": "icfnn.tables.values.missing",
    "icfnn.tables.numerals": "icfnn.tables.values.numerals",
    "icfnn.tables.numeric": "icfnn.tables.values.numeric",
    "icfnn.tables.roles": "icfnn.fitting.roles",
    "icfnn.tables.selection": "icfnn.fitting.selection",
    "icfnn.tables.targets": "icfnn.tables.values.targets",
    "icfnn.training.linear": "icfnn.linear",
}

_HOMES: dict[str, str] = {}


class _FormerModules:
    """Python asks this last, once it has found no file for a module."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        # The module itself and not a copy, so that a class is the same one by either path.
        sys.modules[module.__name__] = import_module(_HOMES[module.__name__])


sys.meta_path.append(_FormerModules())


def forward_modules(homes: Mapping[str, str]) -> None:
    """From now on, importing a key gives the module that its value names."""
    _HOMES.update(homes)


def forward_names(module: str, **homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, which imports a name from `package.module:name` when asked.

    It also gives the modules that have moved out of that package.
    """

    def find(name: str) -> Any:
        if (former := f"{module}.{name}") in _HOMES:
            return import_module(former)
        if name not in homes:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        return resolve_name(homes[name])

    return find
