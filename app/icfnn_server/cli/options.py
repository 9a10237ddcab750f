"""Arguments and options that several commands share."""

import csv
import inspect
import json
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, is_dataclass
from functools import partial, wraps
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

import typer

from icfnn.errors import InputError
from icfnn.options import OPTIONS, Bounds, Method, Option, TrainingOptions, check_column
from icfnn_server.cli.terminal import flag_of, with_flags

if TYPE_CHECKING:
    from icfnn.tables import ReadOptions

ModelFile = Annotated[
    str,
    typer.Argument(
        metavar="MODEL",
        help="A model's JSON file, as saved by icfnn train, or - for standard input.",
    ),
]
TableFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="The table: a CSV, Excel, Parquet or other data file, or - for standard input.",
    ),
]
AsJson = Annotated[
    bool,
    typer.Option("--json", help="Print the result as JSON, in the form that the API gives it."),
]
RuleCount = Annotated[
    str,
    typer.Option(
        metavar="N|auto",
        help="The number of rules in the model of the closing price. auto tests 1, 2 and 4.",
    ),
]
OfClass = Annotated[
    str | None,
    typer.Option(
        metavar="LABEL",
        help="For a classifier, the class whose probability is explained, scored or exported. Of "
        "two classes, the default is the second.",
    ),
]
TrainingMethod = Annotated[
    Method, typer.Option(help="The method that trains the model of the closing price.")
]


def output_option(meaning: str) -> Any:
    return typer.Option("--output", "-o", metavar="FILE", help=meaning)


def _option(metavar: str, meaning: str) -> Any:
    return typer.Option(metavar=metavar, help=meaning)


@dataclass(frozen=True)
class Reading:
    """How to read a file. Whatever is left out is worked out from the file itself."""

    encoding: Annotated[
        str | None, _option("NAME", "The file's text encoding, by its Python name, such as cp1252.")
    ] = None
    separator: Annotated[
        str | None,
        _option("CHAR", "What separates the file's columns: one character, tab or whitespace."),
    ] = None
    decimal: Annotated[
        Literal[".", ","] | None, _option(".|,", "The decimal mark of the file's numbers.")
    ] = None
    date_format: Annotated[
        str | None,
        _option("FORMAT", "The format of the file's dates, as for strptime, such as %d/%m/%Y."),
    ] = None
    sheet: Annotated[
        str | None,
        _option("NAME|N", "The worksheet to read, by its name or its number counted from 1."),
    ] = None
    header: Annotated[
        int | None,
        _option(
            "ROW", "The row that holds the column names, counted from 1, or 0 if there is none."
        ),
    ] = None
    missing: Annotated[
        list[str] | None, _option("A,B", "Further values that mean a missing value, such as -999.")
    ] = None
    types: Annotated[
        list[str] | None,
        _option(
            "COLUMN=TYPE",
            "The type of a column, such as zip=categorical. A type is numeric, categorical, date "
            "or text. Repeat it for more columns.",
        ),
    ] = None
    period: Annotated[
        Literal["year", "quarter", "month"] | None,
        typer.Option(
            help="Which rows to read of a file that mixes yearly, quarterly and monthly rows."
        ),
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
    groups: dict[str, tuple[Callable[..., Any], list[inspect.Parameter]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if (group := parameter.annotation) is TrainingOptions:
            groups[name] = _training_options, [_training_parameter(each) for each in OPTIONS]
        elif isinstance(group, type) and is_dataclass(group):
            groups[name] = group, list(inspect.signature(group).parameters.values())
        parameters += groups[name][1] if name in groups else [parameter]

    @wraps(command)
    def run(**arguments: Any) -> None:
        for name, (make, fields) in groups.items():
            arguments[name] = make(**{field.name: arguments.pop(field.name) for field in fields})
        command(**arguments)

    signature = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in parameters])
    run.__signature__ = signature  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in parameters}
    return run


# For the options whose form on a command line cannot be guessed from their meaning.
_EXAMPLES = {
    "bounds": "0,100",
    "monotone": "area=1,age=-1",
    "conditions": """'["bmi > 30", "smoker is yes"]'""",
    "interactions": """'[["hour", "weekday"]]'""",
    "shapes": """'{"age": "line"}'""",
    "special": """'{"months": [-9, -8]}'""",
    "ordered": """'{"grade": ["A", "B", "C"]}'""",
}


class _Spelling(NamedTuple):
    """The type that Typer reads a flag as, its name in the help, and how that becomes the value."""

    annotation: Any
    metavar: str | None
    parse: Callable[[Any], Any] = lambda value: value


def _spelling(option: Option) -> _Spelling:
    special = {
        "n_rules": _Spelling(str, "N|auto", rule_count),
        "bounds": _Spelling(str | None, "LOW,HIGH", _bounds),
        "monotone": _Spelling(list[str] | None, "COLUMN=1|-1", _directions),
        "positive": _Spelling(str | None, "LABEL"),
        "past": _Spelling(list[str] | None, "A,B", _columns),
        "holidays": _Spelling(str | None, "COUNTRY"),
    }
    if option.name in special:
        return special[option.name]
    if option.is_json:
        return _Spelling(str | None, "JSON", partial(_from_json, option))
    if option.check is check_column:
        return _Spelling(option.annotation, "COLUMN")
    metavars = {int: "N", float: "NUMBER", str: "TEXT"}
    return _Spelling(option.annotation, metavars.get(option.types[0]))


def _training_parameter(option: Option) -> inspect.Parameter:
    spelling, meaning = _spelling(option), with_flags(option.description).replace("`", "")
    if example := _EXAMPLES.get(option.name):
        meaning += f" Example: {flag_of(option.name)} {example}"
    flag = typer.Option(flag_of(option.name), metavar=spelling.metavar, help=meaning)
    return inspect.Parameter(
        option.name,
        inspect.Parameter.KEYWORD_ONLY,
        default=option.default,
        annotation=Annotated[spelling.annotation, flag],
    )


def _training_options(**flags: Any) -> TrainingOptions:
    given = (each for each in OPTIONS if flags[each.name] is not None)
    return TrainingOptions(**{each.name: _spelling(each).parse(flags[each.name]) for each in given})


def _from_json(option: Option, text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        refusal = f"{flag_of(option.name)} takes JSON, not {text!r:.80}."
    try:
        option.check("It", text)
    except InputError as error:  # which has an example
        refusal = f"{flag_of(option.name)} takes JSON. {error}"
    raise InputError(refusal)


def _bounds(text: str) -> Bounds:
    ends = (end.strip() for end in text.strip().removeprefix("[").removesuffix("]").split(","))
    try:
        low, high = (None if end.lower() in ("", "null", "none") else float(end) for end in ends)
    except ValueError:
        raise InputError(
            f"--bounds takes LOW,HIGH, such as 0,100 or 0,null, not {text!r}."
        ) from None
    return low, high


def _columns(values: list[str]) -> Any:
    """With commas between them, or as the API's JSON."""
    with suppress(ValueError):
        if len(values) == 1 and values[0].startswith("["):
            return json.loads(values[0])
    return split_lists(values)


def _directions(values: list[str]) -> Any:
    """As COLUMN=1, or as the API's JSON."""
    try:
        if len(values) == 1 and values[0].startswith("{"):
            return json.loads(values[0])
        pairs = (item.rpartition("=") for item in split_lists(values) or ())
        return {column: int(direction) for column, _, direction in pairs}
    except ValueError:
        raise InputError(
            f"--monotone takes COLUMN=1 or COLUMN=-1, not {' '.join(values)!r}."
        ) from None


def _column_and_type(text: str) -> tuple[str, str]:
    column, _, kind = text.rpartition("=")
    if not column:
        raise InputError(f"--types takes COLUMN=TYPE, such as zip=categorical, not {text!r}.")
    return column, kind
