import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table
from rich.text import Text

from icfnn.options import TrainingOptions
from icfnn_server.cli.files import STANDARD_STREAM, check_output, read_file, write_file
from icfnn_server.cli.layout import (
    class_figures,
    deviance_figures,
    figure,
    grid,
    percent,
    styled_rules,
    threshold_lines,
)
from icfnn_server.cli.options import (
    AsJson,
    Reading,
    TableFile,
    output_option,
    split_lists,
    with_option_groups,
)
from icfnn_server.cli.terminal import as_json, plain, progress_bar, show, tell, warn, write_stdout

if TYPE_CHECKING:
    from icfnn.model import Model

SHOWN_INPUTS = 10
BAR_WIDTH = 24
CLASSIFIERS = (
    ("This model", ""),
    ("Logistic regression", "logistic_"),
    ("The commonest class", "commonest_"),
)


@with_option_groups
def train(
    file: TableFile,
    *,
    target: Annotated[
        str, typer.Option("--target", metavar="COLUMN", help="The column to predict.")
    ],
    output: Annotated[
        str | None,
        output_option(
            "Where to save the model, as JSON, or - for standard output. Without it, the rules are "
            "printed and nothing is saved."
        ),
    ] = None,
    features: Annotated[
        list[str] | None,
        typer.Option(
            metavar="A,B", help="The input columns. By default, every usable column is an input."
        ),
    ] = None,
    options: TrainingOptions,
    description: Annotated[
        str | None, typer.Option(metavar="TEXT", help="A note that is kept with the model.")
    ] = None,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Train a model on a table.

    It prints the model's error on rows that were held out of training, the error of a simpler model
    for comparison, and the inputs that matter most. With --time and --horizon, it trains a
    forecaster.
    """
    check_output(output, file)
    model = _fit(file, reading, target, split_lists(features), options)
    model = replace(
        model, description=description and os.fsencode(description).decode(errors="replace")
    )
    warn(model.warnings)
    if output == STANDARD_STREAM:
        write_stdout(f"{model.to_json()}\n".encode())
        return
    if output is not None:
        name = os.fsencode(Path(output).stem).decode(errors="replace")
        write_file(output, f"{model.renamed(name).to_json()}\n".encode())
    if json:
        from icfnn_server.models.summary import Summary

        write_stdout(as_json(Summary.of(model)))
    elif output is None:
        show(_headline(model), _errors(model), _importance(model), styled_rules(str(model)))
        tell("The model was not saved. Add -o model.json to keep it.", "\n")
    else:
        show(_headline(model), _errors(model), _importance(model))
        tell(f"Saved {output}. Read it with: icfnn rules {shlex.quote(output)}", "\n")


def _fit(
    file: str, reading: Reading, target: str, features: list[str] | None, options: TrainingOptions
) -> "Model":
    import icfnn
    from icfnn.tables.values.targets import reading_for
    from icfnn_server.models.provenance import hash_of, training_file
    from icfnn_server.settings import load_settings

    limits = load_settings().limits
    data = read_file(file, limits)
    with progress_bar("Training") as progress:
        table = icfnn.read_table(
            data, reading_for(target, options.task, reading.options, options.series), limits=limits
        )
        name = None if file == STANDARD_STREAM else file
        source = training_file(name, hash_of(data), table.n_rows, reading.options, features)
        del data
        model = icfnn.train(
            table, target, features=features, options=options, limits=limits, progress=progress
        )
    return replace(model, training_file=source)


def _headline(model: "Model") -> Text:
    from icfnn.tables.table import counted

    rules, inputs = counted(model.n_rules, "rule"), counted(len(model.features), "input")
    facts = f": {rules} on {inputs}, from {counted(model.metrics.n_rows, 'row')}"
    facts += f" of {len(model.classes)} classes" * bool(model.classes)
    if model.metrics.deviance is not None:
        facts += f", with the {model.family.loss_name} loss"
    assert model.validation is not None
    measured = plain(f"Measured on {model.validation.text}")
    first = Text.assemble(plain(model.target, "bold"), facts)
    return Text("\n").join([first, measured, *threshold_lines(model)])


def _errors(model: "Model") -> Table:
    metrics = model.metrics
    measured = f"On {metrics.n_held_out:,} held-out rows"
    if model.series:
        table = grid(
            f"On {metrics.n_held_out:,} forecasts", "MAE", "MAE of repeating the last season"
        )
        naive, steps = metrics.seasonal_naive_mae, model.series.by_step
        table.add_row(
            "All steps", *(figure(e, metrics.mae) for e in (metrics.mae, naive)), style="bold"
        )
        for each in dict.fromkeys([steps[0], steps[len(steps) // 2], steps[-1]]):
            errors = (figure(e, metrics.mae) for e in (each.mae, each.seasonal_naive_mae))
            table.add_row(f"Step {each.step}", *errors)
        return table
    if model.classes:
        table = grid(measured, *class_figures(metrics))
        for label, prefix in CLASSIFIERS:
            style = "" if prefix else "bold"
            table.add_row(label, *class_figures(metrics, prefix).values(), style=style)
        return table
    if metrics.deviance is not None:
        table = grid(measured, *deviance_figures(metrics))
        table.add_row("This model", *deviance_figures(metrics).values(), style="bold")
        table.add_row("Generalised linear model", figure(metrics.linear_deviance, metrics.deviance))
        table.add_row(
            "The same rate for every row", figure(metrics.null_deviance, metrics.deviance)
        )
        return table
    table = grid(measured, "RMSE", "MAE", "R²")
    for label, rmse, mae, r2, style in (
        ("This model", metrics.rmse, metrics.mae, metrics.r2, "bold"),
        ("Linear fit", metrics.linear_rmse, metrics.linear_mae, metrics.linear_r2, ""),
    ):
        errors = (figure(error, metrics.rmse) for error in (rmse, mae))
        table.add_row(label, *errors, figure(r2, 1), style=style)
    return table


def _importance(model: "Model") -> Table | Text:
    if model.series:
        step = model.series.history.timeline.length
        return Text(f"It forecasts {model.options.horizon} steps of {step}.")
    if not model.metrics.explains_something:
        return Text(
            "The model predicts hardly better than one that ignores the inputs, so they are not "
            "ranked."
        )
    shares = list(model.report.importance.items())
    table = grid("Input", "Importance (by shuffling)")
    table.add_column()
    for name, share in shares[:SHOWN_INPUTS]:
        table.add_row(plain(name), percent(share), Text("■" * round(BAR_WIDTH * share), "cyan"))
    if rest := shares[SHOWN_INPUTS:]:
        table.add_row(f"{len(rest):,} more", percent(sum(share for _, share in rest)), style="dim")
    return table
