"""docs/python.md lists exactly the public names, with their real parameters and docstrings."""

import pkgutil
import re
from dataclasses import fields, is_dataclass
from functools import cached_property
from inspect import Parameter, cleandoc, isfunction, isroutine, signature
from typing import Literal, get_args, get_origin

import pytest

import icfnn
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"(?m)^#+ `([\w.]+)`\n((?:(?!#).*\n)*)", PAGE))
# They export names for the library's own use.
INTERNAL_PACKAGES = {"fitting", "fitting.knowledge", "forecasting.checking", "training"}
INTERNAL_MEMBERS = {
    "icfnn.Model": {
        *("branches", "check", "class_position", "coverage", "description", "explainer"),
        *(
            "clocks",
            "explainer_of",
            "feature_positions",
            "inputs",
            "intervals",
            "mean_weight",
            "online",
        ),
        *("parts", "predict_raw", "predictor", "reader", "report", "family", "target_feature"),
        *("exposure_feature", "header_of", "headers", "training_file"),
        *("allows_for_trends", "draws", "imputer", "predictions", "uncertainty"),
        *("engine", "refuse_forecaster", "series"),
    }
}


def listed(section):
    """The names in the first column of its table, each with the parameters shown, if any."""
    cells = "".join(re.findall(r"(?m)^\|[^|]+", SECTIONS[section]))
    return dict(re.findall(r"`(\w+)(\(.*?\))?`", cells))


def parameters_of(function):
    shown = []
    for each in signature(function).parameters.values():
        if each.kind is Parameter.KEYWORD_ONLY and "*" not in shown:
            shown.append("*")
        shown += [each.name + "=" * (each.default is not each.empty)] * (each.name != "self")
    return f"({', '.join(shown)})"


def public_names(owner):
    if not isinstance(owner, type):
        return set(owner.__all__)
    if is_dataclass(owner):
        names = {*vars(owner), *(field.name for field in fields(owner))}
    else:
        names = {name for name, member in vars(owner).items() if isfunction(member)}
    return {name for name in names if not name.startswith("_")}


def names_on_the_page():
    """Those in the first columns, and the methods and properties that a class's row mentions."""
    for section, text in SECTIONS.items():
        for name in listed(section):
            yield f"{section}.{name}"
        for name, meaning in re.findall(r"(?m)^\| `(\w+)` \|(.*)", text):
            owner = getattr(pkgutil.resolve_name(section), name, None)
            members = vars(owner) if isinstance(owner, type) else {}
            for member in re.findall(r"`(?:\w+\.)?(\w+)(?:\(.*?\))?`", meaning):
                if isinstance(members.get(member), property) or isroutine(members.get(member)):
                    yield f"{section}.{name}.{member}"


def docstring_of(found):
    """Its summary, and the text under each heading. An inherited docstring does not count."""
    summary, *parts = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", cleandoc(found.__doc__ or ""))
    return summary.strip(), dict(zip(parts[::2], parts[1::2], strict=True))


def entries(sections, *headings):
    """The names under these headings that have a description. An entry may name several."""
    text = "\n".join(sections.get(heading, "") for heading in headings)
    heads = re.findall(r"(?m)^(\*{0,2}\w+(?:, \w+)*)(?: : .*)?\n +\S", text)
    return [name.lstrip("*") for head in heads for name in head.split(", ")]


@pytest.mark.parametrize("section", SECTIONS)
def test_it_lists_every_public_name_and_no_other(section):
    repeated = set(re.findall(r"`(\w+)`", "".join(re.findall("also has .*", SECTIONS[section]))))
    known = set(listed(section)) | repeated | INTERNAL_MEMBERS.get(section, set())
    assert known == public_names(pkgutil.resolve_name(section))


@pytest.mark.parametrize("section", SECTIONS)
def test_it_shows_the_real_parameters(section):
    owner = pkgutil.resolve_name(section)
    shown = {name: parameters for name, parameters in listed(section).items() if parameters}
    assert shown == {name: parameters_of(getattr(owner, name)) for name in shown}


def test_every_package_that_exports_names_is_listed_or_internal():
    packages = [each.name for each in pkgutil.walk_packages(icfnn.__path__, "icfnn.") if each.ispkg]
    exporting = {name for name in packages if hasattr(pkgutil.resolve_name(name), "__all__")}
    assert exporting - set(SECTIONS) == {f"icfnn.{name}" for name in INTERNAL_PACKAGES}


@pytest.mark.parametrize("path", list(names_on_the_page()))
def test_every_public_name_has_a_full_docstring(path):
    section, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(section)
    if is_dataclass(owner) and name in {field.name for field in fields(owner)}:
        assert name in entries(docstring_of(owner)[1], "Attributes", "Parameters")
        return
    found = getattr(owner, name)
    if get_origin(found) is Literal:  # it can have no docstring, so the page gives its values
        assert [each for each in get_args(found) if f'`"{each}"`' not in SECTIONS[section]] == []
        return

    summary, sections = docstring_of(found)
    assert summary
    if is_dataclass(found):
        assert not summary.startswith(f"{name}("), "it has only the generated signature"
        described = set(entries(sections, "Attributes", "Parameters"))
        public = {field.name for field in fields(found) if not field.name.startswith("_")}
        assert public - INTERNAL_MEMBERS.get(path, set()) - described == set()
        assert described - public - set(dir(found)) == set()
    elif isinstance(found, type):
        own = list(signature(found).parameters) if "__init__" in vars(found) else []
        assert sorted(entries(sections, "Parameters")) == sorted(own)
    elif not isinstance(found, property | cached_property):
        real = signature(found)
        assert sorted(entries(sections, "Parameters")) == sorted(set(real.parameters) - {"self"})
        returns = real.return_annotation not in (None, "None")
        assert bool(sections.get("Returns", "").strip()) == returns
