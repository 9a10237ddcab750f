from datetime import datetime
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Group
from rich.table import Table
from rich.text import Text

from icfnn.errors import InputError
from icfnn_server.cli.files import STANDARD_STREAM, check_output, write_file
from icfnn_server.cli.layout import figure, grid, level_name, percent
from icfnn_server.cli.options import AsJson, Reading, output_option, with_option_groups
from icfnn_server.cli.prices import Modelling, Stock
from icfnn_server.cli.terminal import as_json, plain, progress_bar, show, tell, warn

if TYPE_CHECKING:
    from icfnn.forecasting import Backtest

CSV_COLUMNS = ("date", "last_close", "close", "lower", "upper", "actual")


@with_option_groups
def backtest(
    stock: Stock,
    *,
    days: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="How many of the latest trading days to forecast. The default is 250, or fewer "
            "for a short history.",
        ),
    ] = None,
    start: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="The first day to forecast. Give either this or --days.",
        ),
    ] = None,
    refit_every: Annotated[
        int,
        typer.Option(
            metavar="N", help="How many trading days pass before the models are trained again."
        ),
    ] = 125,
    horizon: Annotated[
        int, typer.Option(metavar="N", help="How many trading days ahead each forecast is made.")
    ] = 1,
    modelling: Modelling,
    output: Annotated[
        str | None,
        output_option(
            "Where to write each day's forecast: as CSV, or as JSON if the name ends in .json."
        ),
    ] = None,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Test a stock's forecasts on past days.

    Each day is forecast from only the prices before it. The result says whether that did better
    than assuming that the price stays the same.
    """
    from icfnn import forecasting
    from icfnn.tables import write_csv

    if days is not None and start is not None:
        raise InputError("Give either --days or --start, not both.")
    options = modelling.options
    check_output(output, stock.name)
    prices, warnings = stock.load(reading)
    with progress_bar("Backtesting") as progress:
        first = start.date() if start else None
        done = forecasting.backtest(
            prices,
            options,
            days=days,
            start=first,
            refit_every=refit_every,
            horizon=horizon,
            progress=progress,
        )
    warn(warnings)
    if json or (output or "").lower().endswith(".json"):
        as_in_the_api = {**vars(done.scores), "forecasts": done.forecasts, "outdated": False}
        content = as_json(as_in_the_api | {"warnings": warnings})
    else:
        columns = {name: [getattr(day, name) for day in done.forecasts] for name in CSV_COLUMNS}
        content = write_csv(columns).encode()
    if output == STANDARD_STREAM or (json and output is None):
        write_file(STANDARD_STREAM, content)
        return
    if output is not None:
        write_file(output, content)
    # In a group, the verdict is wrapped between words.
    verdict = Group(Text(done.scores.verdict, "bold green" if done.scores.skill else "bold"))
    show(_headline(stock, done), _scores(done), verdict)
    if output is not None:
        tell(f"Saved each day's forecast in {output}.", "\n")


def _headline(stock: Stock, done: "Backtest") -> Text:
    from icfnn.tables.table import counted

    span = f"{done.forecasts[0].date} to {done.forecasts[-1].date}"
    span += f", each {done.scores.horizon} days ahead" * (done.scores.horizon > 1)
    return Text.assemble(
        plain(stock.title, "bold"), f": {counted(done.scores.days, 'day')}, {span}"
    )


def _scores(done: "Backtest") -> Table:
    from icfnn.forecasting.scores import naive_name

    scores, level = done.scores, level_name(done.forecasts[0].level)
    table = grid("", "")
    table.add_row("RMSE of the forecasts", figure(scores.rmse, scores.naive_rmse))
    table.add_row(f"RMSE of {naive_name(scores.horizon)}", figure(scores.naive_rmse))
    table.add_row("Direction (up or down) forecast correctly", percent(scores.hit_rate))
    table.add_row(f"Closes within the {level} interval", percent(scores.coverage))
    naive_score = scores.naive_interval_score
    table.add_row("Interval score (lower is better)", figure(scores.interval_score, naive_score))
    table.add_row("Score of a rolling-volatility interval", figure(naive_score))
    if scores.left_out:
        table.add_row("Days left out because a close looks wrong", str(scores.left_out))
    return table
