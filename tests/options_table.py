"""`python -m tests.options_table` writes the table in docs/options.md from `TrainingOptions`."""

import re
from inspect import formatannotation
from pathlib import Path
from types import NoneType
from typing import Literal, get_args, get_origin

from icfnn.options import OPTIONS, Shapes, WholeNumber, check_column

PAGE = Path(__file__).parent.parent / "docs" / "options.md"
HEAD = "| Option | Flag | Takes | Default | Estimators | Meaning |\n|---|---|---|---|---|---|\n"
ESTIMATORS = {
    ("regression", "classification"): "Both",
    ("regression",): "Regressor",
    ("classification",): "Classifier",
    (): "Neither",
}


def takes(option):
    if isinstance(option.check, WholeNumber):
        return str(option.check).replace("'", "`").capitalize()
    if option.check is check_column:
        return "A column"
    return " or ".join(in_words(each) for each in option.types if each is not NoneType)


def in_words(kind):
    if get_origin(kind) is Literal:
        return ", ".join(f"`{choice}`" for choice in get_args(kind))
    if get_origin(kind) is dict and get_origin(get_args(kind)[1]) is list:
        return "An object of lists"
    words = {str: "Text", float: "A number", bool: "True or false", Shapes: "An object"}
    return words.get(kind) or f"`{formatannotation(kind)}`".replace("|", r"\|")


def row(option):
    cells = (
        f"`{option.name}`",
        f"`--{option.name.replace('_', '-')}`",
        takes(option),
        "None" if option.default is None else f"`{option.default}`",
        ESTIMATORS[option.estimators],
        option.description.removesuffix("."),
    )
    return f"| {' | '.join(cells)} |\n"


def current_page():
    table = HEAD + "".join(map(row, OPTIONS))
    page, count = re.subn(
        r"(?m)^\| Option \|.*\n(\|.*\n)*", lambda _: table, PAGE.read_text("utf-8")
    )
    assert count == 1
    return page


if __name__ == "__main__":
    PAGE.write_text(current_page(), "utf-8")
