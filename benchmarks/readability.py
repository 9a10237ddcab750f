"""How short and how steady the rules are.

    python benchmarks/readability.py DATA [--results FILE] [--tuning]

On each 75/25 split of each table, icfnn and LightGBM are each fitted twice, to different nine
tenths of the training rows. With --tuning, the tables that are held out are left alone, and so are
the test rows of the others. With --results, what has been measured is kept, and is not measured
again.
"""

import argparse
import re
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from classes import FLOOR
from classes import HELD_OUT as HELD_OUT_CLASSES
from common import (
    geometric_mean,
    keep,
    kept_results,
    load_classes,
    load_table,
    print_table,
    rmse,
    split_rows,
    timed,
)
from contenders import icfnn, lightgbm
from sklearn.metrics import log_loss
from tables_report import HELD_OUT as HELD_OUT_TABLES
from threadpoolctl import threadpool_limits

HELD_OUT = (*HELD_OUT_TABLES, *HELD_OUT_CLASSES)
MODELS = ("LightGBM", "icfnn")
MOST_ROWS, MOST_TUNING_ROWS = 20_000, 12_000
NUMBER = re.compile(r"(?<![\w.])(?:\d{4}-\d\d-\d\d|\d+(?:\.\d+)?(?:e[-+]?\d+)?)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--splits", type=int, default=2)
    parser.add_argument("--results", type=Path, help="a JSON Lines file to keep results in")
    args = parser.parse_args()

    results = kept_results(args.results)
    done = {(each["model"], each["table"], each["split"]) for each in results}
    paths = table_paths(args.data, args.tuning)
    for path, split, model in product(paths, range(args.splits), MODELS):
        if (model, path.stem, split) not in done:
            keep(run(model, path, split, args.tuning), results, args.results)
    report(pd.DataFrame(results))


def table_paths(data, tuning):
    paths = sorted([*data.glob("*tables/*.csv"), *data.glob("classes/*.csv")])
    return [path for path in paths if not (tuning and path.stem in HELD_OUT)]


def run(model, path, split, tuning):
    warnings.simplefilter("ignore")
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
    peer, own = (means.loc[name] for name in MODELS)
    peer = peer.loc[own.index]
    own["ratio"] = own["error"] / peer["error"]
    shown = ["ratio", "rules", "numbers", "turns", "sums", "dice", "gap", "seconds"]
    rows = [[name + " †" * (name in HELD_OUT), *row] for (_, name), *row in own[shown].itertuples()]
    print_table(["Table", *shown], rows)
    is_held_out = own.index.get_level_values("table").isin(HELD_OUT)
    parts = {"tuned on": ~is_held_out}
    if is_held_out.any():
        parts |= {"held out †": is_held_out, "all": slice(None)}
    table = pd.DataFrame({name: summary(own[rows], peer[rows]) for name, rows in parts.items()})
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
