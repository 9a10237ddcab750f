"""The manual's reference is what the code says of itself, and the code says all that it should."""

import pkgutil
import re
from dataclasses import fields, is_dataclass
from functools import cached_property
from inspect import isfunction, signature
from typing import Literal, get_args, get_origin

import pytest

import icfnn
from docs.generate import BLOCK, PAGES, WRITERS, library, renewed
from docs.generate.library import MODULES, docstring_of
from icfnn_server.cli.options import Reading
from icfnn_server.errors import GENERAL_CODES, Code
from icfnn_server.settings import Settings
from tests.conftest import ROOT

TEXTS = {page.stem: page.read_text("utf-8") for page in PAGES}
PUBLIC = dict(each for module in MODULES for each in library.public_names(module))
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


@pytest.mark.parametrize("page", TEXTS)
def test_the_generated_lists_are_current(page):
    assert TEXTS[page] == renewed(TEXTS[page]), "Run make docs"


def test_each_list_stands_once():
    assert sorted(BLOCK.findall("".join(TEXTS.values()))) == sorted(WRITERS)


def test_no_setting_is_mentioned_that_does_not_exist():
    manual = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/**/*.md"))
    mentioned = set(re.findall(r"ICFNN_(?!TEST_)([A-Z_]*[A-Z])\b", manual))
    assert mentioned == {name.upper() for name in Settings.model_fields}


def test_every_code_of_an_error_is_listed():
    cells = "".join(re.findall(r"(?m)^\| \d{3} \|([^|]+)", TEXTS["api"]))
    codes = [*GENERAL_CODES.values(), *get_args(Code)]
    assert sorted(re.findall(r"`(\w+)`", cells)) == sorted(codes)


def test_the_commands_take_every_reading_option():
    assert [each.name for each in fields(Reading)] == [e.name for e in fields(icfnn.ReadOptions)]


def test_every_package_that_exports_names_is_listed_or_internal():
    packages = [each.name for each in pkgutil.walk_packages(icfnn.__path__, "icfnn.") if each.ispkg]
    exporting = {name for name in packages if hasattr(pkgutil.resolve_name(name), "__all__")}
    assert exporting - set(MODULES) == {f"icfnn.{name}" for name in INTERNAL_PACKAGES}


def described(sections, *headings):
    return [name for names, _ in library.entries(sections, *headings) for name in names]


@pytest.mark.parametrize(
    "name", ["Model", "Prediction", "Forecasts", "TSKRegressor", "TSKClassifier"]
)
def test_each_member_of_the_main_classes_is_listed_or_internal(name):
    owner, listed = getattr(icfnn, name), set(library.MEMBERS.get(name, "").split())
    if is_dataclass(owner):
        members = {*vars(owner), *(field.name for field in fields(owner))}
        listed |= set(described(docstring_of(owner)[1], "Attributes"))
    else:
        members = {name for name, member in vars(owner).items() if isfunction(member)}
    public = {each for each in members if not each.startswith("_")}
    assert public == listed | INTERNAL_MEMBERS.get(f"icfnn.{name}", set())


@pytest.mark.parametrize("path", [p for p in PUBLIC if get_origin(PUBLIC[p]) is not Literal])
def test_every_public_name_has_a_full_docstring(path):
    name, found = path.rpartition(".")[2], PUBLIC[path]
    summary, sections = docstring_of(found)
    assert summary
    if is_dataclass(found):
        assert not summary.startswith(f"{name}("), "it has only the generated signature"
        known = set(described(sections, "Attributes", "Parameters"))
        public = {field.name for field in fields(found) if not field.name.startswith("_")}
        assert public - INTERNAL_MEMBERS.get(path, set()) - known == set()
        assert known - public - set(dir(found)) == set()
    elif isinstance(found, type):
        own = list(signature(found).parameters) if "__init__" in vars(found) else []
        assert sorted(described(sections, "Parameters")) == sorted(own)
    elif not isinstance(found, property | cached_property):
        real = signature(found)
        assert sorted(described(sections, "Parameters")) == sorted(set(real.parameters) - {"self"})
        returns = real.return_annotation not in (None, "None")
        assert bool(sections.get("Returns", "").strip()) == returns
