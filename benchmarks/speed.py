"""Prediction beside LightGBM, and how a fit's cost grows with rows and inputs.

python benchmarks/speed.py DATA
"""

import argparse
import multiprocessing
import os
import timeit
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import load_table, peak_mib, print_table, rmse, timed
from threadpoolctl import threadpool_limits

from icfnn import ModelWarning, TSKRegressor

BATCH_ROWS = 100_000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=["prediction", "growth", "width"])
    args = parser.parse_args()
    warnings.simplefilter("ignore", ModelWarning)
    parts = {"prediction": prediction, "growth": growth, "width": width}
    for name, part in parts.items():
        if args.only in (None, name):
            part(args.data)


def prediction(data):
    from lightgbm import LGBMRegressor

    inputs, y = load_table(data / "tables" / "california_housing.csv")
    x = inputs.to_numpy(float)
    ours, dense = (TSKRegressor(16, each, random_state=0).fit(x, y) for each in ("sparse", "fast"))
    theirs = LGBMRegressor(verbose=-1).fit(x, y)
    batch = x[np.random.default_rng(0).integers(len(x), size=BATCH_ROWS)]
    rows = [
        compare(ours, dense, theirs, given, threads)
        for given in (batch, batch[:1])
        for threads in sorted({1, os.cpu_count()})
    ]
    print("Prediction with 16 rules on California Housing: the time of each ÷ ours\n")
    print_table(["rows", "threads", "icfnn, ms", "fast", "LGBMRegressor", "bare Booster"], rows)


def compare(ours, dense, theirs, rows, threads):
    calls = max(1, 300 // len(rows))
    with threadpool_limits(threads):
        own, *others = (
            min(timeit.repeat(predict, number=calls, repeat=7)) / calls
            for predict in (
                lambda: ours.predict(rows),
                lambda: dense.predict(rows),
                lambda: theirs.predict(rows, num_threads=threads),
                lambda: theirs.booster_.predict(rows, num_threads=threads),
            )
        )
    return [f"{len(rows):,}", threads, 1000 * own, *(f"{other / own:.1f}×" for other in others)]


def growth(_data):
    runs = product((100_000, 1_000_000), sorted({1, os.cpu_count()}))
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, context, max_tasks_per_child=1) as apart:
        rows = [apart.submit(fit_friedman, *run).result() for run in runs]
    print("A default fit of Friedman's function of 10 inputs, whose noise has an RMSE of 1\n")
    print_table(["rows", "threads", "seconds", "peak MiB", "rules", "RMSE"], rows)


def fit_friedman(n_rows, threads):
    x, y = friedman(n_rows, 10, seed=0)
    with threadpool_limits(threads):
        fitted, seconds = timed(TSKRegressor(random_state=0).fit, x, y)
    error = fitted.model_.metrics.rmse
    return [f"{n_rows:,}", threads, seconds, round(peak_mib()), fitted.n_rules_, error]


def width(data):
    from contenders import lightgbm
    from sklearn.linear_model import RidgeCV

    def seconds_to_fit(x, y):
        with threadpool_limits(1):
            runs = [timed(TSKRegressor(random_state=0).fit, x, y) for _ in range(3)]
        return runs[0][0], min(seconds for _, seconds in runs)

    _, reference = seconds_to_fit(*load_table(data / "tables" / "concrete.csv"))
    rows = []
    for make, n_rows, n_inputs in WIDE_TABLES:
        x, y = make(n_rows + 5000, n_inputs, seed=0)
        x, known, new = pd.DataFrame(x).add_prefix("x"), slice(n_rows), slice(n_rows, None)
        ours, seconds = seconds_to_fit(x[known], y[known])
        numbers = pd.get_dummies(x, dtype=float)
        ridge = RidgeCV(np.logspace(-3, 4, 15)).fit(numbers[known], y[known]).predict(numbers[new])
        trees = lightgbm(0)[0].fit(x[known], y[known]).predict(x[new])
        own, *others = (rmse(each, y[new]) for each in (ours.predict(x[new]), ridge, trees))
        figures = ours.n_rules_, seconds / reference, *(own / other for other in others)
        rows.append([make.__name__, f"{n_rows:,}", n_inputs, *figures])
    print(f"Wide tables, beside the {reference:.2f} s that concrete.csv takes\n")
    print_table(
        ["function", "rows", "inputs", "rules", "time ÷", "RMSE ÷ ridge's", "÷ LightGBM's"], rows
    )


def friedman(n_rows, n_inputs, seed):
    rng = np.random.default_rng(seed)
    x = rng.random((n_rows, n_inputs))
    a, b, c, d, e = x.T[:5]
    y = 10 * np.sin(np.pi * a * b) + 20 * (c - 0.5) ** 2 + 10 * d + 5 * e
    return x, y + rng.normal(size=n_rows)


def plane(n_rows, n_inputs, seed):
    """Where ridge regression is the best possible."""
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(n_rows, n_inputs))
    return x, x @ rng.normal(0, 0.1, n_inputs) + rng.normal(size=n_rows)


def labels(n_rows, n_inputs, seed):
    """Categories of ten levels, of which five matter."""
    rng = np.random.default_rng(seed)
    codes, effects = rng.integers(10, size=(n_rows, n_inputs)), rng.normal(size=(5, 10))
    y = effects[np.arange(5), codes[:, :5]].sum(axis=1)
    return np.array([*"abcdefghij"])[codes], y + rng.normal(size=n_rows)


WIDE_TABLES = [
    (friedman, 300, 500),
    (plane, 300, 500),
    (labels, 300, 50),
    (friedman, 5000, 200),
    (plane, 5000, 200),
]

if __name__ == "__main__":
    main()
