"""`icfnn forecast`, given a model that has a horizon."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from icfnn_server.cli.files import STANDARD_STREAM, check_output, read_file, read_model, write_file
from icfnn_server.cli.layout import figure, grid, level_name, styled_rules
from icfnn_server.cli.options import Reading, output_option
from icfnn_server.cli.terminal import as_json, plain, show, tell, warn

if TYPE_CHECKING:
    from icfnn.series.forecasts import Forecasts

_SHOWN_ROWS = 40


@dataclass(frozen=True)
class Asked:
    rows: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="For a model, a table with the coming values of the inputs that are known ahead.",
        ),
    ] = None
    series: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="For a model, forecast only this series. Repeat it for more."
        ),
    ] = None
    contributions: Annotated[
        bool,
        typer.Option(
            "--contributions",
            help="For a model, split each forecast into the parts due to its level, seasons, "
            "holidays and inputs.",
        ),
    ] = False
    output: Annotated[
        str | None,
        output_option(
            "For a model, where to write every row: as CSV, or as JSON if the name ends in .json."
        ),
    ] = None


def is_model_file(name: str) -> bool:
    """Prices may be JSON too, but only a model's document begins with its format."""
    with suppress(OSError, ValueError):
        if name == STANDARD_STREAM:
            start = getattr(sys.stdin.buffer, "peek", lambda _: b"")(64)
        elif Path(name).is_file():
            with Path(name).open("rb") as file:
                start = file.read(64)
        else:
            return False
        return re.match(rb'\W*"format"\s*:\s*\d', start.replace(b"\0", b"")) is not None
    return False


def forecast_series(
    name: str, asked: Asked, level: float, reading: Reading, *, rules: bool, json: bool
) -> None:
    from icfnn.tables import read_table
    from icfnn.tables.table import counted
    from icfnn_server.settings import load_settings

    check_output(asked.output, name, *filter(None, [asked.rows]))
    limits = load_settings().limits
    model, rows = read_model(name, limits), None
    if asked.rows is not None:
        data = read_file(asked.rows, limits)
        rows = read_table(data, reading.options, expect=model.engine.columns, limits=limits)
    found = model.forecast(
        rows, level=level, contributions=asked.contributions, series=asked.series or None
    )
    warn(found.warnings)
    if json or (asked.output or "").lower().endswith(".json"):
        head = {"model": model.name, "level": level}
        content = as_json(head | {"forecasts": found.to_records(), "warnings": found.warnings})
        write_file(asked.output or STANDARD_STREAM, content)
    elif asked.output is not None or not (rules or sys.stdout.isatty()):
        write_file(asked.output or STANDARD_STREAM, found.to_csv().encode())
    else:
        show(_first_rows(found), *[styled_rules(str(model))] * rules)
        if (hidden := len(found.times) - _SHOWN_ROWS) > 0:
            tell(f"{counted(hidden, 'more row')}. Add -o forecasts.csv to get them all.", "\n")


def _first_rows(found: "Forecasts") -> Table:
    figures = {
        "Forecast": found.values,
        f"{level_name(found.level)} interval, low": found.lower,
        "High": found.upper,
    }
    figures |= {name.capitalize(): each for name, each in (found.contributions or {}).items()}
    table, size = (
        grid("Time", *["Series"] * bool(found.series), *figures),
        float(abs(found.values).max()),
    )
    for row, time in enumerate(found.times[:_SHOWN_ROWS]):
        series = [plain(found.series[row])] if found.series else []
        table.add_row(str(time), *series, *(figure(float(e[row]), size) for e in figures.values()))
    return table
