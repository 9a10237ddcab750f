"""The paper's seven set-ups, with its split sizes and rule counts, beside its printed figures.

python benchmarks/paper.py DATA
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import load_table, print_table, rmse, split_rows
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.linear_model import LinearRegression
from threadpoolctl import threadpool_limits

from icfnn import TSKRegressor
from icfnn.training import fit_network


class SetUp(NamedTuple):
    file: str
    n_training: int | None  # None: the paper tests on the rows that it trained on
    n_rules: int
    printed: float
    printed_backprop: float
    lags: int = 0


SET_UPS = {
    "Auto-MPG, 320 rows": SetUp("tables/auto_mpg.csv", 320, 2, 0.0697, 0.0856),
    "Auto-MPG, 196 rows": SetUp("tables/auto_mpg.csv", 196, 2, 0.0713, 0.0906),
    "Abalone": SetUp("tables/abalone.csv", 3000, 3, 0.0719, 0.1008),
    "California, 8,000 rows": SetUp("tables/california_housing.csv", 8000, 2, 0.0622, 0.1122),
    "California, 10,320 rows": SetUp("tables/california_housing.csv", 10320, 2, 0.0742, 0.0752),
    "Google": SetUp("prices/goog_2004_2010.csv", None, 3, 3.70, 9.22, lags=3),
    "S&P 500": SetUp("prices/sp500_1985_2018.csv", 1260, 2, 10.96, 42.36, lags=4),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--seeds", type=int, default=10)
    args = parser.parse_args()
    rows = []
    for name, set_up in SET_UPS.items():
        errors = pd.DataFrame(measure(set_up, args.data, seed) for seed in range(args.seeds))
        wins = f"{(errors.paper < errors.backprop).sum()} of {args.seeds}"
        printed = [f"{set_up.printed:g}", f"{set_up.printed_backprop:g}"]
        rows.append([name, set_up.n_rules, *printed, *errors.mean(), wins])
    header = ["set-up", "rules", "printed", "printed BPFNN", *errors, "paper beats backprop"]
    print_table(header, rows)


def measure(set_up, data, seed):
    x, y, training, test = load(set_up, data, seed)
    standardised = (x - x[training].mean(axis=0)) / x[training].std(axis=0)
    predicted = {
        method: fit_network(
            standardised[training], y[training], set_up.n_rules, method=method, seed=seed
        ).predict(standardised[test])
        for method in ("paper", "backprop")
    }
    for name, model in {
        "fast": TSKRegressor(set_up.n_rules, "fast", random_state=seed),
        "least squares": LinearRegression(),
    }.items():
        predicted[name] = model.fit(x[training], y[training]).predict(x[test])
    predicted["yesterday's close"] = x[test, -1] if set_up.lags else np.nan
    return {name: rmse(values, y[test]) for name, values in predicted.items()}


def load(set_up, data, seed):
    """Inputs, target, training rows and test rows. A table's target is scaled to [0, 1]."""
    if set_up.lags:
        windows = sliding_window_view(pd.read_csv(data / set_up.file).close, set_up.lags + 1)
        days = np.arange(len(windows))
        return windows[:, :-1], windows[:, -1], days[: set_up.n_training], days[set_up.n_training :]
    inputs, y = load_table(data / set_up.file)
    # The paper gives Auto-MPG six inputs, and has no categories.
    inputs = pd.get_dummies(inputs.drop(columns="origin", errors="ignore"), drop_first=True)
    y = (y - y.min()) / np.ptp(y)
    return inputs.to_numpy(float), y, *split_rows(len(y), set_up.n_training, seed)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
