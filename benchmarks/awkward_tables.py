"""Made-up tables of the kinds that fool a model, each with truly new rows to judge it on.

Each function takes a generator, and gives the training rows, the new rows, and the options that
a user would set. The target is `y`.
"""

import numpy as np
import pandas as pd

NEW_ROWS = 5000


def plane(rng, n):
    a, b = rng.normal(size=(2, n))
    return pd.DataFrame({"a": a, "b": b, "y": 2 * a - b + rng.normal(size=n)})


def copies(rng):
    return pd.concat([plane(rng, 150)] * 4), plane(rng, NEW_ROWS), {}


def copies_with_ids(rng):
    rows, new, _ = copies(rng)
    rows, new = (each.assign(ref=rng.permutation(10**5)[: len(each)]) for each in (rows, new))
    return rows, new, {}


def patients(rng):
    def visits(n_patients):
        patient = np.repeat(np.arange(n_patients), 15)
        age, offset = rng.uniform(20, 80, n_patients), rng.normal(0, 10, n_patients)
        size, dose = rng.normal(75, 12, n_patients), rng.uniform(0, 10, len(patient))
        y = 100 + (0.5 * age + offset)[patient] - 2 * dose + rng.normal(0, 2, len(patient))
        columns = {"age": age[patient], "size": size[patient], "dose": dose, "y": y}
        return pd.DataFrame({"patient": [f"P{each}" for each in patient], **columns})

    return visits(40), visits(1000), {"group": "patient"}


def car_prices(rng):
    def cars(n):
        age, km, power = rng.uniform(0, 20, n), rng.uniform(0, 250, n), rng.uniform(50, 300, n)
        logs = 10 - 0.12 * age - 0.004 * km + 0.005 * power + rng.normal(0, 0.25, n)
        return pd.DataFrame({"age": age, "km": km, "power": power, "y": np.exp(logs)})

    return cars(600), cars(NEW_ROWS), {}


def mostly_zeros(rng):
    def claims(n):
        risk, value = rng.normal(size=n), rng.uniform(1, 3, n)
        has_claim = rng.random(n) < 1 / (1 + np.exp(1.75 - risk))
        return pd.DataFrame(
            {"risk": risk, "value": value, "y": has_claim * rng.gamma(2, 50 * value)}
        )

    return claims(1000), claims(NEW_ROWS), {}


def skewed_errors(rng):
    def rows(n):
        return plane(rng, n).assign(y=lambda f: 2 * f.a - f.b + rng.exponential(2, n))

    return rows(600), rows(NEW_ROWS), {}


def daily_cycle(rng):
    hours = np.arange(7 * 7 * 24)
    y = 100 + 30 * np.sin(2 * np.pi * hours / 24) + rng.normal(0, 3, len(hours))
    rows = pd.DataFrame({"at": pd.Timestamp("2024-03-04") + pd.to_timedelta(hours, "h"), "y": y})
    return rows[: 5 * 7 * 24], rows[5 * 7 * 24 :], {}


def seasons_and_trend(rng):
    days = pd.date_range("2019-01-01", periods=5 * 365)
    y = 200 + 0.03 * np.arange(len(days)) + 25 * np.cos(2 * np.pi * days.day_of_year / 365.25)
    y += 15 * (days.day_of_week > 4) + rng.normal(0, 5, len(days))
    rows = pd.DataFrame({"day": days, "y": y})
    return rows[: 4 * 365], rows[4 * 365 :], {"time": "day"}


def wandering_level(rng):
    rows = plane(rng, 1000).assign(day=pd.date_range("2021-01-01", periods=1000))
    rows["y"] += np.cumsum(rng.normal(0, 0.1, len(rows)))
    return rows[:800], rows[800:], {"time": "day"}


def steady_growth(rng):
    rows = plane(rng, 500).assign(week=np.arange(500))
    rows["y"] += 0.05 * rows["week"]
    return rows[:400], rows[400:], {"time": "week"}


def zip_codes(rng):
    codes, levels = 10_000 + rng.permutation(89_999)[:40], rng.normal(300, 80, 40)

    def houses(n):
        place, area = rng.integers(40, size=n), rng.uniform(40, 200, n)
        y = levels[place] + 2 * area + rng.normal(0, 15, n)
        return pd.DataFrame({"zip": codes[place], "area": area, "y": y})

    return houses(800), houses(NEW_ROWS), {}


def one_typo(rng):
    rows, new = (plane(rng, n).assign(y=lambda f: f.y + 20) for n in (300, NEW_ROWS))
    rows.loc[rng.integers(300), "y"] *= 100
    return rows, new, {}


def long_tail(rng):
    def rows(n):
        return plane(rng, n).assign(y=lambda f: np.exp(0.5 * f.a + 0.7 * rng.normal(size=n)))

    return rows(1000), rows(4 * NEW_ROWS), {}


def weighted(rng):
    """One region is far more common than its share of the rows, and another is noisier."""

    def rows(n, share):
        is_rare = rng.random(n) < share
        noise = np.where(is_rare, 3, 0) + rng.normal(0, np.where(is_rare, 2, 0.5))
        frame = plane(rng, n).assign(w=np.where(is_rare, 0.1 / 0.5, 0.9 / 0.5))
        return frame.assign(y=frame.y + noise)

    return rows(800, 0.5), rows(NEW_ROWS, 0.1), {"weight": "w"}


def monotone(rng):
    def rows(n):
        area, age, centre = rng.uniform(30, 200, n), rng.uniform(0, 80, n), rng.random(n) < 0.4
        y = np.minimum(area, 140) * (2 + 2 * centre) + 200 * np.exp(-age / 15)
        y += rng.normal(0, 30, n)
        return pd.DataFrame({"area": area, "age": age, "centre": centre, "y": y})

    return rows(500), rows(NEW_ROWS), {"monotone": {"area": 1, "age": -1}}


TABLES = (
    copies,
    copies_with_ids,
    patients,
    car_prices,
    mostly_zeros,
    skewed_errors,
    daily_cycle,
    seasons_and_trend,
    wandering_level,
    steady_growth,
    zip_codes,
    one_typo,
    long_tail,
    weighted,
    monotone,
)
