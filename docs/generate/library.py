"""The library's public names, with their signatures and docstrings."""

import pkgutil
import re
from collections.abc import Iterator
from inspect import Parameter, cleandoc, isroutine, signature
from typing import Any, Literal, get_args, get_origin

from docs.generate.markdown import paragraphs, table

MODULES = (
    "icfnn",
    "icfnn.tables",
    "icfnn.tables.prices",
    "icfnn.forecasting",
    "icfnn.export",
    "icfnn.rules",
)
# A class's public methods and properties. Its public fields are those in its docstring.
MEMBERS = {
    "Model": "predict predict_records forecast to_text rules rulebook effects conditions to_json "
    "from_json renamed with_threshold columns target task n_rules status",
    "Forecasts": "to_records to_csv",
    "TSKRegressor": "fit partial_fit predict predict_interval predict_contributions",
    "TSKClassifier": "fit partial_fit predict predict_proba predict_sets predict_contributions",
    "Table": "names n_rows column",
    "PriceSeries": "of",
    "Forecaster": "forecast",
    "CheckedPrices": "warnings",
}
# Their parameters have a page of their own.
_PARAMETERS = {
    "TrainingOptions": "[training options](options.md#training)",
    "TSKRegressor": "[training options](options.md#training)",
    "TSKClassifier": "[training options](options.md#training)",
    "ReadOptions": "[reading options](options.md#reading)",
    "Limits": "[limits on size](settings.md#limits)",
}


def names() -> str:
    """A section for each module. A name that two modules have is described in the first."""
    text, homes = "", {}
    for module in MODULES:
        text += f"## `{module}`\n\n"
        for path, found in public_names(module):
            name = path.removeprefix(f"{module}.")
            if homes.setdefault(id(found), module) != module:
                text += f"### `{name}`\n\nThis is `{homes[id(found)]}.{name}`.\n\n"
            else:
                text += _entry(name, found)
    return text


def public_names(module: str) -> Iterator[tuple[str, Any]]:
    """Each dotted path and what it names: the functions, and then each class with its members."""
    owner = pkgutil.resolve_name(module)
    for name in sorted(owner.__all__, key=lambda name: (name[0].isupper(), name)):
        yield f"{module}.{name}", getattr(owner, name)
        for member in MEMBERS.get(name, "").split():
            yield f"{module}.{name}.{member}", getattr(getattr(owner, name), member)


def docstring_of(found: Any) -> tuple[str, dict[str, str]]:
    """Its summary, and the text under each heading. An inherited docstring does not count."""
    summary, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", cleandoc(found.__doc__ or ""))
    return summary.strip(), dict(zip(parts[::2], parts[1::2], strict=True))


def entries(sections: dict[str, str], *headings: str) -> list[tuple[list[str], str]]:
    """The names under these headings, with their descriptions. An entry may name several."""
    text = "\n".join(sections.get(heading, "") for heading in headings)
    found = re.findall(r"(?m)^(\*{0,2}\w+(?:, \w+)*)(?: : .*)?((?:\n +\S.*)+)", text)
    return [(head.lstrip("*").split(", "), meaning) for head, meaning in found]


def _entry(name: str, found: Any) -> str:
    if get_origin(found) is Literal:
        choices = ", ".join(f'`"{each}"`' for each in get_args(found))
        return f"### `{name}`\n\nFor type annotations: one of {choices}.\n\n"
    summary, sections = docstring_of(found)
    headings = ("Attributes",) if name in _PARAMETERS else ("Parameters", "Attributes")
    if name in _PARAMETERS:
        summary += f"\n\nIts parameters are the {_PARAMETERS[name]}."
    rows = [(", ".join(f"`{n}`" for n in own), text) for own, text in entries(sections, *headings)]
    if returned := re.findall(r"(?m)^ +(\S.*)", sections.get("Returns", "")):
        rows.append(("Returns", " ".join(returned)))
    title = name + (_parameters(found) if isroutine(found) else "")
    level = "####" if "." in name else "###"
    return f"{level} `{title}`\n\n{paragraphs(summary)}{table(('Name', 'Meaning'), rows)}"


def _parameters(function: Any) -> str:
    """A default is shown if it is a plain value."""
    shown = []
    for each in signature(function).parameters.values():
        if each.kind is Parameter.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        is_plain = isinstance(each.default, str | int | float | None)
        default = "" if each.default is each.empty else f"={each.default!r}" if is_plain else "=..."
        shown += [each.name + default] * (each.name != "self")
    return f"({', '.join(shown)})"
