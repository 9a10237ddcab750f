from dataclasses import replace
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.table import Table
from rich.text import Text

from icfnn.errors import InputError
from icfnn_server.cli.layout import figure, grid, level_name, styled_rules
from icfnn_server.cli.options import AsJson, Reading, with_option_groups
from icfnn_server.cli.prices import Modelling, Stock
from icfnn_server.cli.series import Asked, forecast_series, is_model_file
from icfnn_server.cli.terminal import as_json, plain, progress_bar, show, tell, warn, write_stdout

if TYPE_CHECKING:
    from icfnn.forecasting import Forecast

_RULE_TITLES = {"rules": "Rules of the close", "volatility_rules": "Rules of the volatility"}


@with_option_groups
def forecast(
    stock: Stock,
    modelling: Modelling,
    *,
    horizons: Annotated[
        str,
        typer.Option(
            metavar="N,N",
            help="For a stock, the later days to forecast besides the next one, in trading days "
            "ahead, or none.",
        ),
    ] = "5,21",
    rules: Annotated[
        bool, typer.Option("--rules", help="Also print the rules that make the forecast.")
    ] = False,
    asked: Asked,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Forecast a time series or a stock's price, with intervals.

    Given a model that was trained with --time and --horizon, it writes the model's next steps as
    CSV. Given a file of daily prices or a symbol, it forecasts the closing price of the next
    trading day and of later ones.
    """
    if is_model_file(stock.name):
        forecast_series(stock.name, asked, modelling.level, reading, rules=rules, json=json)
        return
    if asked != Asked():
        raise InputError(
            "--rows, --series, --contributions and --output are for a model's file. To make one, "
            "use icfnn train with --time and --horizon."
        )
    from icfnn.forecasting import fit_forecaster
    from icfnn_server.stocks.feeds import Target
    from icfnn_server.stocks.horizons import forecast_ahead

    options, now = replace(modelling.options, horizons=_days(horizons)), datetime.now(UTC)
    prices, calendar, warnings = stock.load_with_calendar(reading)
    with progress_bar("Training"):
        forecaster = fit_forecaster(prices, options)
        day = calendar.after(prices.day(-1))
        made, ahead = forecast_ahead(forecaster, prices, calendar, Target(day))
        models = dict(zip(_RULE_TITLES, forecaster.models(), strict=True)) if rules else {}
        warnings += calendar.warnings(prices, options.horizons)
        warnings += calendar.too_early(made.as_of, now)
        if day.closes <= now:
            warnings.append(
                f"The prices end on {made.as_of}, so the day that is forecast is already past. Use "
                "newer prices to forecast a day that is still to come."
            )
    warn(warnings)
    if json:
        result = {
            "symbol": stock.symbol,
            "date": day.date,
            **vars(made),
            "ahead": ahead,
            "inputs": forecaster.inputs(prices),
            "after_the_fact": now >= calendar.deadline(day),
            **{key: model.rules() for key, model in models.items()},
            **({"networks": models["rules"].rulebook().networks} if models else {}),
            "warnings": warnings,
        }
        write_stdout(as_json(result))
        return
    when = f": the close of {day.date:%A} {day.date}, by the {calendar.name} calendar"
    blocks: list[Text | Table] = [Text.assemble(plain(stock.title, "bold"), when), _figures(made)]
    blocks += [_later(made, ahead)] if ahead else []
    for key, model in models.items():
        blocks += [Text(_RULE_TITLES[key], "bold underline"), styled_rules(str(model))]
    show(*blocks)
    tell(
        "Few stock forecasts are more accurate than repeating the last close. Run icfnn backtest "
        "to see whether these are.",
        "\n",
    )


def _days(text: str) -> tuple[int, ...]:
    try:
        return () if text.strip().lower() == "none" else tuple(map(int, text.split(",")))
    except ValueError:
        raise InputError("--horizons must be numbers of days, such as 5,21, or none.") from None


def _later(made: "Forecast", ahead: list[dict[str, Any]]) -> Table:
    table = grid("Trading days ahead", "Date", f"{level_name(made.level)} interval, low", "High")
    for each in ahead:
        bounds = (figure(each[name], made.last_close, digits=5) for name in ("lower", "upper"))
        table.add_row(str(each["days"]), each["date"], *bounds)
    return table


def _figures(made: "Forecast") -> Table:
    def row(label: str, price: float, style: str = "") -> None:
        change = f"{price / made.last_close - 1:+z.2%}" if made.last_close > 0 else ""
        table.add_row(label, figure(price, made.last_close, digits=5), change, style=style)

    table = grid("", "", "")
    table.add_row(f"Last close, {made.as_of}", figure(made.last_close, digits=5))
    row("Forecast", made.close, "bold")
    row(f"{level_name(made.level)} interval, low", made.lower)
    row(f"{level_name(made.level)} interval, high", made.upper)
    return table
