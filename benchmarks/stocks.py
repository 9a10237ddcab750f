"""Walk-forward forecasts of each series in DATA/prices, beside GARCH(1,1) and AutoARIMA.

    python benchmarks/stocks.py DATA

Every model is refitted on the same days, from the same ten years or less, and sees each new close
before its next forecast. Files with "unadjusted" in their names are left out.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from arch import arch_model
from common import print_table
from scipy.stats import norm
from statsforecast.models import AutoARIMA
from threadpoolctl import threadpool_limits

from icfnn.forecasting import ForecastOptions, PriceSeries, backtest, score_forecasts
from icfnn.forecasting.forecaster import HISTORY_DAYS
from icfnn.forecasting.walk_forward import DEFAULT_REFIT_EVERY
from icfnn.tables.prices import read_prices

LEVEL = 0.9


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--series", nargs="+", default=["*"], help="names without .csv")
    parser.add_argument("--days", type=int, default=750)
    parser.add_argument("--refit-every", type=int, default=DEFAULT_REFIT_EVERY)
    parser.add_argument("--without", nargs="+", default=[], choices=list(MODELS)[2:])
    args = parser.parse_args()

    paths = {path for name in args.series for path in args.data.glob(f"prices/{name}.csv")}
    series = {path.stem: load(path) for path in sorted(paths) if "unadjusted" not in path.stem}
    if not series:
        parser.error(f"there are no such series in {args.data / 'prices'}")
    warnings.simplefilter("ignore")  # the peers warn of slow convergence
    scores, seconds = {}, {}
    with threadpool_limits(1):
        for name in (name for name in MODELS if name not in args.without):
            MODELS[name](next(iter(series.values()))[:200], 1, 1)  # pays for imports
            runs = [run(MODELS[name], p, args.days, args.refit_every) for p in series.values()]
            scores[name], seconds[name] = zip(*runs, strict=True)
    report(list(series), scores, seconds)


def load(path):
    file = read_prices(path.read_bytes())
    return PriceSeries.of(file.dates, file.close, file.high, file.low)


def run(model, prices, days, refit_every):
    start = time.process_time()
    close, lower, upper = np.transpose(model(prices, days, refit_every))
    seconds = time.process_time() - start
    known = {"actual": prices.close[-days:], "last_close": prices.close[-days - 1 : -1]}
    return score_forecasts(**known, close=close, lower=lower, upper=upper, level=LEVEL), seconds


def icfnn(prices, days, refit_every, form="returns"):
    options = ForecastOptions(form=form, level=LEVEL)
    done = backtest(prices, options, days=days, refit_every=refit_every)
    return [(forecast.close, forecast.lower, forecast.upper) for forecast in done.forecasts]


def spans(n_rows, days, refit_every):
    """For each fit: its first row, the first row that it forecasts, and the end of those."""
    for row in range(n_rows - days, n_rows, refit_every):
        yield max(row - HISTORY_DAYS, 0), row, min(row + refit_every, n_rows)


def garch(prices, days, refit_every):
    """With `arch`'s defaults, on log returns. A price below zero counts as the one before it."""
    rows = np.arange(len(prices))
    close = prices.close[np.maximum.accumulate(np.where(prices.close > 0, rows, 0))]
    deviations = norm.ppf([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])
    forecasts = []
    for first, row, end in spans(len(prices), days, refit_every):
        percents, n_known = 100 * np.diff(np.log(close[first:end])), row - first - 1
        fitted = arch_model(percents, rescale=False).fit(last_obs=n_known, disp="off")
        ahead = fitted.forecast(start=n_known - 1)
        quantiles = ahead.mean.to_numpy() + np.sqrt(ahead.variance.to_numpy()) * deviations
        forecasts.extend(close[row - 1 : end - 1, None] * np.exp(quantiles[:-1] / 100))
    return forecasts


def auto_arima(prices, days, refit_every):
    percent = round(100 * LEVEL)
    forecasts = []
    for first, row, end in spans(len(prices), days, refit_every):
        model = AutoARIMA().fit(prices.close[first:row])
        for day in range(row, end):
            ahead = model.forward(prices.close[first:day], h=1, level=[percent])
            forecasts.append([ahead[key][0] for key in ("mean", f"lo-{percent}", f"hi-{percent}")])
    return forecasts


MODELS = {
    "icfnn": icfnn,
    "GARCH(1,1)": garch,
    "AutoARIMA": auto_arima,
    "icfnn on levels": lambda *arguments: icfnn(*arguments, form="levels"),
}


def report(names, scores, seconds):
    def table(title, columns):
        print(f"{title}:\n")
        values = np.transpose(list(columns.values()))
        rows = [[name, *row] for name, row in zip(names, values, strict=True)]
        print_table(["series", *columns], [*rows, ["**mean**", *values.mean(axis=0)]])

    def each(figure):
        return {model: np.array([figure(one) for one in runs]) for model, runs in scores.items()}

    widths = each(lambda one: one.interval_score)
    table("RMSE, as a multiple of yesterday's close's", each(lambda s: s.rmse / s.naive_rmse))
    table(f"Percent covered by {LEVEL:.0%} intervals", each(lambda one: 100 * one.coverage))
    table(
        "Interval score, as a multiple of GARCH(1,1)'s",
        {model: width / widths["GARCH(1,1)"] for model, width in widths.items()},
    )
    table("Processor seconds for the backtest, on one thread", seconds)
    print_table(
        ["series", "icfnn's verdict"],
        [[name, one.verdict] for name, one in zip(names, scores["icfnn"], strict=True)],
    )


if __name__ == "__main__":
    main()
