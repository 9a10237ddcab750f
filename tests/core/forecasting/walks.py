"""Prices to test with, most of them made up so that their truth is known."""

import numpy as np

from icfnn.forecasting import PriceSeries
from icfnn.tables.prices import read_prices


def read_series(path):
    file = read_prices(path.read_bytes())
    return PriceSeries.of(file.dates, file.close, file.high, file.low)


def prices_of(close, end="2024-07-03"):
    """Closes on the weekdays up to `end`."""
    return PriceSeries.of(np.busday_offset(end, np.arange(1 - len(close), 1)), close)


def random_walk(days, seed=0, end="2024-07-03", volatility=0.01):
    returns = volatility * np.random.default_rng(seed).standard_normal(days)
    return prices_of(100 * np.cumprod(1 + returns), end)


def trending_walk(days, seed=0, end="2024-07-03"):
    """Each return carries over half of the one before, so that there is skill to be had."""
    returns = 0.01 * np.random.default_rng(seed).standard_normal(days)
    for day in range(1, days):
        returns[day] += 0.5 * returns[day - 1]
    return prices_of(100 * np.cumprod(1 + returns), end)


def scaled(prices, factor):
    return prices.scaled(factor)


def with_closes(prices, factors):
    """With the close of each of these rows multiplied by its factor."""
    close = prices.close.copy()
    close[list(factors)] *= list(factors.values())
    return PriceSeries(prices.dates, close, prices.high, prices.low)
