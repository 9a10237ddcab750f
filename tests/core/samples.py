"""Networks and tables of known make."""

import numpy as np

from icfnn.network import Network
from icfnn.tables import table_from_records


def random_network(seed=0, n_rules=3, n_inputs=4, n_premise_inputs=None):
    rng = np.random.default_rng(seed)
    k = n_premise_inputs or n_inputs
    return Network(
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
