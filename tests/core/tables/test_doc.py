from dataclasses import fields
from pathlib import Path

from icfnn import Limits, ReadOptions

DOC = (Path(__file__).parents[3] / "docs" / "files.md").read_text(encoding="utf-8")


def test_each_option_and_each_limit_with_its_default_is_documented():
    rows = [f"| `{option.name}` |" for option in fields(ReadOptions)]
    rows += [f"| `{limit.name}` | {limit.default:,} |" for limit in fields(Limits)]
    assert [row for row in rows if row not in DOC] == []
