"""Made-up series whose truth is known."""

from functools import cache

import numpy as np
import pandas as pd

from icfnn import TrainingOptions, train

WEEK = np.array([1.0, 1.0, 1.0, 1.0, 1.2, 1.5, 0.6])  # from Monday


def sales(days=200, seed=0, size=100.0, noise=0.03, start="2023-01-02"):
    dates = pd.date_range(start, periods=days)
    factors = WEEK[dates.day_of_week] * np.exp(np.random.default_rng(seed).normal(0, noise, days))
    return pd.DataFrame({"date": dates, "y": (size * factors).round(3)})


def shops(days=200):
    """Of different sizes and ages. A promotion adds 40%, and the last shop is four days old."""
    parts = []
    for seed, (name, size) in enumerate({"007": 20.0, "12": 3000.0, "<b>, new": 400.0}.items()):
        own = sales(days, seed, size).assign(shop=name)
        own["promo"] = (np.random.default_rng([seed, 1]).random(days) < 0.2).astype(int)
        parts.append(own.assign(y=own.y * (1 + 0.4 * own.promo))[-4 * (seed == 2) :])
    return pd.concat(parts, ignore_index=True)


def coming(model, **inputs):
    """The rows that a forecaster of `shops` needs."""
    history = model.series.history
    dates = history.written(history.end + np.arange(model.options.horizon))
    return [{"date": date, "shop": shop, **inputs} for shop in history.series for date in dates]


def forecaster(rows, horizon=7, time="date", **options):
    return train(rows, "y", options=TrainingOptions(time=time, horizon=horizon, **options))


@cache
def of_sales():
    return forecaster(sales())


@cache
def of_shops():
    return forecaster(shops(), series="shop")


def weekly_truth(times, size=100.0):
    return size * WEEK[pd.DatetimeIndex(times).day_of_week]
