"""Claims and their costs, beside glum with splines, EBM and a tuned LightGBM.

    python benchmarks/counts.py DATA [--results FILE] [--tuning]

Every model has the same loss, and is scored by its mean deviance on a quarter of the rows. With
--tuning, the portfolio that is held out is left alone, and so are the test rows of the others. With
--results, the peers' deviances are kept, and are not measured again.
"""

import argparse
import json
import time
import warnings
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import geometric_mean, print_table, split_rows, timed
from sklearn.compose import make_column_transformer
from sklearn.metrics import mean_tweedie_deviance
from sklearn.preprocessing import OneHotEncoder, SplineTransformer
from threadpoolctl import threadpool_limits

from icfnn import TrainingOptions, evaluate, train

HELD_OUT = ("australian_cars",)
PORTFOLIOS = ("pricing_game", "swedish_cells", "australian_cars")
POWERS = {"poisson": 1.0, "tweedie": 1.5, "gamma": 2.0}
RARE_SHARE = 0.01
FEW_VALUES = 10  # glum takes a number with no more values as categories


class Rows(NamedTuple):
    inputs: pd.DataFrame
    totals: np.ndarray
    exposures: np.ndarray

    def take(self, rows):
        return Rows(self.inputs.iloc[rows], self.totals[rows], self.exposures[rows])

    def split(self, seed):
        return map(self.take, split_rows(len(self.totals), 3 * len(self.totals) // 4, seed))

    @property
    def rates(self):
        return self.totals / self.exposures

    @property
    def frame(self):
        return self.inputs.assign(exposure=self.exposures, total=self.totals)

    def deviance(self, rates, loss):
        return mean_tweedie_deviance(
            self.rates, rates, sample_weight=self.exposures, power=POWERS[loss]
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--splits", type=int, default=2)
    parser.add_argument("--shuffles", type=int, default=3)
    parser.add_argument("--results", type=Path, help="a JSON file to keep the peers' results in")
    args = parser.parse_args()
    warnings.simplefilter("ignore")

    kept = json.loads(args.results.read_text()) if args.results and args.results.exists() else {}
    table, ratios = [], {}
    for name, rows, loss in cases(args.data / "counts"):
        is_held_out = name.startswith(HELD_OUT)
        if args.tuning and is_held_out:
            continue
        pool = next(rows.split(0)) if args.tuning else rows
        found = []
        for split in range(args.splits):
            training, test = pool.split(split)
            if (key := f"{name}, {split}{', tuning' * args.tuning}") not in kept:
                kept[key] = [test.deviance(peer(training, test, loss), loss) for peer in PEERS]
                if args.results:
                    args.results.write_text(json.dumps(kept))
            found.append([*kept[key], *ours(training, test, loss)])
        *peers, own, rules, balance, coverage, slowness = np.mean(found, axis=0).tolist()
        ratios[name] = own / min(peers)
        by_chance = sum(has_rules_by_chance(training, loss, seed) for seed in range(args.shuffles))
        shares = [each / min(peers) for each in (*peers, own)]
        label = name + " †" * is_held_out
        table.append([label, *shares, rules, balance, coverage, slowness, by_chance])
    header = ["case", "glum", "EBM", "LightGBM", "icfnn", "rules", "balance", "90% holds"]
    print_table([*header, "fit ÷ LightGBM", f"with rules, of {args.shuffles} shuffled"], table)
    apart = [ratio for name, ratio in ratios.items() if name.startswith(HELD_OUT)]
    print(f"icfnn ÷ the best peer: {geometric_mean(list(ratios.values())):.4f}")
    print(f"Held out of tuning: {geometric_mean(apart):.4f}" if apart else "")


def cases(folder):
    """Each one's name, rows and loss."""
    for name in (*PORTFOLIOS, "injury_claims"):
        frame = pd.read_csv(folder / f"{name}.csv")
        inputs = frame.drop(columns=["exposure", "claims", "cost"], errors="ignore")
        labels = inputs.select_dtypes(exclude="number").fillna("none").astype("category")
        inputs = inputs.assign(**labels)
        if name not in PORTFOLIOS:
            yield name, Rows(inputs, frame["cost"].to_numpy(), np.ones(len(frame))), "gamma"
            continue
        for target, loss in (("claims", "poisson"), ("cost", "tweedie")):
            rows = Rows(inputs, frame[target].to_numpy(float), frame["exposure"].to_numpy())
            yield f"{name}, {target}", rows, loss
        if name == "pricing_game":  # each claim is kept with the same small chance
            claims = frame["claims"].to_numpy()
            claims = np.random.default_rng(0).binomial(claims, RARE_SHARE / claims.mean())
            yield f"{name}, 1% claims", rows._replace(totals=claims.astype(float)), "poisson"


def fitted(rows, loss):
    power = POWERS[loss] if loss == "tweedie" else None
    options = TrainingOptions(loss=loss, power=power, exposure="exposure")
    return train(rows.frame, "total", options=options)


def ours(training, test, loss):
    """The deviance, the rules, the training rows' balance, the coverage and the time's ratio."""
    model, seconds = timed(fitted, training, loss, clock=time.process_time)
    _, theirs = timed(boosted, training, loss, clock=time.process_time)
    rates = model.predict(test.frame).values / test.exposures
    balance = model.predict(training.frame).values.sum() / training.totals.sum()
    coverage = evaluate(model, test.frame).interval_coverage
    return test.deviance(rates, loss), model.n_rules, balance, coverage, seconds / theirs


def has_rules_by_chance(rows, loss, seed):
    """Each total stays with its exposure, and the inputs are dealt out anew."""
    order = np.random.default_rng(seed).permutation(len(rows.totals))
    return fitted(rows._replace(inputs=rows.inputs.iloc[order]), loss).n_rules > 1


def boosted(rows, loss, stop_on=None, **settings):
    import lightgbm

    model = lightgbm.LGBMRegressor(objective=loss, n_jobs=1, verbose=-1, **settings)
    stopping = stop_on and {
        "eval_set": [(stop_on.inputs, stop_on.rates)],
        "eval_sample_weight": [stop_on.exposures],
        "callbacks": [lightgbm.early_stopping(40, verbose=False)],
    }
    return model.fit(rows.inputs, rows.rates, sample_weight=rows.exposures, **stopping or {})


def by_lightgbm(training, test, loss):
    """The trees' size and number are chosen on a quarter of the training rows."""
    inner, judges = training.split(100)
    tried = []
    for leaves, least in product((3, 6, 16), (5, 100)):
        settings = {"num_leaves": leaves, "min_child_samples": least, "learning_rate": 0.08}
        model = boosted(inner, loss, judges, n_estimators=1500, **settings)
        settings["n_estimators"] = model.best_iteration_
        tried.append((judges.deviance(model.predict(judges.inputs), loss), settings))
    best = min(tried, key=lambda each: each[0])[1]
    return boosted(training, loss, **best).predict(test.inputs)


def by_glum(training, test, loss):
    """The number of knots and the ridge are chosen on a quarter of the training rows."""
    from glum import GeneralizedLinearRegressor, TweedieDistribution

    numbers = training.inputs.select_dtypes("number")
    curved = [name for name in numbers if numbers[name].nunique() > FEW_VALUES]

    def predictions(rows, new, knots, ridge):
        splines = SplineTransformer(n_knots=knots, knots="quantile")
        labels = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
        encoder = make_column_transformer((splines, curved), remainder=labels)
        scale = np.average(rows.rates, weights=rows.exposures)
        family = TweedieDistribution(POWERS[loss])
        model = GeneralizedLinearRegressor(family=family, link="log", alpha=ridge, l1_ratio=0)
        x = encoder.fit_transform(rows.inputs)
        model.fit(x, rows.rates / scale, sample_weight=rows.exposures)
        return scale * model.predict(encoder.transform(new.inputs))

    inner, judges = training.split(100)
    grid = product((4, 8), (1e-5, 1e-4, 1e-3, 1e-2, 1e-1))
    best = min(grid, key=lambda each: judges.deviance(predictions(inner, judges, *each), loss))
    return predictions(training, test, *best)


def by_ebm(training, test, loss):
    """With four outer bags in place of fourteen, for speed."""
    from interpret.glassbox import ExplainableBoostingRegressor

    objective = f"{loss}_deviance" + ":variance_power=1.5" * (loss == "tweedie")
    model = ExplainableBoostingRegressor(objective=objective, outer_bags=4, n_jobs=1)
    model.fit(training.inputs, training.rates, sample_weight=training.exposures)
    return model.predict(test.inputs)


PEERS = (by_glum, by_ebm, by_lightgbm)

if __name__ == "__main__":
    with threadpool_limits(1):
        main()
