"""Arguments and options that several commands share."""

import csv
import inspect
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from icfnn.errors import InputError
from icfnn.training.options import Method

if TYPE_CHECKING:
    from icfnn.tables import ReadOptions

ModelFile = Annotated[
    str, typer.Argument(metavar="MODEL", help="A model's JSON document, or - for standard input.")
]
TableFile = Annotated[
    str,
    typer.Argument(metavar="FILE", help="CSV, xlsx, Parquet or JSON, or - for standard input."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Give the result as JSON, as the API does.")]
RuleCount = Annotated[
    str, typer.Option(metavar="N|auto", help="How many rules. auto chooses by validation.")
]
TrainingMethod = Annotated[Method, typer.Option(help="How to train.")]


def output_option(meaning: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=meaning)


def _reading(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@dataclass(frozen=True)
class Reading:
    """How to read a file. Whatever is left out is worked out from the file itself."""

    encoding: Annotated[str | None, _reading("NAME", "The encoding, such as cp1252.")] = None
    separator: Annotated[str | None, _reading("CHAR", "A character, tab or whitespace.")] = None
    decimal: Annotated[Literal[".", ","] | None, _reading(".|,", "The decimal mark.")] = None
    date_format: Annotated[str | None, _reading("FORMAT", "Such as %d/%m/%Y.")] = None
    sheet: Annotated[str | None, _reading("NAME|N", "A worksheet's name or number.")] = None
    header: Annotated[int | None, _reading("ROW", "The row of names, or 0 for none.")] = None
    missing: Annotated[list[str] | None, _reading("A,B", "More values that mean missing.")] = None
    types: Annotated[
        list[str] | None, _reading("COLUMN=TYPE", "numeric, categorical, date or text.")
    ] = None

    @property
    def options(self) -> "ReadOptions":
        from icfnn.tables import ReadOptions

        types = dict(map(_column_and_type, split_lists(self.types) or ()))
        parsed: dict[str, Any] = {"missing": split_lists(self.missing), "types": types or None}
        return ReadOptions(**vars(self) | parsed)


def split_lists(values: list[str] | None) -> list[str] | None:
    """A list is given by repeating its option, or with commas. Quotes keep a comma in an item."""
    if not values:
        return None
    try:
        return [item for row in csv.reader(values, skipinitialspace=True) for item in row]
    except csv.Error:
        raise InputError(f"Cannot read {values!r} as items with commas between them.") from None


def rule_count(text: str) -> int | Literal["auto"]:
    try:
        return "auto" if text == "auto" else int(text)
    except ValueError:
        raise InputError(f"--n-rules must be a whole number or auto, not {text!r}.") from None


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each parameter that is a dataclass, and give the command one."""
    parameters: list[inspect.Parameter] = []
    groups = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := parameter.annotation, type) and is_dataclass(group):
            groups[name] = group, inspect.signature(group).parameters
            parameters += groups[name][1].values()
        else:
            parameters.append(parameter)

    @wraps(command)
    def run(**arguments: Any) -> None:
        for name, (group, fields) in groups.items():
            arguments[name] = group(**{field: arguments.pop(field) for field in fields})
        command(**arguments)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


def _column_and_type(text: str) -> tuple[str, str]:
    column, _, kind = text.rpartition("=")
    if not column:
        raise InputError(f"--types takes COLUMN=TYPE, such as zip=categorical, not {text!r}.")
    return column, kind
