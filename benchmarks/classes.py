"""Classifiers, defaults against defaults, on every table in DATA/classes, with 75/25 splits.

    python benchmarks/classes.py DATA [--models icfnn LightGBM logistic EBM]

Each model gets one thread, and is timed in processor seconds. With --results, what has been
measured is kept, and is not measured again.
"""

import argparse
import time
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import geometric_mean, keep, kept_results, load_classes, print_table, split_rows, timed
from contenders import ebm, icfnn, least_squares, lightgbm
from sklearn.metrics import log_loss
from threadpoolctl import threadpool_limits

MODELS = {"icfnn": icfnn, "LightGBM": lightgbm, "logistic": least_squares, "EBM": ebm}
HELD_OUT = ("german_credit", "spambase", "vehicle")  # these played no part in choosing defaults
LEVEL = 0.9
FLOOR = 0.7  # in a mean, so that one easy table cannot carry it


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS)[:3])
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--results", type=Path, help="a JSON Lines file to keep results in")
    args = parser.parse_args()
    warnings.simplefilter("ignore")

    results = kept_results(args.results)
    done = {(each["table"], each["model"], each["split"]) for each in results}
    paths = sorted(args.data.glob("classes/*.csv"), key=lambda path: path.stat().st_size)
    for split, path, model in product(range(args.splits), paths, args.models):
        if (path.stem, model, split) not in done:
            result = {"table": path.stem, "model": model, "split": split}
            keep(result | run(model, path, split), results, args.results)
    report(pd.DataFrame(results))


def run(model, path, split):
    inputs, labels = load_classes(path)
    training, test = split_rows(len(labels), round(0.75 * len(labels)), split)
    estimator, size = MODELS[model](split, classes=True)
    with threadpool_limits(1):
        fit = estimator.fit, inputs.iloc[training], labels[training]
        _, seconds = timed(*fit, clock=time.process_time)
    new, truth = inputs.iloc[test], labels[test]
    figures = {
        "rows": len(labels),
        "classes": len(estimator.classes_),
        "log_loss": log_loss(truth, estimator.predict_proba(new), labels=estimator.classes_),
        "size": int(size(estimator)),
        "seconds": seconds,
    }
    if model == "icfnn":
        members = estimator.predict_sets(new, LEVEL)
        figures["covered"] = float(members[truth[:, None] == estimator.classes_].mean())
        figures["set_size"] = float(members.sum(axis=1).mean())
        figures["reported"] = estimator.model_.metrics.log_loss
        figures["rules"] = estimator.n_rules_
    return figures


def report(results):
    costs = results.groupby(["model", "table"])[["seconds", "size"]].mean().groupby("model")
    print_table(
        ["Model", "Fit, s, summed", "Numbers in the model, median"],
        [(name, each["seconds"].sum(), round(each["size"].median())) for name, each in costs],
    )
    losses = results.pivot(index=["table", "split"], columns="model", values="log_loss")
    if "icfnn" not in losses:
        return
    peers = [name for name in MODELS if name in losses and name != "icfnn"]
    ours = results[results["model"] == "icfnn"].groupby("table").mean(numeric_only=True)
    for peer in peers:  # on the splits that both have
        both = losses[["icfnn", peer]].dropna().groupby("table").mean()
        ours[peer] = both["icfnn"] / both[peer]
    is_held = ours.index.isin(HELD_OUT)
    parts = {"all": ours, "tuned on": ours[~is_held], "held out †": ours[is_held]}
    header = ["Table", "Rows", "Classes", "Rules", "Reported", "Log loss", *peers]
    print_table(
        [*header, "Covered", "Set size"],
        [
            *(
                [
                    name + " †" * (name in HELD_OUT),
                    *(f"{row[each]:,.0f}" for each in ("rows", "classes", "rules")),
                    *(f"{row[each]:.3f}" for each in ("reported", "log_loss", *peers)),
                    f"{row['covered']:.1%}",
                    f"{row['set_size']:.2f}",
                ]
                for name, row in ours.sort_values("rows").iterrows()
            ),
            *(
                [f"Geometric mean, {name}", *[""] * 5]
                + [f"{geometric_mean(np.maximum(part[p].dropna(), FLOOR)):.3f}" for p in peers]
                + ["", ""]
                for name, part in parts.items()
            ),
        ],
    )


if __name__ == "__main__":
    main()
