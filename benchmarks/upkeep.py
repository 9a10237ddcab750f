"""A year of bike rentals as production would see it, and streams in which nothing changes.

    python benchmarks/upkeep.py DATA/more_tables/bike_hourly.csv [--streams 60]

icfnn is reached only through the routes of a real server on 127.0.0.1.
"""

import argparse
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import serving
from common import print_table, rmse

from icfnn import Model, update

DELAY_DAYS = 3
FIRST_SEED = 100  # lower ones were used to choose the least gain
INPUTS = "season,mnth,hr,holiday,weekday,workingday,weathersit,temp,atemp,hum,windspeed"
TRAININGS = {
    "the date as `time`": {"time": "dteday"},
    "no date": {"features": INPUTS},
    "the date as an input only": {},
}
STREAM_DAYS, ROWS_A_DAY, TRAINING_ROWS = 40, 50, 1500


@contextmanager
def service():
    with TemporaryDirectory() as folder:
        own = serving.icfnn(Path(folder))
        with serving.running(own, Path(folder), pinned=False) as (_, client):
            yield client


def send(client, path, frame, **fields):
    reply = client.post(path, data=fields, files={"file": frame.to_csv(index=False).encode()})
    return reply.raise_for_status().json()


def replay(client, name, past, days, target, learn, every, **options):
    """Gives each day's served predictions. Upkeep runs `every` so many days."""
    send(client, "/models?wait=true", past.drop(columns="id"), name=name, target=target, **options)
    client.put(f"/models/{name}/aliases/production", json={"version": 1}).raise_for_status()
    client.put(f"/models/{name}/upkeep", json={"learn": learn, "schedule": None}).raise_for_status()
    served = []
    for number, day in enumerate(days):
        asked = {"model": f"{name}@production", "id_column": "id"}
        served += send(client, "/predict", day.drop(columns=target), **asked)["predictions"]
        if number >= DELAY_DAYS:
            send(client, f"/models/{name}/outcomes", days[number - DELAY_DAYS][["id", target]])
            if number % every == 0:
                client.post(f"/models/{name}/upkeep/run?wait=true").raise_for_status()
    return served


def alerts_of(client, name):
    found = client.get("/alerts", params={"model": name, "limit": 1000}).json()["items"]
    return Counter(each["event"] for each in found)


def version_of(client, reference):
    return Model.from_json(client.get(f"/models/{reference}/export").content)


def plain_updates(model, days, delay):
    served = []
    for number, day in enumerate(days):
        served += model.predict(day).values.tolist()
        model = update(model, days[number - delay]) if number >= delay else model
    return served


def lightgbm_weekly(past, days):
    from lightgbm import LGBMRegressor

    inputs, served = [*INPUTS.split(","), "yr"], []
    for week in range(0, len(days), 7):
        known = pd.concat([past, *days[: max(week - DELAY_DAYS, 0)]])
        peer = LGBMRegressor(n_estimators=300, learning_rate=0.05, n_jobs=1, verbose=-1)
        served += list(
            peer.fit(known[inputs], known.cnt).predict(pd.concat(days[week : week + 7])[inputs])
        )
    return served


def bike_years(path):
    frame = pd.read_csv(path).rename_axis("id").reset_index()
    later = frame[frame.yr == 1]
    return frame[frame.yr == 0], [day for _, day in later.groupby("dteday")], later.cnt.to_numpy()


def bikes(path, training):
    past, days, actual = bike_years(path)
    with service() as client:
        kept = [
            replay(client, learn, past, days, "cnt", learn, every, **TRAININGS[training])
            for learn, every in (("online", 1), ("retrain", 7))
        ]
        first, alerts = version_of(client, "online:1"), alerts_of(client, "online")
        n_rules = version_of(client, "online@production").n_rules
    frozen = first.predict(pd.concat(days)).values
    others = [frozen, *(plain_updates(first, days, delay) for delay in (0, DELAY_DAYS))]
    errors = [rmse(each, actual) for each in (*kept, *others)]
    return [training, *errors, alerts["promoted"], f"{first.n_rules} → {n_rules}"]


def steady_rows(seed, count):
    """Friedman's function and a category. The seed chooses the kind of target."""
    rng = np.random.default_rng([seed, count])
    x, kind = rng.random((count, 6)), rng.choice([*"abcde"], count, p=[0.5, 0.2, 0.15, 0.1, 0.05])
    f = 10 * np.sin(np.pi * x[:, 0] * x[:, 1]) + 20 * (x[:, 2] - 0.5) ** 2 + 10 * x[:, 3]
    f += 5 * x[:, 4] + 2 * (kind == "b") - 15
    y = [
        f + rng.normal(size=count),
        f + rng.standard_t(3, size=count),
        np.where(rng.logistic(size=count) < f / 2, "yes", "no"),
        rng.poisson(np.exp(f / 8 - 1)),
    ][seed % 4]
    return pd.DataFrame(x).add_prefix("x").assign(kind=kind, y=y).rename_axis("id").reset_index()


def steady(seeds):
    """For each stream: its false alerts, its promotions, and what they did to the true error."""
    found = []
    with service() as client:
        for seed in seeds:
            name, rows = f"s{seed}", steady_rows(seed, STREAM_DAYS * ROWS_A_DAY)
            days = [day for _, day in rows.groupby(rows.id // ROWS_A_DAY)]
            options = {"loss": "poisson"} if seed % 4 == 3 else {}
            replay(
                client, name, steady_rows(seed, TRAINING_ROWS), days, "y", "online", 1, **options
            )
            alerts, fresh = alerts_of(client, name), steady_rows(seed, 20_000)
            scores = [
                send(client, f"/models/{name}:{v}/evaluate", fresh)
                for v in range(1, alerts["promoted"] + 2)
            ]
            errors = np.array(
                [each["log_loss"] or each["deviance"] or each["rmse"] for each in scores]
            )
            worse = int((np.diff(errors) > 0).sum())
            found.append(
                [
                    alerts["degraded"] + alerts["drifted"] > 0,
                    alerts["promoted"],
                    worse,
                    errors[-1] / errors[0],
                ]
            )
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("bikes", type=Path, nargs="?")
    parser.add_argument("--streams", type=int, default=60, help="in which nothing changes")
    options = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        if options.bikes:
            rows = list(pool.map(partial(bikes, options.bikes), TRAININGS))
            past, days, actual = bike_years(options.bikes)
            peer = rmse(lightgbm_weekly(past, days), actual)
            print(f"LightGBM, refitted weekly on all the rows that were known: {peer:.1f}\n")
            heads = ["upkeep, online", "upkeep, retrain", "frozen", "updates, no delay", "updates"]
            print_table(
                ["trained with", *heads, "promotions", "rules", "online ÷ the best"],
                [[*row, row[1] / min(peer, row[3], row[5])] for row in rows],
            )
        if options.streams:
            halves = np.array_split(FIRST_SEED + np.arange(options.streams), 2)
            found = np.vstack(list(pool.map(steady, halves)))
            kinds = ["normal noise", "heavy tails", "two classes", "counts"]
            parts = {name: found[place::4] for place, name in enumerate(kinds)} | {"all": found}
            runs = STREAM_DAYS - DELAY_DAYS
            print_table(
                [
                    "target",
                    "streams",
                    "with a false alert",
                    "runs",
                    "promotions",
                    "to a worse model",
                    "last ÷ first error",
                ],
                [
                    [
                        name,
                        len(own),
                        int(own[:, 0].sum()),
                        runs * len(own),
                        *own[:, 1:3].sum(axis=0).astype(int),
                        own[:, 3].mean(),
                    ]
                    for name, own in parts.items()
                ],
            )


if __name__ == "__main__":
    main()
