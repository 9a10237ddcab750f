"""A link of amounts that the rules and the exports have never heard of."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from icfnn import TrainingOptions, train
from icfnn.export import to_onnx, to_sql
from icfnn.families.links import Link
from tests.onnx_runtime import session_of

X = np.linspace(0, 10, 200)
ROWS = [{"x": x, "y": abs(x - 4) + 1} for x in X.tolist()]


class SquareRootLink(Link):
    name = "sqrt"

    def inverse(self, sums):
        return self.clip(sums[0] ** 2)

    def written(self, total, notation):
        return notation.call("power", total, 2)

    def derivative(self, outputs):
        return 2 * np.sqrt(outputs)


@pytest.fixture(scope="module")
def model():
    model = train(ROWS, "y", options=TrainingOptions(n_rules=2))
    networks = tuple(each.with_link(SquareRootLink(high=30)) for each in model.predictor.networks)
    return replace(model, predictor=replace(model.predictor, networks=networks))


def test_the_rules_print_its_inverse(model):
    for rule in model.rules():
        assert rule.formula.startswith("y = power(")
        assert rule.formula.endswith(", 2)")


def test_sql_applies_its_inverse(model):
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute("CREATE TABLE data (x REAL)")
        database.executemany("INSERT INTO data VALUES (:x)", ROWS)
        found = [prediction for _, prediction in database.execute(to_sql(model))]
    assert found == pytest.approx(model.predict(ROWS).values, rel=1e-9)


def test_onnx_applies_its_inverse(model):
    (found,) = session_of(to_onnx(model)).run(["y"], {"x": X})
    assert found == pytest.approx(model.predict(ROWS).values, rel=1e-9)
