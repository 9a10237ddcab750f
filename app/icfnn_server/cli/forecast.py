from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table
from rich.text import Text

from icfnn_server.cli.layout import figure, grid, level_name, styled_rules
from icfnn_server.cli.options import AsJson, Reading, with_option_groups
from icfnn_server.cli.prices import Modelling, Stock
from icfnn_server.cli.terminal import as_json, plain, progress_bar, show, tell, warn, write_stdout

if TYPE_CHECKING:
    from icfnn.forecasting import Forecast

_RULE_TITLES = {"rules": "Rules of the close", "volatility_rules": "Rules of the volatility"}


@with_option_groups
def forecast(
    stock: Stock,
    modelling: Modelling,
    *,
    rules: Annotated[bool, typer.Option("--rules", help="Show the rules behind it.")] = False,
    json: AsJson = False,
    reading: Reading,
) -> None:
    """Forecast the next trading day's close, with an interval."""
    from icfnn.forecasting import fit_forecaster

    options, now = modelling.options, datetime.now(UTC)
    prices, warnings = stock.load(reading)
    with progress_bar("Training"):
        calendar, _ = stock.choose_calendar()
        forecaster = fit_forecaster(prices, options)
        made = forecaster.forecast(prices)
        models = dict(zip(_RULE_TITLES, forecaster.models(), strict=True)) if rules else {}
        day = calendar.after(made.as_of)
        warnings += calendar.warnings(prices) + calendar.too_early(made.as_of, now)
        if day.closes <= now:
            warnings.append(f"The prices end on {made.as_of}, so the day forecast is already past.")
    warn(warnings)
    if json:
        result = {
            "symbol": stock.symbol,
            "date": day.date,
            **vars(made),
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
    for key, model in models.items():
        blocks += [Text(_RULE_TITLES[key], "bold underline"), styled_rules(str(model))]
    show(*blocks)
    tell("Few forecasts beat the last close. See whether these do with icfnn backtest.", "\n")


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
