from collections.abc import Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from icfnn_server.cli.files import check_one_from_stdin, read_file, read_model
from icfnn_server.cli.layout import (
    class_figures,
    deviance_figures,
    figure,
    grid,
    level_name,
    percent,
    threshold_lines,
)
from icfnn_server.cli.options import (
    AsJson,
    ModelFile,
    OfClass,
    Reading,
    TableFile,
    with_option_groups,
)
from icfnn_server.cli.terminal import as_json, plain, show, warn, write_stdout

if TYPE_CHECKING:
    from icfnn.evaluation import Evaluation
    from icfnn.model.segments import Segment

_HEADS = {
    "exposure": "Exposure",
    "actual": "Actual",
    "expected": "Expected",
    "ratio": "Ratio",
    "log_loss": "Log loss",
    "deviance": "Deviance",
    "rmse": "RMSE",
    "interval_coverage": "Coverage",
}


@with_option_groups
def evaluate(
    model_file: ModelFile,
    file: TableFile,
    *,
    level: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            help="The share of true values that the intervals or sets of labels should hold. The "
            "result says what share they did hold.",
        ),
    ] = 0.9,
    by: Annotated[
        str | None,
        typer.Option(
            metavar="COLUMN",
            help="Also compare actual with expected values for each category or range of this "
            "column.",
        ),
    ] = None,
    deciles: Annotated[
        bool,
        typer.Option(
            "--deciles",
            help="Also compare actual with expected values for each tenth of the rows, sorted by "
            "prediction.",
        ),
    ] = False,
    of_class: OfClass = None,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Measure a model's errors on a table that includes the target."""
    from icfnn import evaluation, read_table
    from icfnn.online.observations import observed_columns
    from icfnn.tables.table import counted
    from icfnn_server.models.provenance import hash_of
    from icfnn_server.settings import load_settings

    check_one_from_stdin(model_file, file)
    limits = load_settings().limits
    model, data = read_model(model_file, limits), read_file(file, limits)
    table = read_table(data, reading.options, expect=observed_columns(model, by), limits=limits)
    found = evaluation.evaluate(
        model, table, level=level, sha256=hash_of(data), by=by, of_class=of_class
    )
    warn(found.warnings)
    if json:
        write_stdout(as_json({"name": model.name, **asdict(found)}))
        return
    parts = [_segments(found.by, found.segments, found)] if found.by else []
    parts += [_segments("Decile", found.deciles, found)] if deciles else []
    if found.confusion is not None:
        scores = grid("On", *class_figures(found), f"In the {level_name(level)} set")
        covered = percent(found.interval_coverage)
        scores.add_row(counted(found.rows, "row"), *class_figures(found).values(), covered)
        remarks = threshold_lines(model)
        if (share := found.commonest_average_precision) is not None:
            remarks.append(plain(f"Guessing has an average precision of {figure(share, 1)}."))
        show(scores, *remarks, _confusion(found.confusion), *parts)
        return
    errors = {"RMSE": figure(found.rmse), "MAE": figure(found.mae, found.rmse)}
    figures = errors | {"R²": figure(found.r2, 1)}
    figures = figures if found.deviance is None else deviance_figures(found)
    scores = grid("On", *figures, f"Inside the {level_name(level)} interval")
    covered = percent(found.interval_coverage)
    scores.add_row(counted(found.rows, "row"), *figures.values(), covered)
    show(scores, *parts)


def _segments(head: str, segments: Sequence["Segment"], whole: "Evaluation") -> Table:
    """A column's figures all have the decimal places that suit its largest."""

    def cells(name: str) -> list[str]:
        values = [getattr(each, name) for each in segments]
        if name == "interval_coverage":
            return list(map(percent, values))
        if name in ("actual", "expected"):
            if whole.confusion:
                return ["-" if each is None else f"{each:.1%}" for each in values]
            return [figure(each, largest("expected")) for each in values]
        if name == "ratio":
            return [figure(each, 1, digits=3) for each in values]
        return [figure(each, largest(name)) for each in values]

    def largest(name: str) -> float:
        return max(abs(getattr(each, name) or 0.0) for each in segments)

    has = {name for each in segments for name, value in vars(each).items() if value is not None}
    error = next(name for name in ("log_loss", "deviance", "rmse") if name in has)
    shown = ("exposure", "actual", "expected", "ratio", error, "interval_coverage")
    names = [name for name in shown if name in has]
    table = grid(plain(head), "Rows", *(_HEADS[name] for name in names))
    for segment, *figures in zip(segments, *map(cells, names), strict=True):
        table.add_row(plain(segment.label[:60]), f"{segment.rows:,}", *figures)
    remarks = ["Each row is weighted by the model's weight column."] * ("weight" in has)
    if whole.confusion:
        of_class = "the likeliest class" if whole.of_class is None else repr(whole.of_class)
        remarks.append(f"Actual and expected are shares of {of_class}.")
    if remarks:
        table.caption, table.caption_justify = plain(" ".join(remarks)), "left"
    return table


def _confusion(rows: dict[str, dict[str, float]]) -> Table:
    """For each class: how often it was found, and what it was most often taken for."""
    table = grid("True class", "Rows", "Predicted correctly", "Most often mistaken for")
    for label, predicted in rows.items():
        total, others = sum(predicted.values()), predicted | {label: 0.0}
        rival = max(others, key=others.__getitem__)
        table.add_row(
            plain(label),
            f"{total:,.0f}",
            percent(predicted[label] / total if total else None),
            plain(f"{rival[:40]} ({percent(others[rival] / total)})" if others[rival] else "-"),
        )
    return table
