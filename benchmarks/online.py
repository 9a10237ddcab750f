"""Test-then-train on streams, beside River's learners and beside training again from scratch.

    python benchmarks/online.py FOLDER

FOLDER holds california_housing.csv, kin8nm.csv and diamonds.csv. Every learner is given the same
warm-up rows, and then predicts a whole batch before it sees any of that batch's targets.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from common import geometric_mean, load_table, print_table, rmse
from river import datasets, linear_model, rules, tree

from icfnn import train, update
from icfnn.tables import table_from_frame

TABLES = ("california_housing", "kin8nm", "diamonds")
BATCH = 100
# A stream is over in a moment, so learners take turns, and each one's fastest round counts.
ROUNDS = 5
PEERS = {
    "linear regression": lambda seed: linear_model.LinearRegression(),
    "Hoeffding adaptive tree": lambda seed: tree.HoeffdingAdaptiveTreeRegressor(seed=seed),
    "AMRules": lambda seed: rules.AMRules(),
}


def shuffled_table(path, n_rows, seed):
    inputs, y = load_table(path)
    rows = np.random.default_rng(seed).permutation(len(y))[:n_rows]
    return inputs.iloc[rows].reset_index(drop=True), y[rows]


def friedman(kind, n_rows, seed):
    shares = (0.25, 0.5, 0.75) if kind == "lea" else (0.35, 0.7)
    stream = datasets.synth.FriedmanDrift(
        kind, tuple(int(share * n_rows) for share in shares), n_rows // 10, seed
    )
    inputs, y = zip(*stream.take(n_rows), strict=True)
    return pd.DataFrame(inputs).add_prefix("x"), np.array(y)


def run_peer(learner, inputs, y, warm_up):
    """Predictions after the warm-up, and rows a second. Scaling is done for it, untimed."""
    x = pd.get_dummies(inputs, dtype=float)
    numeric = inputs.select_dtypes("number").columns
    known = x[numeric][:warm_up]
    # Unbounded, the few wild values in diamonds would throw River's gradient steps off.
    x[numeric] = ((x[numeric] - known.mean()) / known.std()).clip(-5, 5)
    mean, scale = y[:warm_up].mean(), y[:warm_up].std()
    rows = list(zip(x.to_dict("records"), ((y - mean) / scale).tolist(), strict=True))
    for row in rows[:warm_up]:
        learner.learn_one(*row)
    predictions, start = [], time.process_time()
    for first in range(warm_up, len(y), BATCH):
        batch = rows[first : first + BATCH]
        predictions += [learner.predict_one(values) for values, _ in batch]
        for row in batch:
            learner.learn_one(*row)
    return mean + scale * np.array(predictions), len(predictions) / (time.process_time() - start)


def run_online(model, table, warm_up):
    """As `run_peer`, with the last model. An update predicts its rows first, and keeps those."""
    batches = [table.take(slice(i, i + BATCH)) for i in range(warm_up, table.n_rows, BATCH)]
    predictions, start = [], time.process_time()
    for batch in batches:
        model = update(model, batch)
        predictions += model.report.predicted[-batch.n_rows :]
    return np.array(predictions), len(predictions) / (time.process_time() - start), model


def run_refits(model, table, warm_up, every):
    predictions = []
    for first in range(warm_up, table.n_rows, every):
        if first > warm_up:
            model = train(table.take(slice(first)), model.target)
        predictions.append(model.predict(table.take(slice(first, first + every))).values)
    return np.concatenate(predictions)


def measure(inputs, y, options, *, refit):
    warm_up, last = options.warm_up, options.refit_every
    table, actual = table_from_frame(inputs.assign(target=y)), y[warm_up:]
    first = train(table.take(slice(warm_up)), "target")
    frozen = first.predict(table.take(slice(warm_up, None))).values
    speeds = dict.fromkeys(["icfnn", *PEERS], 0.0)
    for _ in range(ROUNDS):
        predictions, speed, model = run_online(first, table, warm_up)
        errors = {"icfnn": rmse(predictions, actual), "never updated": rmse(frozen, actual)}
        speeds["icfnn"] = max(speeds["icfnn"], speed)
        for name, make in PEERS.items():
            theirs, speed = run_peer(make(options.seed), inputs, y, warm_up)
            errors[name], speeds[name] = rmse(theirs, actual), max(speeds[name], speed)
    result = {"errors": errors, "speeds": speeds, "rules": f"{first.n_rules} → {model.n_rules}"}
    if refit:
        refitted = run_refits(first, table, warm_up, options.refit_every)
        late = rmse(predictions[-last:], actual[-last:]) / rmse(refitted[-last:], actual[-last:])
        result["refit"] = [rmse(refitted, actual), errors["icfnn"] / rmse(refitted, actual), late]
    return result


def report(results, options):
    def with_means(rows):
        return [*rows, ["geometric mean", *map(geometric_mean, list(zip(*rows, strict=True))[1:])]]

    print(f"RMSE on {options.rows:,} rows less a warm-up of {options.warm_up:,}:\n")
    errors = with_means([[name, *each["errors"].values()] for name, each in results.items()])
    counts = [*(each["rules"] for each in results.values()), ""]
    print_table(
        ["stream", "icfnn", "never updated", *PEERS, "icfnn's rules"],
        [[*row, count] for row, count in zip(errors, counts, strict=True)],
    )
    print(f"Beside training again on all rows so far, every {options.refit_every:,} rows:\n")
    print_table(
        ["stream", "refit's RMSE", "icfnn ÷ refit", f"over the last {options.refit_every:,} rows"],
        with_means([[name, *each["refit"]] for name, each in results.items() if "refit" in each]),
    )
    print(f"Rows predicted and learned in a second of processor time, in batches of {BATCH}:\n")
    speeds = {name: each["speeds"] for name, each in results.items()}
    print_table(
        ["stream", "icfnn", *PEERS, "icfnn ÷ AMRules"],
        with_means([[name, *s.values(), s["icfnn"] / s["AMRules"]] for name, s in speeds.items()]),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--rows", type=int, default=8000)
    parser.add_argument("--warm-up", type=int, default=1000)
    parser.add_argument("--refit-every", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    results = {}
    for name in TABLES:
        stream = shuffled_table(options.folder / f"{name}.csv", options.rows, options.seed)
        results[name] = measure(*stream, options, refit=True)
    for kind in ("lea", "gra", "gsg"):
        stream = friedman(kind, options.rows, options.seed)
        results[f"Friedman {kind}"] = measure(*stream, options, refit=False)
    report(results, options)


if __name__ == "__main__":
    main()
