"""Search the settings that the paper leaves out, for each of its two trainers.

    python benchmarks/paper_readings.py DATA

One setting is changed at a time, and kept if it helps. The score is validation RMSE ÷ that of
least squares, inside the training rows of the first seed, over the paper's three tables.
"""

import argparse
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
from common import geometric_mean, rmse
from paper import SET_UPS, load
from threadpoolctl import threadpool_limits

from icfnn.networks.dense import DenseNetwork
from icfnn.numerics.linear import fit_linear
from icfnn.training.dense.paper import Reading, paper_epochs

TABLES = ("Auto-MPG, 320 rows", "Abalone", "California, 8,000 rows")
MOST_ROWS = 1500
WORTH_A_CHANGE = 0.005
CHOICES = {
    "target_scale": (0.2, 1.0, 3.0),
    "target_offset": (0.0, 0.5, 3.0),
    "input_scale": (0.25, 0.5, 1.0, 2.0),
    "start_width": (0.3, 1.0, 3.0),
    "premise_steps": (1, 3, 10),
    "consequent_steps": (10, 50),
    "epochs": (30, 100, 300),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    folds = [fold for name in TABLES for fold in validation_folds(SET_UPS[name], data)]

    @cache
    def score(reading, backprop):
        return geometric_mean([error_ratio(reading, backprop, *fold) for fold in folds])

    for backprop in (False, True):
        best = Reading()
        for name, values in CHOICES.items():
            scores = {value: score(replace(best, **{name: value}), backprop) for value in values}
            if min(scores.values()) < (1 - WORTH_A_CHANGE) * score(best, backprop):
                best = replace(best, **{name: min(scores, key=scores.get)})
            print(name, {value: round(each, 3) for value, each in scores.items()}, flush=True)
        print("backprop" if backprop else "paper", best, end="\n\n")


def validation_folds(set_up, data):
    x, y, rows, _ = load(set_up, data, seed=0)
    x, y = (np.array(values[rows[:MOST_ROWS]]) for values in (x, y))
    x, y = ((values - values.mean(axis=0)) / values.std(axis=0) for values in (x, y))
    for fold in range(2):
        held = np.arange(len(y)) % 3 == fold
        yield x[~held], y[~held], x[held], y[held], set_up.n_rules, fold


def error_ratio(reading, backprop, x, y, held_x, held_y, n_rules, seed):
    rng = np.random.default_rng(seed)
    *_, (_, network) = paper_epochs(x, y, n_rules, rng, backprop=backprop, reading=reading)
    linear = DenseNetwork.linear(fit_linear(x, y, ridge=False))
    return rmse(network.predict(held_x), held_y) / rmse(linear.predict(held_x), held_y)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
