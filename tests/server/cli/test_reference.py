"""docs/cli.md says what the commands take, and its examples run."""

import re
import shutil
from dataclasses import fields
from pathlib import Path

import pytest
from typer.main import get_command

from icfnn import Model, ReadOptions, read_table
from icfnn_server.cli import app
from icfnn_server.cli.options import Reading
from tests.conftest import ROOT

PAGE = (ROOT / "docs" / "cli.md").read_text("utf-8")
SECTIONS = dict(re.findall(r"^## (.+)\n((?:(?!## ).*\n)*)", PAGE, re.MULTILINE))
COMMANDS = get_command(app).commands
FILES = (ROOT / "docs" / "files.md").read_text("utf-8")
READING_FLAGS = set(re.findall(r"(?m)^\| `\w+` \| `(--[\w-]+)` \|", FILES))
OPTIONS = (ROOT / "docs" / "options.md").read_text("utf-8")
TRAINING_FLAGS = set(re.findall(r"(?m)^\| `\w+` \| `(--[\w-]+)` \|", OPTIONS))


def flags_in(section):
    """Those in the first column of its table, and of the tables that it links to."""
    linked = [title for title in SECTIONS if f"[{title.lower()}](#" in SECTIONS[section]]
    text = "".join(SECTIONS[title] for title in (section, *linked))
    flags = set(re.findall(r"(?<=`)--?[\w-]+", "".join(re.findall(r"(?m)^\|[^|]+", text))))
    if "(options.md)" in SECTIONS[section]:
        flags |= TRAINING_FLAGS
    return flags | READING_FLAGS if "(files.md#options)" in SECTIONS[section] else flags


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_a_section_with_exactly_its_flags(name):
    options = [each for each in COMMANDS[name].params if each.param_type_name == "option"]
    assert flags_in(f"icfnn {name}") == {flag for option in options for flag in option.opts}


def test_the_commands_take_every_reading_option():
    assert {each.name for each in fields(Reading)} == {each.name for each in fields(ReadOptions)}


def test_the_example_of_a_limit_prints_what_the_page_shows(icfnn, monkeypatch):
    page = (ROOT / "docs" / "limits.md").read_text("utf-8")
    [(name, value, line, shown)] = re.findall(r"(?m)^\$ (\w+)=(\w+) icfnn (.*)\n(.*)", page)
    shutil.copy(ROOT / "app" / "icfnn_server" / "examples" / "cars.csv", ".")
    monkeypatch.setenv(name, value)
    assert icfnn(line).err == f"{shown}\n"


def test_the_onnx_example_agrees_with_the_model(icfnn):
    pytest.importorskip("onnxruntime")
    shutil.copy(ROOT / "app" / "icfnn_server" / "examples" / "cars.csv", ".")
    shell, python = re.findall(r"(?s)```\w+\n(.*?)```", SECTIONS["Using an ONNX export"])
    for line in shell.splitlines():
        quicker = ["--n-rules", "1"] if " train " in line else []
        assert icfnn(line.removeprefix("icfnn "), *quicker).status == 0
    exec(python, example := {})
    model = Model.from_json(Path("mpg.json").read_bytes())
    expected = model.predict(read_table(Path("cars.csv").read_bytes(), expect=model.features))
    assert example["mpg"] == pytest.approx(expected.values, rel=1e-9)
