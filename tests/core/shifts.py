"""A folded model made by hand: hard thresholds on the hour, and a curve that two rules share."""

from dataclasses import replace
from functools import cache

import numpy as np

from icfnn import TrainingOptions, train
from icfnn.model.report import Recurrence
from icfnn.networks import tree
from icfnn.networks.coverage import measure_coverage
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.predictor import Predictor
from icfnn.networks.sparse import SparseNetwork
from tests.core.samples import table_of

NOISE = 0.1
HOUR, LOAD, HEAT, IDLE = range(4)  # the columns of x


def usual(hour, load, heat):
    return np.where(hour <= 7, np.abs(load), 0) + 2.0 * (hour > 3) + np.abs(heat)


def shifts(n_rows, seed, truth=usual, hours=(0, 12), **others):
    rng = np.random.default_rng(seed)
    hour, (load, heat, idle) = rng.integers(*hours, n_rows), rng.uniform(-2, 2, (3, n_rows))
    y = truth(hour, load, heat) + NOISE * rng.normal(size=n_rows)
    return table_of(hour=hour, load=load, heat=heat, idle=idle, **others, y=y)


@cache
def shift_model(n_rules=3):
    """Its rules are hour ≤ 3, 3 < hour ≤ 7 and hour > 7. `n_rules` is the option alone."""
    table = shifts(600, 0)
    model = train(table, "y", options=TrainingOptions(3))
    encoder, unit = model.predictor.encoder, np.eye(4)

    def vee(column, rules=None):
        knots = encoder.inputs[column].standardise(np.array([-2.0, 0.0, 2.0]))
        band = Spline(column, knots, np.array([0.03, 0.02, 0.03]))
        return Curves(np.zeros(4), (Spline(column, knots, np.array([2.0, 0, 2])),), rules, (band,))

    network = SparseNetwork(
        projection=unit[:, [HOUR, HOUR]],
        thresholds=encoder.inputs[HOUR].standardise(np.array([7.0, 3.0])) + tree.TIE,
        steepness=np.full(2, tree.HARD),
        sides=np.array([[-1.0, -1], [-1, 1], [1, 0]]),
        consequents=np.outer([0.0, 2, 2], np.eye(5)[0]),
        curves=vee(HEAT),
        family=model.family.with_link(replace(model.predictor.link, low=None, high=None)),
        rule_curves=(vee(LOAD, np.array([1.0, 1, 0])),),
    )
    predictor, raw = Predictor(encoder, (network,)), model.reader.from_table(table)[0]
    y = table.column("y").values
    return replace(
        model,
        options=replace(model.options, n_rules=n_rules),
        predictor=predictor,
        coverage=measure_coverage(predictor, raw, raw, y - predictor.predict(raw), y=y),
        report=replace(model.report, recurrence=Recurrence(5, (5, 4, 5))),
    )


def with_network(model, **changes):
    network = replace(model.predictor.networks[0], **changes)
    return replace(model, predictor=replace(model.predictor, networks=(network,)))
