"""Contributions beside LightGBM's `pred_contrib`, and beside Shapley values worked out at length.

    python benchmarks/contributions.py DATA

Both have their defaults and one thread, and are timed in processor seconds.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
from common import geometric_mean, load_table, print_table, split_rows
from contenders import lightgbm
from threadpoolctl import threadpool_limits

from icfnn import TSKRegressor
from icfnn.tables import table_from_frame

TABLES = (
    "insurance",
    "concrete",
    "airfoil",
    "ames",
    "california_housing",
    "bike_hourly",
    "pol",
    "diamonds",
    "king_county",
)
MOST_ROWS, TIMED_ROWS, CHECKED_ROWS, PATHS = 20_000, 2000, 30, 1500


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tables", nargs="+", default=TABLES)
    parser.add_argument("--method", default="sparse")
    parser.add_argument("--ensemble", type=int, default=1)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        rows = [
            [
                name,
                *measure(next(args.data.glob(f"*tables/{name}.csv")), args.method, args.ensemble),
            ]
            for name in args.tables
        ]
    means = [geometric_mean([row[column] for row in rows]) for column in range(3, 7)]
    print_table(
        ["table", "inputs", "rules", "µs a row", "÷ LightGBM", "one row ÷ LightGBM", "error"],
        [*rows, ["geometric mean", "", "", *means]],
    )


def measure(path, method, ensemble):
    inputs, target = load_table(path, MOST_ROWS)
    training, test = split_rows(len(target), round(0.75 * len(target)), 0)
    known, new = inputs.iloc[training], inputs.iloc[np.resize(test, TIMED_ROWS)]
    ours = TSKRegressor(method=method, ensemble=ensemble, random_state=0).fit(
        known, target[training]
    )
    theirs = lightgbm(0)[0].fit(known, target[training])
    model, booster, prepared = ours.model_, theirs[-1].booster_, theirs[0].transform(new)
    raw, background = (
        model.reader.from_table(table_from_frame(rows, expect=model.features))[0]
        for rows in (new, known)
    )
    # Each gets its rows as numbers, so that neither is timed on reading a frame.
    codes = prepared.apply(lambda each: each.cat.codes if each.dtype == "category" else each)
    numbers = codes.to_numpy(float)

    def seconds(n_rows, repeats):
        calls = (
            lambda: model.predict_raw(raw[:n_rows], contributions=True),
            lambda: booster.predict(numbers[:n_rows], pred_contrib=True, num_threads=1),
        )
        return [min(processor_seconds(call) for _ in range(repeats)) for call in calls]

    (own, others), (own_one, others_one) = seconds(TIMED_ROWS, 3), seconds(1, 50)
    found = ours.predict_contributions(new[:CHECKED_ROWS])[1]
    exact = shapley(model.predictor, raw[:CHECKED_ROWS], background)
    error = float(np.abs(found - exact).sum() / np.abs(exact).sum())
    return (
        inputs.shape[1],
        model.n_rules,
        1e6 * own / TIMED_ROWS,
        own / others,
        own_one / others_one,
        error,
    )


def processor_seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start


def shapley(predictor, raw, background):
    """Against the real training rows, along many orders of the features and their opposites."""
    rng, n_features = np.random.default_rng(0), raw.shape[1]
    starts = np.tile(background[np.resize(rng.permutation(len(background)), PATHS)], (2, 1))
    ranks = rng.permuted(np.tile(np.arange(n_features), (PATHS, 1)), axis=1)
    ranks = np.vstack([ranks, n_features - 1 - ranks])

    def of_row(row):
        steps = [
            predictor.predict(np.where(ranks < step, row, starts)) for step in range(n_features + 1)
        ]
        return np.take_along_axis(np.diff(steps, axis=0).T, ranks, axis=1).mean(axis=0)

    return np.array(list(map(of_row, raw)))


if __name__ == "__main__":
    main()
