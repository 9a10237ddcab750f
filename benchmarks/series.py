"""Forecast real series from rolling origins, beside the forecasters that people use.

    python benchmarks/series.py DATA [--cache FOLDER] [--part errors|speed|size] [--tuning]

DATA has the folders `series` and `more_tables`. Every model is trained anew at each origin.
"""

import argparse
import json
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import series_peers
from common import geometric_mean, peak_mib, print_table, timed

from icfnn import TrainingOptions, train

ORIGINS, LATEST_SHARE = 6, 0.25
SEASONS = {"h": (24, 168), "D": (7, 365), "W-MON": (52,), "MS": (12,), "QS": (4,)}
BIKE_INPUTS = ["holiday", "workingday", "weathersit", "temp", "hum", "windspeed"]
# The step, the horizon, and whether it was kept out of tuning.
FILES = {
    "air_passengers": ("MS", 12, False),
    "airline_routes": ("W-MON", 13, False),
    "hospital_load": ("h", 24, False),
    "page_views": ("D", 28, False),
    "victoria_power": ("h", 24, False),
    "victoria_retail": ("MS", 12, False),
    "bike_hourly": ("h", 24, True),
    "pedestrians": ("D", 14, True),
    "prescriptions": ("MS", 12, True),
    "us_retail": ("MS", 12, True),
}
SAME_INPUTS = "LightGBM, our inputs"


@dataclass
class Case:
    name: str
    frequency: str
    horizon: int
    is_kept_out: bool
    rows: pd.DataFrame = field(repr=False)  # `series`, `time`, any inputs, and `y`
    n_origins: int = ORIGINS

    @property
    def seasons(self):
        return SEASONS[self.frequency]

    @property
    def inputs(self):
        return list(self.rows.columns[2:-1])

    def splits(self):
        """The past and the coming rows at each origin, of the series that have a value there."""
        times = pd.date_range(self.rows.time.min(), self.rows.time.max(), freq=self.frequency)
        last = len(times) - self.horizon - 1
        first = min(round((1 - LATEST_SHARE) * len(times)), last)
        for place in np.unique(np.linspace(last, first, self.n_origins).round().astype(int)):
            place -= next(n for n in range(place) if (self.rows.time == times[place - n]).any())
            parts = [
                own.set_index("time")
                .reindex(times[: place + self.horizon + 1].rename("time"))
                .loc[own.time.min() :]
                .assign(series=name)
                .reset_index()[self.rows.columns]
                for name, own in self.rows.groupby("series")
                if (own.time == times[place]).any()
            ]
            rows = pd.concat(parts, ignore_index=True)
            yield rows[rows.time <= times[place]], rows[rows.time > times[place]]


def load_case(data, name):
    if name == "bike_hourly":
        rows = pd.read_csv(data / "more_tables" / f"{name}.csv")
        time = pd.to_datetime(rows.dteday) + pd.to_timedelta(rows.hr, "h")
        rows = rows.assign(time=time)[["time", *BIKE_INPUTS, "cnt"]]
    else:
        rows = pd.read_csv(data / "series" / f"{name}.csv", parse_dates=[0])
    names = {rows.columns[0]: "time", rows.columns[-1]: "y"}
    rows = rows.rename(
        columns=names | dict.fromkeys(rows.select_dtypes(exclude=["number", "datetime"]), "series")
    )
    rows = rows if "series" in rows else rows.assign(series="")
    inputs = [each for each in rows if each not in ("series", "time", "y")]
    return Case(name, *FILES[name], rows[["series", "time", *inputs, "y"]].dropna(subset="y"))


def fit(horizon, past):
    is_panel = past.series.nunique() > 1
    options = TrainingOptions(time="time", horizon=horizon, series="series" if is_panel else None)
    rows = past.dropna(subset="y")
    return train(rows if is_panel else rows.drop(columns="series"), "y", options=options)


def mae(forecasts, comings):
    return float(np.nanmean(np.abs(np.concatenate(forecasts) - pd.concat(comings).y.to_numpy())))


def peers_errors(case, cache):
    path = cache and cache / f"{case.name}.json"
    if path and path.exists():
        return json.loads(path.read_text())
    splits = list(case.splits())
    errors = {
        name: mae([peer(case, *each) for each in splits], [coming for _, coming in splits])
        for name, peer in series_peers.PEERS.items()
    }
    if path:
        path.write_text(json.dumps(errors))
    return errors


def our_errors(case, *, with_lightgbm=True):
    forecasts, others, comings, covered, rules = [], [], [], [], []
    for past, coming in case.splits():
        model = fit(case.horizon, past)
        found = model.forecast(coming.drop(columns="y") if case.inputs else None)
        assert list(pd.to_datetime(found.times)) == list(coming.time)
        y = coming.y.to_numpy()
        covered += ((found.lower <= y) & (y <= found.upper))[~np.isnan(y)].tolist()
        forecasts.append(found.values)
        comings.append(coming)
        rules.append(model.n_rules)
        if with_lightgbm:
            others.append(series_peers.lightgbm_on_our_inputs(model, found))
    errors = {
        "icfnn": mae(forecasts, comings),
        "coverage": np.mean(covered),
        "rules": np.median(rules),
    }
    return errors | ({SAME_INPUTS: mae(others, comings)} if others else {})


def all_errors(cache, case):
    return peers_errors(case, cache) | our_errors(case)


def print_errors(cases, cache):
    with ProcessPoolExecutor(2) as pool:
        found = list(pool.map(partial(all_errors, cache), cases))
    peers = [*series_peers.PEERS, SAME_INPUTS]
    rows = [
        [
            case.name + " †" * case.is_kept_out,
            own["icfnn"],
            *(own["icfnn"] / own[n] for n in peers),
            own["coverage"],
            f"{own['rules']:g}",
        ]
        for case, own in zip(cases, found, strict=True)
    ]
    for title, kinds in (("all", {True, False}), ("tuning", {False}), ("kept out †", {True})):
        if own := [
            row[2:-1] for row, case in zip(rows, cases, strict=False) if case.is_kept_out in kinds
        ]:
            *ratios, coverages = zip(*own, strict=True)
            rows.append(
                [f"mean, {title}", "", *map(geometric_mean, ratios), np.mean(coverages), ""]
            )
    print_table(["series", "MAE", *(f"÷ {name}" for name in peers), "90% holds", "rules"], rows)


def print_speed(cases):
    def prophets(case, past):
        return [series_peers.fit_prophet(case, rows) for _, rows in past.groupby("series")]

    rows = []
    for case in (cases[0], *cases):  # the first run imports the libraries
        *_, (past, _) = case.splits()
        rows.append([case.name, timed(fit, case.horizon, past)[1], timed(prophets, case, past)[1]])
    rows = [*rows[1:], ["sum", *np.sum([row[1:] for row in rows[1:]], axis=0)]]
    print_table(["series", "icfnn, s", "Prophet, s", "ratio"], [[*r, r[1] / r[2]] for r in rows])


def shops(count):
    """Three years of made-up daily sales. Gives the seconds to train, and the peak of memory."""
    rng, days = np.random.default_rng(0), pd.date_range("2021-01-01", periods=1095)
    seasons = 0.2 * (days.day_of_week > 4) + 0.2 * np.sin(2 * np.pi * days.dayofyear / 365)
    logs = rng.normal(4, 1, (count, 1)) + rng.normal(0, 0.01, (count, len(days))).cumsum(axis=1)
    sales = rng.poisson(np.exp(logs + seasons.to_numpy())).ravel()
    names = np.repeat([f"shop {each}" for each in range(count)], len(days))
    past = pd.DataFrame({"series": names, "time": np.tile(days, count), "y": sales})
    fit(28, past[:200])
    return timed(fit, 28, past)[1], peak_mib()


def print_size():
    with ProcessPoolExecutor(1, max_tasks_per_child=1) as pool:
        found = dict(zip((100, 1000), pool.map(shops, (100, 1000)), strict=True))
    rows = [
        [count, seconds, seconds / found[100][0], mib] for count, (seconds, mib) in found.items()
    ]
    print_table(["series", "seconds", "× 100 series", "peak MiB"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path)
    parser.add_argument("--cache", type=Path, help="a folder for the peers' errors")
    parser.add_argument("--part", choices=["errors", "speed", "size"], action="append")
    parser.add_argument("--tuning", action="store_true", help="leave out the series kept from it")
    options = parser.parse_args()
    names = [
        name for name, (*_, is_kept_out) in FILES.items() if not (options.tuning and is_kept_out)
    ]
    cases, parts = (
        [load_case(options.data, n) for n in names],
        options.part or ["errors", "speed", "size"],
    )
    if options.cache:
        options.cache.mkdir(exist_ok=True)
    if "errors" in parts:
        print_errors(cases, options.cache)
    if "speed" in parts:
        print_speed(cases)
    if "size" in parts:
        print_size()


if __name__ == "__main__":
    main()
