"""Made-up tables whose truth is known, each with five idle columns: is that truth what is printed?

    python benchmarks/known_truths.py [--first-seed N]

A fit is right if it has the true inputs and no others, in the fewest rules that state the truth.
A product has no such count, so there only the inputs are judged. Seeds below 100 are for tuning.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import print_table

from icfnn import TSKClassifier, TSKRegressor

N_IDLE, NOISE = 5, 1.0


class Truth(NamedTuple):
    inputs: str
    rules: int | None
    mean: object  # of the target, or its log-odds, from the table
    n_rows: int = 3000
    is_classes: bool = False


def _bump(hour, at):
    return np.exp(-0.5 * ((hour - at) / 1.5) ** 2)


TRUTHS = {
    "Curves alone": Truth(
        "load heat wear", 1, lambda t: 2 * np.sin(t.load / 16) + 0.08 * t.heat + (t.wear / 5) ** 2
    ),
    "Curves alone, 400 rows": Truth(
        "load heat shift", 1, lambda t: 2 * np.sin(t.load / 16) + 0.08 * t.heat + 2 * t.night, 400
    ),
    "Nothing": Truth("", 1, lambda t: 0 * t.load),
    "Two regimes with their own curves": Truth(
        "shift load", 2, lambda t: np.where(t.night, 3 * np.sin(t.load / 12), (t.load / 50) ** 2)
    ),
    "The same, parted by a number": Truth(
        "heat load",
        2,
        lambda t: np.where(t.heat > 25, 3 * np.sin(t.load / 12), 3 * np.cos(t.load / 20)),
    ),
    "A day's two profiles": Truth(
        "shift hour heat",
        2,
        lambda t: (
            0.05 * t.heat
            + np.where(t.night, 5 * _bump(t.hour, 8) + 6 * _bump(t.hour, 17), 3 * _bump(t.hour, 13))
        ),
    ),
    "A product": Truth("load wear", None, lambda t: 0.015 * t.load * t.wear),
    "A slope on one side": Truth("load heat", 2, lambda t: 0.3 * t.heat * (t.load > 60)),
    "A step along a sum": Truth("load heat", 2, lambda t: 4.0 * (t.load - 2.5 * t.heat > 5)),
    "A step at a ratio": Truth("load heat", 2, lambda t: 4.0 * (t.load / t.heat > 2)),
    "A slope at early hours": Truth(
        "hour wear load", 2, lambda t: 0.6 * t.wear * (t.hour <= 6) + 0.03 * t.load
    ),
    "Three rules": Truth(
        "shift load wear", 3, lambda t: 0.3 * t.wear + t.night * (2 + 4 * (t.load > 30))
    ),
    "Classes, curves alone": Truth(
        "load heat", 1, lambda t: 1.5 * np.sin(t.load / 16) + 0.08 * (t.heat - 20), is_classes=True
    ),
    "Classes, two regimes": Truth(
        "shift load", 2, lambda t: np.where(t.night, 0.05, -0.03) * (t.load - 50), is_classes=True
    ),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--fits", type=int, default=10)
    parser.add_argument("--processes", type=int, default=1)
    args = parser.parse_args()
    tasks = product(TRUTHS, range(args.first_seed, args.first_seed + args.fits))
    with ProcessPoolExecutor(args.processes) as pool:
        report(pd.DataFrame(pool.map(run, tasks)))


def made_up(truth, seed):
    rng, n_rows = np.random.default_rng(seed), truth.n_rows
    ranges = {"load": (1, 100), "heat": (1, 40), "wear": (0, 10)}
    table = pd.DataFrame({c: rng.uniform(*ends, n_rows).round(2) for c, ends in ranges.items()})
    table["hour"], table["shift"] = (
        rng.integers(0, 24, n_rows),
        rng.choice(["day", "night"], n_rows),
    )
    for idle in range(N_IDLE):
        table[f"idle{idle}"] = rng.normal(size=n_rows).round(3)
    mean = mean_of(truth, table)
    table = table[[c for c in table if c in truth.inputs.split() or c.startswith("idle")]]
    if truth.is_classes:
        return table, np.where(mean + rng.logistic(size=n_rows) > 0, "yes", "no")
    return table, 10 + mean + rng.normal(0, NOISE, n_rows)


def mean_of(truth, table):
    return np.asarray(truth.mean(table.assign(night=table.get("shift") == "night")), dtype=float)


def fitted(name, seed):
    warnings.simplefilter("ignore")
    table, y = made_up(truth := TRUTHS[name], seed)
    estimator = TSKClassifier if truth.is_classes else TSKRegressor
    return table, estimator(random_state=seed).fit(table, y).model_


def run(task):
    name, truth = task[0], TRUTHS[task[0]]
    table, model = fitted(*task)
    book = model.rulebook()
    parts = [*book.networks[0].curves]
    for rule in book.rules:
        parts += [*rule.terms, *(term for each in rule.conditions for term in each.terms or [each])]
    has_inputs = {each.feature for each in parts} == set(truth.inputs.split())
    has_rules = truth.rules in (None, len(book.rules))
    held = list(held_by_bands(truth, table, model)) if truth.rules == len(book.rules) else []
    return {
        "truth": name,
        "inputs": has_inputs,
        "right": has_inputs and has_rules,
        "rules": len(book.rules),
        "held": sum(held),
        "points": len(held),
    }


def held_by_bands(truth, table, model):
    """For each point with a band. A curve's level is arbitrary, so the two means are matched."""
    book, leaders = model.rulebook(), model.predict(table, explain=True).strengths.argmax(axis=1)
    in_conditions = {t.feature for r in book.rules for c in r.conditions for t in c.terms}
    curves = [(each, table) for each in book.networks[0].curves]
    curves += [(t, table[leaders == i]) for i, rule in enumerate(book.rules) for t in rule.terms]
    for curve, rows in curves:
        if not len(getattr(curve, "lower", ())) or curve.feature in in_conditions:
            continue
        places, heights = np.array(curve.points).T
        true = [mean_of(truth, rows.assign(**{curve.feature: at})).mean() for at in places]
        level = mean_of(truth, rows).mean() - np.interp(rows[curve.feature], places, heights).mean()
        yield from (curve.lower <= true - level) & (true - level <= curve.upper)


def report(results):
    def row(name, own):
        counts = (f"{own[each].sum()} of {len(own)}" for each in ("inputs", "right"))
        held = f"{own['held'].sum() / points:.0%}" if (points := own["points"].sum()) else "–"
        return name, *counts, f"{own['rules'].mean():.1f}", held

    rows = [row(*each) for each in results.groupby("truth", sort=False)]
    header = ["Truth", "The true inputs", "In the fewest rules too", "Rules", "Points within bands"]
    print_table(header, [*rows, row("All", results)])


if __name__ == "__main__":
    main()
