"""Prediction beside LightGBM, growth with rows and inputs, and the use of the processor.

python benchmarks/speed.py DATA
"""

import argparse
import multiprocessing
import os
import timeit
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import load_table, peak_mib, print_table, rmse, timed
from threadpoolctl import threadpool_limits

from icfnn import TSKRegressor
from icfnn.arrays import BLOCK_ROWS
from icfnn.training import fast, fit_network

BATCH_ROWS = 100_000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", choices=["prediction", "growth", "width", "rate"])
    args = parser.parse_args()
    parts = {"prediction": lambda: prediction(args.data), "growth": growth, "width": width}
    for name, part in (parts | {"rate": rate}).items():
        if args.only in (None, name):
            part()


def prediction(data):
    from lightgbm import LGBMRegressor

    inputs, y = load_table(data / "tables" / "california_housing.csv")
    x = inputs.to_numpy(float)
    ours, theirs = TSKRegressor(16, random_state=0).fit(x, y), LGBMRegressor(verbose=-1).fit(x, y)
    batch = x[np.random.default_rng(0).integers(len(x), size=BATCH_ROWS)]
    rows = [
        compare(ours, theirs, given, threads)
        for given in (batch, batch[:1])
        for threads in sorted({1, os.cpu_count()})
    ]
    print("Prediction with 16 rules on California Housing: LightGBM's time ÷ ours\n")
    print_table(["rows", "threads", "icfnn, ms", "LGBMRegressor", "bare Booster"], rows)


def compare(ours, theirs, rows, threads):
    calls = max(1, 300 // len(rows))
    with threadpool_limits(threads):
        own, *others = (
            min(timeit.repeat(predict, number=calls, repeat=7)) / calls
            for predict in (
                lambda: ours.predict(rows),
                lambda: theirs.predict(rows, num_threads=threads),
                lambda: theirs.booster_.predict(rows, num_threads=threads),
            )
        )
    return [f"{len(rows):,}", threads, 1000 * own, *(f"{other / own:.1f}×" for other in others)]


def growth():
    runs = [(100_000, 1), (100_000, os.cpu_count()), (1_000_000, os.cpu_count())]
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


def width():
    from sklearn.linear_model import RidgeCV

    rows = []
    for make in (friedman, plane):
        for n_rows in (500, 5000):
            x, y = make(n_rows + 5000, 200, seed=0)
            ours, seconds = timed(TSKRegressor(random_state=0).fit, x[:n_rows], y[:n_rows])
            ridge = RidgeCV(np.logspace(-3, 4, 15)).fit(x[:n_rows], y[:n_rows])
            own, other = (rmse(model.predict(x[n_rows:]), y[n_rows:]) for model in (ours, ridge))
            rows.append([make.__name__, f"{n_rows:,}", ours.n_rules_, seconds, own / other])
    print("200 inputs\n")
    print_table(["function", "rows", "rules", "seconds", "RMSE ÷ ridge's"], rows)


def rate(n_rows=20_000, n=10, n_rules=16):
    """Counts the floating-point operations of the trainer's matrix products alone."""
    x, y = friedman(n_rows, n, seed=0)
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    square = np.ones((1024, 1024), np.float32)
    with threadpool_limits(1):
        peak = 2 * 1024**3 / min(timeit.repeat(lambda: square @ square, number=1, repeat=10))
        seconds = min(timeit.repeat(lambda: fit_network(x, y, n_rules), number=1, repeat=3))
    steps = min(fast.MOST_STEPS, fast.PASSES * n_rows / BLOCK_ROWS)
    size, monomials = n_rules * (n + 1), (n + 1) * (n + 2) / 2
    for_a_row = size**2 / fast.STEPS_FOR_A_SOLVE + 2 * size + 4 * n_rules * monomials
    reached = steps * BLOCK_ROWS * for_a_row / seconds
    print(f"One thread, float32: matrix products run at {peak / 1e9:.0f} GFLOP/s, and training")
    print(f"{n_rules} rules on {n} inputs at {reached / 1e9:.0f}, which is {reached / peak:.0%}.\n")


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


if __name__ == "__main__":
    main()
