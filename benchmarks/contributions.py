"""Contributions beside Shapley values worked out at length, and beside LightGBM's.

    python benchmarks/contributions.py DATA [--models FOLDER] [--paths N]

With --models, models are kept there and are not trained again. All have their defaults and one
thread, and are timed in processor seconds. The reference values are sampled along N pairs of paths,
and their own noise counts as error.
"""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from classes import HELD_OUT as HELD_OUT_CLASSES
from common import geometric_mean, load_classes, load_table, print_table, split_rows, timed
from contenders import lightgbm
from tables_report import HELD_OUT as HELD_OUT_TABLES
from threadpoolctl import threadpool_limits

from icfnn import Model, TSKClassifier, TSKRegressor
from icfnn.tables import table_from_frame

TABLES = (
    "insurance",
    "concrete",
    "ames",
    "california_housing",
    "bike_hourly",
    "pol",
    "kin8nm",
    "titanic",
    "telco_churn",
    "dry_bean",
    "airfoil",
    "diamonds",
    "king_county",
    "german_credit",
    "vehicle",
)
HELD_OUT = (*HELD_OUT_TABLES, *HELD_OUT_CLASSES)
MOST_ROWS, TIMED_ROWS, CHECKED_ROWS = 20_000, 500, 30


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tables", nargs="+", default=TABLES)
    parser.add_argument("--method", default="sparse")
    parser.add_argument("--ensemble", type=int, default=1)
    parser.add_argument("--paths", type=int, default=1500)
    parser.add_argument("--models", type=Path)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    with threadpool_limits(1), tempfile.TemporaryDirectory() as scratch:
        folder = args.models or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        report({name: measure(name, folder, args) for name in args.tables})


def report(by_table):
    columns, rows = list(next(iter(by_table.values()))), []
    for mark, is_held_out in (("", False), (" †", True)):
        own = {name: each for name, each in by_table.items() if (name in HELD_OUT) == is_held_out}
        rows += [[name + mark, *each.values()] for name, each in own.items()]
        if own:
            means = [geometric_mean([each[c] for each in own.values()]) for c in columns[2:]]
            rows.append([f"geometric mean{mark}", "", "", *means])
    print_table(["table", *columns], rows)


def measure(name, folder, args):
    path = next(
        each
        for kind in ("tables", "more_tables", "classes")
        if (each := args.data / kind / f"{name}.csv").exists()
    )
    has_classes = path.parent.name == "classes"
    inputs, target = load_classes(path) if has_classes else load_table(path, MOST_ROWS)
    training, test = split_rows(len(target), round(0.75 * len(target)), 0)
    known, new = inputs.iloc[training], inputs.iloc[np.resize(test, TIMED_ROWS)]
    document = folder / f"{name}-{args.method}-{args.ensemble}.json"
    lengthy = document.with_suffix(f".{args.paths}.npy")
    if not document.exists():
        options = {"ensemble": args.ensemble, "random_state": 0}
        estimator = (
            TSKClassifier(**options) if has_classes else TSKRegressor(method=args.method, **options)
        )
        document.write_text(estimator.fit(known, target[training]).model_.to_json())
        for stale in folder.glob(f"{document.stem}.*.npy"):
            stale.unlink()
    model = Model.from_json(document.read_text())
    raw, background = (
        model.reader.from_table(table_from_frame(rows, expect=model.features))[0]
        for rows in (new, known)
    )
    of_class = model.classes[int(len(model.classes) == 2)] if has_classes else None

    def ours(n_rows):
        return model.predict_raw(raw[:n_rows], contributions=True, of_class=of_class)

    first = timed(ours, 1, clock=time.process_time)[1]
    own, own_one = seconds(ours)
    figures = {"inputs": inputs.shape[1], "rules": model.n_rules}
    figures |= {"µs a row": 1e6 * own / TIMED_ROWS, "first ms": 1e3 * first}
    others, others_one = seconds(boosted(known, target[training], new, has_classes))
    figures |= {"÷ LightGBM": own / others, "one row ÷ LightGBM": own_one / others_one}
    if not lengthy.exists():
        np.save(lengthy, shapley(model.predictor, raw[:CHECKED_ROWS], background, args.paths))
    exact = np.load(lengthy)
    found = np.column_stack(list(ours(CHECKED_ROWS).contributions.values()))
    return figures | {"error %": 100 * np.abs(found - exact).sum() / np.abs(exact).sum()}


def boosted(known, target, new, has_classes):
    """It too gets its rows as numbers, so that neither is timed on reading a frame."""
    fitted = lightgbm(0, has_classes)[0].fit(known, target)
    prepared = fitted[0].transform(new)
    codes = prepared.apply(lambda each: each.cat.codes if each.dtype == "category" else each)
    booster, numbers = fitted[-1].booster_, codes.to_numpy(float)
    return lambda n_rows: booster.predict(numbers[:n_rows], pred_contrib=True, num_threads=1)


def seconds(explain):
    """For many rows, and for one."""
    return [
        min(timed(explain, n_rows, clock=time.process_time)[1] for _ in range(repeats))
        for n_rows, repeats in ((TIMED_ROWS, 2), (1, 30))
    ]


def shapley(predictor, raw, background, n_paths):
    """Against the real training rows, along many orders of the features and their opposites."""
    rng, n_features = np.random.default_rng(0), raw.shape[1]
    starts = np.tile(background[np.resize(rng.permutation(len(background)), n_paths)], (2, 1))
    ranks = rng.permuted(np.tile(np.arange(n_features), (n_paths, 1)), axis=1)
    # A step that takes over an unused feature changes nothing, so it is left out.
    used = np.unique(predictor.encoder.owners[predictor.is_used])
    ranks = np.vstack([ranks, n_features - 1 - ranks])[:, used].argsort().argsort()
    found = np.zeros(raw.shape)
    for i, row in enumerate(raw):
        mixed, steps = starts.copy(), [predictor.predict(starts)]
        for taken in used[ranks.argsort()].T:
            mixed[np.arange(len(mixed)), taken] = row[taken]
            steps.append(predictor.predict(mixed))
        changes = np.take_along_axis(np.diff(steps, axis=0).T, ranks, axis=1)
        found[i, used] = changes.mean(axis=0)
    return found


if __name__ == "__main__":
    main()
