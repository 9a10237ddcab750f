"""What each of the sparse trainer's heuristics earns: the error with it turned off ÷ that with it.

    python benchmarks/heuristics.py DATA [--results FILE] [--only NAME ...] [--held-out]

The error is the RMSE, or the log loss for classes. It is measured inside the training rows of the
other benchmarks' first split, on the tables that are used for tuning unless --held-out is given.
With --results, what has been measured is kept, and is not measured again.
"""

import argparse
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from math import inf
from operator import itemgetter
from pathlib import Path
from unittest.mock import patch

import classes
import numpy as np
import pandas as pd
import tables_report
from common import (
    keep,
    kept_results,
    load_classes,
    load_table,
    print_table,
    rmse,
    split_rows,
    timed,
)
from sklearn.metrics import log_loss
from threadpoolctl import threadpool_limits

from icfnn import TSKClassifier, TSKRegressor, tuning

# The values of `icfnn.tuning` that turn each off.
HEURISTICS = {
    "Room for normal tails": {"NORMAL_TAIL_ROOM": 0},
    "Raw inputs where a line prefers them": {"RAW_INPUT_PREFERENCE": inf, "EXACT_FIT_SHARE": 0},
    "Bounds where targets pile up": {"PILE_SHARE": inf},
    "The log link": {"TARGET_SKEW_FOR_LOG": inf},
    "A second test of the log link": {"FEW_CELLS": 0},
    "Weights under the log link": {"VARIANCE_POWER": 0},
    "Knots in the tails": {"EVEN_KNOT_SHARE": 0},
    "Two kinds of smoothness": {"PRIOR_DECAYS": (2.0,)},
    "Momentum of the priors": {"PRIOR_MOMENTUM": 0},
    "Fainter slopes in wide tables and for classes": {"NEGLIGIBLE_PRIOR_IF_WIDE": 0.5},
    "Testing the shared curves": {"INPUT_COST": 0, "FREEDOM_COST": 0},
    "A lower bar for many weak inputs": {"INPUT_COST_SHARES": (1.0,)},
    "A gap between knots": {"KNOT_GAP": 0},
    "Heavy-tailed priors": {"PRIOR_TAIL": 0},
    "A ridge on the conditions": {"CONDITION_RIDGE": 1e-6},
    "Costs that rise with the inputs": {"SELECTION_COST": 0},
    "Trying terms that promise less than their cost": {"ENTRY_SHARE": 1},
    "A price on printed numbers": {"NUMBER_PRICE": 0, "CORNER_PRICE": 0},
    "A price on sums": {"SUM_PRICE": 0, "SUMMAND_PRICE": 0},
    "A cheaper third input in a sum": {"SUMMAND_PRICE": tuning.SUM_PRICE},
    "More evidence for zigzags": {"PLAIN_TURNS": inf},
    "Leaving constant effects to the levels": {"CONSTANT_EFFECT_COST": -1},
    "Keeping curves that steps replace only in part": {"REPLACED_SHARE": 0},
    "Levelling small turns": {"TURN_COST": 0, "TURN_PRICE": 0},
    "Merging own curves": {"OWN_EFFECT_COST": 1e-9, "OWN_EFFECT_PRICE": 0, "OWN_INPUT_PRICE": 0},
    "Refitting the plain curves": {"REFIT_RIDGE": 1e9},
    "A least weight for each row": {"LEAST_ROW_WEIGHT": 0},
    "Finer cosines in a split": {"FINE_COSINES": 0},
    "Clear evidence for any rules": {"FIRST_RULE_STANDARD_ERRORS": 0},
    "Several finalists for a split": {"SPLIT_FINALISTS": 1},
    "A cost on sharp conditions": {"SHARPNESS_COST": 0},
    "Lookahead": {"LOOKAHEAD": 0},
    "Diagonal splits": {"DIAGONAL_SHARE": -inf},
    "Sorting categories by their slopes": {"CATEGORY_SLOPES": 0},
    "Categories first": {"CATEGORY_SHARE": inf},
    "Jumps in the errors": {"JUMP_SHARE": inf},
    "Hard bounds": {"FADING_SHARE": -1},
    "Overgrowth": {"OVERGROWTH": 1},
    "Extra epochs": {"PROGRESS_ROWS": inf},
    "No extra epochs on long tables": {"LONG_ROWS": inf},
    "Dropping spare rules": {"RULE_COST": -inf},
    "Keeping all slopes": {"KEPT_GAIN": inf},
    "Lower costs for classes": {"COST_FOR_CLASSES": 1},
    "Thresholds in the labels": {"MAX_THRESHOLD_RULES": 0},
}
ALL_ON = "None"
MOST_ROWS = 12_000


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="*", choices=HEURISTICS, default=HEURISTICS, metavar="NAME")
    parser.add_argument("--held-out", action="store_true")
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--results", type=Path, help="a JSON Lines file to keep results in")
    args = parser.parse_args()

    held_out = (*tables_report.HELD_OUT, *classes.HELD_OUT)
    paths = [*args.data.glob("*tables/*.csv"), *args.data.glob("classes/*.csv")]
    paths = {path.stem: path for path in sorted(paths) if (path.stem in held_out) == args.held_out}
    results, task_of = kept_results(args.results), itemgetter("split", "off", "table")
    done = set(map(task_of, results))
    wanted = list(product(range(args.splits), [ALL_ON, *args.only], paths))
    due = [(*task[:2], paths[task[2]]) for task in wanted if task not in done]
    with ProcessPoolExecutor(args.processes) as pool:
        for result in pool.map(run, due):
            keep(result, results, args.results)
    report(pd.DataFrame(each for each in results if task_of(each) in wanted))


@cache
def training_rows(path):
    inputs, y = (load_classes if path.parent.name == "classes" else load_table)(path)
    rows = split_rows(len(y), round(0.75 * len(y)), 0)[0][: round(0.75 * MOST_ROWS)]
    return inputs.iloc[rows], y[rows]


def run(task):
    warnings.simplefilter("ignore")
    split, off, path = task
    inputs, y = training_rows(path)
    training, validation = split_rows(len(y), round(0.75 * len(y)), split)
    estimator = (TSKClassifier if y.dtype == object else TSKRegressor)(random_state=split)
    with threadpool_limits(1), patch.dict(vars(tuning), HEURISTICS.get(off, {})):
        fit = estimator.fit, inputs.iloc[training], y[training]
        seconds = timed(*fit, clock=time.process_time)[1]
    new, truth = inputs.iloc[validation], y[validation]
    if y.dtype == object:
        error = log_loss(truth, estimator.predict_proba(new), labels=estimator.classes_)
    else:
        error = rmse(estimator.predict(new), truth)
    figures = {"error": error, "seconds": seconds, "letters": len(str(estimator.model_))}
    return {"split": split, "off": off, "table": path.stem, "classes": y.dtype == object, **figures}


def report(results):
    figures = results.set_index(["off", "classes", "table", "split"]).sort_index()
    rows = []
    for off in figures.index.unique("off").drop(ALL_ON):
        logs = np.log(figures.loc[off] / figures.loc[ALL_ON])
        errors, by_kind = logs["error"], logs["error"].groupby("classes").mean()
        shares = errors.mean(), by_kind[False], by_kind[True]
        rows.append(
            [
                off,
                *(f"{np.expm1(share):+.2%}" for share in shares),
                f"{errors.sem():.2%}",
                f"{np.expm1(errors.groupby('table').mean().max()):+.1%}",
                f"{np.expm1(logs['letters'].mean()):+.0%}",
            ]
        )
    header = ["Turned off", "Error", "Numbers", "Classes", "Standard error", "Worst table", "Text"]
    print_table(header, sorted(rows, key=lambda row: -float(row[1][:-1])))
    print(f"With all on, the mean log error is {np.log(figures.loc[ALL_ON, 'error']).mean():.4f}.")


if __name__ == "__main__":
    main()
