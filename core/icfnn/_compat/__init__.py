"""Keeps released names working, for programs and pickles that were written against them.

`names` lists where each has gone, and `adapters` has those that no longer exist as they were.
The project's own code imports each name from where it is defined.
"""

import sys
from collections.abc import Callable, Mapping
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from pkgutil import resolve_name
from types import ModuleType
from typing import Any, TypeVar

from icfnn._compat.names import MEMBERS, MODULES, NAMES

T = TypeVar("T", bound=type)

_HOMES = dict(MODULES)


class _FormerModules:
    """Python asks this last, once it has found no file for a module."""

    def find_spec(self, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _HOMES else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(_HOMES[module.__name__])
        if elsewhere := NAMES.get(module.__name__):
            vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})
            vars(module).update({name: resolve_name(place) for name, place in elsewhere.items()})
        else:
            sys.modules[module.__name__] = home


sys.meta_path.append(_FormerModules())


def forward_modules(homes: Mapping[str, str]) -> None:
    """From now on, importing a key gives the module that its value names."""
    _HOMES.update(homes)


def forward_names(module: str, **homes: str) -> Callable[[str], Any]:
    """A `__getattr__` for `module`, which imports a name from `package.module:name` when asked.

    It also gives the released names and modules that have moved out of that one.
    """
    homes |= NAMES.get(module, {})

    def find(name: str) -> Any:
        if name in homes:
            return resolve_name(homes[name])
        if (former := f"{module}.{name}") in _HOMES:
            return import_module(former)
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return find


def keep_former_members(kind: T) -> T:
    """The class's former members can still be read, called and unpickled."""
    members = MEMBERS[kind.__name__]

    def getter(name: str) -> Callable[[object], Any]:
        return (lambda self: partial(resolve_name(name), self)) if ":" in name else attrgetter(name)

    def unpickle(self: object, state: dict[str, Any]) -> None:
        vars(self).update({members.get(name, name): value for name, value in state.items()})

    properties = {former: property(getter(name)) for former, name in members.items()}
    for name, member in (*properties.items(), ("__setstate__", unpickle)):
        setattr(kind, name, member)
    return kind
