"""docs/python.md lists exactly the public names, with their real parameters."""

import pkgutil
import re
from dataclasses import fields, is_dataclass
from inspect import Parameter, isfunction, signature

import pytest

import icfnn
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "python.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"(?m)^#+ `([\w.]+)`\n((?:(?!#).*\n)*)", PAGE))
# They export names for the library's own use.
INTERNAL_PACKAGES = {"fitting", "forecasting.checking", "training"}
INTERNAL_MEMBERS = {
    "icfnn.Model": {
        *("branches", "check", "class_position", "coverage", "description", "explainer"),
        *("explainer_of", "feature_positions", "inputs", "intervals", "mean_weight", "online"),
        *("parts", "predict_raw", "predictor", "reader", "report", "sets", "target_feature"),
        *("header_of", "headers", "training_file"),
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
