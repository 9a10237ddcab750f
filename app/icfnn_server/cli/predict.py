import csv
import io
import shutil
import sys
from itertools import islice
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table

from icfnn.errors import InputError
from icfnn_server.cli.files import (
    STANDARD_STREAM,
    check_one_from_stdin,
    check_output,
    read_file,
    read_model,
    write_file,
)
from icfnn_server.cli.layout import figure, grid, level_name, percent, threshold_lines
from icfnn_server.cli.options import (
    AsJson,
    ModelFile,
    OfClass,
    Reading,
    TableFile,
    output_option,
    with_option_groups,
)
from icfnn_server.cli.terminal import as_json, plain, progress_bar, show, tell, warn

if TYPE_CHECKING:
    from icfnn.model import Prediction
    from icfnn.numerics.arrays import Floats

SHOWN_ROWS = 20
SHOWN_RULES = 3
SHOWN_PARTS = 2
CELL_WIDTH = 20
UNWRITTEN_ENDINGS = (
    ".xlsx",
    ".xls",
    ".ods",
    ".parquet",
    ".feather",
    ".arrow",
    ".sav",
    ".dta",
    ".sas7bdat",
    ".xpt",
)


@with_option_groups
def predict(
    model_file: ModelFile,
    file: TableFile,
    *,
    output: Annotated[
        str | None,
        output_option("Where to write every row: as CSV, or as JSON if the name ends in .json."),
    ] = None,
    level: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            help="Add an interval that should hold the true value this share of the time, such as "
            "0.9. A classifier adds a set of likely labels instead.",
        ),
    ] = None,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain",
            help="Add each rule's strength (how far it applies to the row) and output. A terminal "
            "shows the three strongest rules.",
        ),
    ] = False,
    contributions: Annotated[
        bool,
        typer.Option(
            "--contributions",
            help="Add how far each input moved the prediction. A terminal shows the two largest.",
        ),
    ] = False,
    of_class: OfClass = None,
    reasons: Annotated[
        int,
        typer.Option(
            metavar="N", help="Add up to this many reasons for each prediction, in words."
        ),
    ] = 0,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Predict each row of a table.

    It writes the table's rows as CSV, with the predictions added. On a terminal it shows only the
    first 20 rows.
    """
    from icfnn.tables import predictions_csv, read_table
    from icfnn.tables.table import counted
    from icfnn_server.predictions.results import added_columns, check_size, json_members
    from icfnn_server.settings import load_settings

    _check_files(model_file, file, output)
    json = json or (output or "").lower().endswith(".json")
    limits = load_settings().limits
    model, data = read_model(model_file, limits), read_file(file, limits)
    with progress_bar("Predicting"):
        table = read_table(data, reading.options, expect=model.columns, limits=limits)
        parts: dict[str, Any] = {
            "explain": explain,
            "contributions": contributions,
            "reasons": reasons,
        }
        check_size(model, table.n_rows, limits, **parts)
        prediction = model.predict(table, level=level, of_class=of_class, **parts)
        if json:
            content = as_json({"model": model.name, **json_members(prediction)})
        else:
            added = added_columns(prediction, reasons)
            content = predictions_csv(
                data, reading.options, added, expect=model.columns, limits=limits
            ).encode()
    warn(prediction.warnings)
    if output is None and not json and sys.stdout.isatty():
        rows = _first_rows(prediction, content, level, reasons)
        show(rows, *threshold_lines(model), *_first_reasons(prediction))
        if (hidden := table.n_rows - SHOWN_ROWS) > 0:
            tell(f"{counted(hidden, 'more row')}. Add -o predictions.csv to get them all.", "\n")
    elif output is None or output == STANDARD_STREAM:
        write_file(STANDARD_STREAM, content)
    else:
        write_file(output, content)
        tell(f"Saved {counted(table.n_rows, 'prediction')} in {output}.")


def _check_files(model_file: str, file: str, output: str | None) -> None:
    check_one_from_stdin(model_file, file)
    if output and output.lower().endswith(UNWRITTEN_ENDINGS):
        raise InputError(f"Cannot write {output}: predictions are written as .csv or .json.")
    check_output(output, model_file, file)


def _first_rows(
    prediction: "Prediction", content: bytes, level: float | None, reasons: int
) -> Table:
    """The predictions, after as many of the file's own columns as the terminal has room for."""
    from icfnn_server.predictions.results import added_columns

    def figures(values: "Floats") -> list[str]:
        return [figure(value, scale, digits=5) for value in values[:SHOWN_ROWS].tolist()]

    if prediction.probabilities is None:
        scale = float(abs(prediction.values[:SHOWN_ROWS]).max())
        results = [["prediction", *figures(prediction.values)]]
    else:
        scale, results = 10.0, _class_columns(prediction, prediction.probabilities, level)
    if level is not None and prediction.lower is not None and prediction.upper is not None:
        results.append([f"{level_name(level)} from", *figures(prediction.lower)])
        results.append(["to", *figures(prediction.upper)])
    if parts := prediction.contributions:
        rows = range(min(len(prediction.values), SHOWN_ROWS))
        results.append(
            [f"{_of_class(prediction)}mostly from", *(_largest(parts, row, scale) for row in rows)]
        )
    if prediction.strengths is not None:
        results.append(["rules", *map(_strongest, prediction.strengths[:SHOWN_ROWS])])

    csv.field_size_limit(2**31 - 1)
    lines = csv.reader(io.TextIOWrapper(io.BytesIO(content), "utf-8", newline=""))
    n_added = len(added_columns(prediction, reasons))
    own = list(zip(*islice(lines, SHOWN_ROWS + 1), strict=True))[:-n_added]
    room = shutil.get_terminal_size().columns - len("row")
    room -= sum(max(map(len, column)) + 3 for column in results)
    shown = []
    for column in own:
        cells = [plain(cell[: 2 * CELL_WIDTH]) for cell in column]
        for cell in cells:
            cell.truncate(CELL_WIDTH, overflow="ellipsis")
        if (room := room - max(cell.cell_len for cell in cells) - 3) >= 0:
            shown.append(cells)

    columns = [*shown, *([plain(cell) for cell in column] for column in results)]
    headers, *body = zip(*columns, strict=True)
    table = grid("row", *(header.plain for header in headers))
    table.columns[0].style, table.columns[1 + len(shown)].style = "dim", "bold"
    n_worded = bool(parts) + (prediction.strengths is not None)
    for words in table.columns[len(table.columns) - n_worded :]:
        words.justify = "left"
    for number, row in enumerate(body, start=1):
        table.add_row(str(number), *row)
    return table


def _first_reasons(prediction: "Prediction") -> list[Table]:
    if prediction.reasons is None:
        return []
    table = grid("row")
    table.add_column("reasons, the strongest first", overflow="fold")
    table.columns[0].style, table.show_header = "dim", True
    for number, reasons in enumerate(prediction.reasons[:SHOWN_ROWS], start=1):
        for place, text in enumerate([each.text for each in reasons] or ["-"]):
            table.add_row("" if place else str(number), plain(text))
    return [table]


def _class_columns(
    prediction: "Prediction", probabilities: "Floats", level: float | None
) -> list[list[str]]:
    labels = prediction.values[:SHOWN_ROWS]
    chances = probabilities[
        range(len(labels)), list(map(prediction.classes.index, labels))
    ].tolist()
    columns = [
        ["prediction", *(label[:CELL_WIDTH] for label in labels)],
        ["probability", *(f"{min(chance, 0.999):.1%}" for chance in chances)],
    ]
    if level is not None and prediction.sets is not None:
        sets = (", ".join(each)[: 2 * CELL_WIDTH] for each in prediction.sets[:SHOWN_ROWS])
        columns.append([f"{level_name(level)} set", *sets])
    return columns


def _of_class(prediction: "Prediction") -> str:
    """Named unless each row has its own."""
    labels = set(prediction.explained or ())
    return f"{labels.pop()[:CELL_WIDTH]}: " if len(labels) == 1 else ""


def _largest(contributions: dict[str, "Floats"], row: int, scale: float) -> str:
    parts = sorted(
        ((name, float(each[row])) for name, each in contributions.items()), key=lambda p: -abs(p[1])
    )
    return ", ".join(
        f"{name[:CELL_WIDTH]} {'+' * (part > 0)}{figure(part, scale)}"
        for name, part in parts[:SHOWN_PARTS]
        if part
    )


def _strongest(strengths: "Floats") -> str:
    order = (-strengths).argsort()[:SHOWN_RULES]
    return ", ".join(f"{i + 1} ({percent(strengths[i])})" for i in order if strengths[i] >= 0.005)
