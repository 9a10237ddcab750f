"""Defaults against defaults, on every table in DATA, with 75/25 splits.

    python benchmarks/tables.py DATA [--plot docs/accuracy-against-size.svg]

Each model and table gets a process and one thread, and is timed in processor seconds.
With --results, an interrupted run goes on where it stopped.
"""

import argparse
import multiprocessing
import os
import resource
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import keep, kept_results, load_table, peak_mib, rmse, split_rows, timed
from contenders import CONTENDERS
from tables_report import plot, report

LEVEL = 0.9
MOST_ROWS = 20_000
# A grid of rules grows as 3 to the power of the inputs, so these two are held to limits.
NEURO_FUZZY = ("anfis-toolbox", "highFIS")
NEURO_FUZZY_BYTES = 8 * 2**30

processor_timed = partial(timed, clock=time.process_time)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--models", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--tables", nargs="+", default=["*"], help="names without .csv")
    parser.add_argument("--splits", type=int, default=3)
    parser.add_argument("--patience", type=float, default=60, help="seconds for a neuro-fuzzy fit")
    parser.add_argument("--results", type=Path, help="a JSON Lines file to keep results in")
    parser.add_argument("--plot", type=Path)
    args = parser.parse_args()
    os.environ.update(dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1"))

    results = kept_results(args.results)
    paths = {path for name in args.tables for path in args.data.glob(f"*tables/{name}.csv")}
    for path in sorted(paths, key=lambda path: path.stat().st_size):
        for model in args.models:
            done = {r["split"] for r in results if (r["table"], r["model"]) == (path.stem, model)}
            splits = [split for split in range(args.splits) if split not in done]
            for result in run_apart(model, path, splits, args):
                keep(result, results, args.results)
    chosen = pd.DataFrame(r for r in results if r["table"] in {path.stem for path in paths})
    if "rmse" not in chosen:
        raise SystemExit("No model finished.")
    report(chosen)
    if args.plot:
        plot(chosen, args.plot)


def run_apart(model, path, splits, args):
    """A result for each split. One without figures is of a neuro-fuzzy peer past its limits."""
    if not splits:
        return
    context = multiprocessing.get_context("spawn")
    results, sender = context.Pipe(duplex=False)
    process = context.Process(target=run, args=(model, path, splits, sender))
    process.start()
    results.recv()  # its imports are done
    sender.close()
    for split in splits:
        figures = {}
        if process.exitcode is None or results.poll():
            try:
                if results.poll(args.patience if model in NEURO_FUZZY else None):
                    figures = results.recv()
            except EOFError:
                if model not in NEURO_FUZZY:
                    raise
        if not figures:
            process.kill()
            process.join()
        yield {"table": path.stem, "model": model, "split": split, **figures}
    process.join()


def run(model, path, splits, results):
    warnings.simplefilter("ignore")
    inputs, target = load_table(path, MOST_ROWS)
    fits = {split: CONTENDERS[model](split) for split in splits}
    if model in NEURO_FUZZY:
        resource.setrlimit(resource.RLIMIT_DATA, (NEURO_FUZZY_BYTES, NEURO_FUZZY_BYTES))
    results.send(None)
    for split, (estimator, size) in fits.items():
        training, test = split_rows(len(target), round(0.75 * len(target)), split)
        _, fit_seconds = processor_timed(estimator.fit, inputs.iloc[training], target[training])
        predicted, predict_seconds = processor_timed(estimator.predict, inputs.iloc[test])
        figures = {
            "rows": len(target),
            "rmse": rmse(predicted, target[test]),
            "size": int(size(estimator)),
            "fit_seconds": fit_seconds,
            "predict_seconds": predict_seconds,
            "peak_mib": peak_mib(),
        }
        if hasattr(estimator, "predict_interval"):
            lower, upper = estimator.predict_interval(inputs.iloc[test], LEVEL)
            figures["coverage"] = float(((lower <= target[test]) & (target[test] <= upper)).mean())
            figures["rules"] = estimator.n_rules_
        if model == "icfnn":
            figures |= followed_by_hand(estimator, inputs.iloc[test], target[test])
        results.send(figures)


def followed_by_hand(estimator, inputs, target):
    """Read each IF as plain thresholds on the table's own cells, and use that one rule alone."""
    from icfnn.tables import table_from_frame

    model = estimator.model_
    book = model.rulebook()
    numbers = {
        each.feature: inputs[each.feature].fillna(each.fill).clip(each.floor, each.ceiling)
        for each in book.inputs
    }

    def is_met(condition):
        if not condition.terms:
            cells = inputs[condition.feature]
            labels = cells.astype(str).str.strip()
            is_other = condition.others & ~labels.isin(condition.excluded)
            return np.where(
                cells.isna(), condition.missing, labels.isin(condition.categories) | is_other
            )
        total = sum(
            term.weight
            * (
                numbers[term.feature]
                if term.log_origin is None
                else np.log(numbers[term.feature] - term.log_origin)
            )
            for term in condition.terms
        )
        low, high = (end if end is not None else np.nan for end in (condition.low, condition.high))
        return ~(total <= low) & ~(total > high)

    always = np.ones(len(target), dtype=bool)
    met = [np.all([always, *map(is_met, rule.conditions)], axis=0) for rule in book.rules]
    followed = np.argmax(met, axis=0)
    explained = model.predict(table_from_frame(inputs, expect=model.features), explain=True)
    return {
        "leader_found": float(np.mean(followed == explained.strengths.argmax(axis=1))),
        "alone_rmse": rmse(explained.outputs[np.arange(len(target)), followed], target),
        "conditions": float(np.mean([len(rule.conditions) for rule in book.rules])),
    }


if __name__ == "__main__":
    main()
