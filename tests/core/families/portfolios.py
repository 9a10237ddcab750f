"""A made-up motor portfolio, whose true rates are known."""

import numpy as np
import pandas as pd

AREAS = {"city": 1.5, "town": 1.0, "village": 0.7}


def policies(n_rows, seed=0, base=0.3):
    """Youth is a risk only in a fast car. The inputs come first, and `rate` is the truth."""
    rng = np.random.default_rng(seed)
    age, bonus = rng.integers(18, 80, n_rows), rng.integers(0, 10, n_rows)
    area, car = rng.choice(list(AREAS), n_rows), rng.choice(["fast", "slow"], n_rows)
    rate = base * 0.9 ** (bonus - 5) * np.vectorize(AREAS.get)(area)
    rate *= np.where(car == "fast", 1.04 ** (60 - age), 1)
    years = rng.uniform(0.05, 1, n_rows).round(2)
    claims = rng.poisson(rate * years)
    cost = rng.gamma(2 * claims + 1e-12, 500).round(2)
    inputs = {"age": age, "bonus": bonus, "area": area, "car": car, "idle": rng.random(n_rows)}
    return pd.DataFrame(inputs | {"years": years, "claims": claims, "cost": cost, "rate": rate})


INPUTS = ["age", "bonus", "area", "car", "idle"]
