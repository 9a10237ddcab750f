"""Networks and tables of known make."""

import numpy as np

from icfnn.networks.dense import DenseNetwork
from icfnn.tables import table_from_records


def random_network(seed=0, n_rules=3, n_inputs=4, n_premise_inputs=None):
    rng = np.random.default_rng(seed)
    k = n_premise_inputs or n_inputs
    return DenseNetwork(
        projection=rng.normal(size=(n_inputs, k)) if n_premise_inputs else np.eye(k),
        centres=rng.normal(size=(n_rules, k)),
        transforms=0.4 * rng.normal(size=(n_rules, k, k)),
        shapes=rng.uniform(0.7, 1.6, n_rules),
        consequents=rng.normal(size=(n_rules, n_inputs + 1)),
    )


def records(**columns):
    lists = {name: np.asarray(values).tolist() for name, values in columns.items()}
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def table_of(**columns):
    return table_from_records(records(**columns))


def shops(n_rows=600, seed=0):
    """Takings multiply, and depend on many towns, on a diagonal, and on a missing cell."""
    rng = np.random.default_rng(seed)
    town, kind = rng.integers(40, size=n_rows), rng.choice([*"abcde"], n_rows)
    staff, hours = rng.uniform(2, 20, n_rows).round(), rng.uniform(30, 90, n_rows).round(1)
    stock, is_unrated = rng.lognormal(5, 1, n_rows).round(1), rng.random(n_rows) < 0.15
    logs = 0.4 * np.log(stock) + 0.02 * np.abs(4 * staff + hours - 100) + 0.3 * is_unrated
    logs += np.where(town % 2, 0.4 + 0.05 * staff, 0) + 0.02 * np.isin(kind, ["a", "d"]) * hours
    return records(
        town=[f"town {number}" for number in town],
        kind=np.where(rng.random(n_rows) < 0.05, None, kind),
        staff=staff,
        hours=hours,
        stock=stock,
        rating=np.where(is_unrated, None, rng.integers(1, 6, n_rows)),
        takings=np.exp(logs + rng.normal(0, 0.03, n_rows)).round(2),
    )


def visits(n_rows=1500, seed=0):
    """Visitors follow the hour, the weekend and the season. Shops have codes in digits."""
    rng = np.random.default_rng(seed)
    minutes, shop = rng.integers(0, 3 * 365 * 24 * 60, n_rows), rng.integers(12, size=n_rows)
    price, days = rng.uniform(1, 9, n_rows).round(2), minutes / (24 * 60)
    visitors = 200 + 30 * np.sin(2 * np.pi * days) + 25 * np.cos(2 * np.pi * days / 365.25)
    visitors += 20 * (days % 7 >= 5) + 9 * (shop * 5 % 12) - 6 * price + rng.normal(0, 3, n_rows)
    moments = (np.datetime64("2018-01-01T00:00") + minutes).astype(str)  # a Monday
    return records(
        at=np.where(rng.random(n_rows) < 0.01, None, moments),
        shop=100 + 7 * shop,
        price=price,
        visitors=visitors.round(1),
    )


def tenants(n_rows=300, seed=0, labels=("no", "yes")):
    """The `flats`, with a class in the place of the rent: dearer ones have later labels."""
    rows, rng = flats(n_rows, seed), np.random.default_rng([seed, 1])
    rents = np.array([row.pop("rent") for row in rows]) + rng.logistic(0, 70, n_rows)
    places = np.linspace(300, 1700, len(labels) + 1)[1:-1].searchsorted(rents)
    return [row | {"leaves": labels[place]} for row, place in zip(rows, places, strict=True)]


def loans(n_rows=600, seed=0):
    """About one in six defaults: more with arrears, a low income or a boat."""
    rng = np.random.default_rng(seed)
    arrears = rng.integers(1, 6, n_rows) * (rng.random(n_rows) < 0.3)
    income = rng.integers(200, 800, n_rows) * 100
    purpose = rng.choice(["home", "car", "=boat"], n_rows, p=[0.6, 0.2, 0.2])
    log_odds = 0.7 * arrears - income / 20_000 + 1.5 * (purpose == "=boat") - 0.8
    defaults = np.where(rng.logistic(size=n_rows) < log_odds, "yes", "no")
    return records(arrears=arrears, income=income, purpose=purpose, defaults=defaults)


def plane(n_rows, seed=0):
    """Columns in which the best RMSE is 1."""
    a, b, noise = np.random.default_rng(seed).normal(size=(3, n_rows))
    return {"a": a, "b": b, "y": 2 * a - b + noise}


def true_rmse(model, columns):
    errors = model.predict(table_of(**columns)).values - columns[model.target]
    return np.sqrt(np.mean(errors**2))


def flats(n_rows=300, seed=0):
    """Rent rises twice as fast above 80 m². There is a skewed input, a date and missing cells."""
    rng = np.random.default_rng(seed)
    area = rng.uniform(30, 130, n_rows).round(1)
    distance = rng.lognormal(1, 0.9, n_rows).round(2)
    district = rng.choice(["north", "south", "old town"], n_rows)
    days = rng.integers(0, 1000, n_rows)
    floor = rng.integers(0, 8, n_rows)
    rent = 10 * area + 12 * np.maximum(area - 80, 0) - 60 * np.log(distance) + 0.05 * days
    rent += 150 * (district == "old town") + 5 * floor + rng.normal(0, 10, n_rows)
    return records(
        area=area,
        distance=distance,
        district=np.where(rng.random(n_rows) < 0.03, None, district),
        listed=(np.datetime64("2020-01-01") + days).astype(str),
        floor=np.where(rng.random(n_rows) < 0.1, None, floor),
        rent=rent.round(),
    )


def patients(n_rows, seed=0):
    """Smokers cost more, and far more above a BMI of 30. No cell is missing."""
    rng = np.random.default_rng(seed)
    smokes, region = rng.random(n_rows) < 0.2, rng.choice(["east", "north", "west"], n_rows)
    bmi, age = rng.normal(30, 5, n_rows).round(1), rng.integers(18, 65, n_rows)
    cost = 0.2 * age + 2 * (region == "west") + smokes * (12 + 20 * (bmi > 30))
    cost += rng.normal(0, 0.5, n_rows)
    smoker = np.where(smokes, "yes", "no")
    return records(smoker=smoker, region=region, bmi=bmi, age=age, cost=cost.round(2))
