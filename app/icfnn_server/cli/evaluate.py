from dataclasses import asdict
from typing import Annotated

import typer
from rich.table import Table

from icfnn_server.cli.files import check_one_from_stdin, read_file, read_model
from icfnn_server.cli.layout import CLASS_HEADS, class_figures, figure, grid, level_name, percent
from icfnn_server.cli.options import AsJson, ModelFile, Reading, TableFile, with_option_groups
from icfnn_server.cli.terminal import as_json, plain, show, warn, write_stdout


@with_option_groups
def evaluate(
    model_file: ModelFile,
    file: TableFile,
    *,
    level: Annotated[
        float, typer.Option(metavar="SHARE", help="The share that intervals or sets should cover.")
    ] = 0.9,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Score a model on a table that has the target."""
    from icfnn import evaluation, read_table
    from icfnn.online.observations import observed_columns
    from icfnn.tables.table import counted
    from icfnn_server.models.provenance import hash_of
    from icfnn_server.settings import load_settings

    check_one_from_stdin(model_file, file)
    limits = load_settings().limits
    model, data = read_model(model_file, limits), read_file(file, limits)
    table = read_table(data, reading.options, expect=observed_columns(model), limits=limits)
    found = evaluation.evaluate(model, table, level=level, sha256=hash_of(data))
    warn(found.warnings)
    if json:
        write_stdout(as_json({"name": model.name, **asdict(found)}))
        return
    if found.confusion is not None:
        scores = grid("On", *CLASS_HEADS, f"In the {level_name(level)} set")
        covered = percent(found.interval_coverage)
        scores.add_row(counted(found.rows, "row"), *class_figures(found), covered)
        show(scores, _confusion(found.confusion))
        return
    scores = grid("On", "RMSE", "MAE", "R²", f"Inside the {level_name(level)} interval")
    errors = (figure(error, found.rmse) for error in (found.rmse, found.mae))
    covered = percent(found.interval_coverage)
    scores.add_row(counted(found.rows, "row"), *errors, figure(found.r2, 1), covered)
    show(scores)


def _confusion(rows: dict[str, dict[str, float]]) -> Table:
    """For each class: how often it was found, and what it was most often taken for."""
    table = grid("True class", "Rows", "Found", "Most often mistaken for")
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
