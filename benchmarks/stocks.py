"""Walk-forward forecasts of each series in DATA/prices, beside GARCH(1,1) and AutoARIMA.

    python benchmarks/stocks.py DATA

Every model is refitted on the same days, from the same ten years or less, and sees each new close
before its next forecast. AutoARIMA and the paper's form are run one day ahead only.
Files with "unadjusted" in their names are left out.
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
HELD_OUT = ("chevron", "ibm", "wti_crude")  # no constant of the longer horizons was chosen on these
SLIP_EVERY = 500


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--series", nargs="+", default=["*"], help="names without .csv")
    parser.add_argument("--days", type=int, default=750)
    parser.add_argument("--refit-every", type=int, default=DEFAULT_REFIT_EVERY)
    parser.add_argument("--horizons", type=int, nargs="+", default=[1, 5, 21])
    parser.add_argument("--without", nargs="+", default=[], choices=list(MODELS)[2:])
    args = parser.parse_args()

    paths = {path for name in args.series for path in args.data.glob(f"prices/{name}.csv")}
    series = {path.stem: load(path) for path in sorted(paths) if "unadjusted" not in path.stem}
    if not series:
        parser.error(f"there are no such series in {args.data / 'prices'}")
    warnings.simplefilter("ignore")  # the peers warn of slow convergence
    with threadpool_limits(1):
        for horizon in args.horizons:
            print(f"## {horizon} ahead\n")
            span, scores, seconds = (args.days, args.refit_every, horizon), {}, {}
            for name in list(MODELS)[: None if horizon == 1 else 2]:
                if name not in args.without:
                    MODELS[name](next(iter(series.values()))[:200], 1, 1, 1)  # pays for imports
                    runs = [run(MODELS[name], prices, *span) for prices in series.values()]
                    scores[name], seconds[name] = zip(*runs, strict=True)
            others = [beside_baseline_and_slips(prices, *span) for prices in series.values()]
            report(list(series), scores, seconds, others)


def load(path):
    file = read_prices(path.read_bytes())
    return PriceSeries.of(file.dates, file.close, file.high, file.low)


def run(model, prices, days, refit_every, horizon):
    start = time.process_time()
    forecasts = np.array(model(prices, days, refit_every, horizon))
    seconds = time.process_time() - start
    return score(prices, forecasts, horizon), seconds


def score(prices, forecasts, horizon, counted=slice(None)):
    """Of forecasts of the last days, against these prices."""
    rows = np.arange(len(prices) - len(forecasts), len(prices))[counted]
    close, lower, upper = forecasts[counted].T
    known = {"actual": prices.close[rows], "last_close": prices.close[rows - horizon]}
    return score_forecasts(
        **known, close=close, lower=lower, upper=upper, level=LEVEL, horizon=horizon
    )


def icfnn(prices, days, refit_every, horizon, form="returns"):
    options = ForecastOptions(form=form, level=LEVEL)
    return bounds_of(backtest(prices, options, days=days, refit_every=refit_every, horizon=horizon))


def bounds_of(done):
    return np.array([(each.close, each.lower, each.upper) for each in done.forecasts])


def beside_baseline_and_slips(prices, days, refit_every, horizon):
    """The interval score over the rolling interval's, and with slips over that without.

    Only the days that slipped are left out: a forecast made from one counts.
    """
    clean = backtest(prices, days=days, refit_every=refit_every, horizon=horizon)
    random, factors = np.random.default_rng(len(prices)), np.ones(len(prices))
    for first in range(len(prices) - SLIP_EVERY, -1, -SLIP_EVERY):
        factors[first + random.integers(SLIP_EVERY)] = random.choice([100, 0.01])
    slipped = PriceSeries(prices.dates, prices.close * factors, prices.high, prices.low)
    with_slips, without = (
        score(prices, forecasts, horizon, factors[-days:] == 1).interval_score
        for forecasts in (icfnn(slipped, days, refit_every, horizon), bounds_of(clean))
    )
    return clean.scores.interval_score / clean.scores.naive_interval_score, with_slips / without


def spans(n_rows, days, refit_every):
    """For each fit: its first row, the first row that it forecasts, and the end of those."""
    for row in range(n_rows - days, n_rows, refit_every):
        yield max(row - HISTORY_DAYS, 0), row, min(row + refit_every, n_rows)


def garch(prices, days, refit_every, horizon):
    """With `arch`'s defaults, on log returns. A price below zero counts as the one before it."""
    prices = prices[: len(prices) - horizon + 1]
    rows = np.arange(len(prices))
    close = prices.close[np.maximum.accumulate(np.where(prices.close > 0, rows, 0))]
    deviations = norm.ppf([0.5, (1 - LEVEL) / 2, (1 + LEVEL) / 2])
    forecasts = []
    for first, row, end in spans(len(prices), days, refit_every):
        percents, n_known = 100 * np.diff(np.log(close[first:end])), row - first - 1
        fitted = arch_model(percents, rescale=False).fit(last_obs=n_known, disp="off")
        ahead = fitted.forecast(start=n_known - 1, horizon=horizon)
        mean, variance = (
            each.to_numpy().sum(axis=1)[:, None] for each in (ahead.mean, ahead.variance)
        )
        quantiles = mean + np.sqrt(variance) * deviations
        forecasts.extend(close[row - 1 : end - 1, None] * np.exp(quantiles[:-1] / 100))
    return forecasts


def auto_arima(prices, days, refit_every, _horizon):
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


def report(names, scores, seconds, others):
    def table(title, columns):
        print(f"{title}:\n")
        values = np.transpose(list(columns.values()))
        rows = [[name, *row] for name, row in zip(names, values, strict=True)]
        held_out = np.isin(names, HELD_OUT)
        for label, chosen in (("mean", held_out | True), ("mean of those held out", held_out)):
            if chosen.any():
                rows.append([f"**{label}**", *values[chosen].mean(axis=0)])
        print_table(["series", *columns], rows)

    def each(figure):
        return {model: np.array([figure(one) for one in runs]) for model, runs in scores.items()}

    widths = each(lambda one: one.interval_score)
    table("RMSE, as a multiple of the last close's", each(lambda s: s.rmse / s.naive_rmse))
    table(f"Percent covered by {LEVEL:.0%} intervals", each(lambda one: 100 * one.coverage))
    table(
        "Interval score, as a multiple of GARCH(1,1)'s",
        {model: width / widths["GARCH(1,1)"] for model, width in widths.items()},
    )
    labels = "÷ the rolling interval's", f"with a slip in {SLIP_EVERY} days ÷ without"
    table("icfnn's interval score", dict(zip(labels, np.transpose(others), strict=True)))
    table("Processor seconds for the backtest, on one thread", seconds)
    print_table(
        ["series", "icfnn's verdict"],
        [[name, one.verdict] for name, one in zip(names, scores["icfnn"], strict=True)],
    )


if __name__ == "__main__":
    main()
