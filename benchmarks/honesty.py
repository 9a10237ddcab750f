"""What a model says of itself, beside how it does on truly new rows.

python benchmarks/honesty.py [--seeds 20] [--bikes DATA/more_tables/bike_hourly.csv]
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from awkward_tables import TABLES
from common import print_table, rmse

from icfnn import TrainingOptions, train
from icfnn.tables import table_from_frame

LEVEL = 0.9
# The bikes are trained on up to each of these shares of their days, and judged on the next so many.
ORIGINS, AHEAD = (0.6, 0.7, 0.8), 0.2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--tables", nargs="*", default=[make.__name__ for make in TABLES])
    parser.add_argument("--bikes", type=Path)
    args = parser.parse_args()
    seeds = range(args.first_seed, args.first_seed + args.seeds)
    print_table(
        ["Table", "Reported RMSE", "True RMSE", "Ratio", "Covered", "Below", "Above"],
        (
            [
                make.__name__,
                *summary([judged(*make(np.random.default_rng(s)), s)[1] for s in seeds]),
            ]
            for make in TABLES
            if make.__name__ in args.tables
        ),
    )
    if args.bikes:
        print_table(
            [
                "Trained up to",
                "Held out",
                "Reported RMSE",
                "True RMSE",
                "Ratio",
                "Covered",
                "Below",
                "Above",
                "LightGBM",
            ],
            bikes(args.bikes),
        )


def judged(rows, new, options, seed, target="y"):
    """The model, and its figures."""
    model = train(table_from_frame(rows), target, options=TrainingOptions(seed=seed, **options))
    found = model.predict(table_from_frame(new, expect=model.features), level=LEVEL)
    y = new[target].to_numpy()
    misses = np.mean(y < found.lower), np.mean(y > found.upper)
    return model, (model.metrics.rmse, rmse(found.values, y), *misses)


def summary(figures):
    reported, true, below, above = np.mean(figures, axis=0).tolist()
    shares = (f"{share:.1%}" for share in (1 - below - above, below, above))
    return reported, true, f"{reported / true:.2f}", *shares


def bikes(path):
    frame = pd.read_csv(path, parse_dates=["dteday"])
    target, days = frame.columns[-1], frame["dteday"]
    for origin in ORIGINS:
        first, last = days.quantile([origin, origin + AHEAD])
        rows, new = frame[days <= first], frame[(first < days) & (days <= last)]
        peer = rmse(lightgbm(rows, new, target), new[target].to_numpy())
        for label, options in (("by time", {"time": "dteday"}), ("at random", {})):
            _, figures = judged(rows, new, options, 0, target)
            yield [f"{first:%Y-%m-%d}", label, *summary([figures]), peer]


def lightgbm(rows, new, target):
    """It is given the date as a number of days, and every part of it that icfnn may use."""
    from lightgbm import LGBMRegressor

    def inputs(frame):
        date = frame["dteday"].dt
        return frame.drop(columns=target).assign(
            dteday=(frame["dteday"] - pd.Timestamp(0)).dt.days,
            day_of_week=pd.Categorical(date.day_of_week, range(7)),
            month=date.month,
            day_of_year=date.day_of_year,
        )

    return LGBMRegressor(n_jobs=1, verbose=-1).fit(inputs(rows), rows[target]).predict(inputs(new))


if __name__ == "__main__":
    main()
