import re
from dataclasses import fields
from pathlib import Path

import pytest

from icfnn import Limits, ReadOptions
from tests.transcripts import run, steps_in

PAGES = {
    page.name: page.read_text(encoding="utf-8")
    for page in (Path(__file__).parents[3] / "docs").glob("*.md")
}
OPTIONS = {each.name: f"--{each.name.replace('_', '-')}" for each in fields(ReadOptions)}
LIMITS = {each.name: f"ICFNN_{each.name.upper()}" for each in fields(Limits)}


def test_each_option_is_documented_with_its_flag():
    rows = [f"| `{name}` | `{flag}` |" for name, flag in OPTIONS.items()]
    assert [row for row in rows if row not in PAGES["files.md"]] == []


def test_each_limit_is_documented_with_its_variable_and_default():
    rows = [
        f"| `{each.name}` | `{LIMITS[each.name]}` | `{each.default}` |" for each in fields(Limits)
    ]
    assert [row for row in rows if row not in PAGES["limits.md"]] == []


@pytest.mark.parametrize(("home", "names"), [("files.md", OPTIONS), ("limits.md", LIMITS)])
def test_options_and_limits_have_rows_on_one_page_only(home, names):
    spellings = {*names, *names.values()} - {"missing"}  # which is also a field of some replies
    row = re.compile(rf"^\| `({'|'.join(spellings)})( [^`]*)?` \|", re.MULTILINE)
    assert [page for page, text in PAGES.items() if row.search(text)] == [home]


def test_the_example_prints_what_the_page_shows(tmp_path):
    [step] = steps_in(PAGES["files.md"])
    assert run(step.language, step.code, tmp_path) == step.shown
