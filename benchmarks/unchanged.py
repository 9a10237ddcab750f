"""Whether a change to the library leaves its models as they were, to the last bit.

    python benchmarks/unchanged.py DATA FOLDER --record    (before the change)
    python benchmarks/unchanged.py DATA FOLDER             (after it)

It trains a model of each kind and lets it learn more rows. It compares their documents,
predictions, rules, explanations and exports. Both runs must be on one machine.
"""

import argparse
import hashlib
import json
import sys
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

from icfnn import Model, TrainingOptions, evaluate, train, update
from icfnn.export import to_onnx, to_sql
from icfnn.forecasting import ForecastOptions, fit_forecaster
from icfnn.forecasting import PriceSeries as Prices
from icfnn.tables.prices import read_prices

# A table, the rows to train on, and the options. The rows after those are observed.
MODELS = {
    "curves only": ("diabetes", 350, {}),
    "small": ("insurance", 900, {}),
    "gaps": ("penguins", 280, {"n_rules": 3}),
    "log link": ("diamonds", 5000, {}),
    "small log link": ("computers", 900, {}),
    "many categories": ("king_county", 2500, {"n_rules": 4}),
    "ensemble": ("concrete", 700, {"ensemble": 2, "n_rules": 4}),
    "monotone": ("concrete", 700, {"monotone": {"cement": 1}, "bounds": (0, 90)}),
    "timed": ("bike_hourly", 3000, {"time": "dteday"}),
    "grouped": ("made up", 1200, {"group": "shop", "weight": "weight"}),
    "long": ("long", 80_000, {"n_rules": 2}),
    "wide": ("wide", 300, {}),
    "two classes": ("titanic", 600, {"task": "classification"}),
    "monotone classes": ("phoneme", 2500, {"task": "classification", "monotone": {0: 1}}),
    "four classes": ("vehicle", 600, {"ensemble": 2, "n_rules": 2}),
    "seven classes": ("dry_bean", 1500, {}),
    "threshold": ("made up classes", 1200, {"weight": "weight"}),
    "wide classes": ("wide classes", 300, {}),
    "counts": ("made up counts", 1200, {"exposure": "years", "weight": "weight"}),
    "counts that add": ("made up counts", 1200, {"loss": "poisson", "link": "identity"}),
    "costs": ("made up costs", 1200, {"loss": "tweedie", "exposure": "years"}),
    "gamma": ("insurance", 900, {"loss": "gamma"}),
    "fast": ("airfoil", 700, {"method": "fast"}),
    "fast ensemble": ("insurance", 700, {"method": "fast", "ensemble": 2, "n_rules": 3}),
    "linear": ("made up", 600, {"method": "fast", "n_rules": 1, "weight": "weight"}),
    "paper": ("yacht", 150, {"method": "paper", "n_rules": 2}),
    "backprop": ("yacht", 150, {"method": "backprop", "n_rules": 2}),
}
OBSERVED_ROWS = 1300


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--record", action="store_true")
    parser.add_argument("--only", nargs="+", default=[*MODELS, "stocks"], metavar="MODEL")
    args = parser.parse_args()
    args.folder.mkdir(exist_ok=True)

    differing = 0
    for name in args.only:
        found = of_stocks(args.data) if name == "stocks" else of_table(args.data, *MODELS[name])
        path = args.folder / f"{name}.json"
        if args.record:
            path.write_text(json.dumps(found))
            continue
        recorded = json.loads(path.read_text())
        changes = [part for part in recorded if recorded[part] != found[part]]
        print(f"{name}: {', '.join(changes) or 'the same'}", flush=True)
        if changes:
            path.with_suffix(".changed").write_text(json.dumps(found))
            differing += 1
    sys.exit(differing)


def of_table(data, table, n_rows, options):
    frame = table_named(data, table)
    if 0 in options.get("monotone", ()):
        options = options | {"monotone": {frame.columns[0]: 1}}
    target = frame.columns[-1]
    frame = frame.dropna(subset=target)
    if "time" not in options and not table.startswith("made up"):
        frame = frame.sample(frac=1, random_state=0)
    later = frame[n_rows : n_rows + OBSERVED_ROWS]
    model = train(frame[:n_rows], target, options=TrainingOptions(**options))
    learned = update(update(model, later[:-30]), later[-30:])
    parts = {"trained": outputs(model, later), "updated": outputs(learned, later)}
    return {f"{stage} {part}": text for stage in parts for part, text in parts[stage].items()}


def outputs(model, rows):
    model = Model.from_json(model.to_json())
    asked = {"level": 0.9, "explain": True, "contributions": True}
    with np.printoptions(floatmode="unique", threshold=sys.maxsize):
        return {
            "document": model.to_json(),
            "predictions": repr([model.predict(rows[:n], **asked) for n in (1, 20)]),
            "evaluation": repr(evaluate(model, rows, by=model.features[0].name)),
            "status": repr(model.status),
            "rules": json.dumps(asdict(model.rulebook(premises=True))),
            "text": f"{model!r}{model}{model._repr_html_()}",
            "effects": repr(model.effects()),
            "sql": to_sql(model) + to_sql(model, "postgresql"),
            "onnx": hashlib.sha256(to_onnx(model)).hexdigest(),
        }


def of_stocks(data):
    file = read_prices(data / "prices" / "chevron.csv")
    prices, found = Prices.of(file.dates, file.close, file.high, file.low)[:800], {}
    for method in ("fast", "sparse"):
        forecaster = fit_forecaster(prices, ForecastOptions(method=method))
        found[f"{method} forecasts"] = repr(forecaster.forecasts(prices))
        found[f"{method} documents"] = "".join(each.to_json() for each in forecaster.models())
    return found


def table_named(data, name):
    rng = np.random.default_rng(0)
    if name.startswith("wide"):
        frame = pd.DataFrame(rng.normal(size=(900, 260)).round(3)).add_prefix("x")
        y = 3 * frame.x0 + np.abs(frame.x1) + 2 * frame.x2 * (frame.index > 400)
        y += rng.normal(0, 0.3, len(y))
    elif name.startswith("made up") or name == "long":
        n_rows = 81_000 if name == "long" else 2500
        frame = pd.DataFrame(rng.uniform(0, 10, (n_rows, 3)).round(2), columns=["a", "b", "c"])
        frame["kind"] = rng.choice(["p", "q", "r"], n_rows)
        y = frame.a * (frame.b > 4) + 3 * (frame.c > 6.5) + rng.normal(0, 0.3, n_rows) - 4
        if name != "long":  # its later rows move away, and bring a new category
            frame["shop"], frame["weight"] = (
                rng.integers(40, size=n_rows),
                rng.uniform(0, 3, n_rows),
            )
            frame.loc[1800:, "a"] += 40
            frame.loc[1500::7, "kind"] = "s"
    else:
        return pd.read_csv(next(data.glob(f"*/{name}.csv")))
    if name in ("made up counts", "made up costs"):
        frame["years"] = rng.uniform(0, 1, n_rows).round(1)  # some are 0
        y = rng.poisson(frame.years * np.exp(y.clip(upper=4) / 3))
        y = rng.gamma(y, 500.0) if name.endswith("costs") else y
        frame.loc[frame.c > 8.5, "a"] = -9  # a special code
    if name == "made up classes":
        y = (frame.c - 6.5) * np.where(rng.random(len(y)) < 0.03, -1, 1)
    return frame.assign(y=np.where(y > 0, "yes", "no") if name.endswith("classes") else y)


if __name__ == "__main__":
    main()
