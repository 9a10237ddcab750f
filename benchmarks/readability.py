"""How short, steady and accurate the rules are, beside an earlier release and LightGBM.

    python benchmarks/readability.py DATA --release FOLDER [--results FILE] [--tuning]

FOLDER is the `core` folder of that release. On each 75/25 split of each table, each model is fitted
twice, to different nine tenths of the training rows. With --tuning, the tables that are held out
are left alone, and so are the test rows of the others. With --results, what has been measured is
kept, and is not measured again.
"""

import argparse
import json
import multiprocessing
import re
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from classes import FLOOR
from classes import HELD_OUT as HELD_OUT_CLASSES
from common import geometric_mean, load_classes, load_table, print_table, rmse, split_rows, timed
from contenders import icfnn, lightgbm
from sklearn.metrics import log_loss
from tables_report import HELD_OUT as HELD_OUT_TABLES
from threadpoolctl import threadpool_limits

HELD_OUT = (*HELD_OUT_TABLES, *HELD_OUT_CLASSES)
MODELS = ("LightGBM", "release", "icfnn")
MOST_ROWS, MOST_TUNING_ROWS = 20_000, 12_000
NUMBER = re.compile(r"(?<![\w.])(?:\d{4}-\d\d-\d\d|\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--release", type=Path, required=True)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--splits", type=int, default=2)
    parser.add_argument("--results", type=Path, help="a JSON Lines file to keep results in")
    args = parser.parse_args()

    kept = args.results.read_text().splitlines() if args.results and args.results.exists() else []
    results = list(map(json.loads, kept))
    done = {(each["model"], each["table"], each["split"]) for each in results}
    context = multiprocessing.get_context("spawn")
    tasks = product(table_paths(args.data, args.tuning), range(args.splits), MODELS)
    # The models take turns, so that a machine whose speed changes treats them alike.
    with (
        ProcessPoolExecutor(1, context, use_library, (args.release,)) as earlier,
        ProcessPoolExecutor(1, context) as present,
    ):
        for path, split, model in tasks:
            if (model, path.stem, split) not in done:
                pool = earlier if model == "release" else present
                results.append(pool.submit(run, (model, path, split, args.tuning)).result())
                if args.results:
                    with args.results.open("a") as file:
                        print(json.dumps(results[-1]), file=file)
    report(pd.DataFrame(results))


def table_paths(data, tuning):
    paths = sorted([*data.glob("*tables/*.csv"), *data.glob("classes/*.csv")])
    return [path for path in paths if not (tuning and path.stem in HELD_OUT)]


def use_library(folder):
    if folder:
        sys.path.insert(0, str(folder))


def run(task):
    warnings.simplefilter("ignore")
    model, path, split, tuning = task
    is_classes = path.parent.name == "classes"
    if is_classes:
        inputs, y = load_classes(path)
    else:
        inputs, y = load_table(path, MOST_ROWS, dates_as_days=model == "LightGBM")
    if tuning:
        rows = split_rows(len(y), round(0.75 * len(y)), 0)[0][:MOST_TUNING_ROWS]
        inputs, y = inputs.iloc[rows], y[rows]
    training, test = split_rows(len(y), round(0.75 * len(y)), split)
    figures, predictions, subjects = [], [], []
    for tenth in range(2):
        rows = training[np.arange(len(training)) % 10 != tenth]
        estimator = (lightgbm if model == "LightGBM" else icfnn)(split, classes=is_classes)[0]
        with threadpool_limits(1):
            seconds = timed(estimator.fit, inputs.iloc[rows], y[rows], clock=time.process_time)[1]
        if is_classes:
            predicted = estimator.predict_proba(inputs.iloc[test])
            error = log_loss(y[test], predicted, labels=estimator.classes_)
            truth = np.ravel(y[test, None] == estimator.classes_)
        else:
            predicted, truth = estimator.predict(inputs.iloc[test]), y[test]
            error = rmse(predicted, truth)
        predictions.append(np.ravel(predicted))
        figures.append({"error": error, "seconds": seconds})
        if model != "LightGBM":
            figures[-1] |= size_of(estimator.model_)
            subjects.append(condition_inputs(estimator.model_.rules()))
    result = pd.DataFrame(figures).mean().to_dict()
    result["gap"] = rmse(*predictions) / np.mean([rmse(each, truth) for each in predictions])
    if any(subjects):  # two models without conditions would agree for nothing
        result["dice"] = 2 * len(subjects[0] & subjects[1]) / sum(map(len, subjects))
    return {"model": model, "table": path.stem, "split": split, "classes": is_classes, **result}


def condition_inputs(rules):
    conditions = [each for rule in rules for each in rule.conditions]
    return {term.feature for each in conditions for term in each.terms or [each]}


def size_of(model):
    """A curve that several rules have is counted once, and so is a condition."""
    book = model.rulebook()
    shared = (curves for each in book.networks for curves in (each.curves, *each.classes.values()))
    sums = (part for rule in book.rules for part in (rule, *rule.scores.values()))
    curves = [*(c for curves in shared for c in curves), *(t for part in sums for t in part.terms)]
    shapes = {(each.feature, getattr(each, "points", ())) for each in curves}
    conditions = {
        (each.feature, each.terms, end)
        for rule in book.rules
        for each in rule.conditions
        for end in ({each.low, each.high} - {None} or [each.categories])
    }
    n_sums = sum(len(terms) > 1 for _, terms, _ in conditions)
    n_sets = sum(not terms for _, terms, _ in conditions)
    return {
        "rules": len(book.rules),
        "numbers": len(NUMBER.findall(str(model))),
        "turns": sum(turns(points) for _, points in shapes),
        "sums": n_sums,
        "conditions": len(conditions) - n_sets / 2,  # a set is named on both of its sides
    }


def turns(points):
    """How often a curve goes from rising to falling, or back."""
    signs = np.sign(np.diff([height for _, height in points]))
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def report(results):
    means = results.groupby(["model", "classes", "table"]).mean()
    peer, release, own = (means.loc[name] for name in MODELS)
    peer, release = peer.loc[own.index], release.loc[own.index]
    for each in (peer, release, own):
        each["ratio"] = each["error"] / peer["error"]
    shown = {"ratio": ".3f", "rules": ".0f", "numbers": ".0f", "turns": ".0f", "sums": ".1f"}
    shown |= {"dice": ".2f", "gap": ".2f", "seconds": ".1f"}
    rows = [
        [key[1] + " †" * (key[1] in HELD_OUT)]
        + [f"{release.loc[key, c]:{form}} → {own.loc[key, c]:{form}}" for c, form in shown.items()]
        for key in own.index
    ]
    print_table(["Table", *shown], rows)
    is_held_out = own.index.get_level_values("table").isin(HELD_OUT)
    parts = {"all": slice(None), "tuned on": ~is_held_out, "held out †": is_held_out}
    summaries = {
        f"{name}, {part}": summary(each[rows], peer[rows])
        for part, rows in (parts.items() if is_held_out.any() else [("tuned on", slice(None))])
        for name, each in (("Release", release), ("Now", own))
    }
    table = pd.DataFrame(summaries)
    print_table(["", *table], list(table.itertuples()))


def summary(own, peer):
    numbers, classes = own.loc[False, "ratio"], own.loc[True, "ratio"]
    return {
        "RMSE ÷ LightGBM's": geometric_mean(numbers),
        "Its worst table": numbers.max(),
        "Log loss ÷ LightGBM's": geometric_mean(np.maximum(classes, FLOOR)),
        "Its worst table of classes": classes.max(),
        "Rules": own["rules"].mean(),
        "Printed numbers": own["numbers"].mean(),
        "Turns in curves": own["turns"].mean(),
        "Conditions that are sums": own["sums"].sum() / own["conditions"].sum(),
        "Conditions' inputs in common": own["dice"].mean(),
        "Gap between two fits ÷ RMSE": own["gap"].mean(),
        "The same for LightGBM": peer["gap"].mean(),
        "Time to fit ÷ LightGBM's": own["seconds"].sum() / peer["seconds"].sum(),
    }


if __name__ == "__main__":
    main()
