"""Calls that a program written against commit c41dacf could make, by the paths that it had.

The figures are those that c41dacf gives: these tests pass on its library too.
"""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from icfnn.fitting.search import choose_recipe
from icfnn.network import Network
from icfnn.online.calibration import recalibrated
from icfnn.online.memory import Memory
from icfnn.online.premises import PremiseStep
from icfnn.online.status import has_degraded, status_of
from icfnn.online.step import Block, stepped
from icfnn.predictor import Predictor
from icfnn.report import Metrics

from icfnn import Model, TrainingOptions
from icfnn.fitting.assessment import doubts, measure
from icfnn.fitting.recipe import Dataset, Recipe
from icfnn.fitting.workers import start_workers
from icfnn.online.learning import Rows, learned
from icfnn.online.structure import Rules, with_rule_at, with_rule_split
from icfnn.tables import select_columns, table_from_records

MODEL = Model.from_json((Path(__file__).parent / "core/documents/format1.json").read_bytes())
RULES = Rules(MODEL.predictor, MODEL.coverage, MODEL.online.memory)
RAW = np.array([[40.0 + 4 * i, 1 + i % 5, i % 3, 18_400 + 30 * i, i % 7] for i in range(20)])
X = MODEL.predictor.encoder.transform(RAW)
EXTENDED = np.vstack([np.ones(len(X)), X.T])
PREDICTIONS, ERRORS = MODEL.predictor.predict(RAW), 15 + 30 * np.sin(np.arange(20))
STRENGTHS = MODEL.predictor.forward(X)[0]
POINT, DIRECTION = np.array([2.0, 0, 0, 0]), np.array([1.0, 0, 0, 0])


def close_to(*figures):
    return pytest.approx(figures, rel=1e-6)


def creased_rows():
    a, b, noise = np.random.default_rng(0).normal(size=(3, 200))
    rows = np.column_stack([a, b, np.abs(2 * a) + b + 0.1 * noise]).tolist()
    table = table_from_records([dict(zip("aby", row, strict=True)) for row in rows])
    return Dataset.shuffled(select_columns(table, "y"), seed=0)


def test_a_network_is_made_and_predicts_as_before():
    network = Network(
        projection=np.eye(1),
        centres=np.array([[-1.0], [1.0]]),
        transforms=np.ones((2, 1, 1)),
        shapes=np.ones(2),
        consequents=np.array([[-1.0, 0.0], [1.0, 0.0]]),
    )
    x = np.array([[-2.0], [0.5]])
    assert network.predict(x) == pytest.approx(np.tanh(x[:, 0]))
    assert network.predict_row(np.array([1, 0.5])) == pytest.approx(np.tanh(0.5))
    assert network.take(np.array([1])).rescaled(2, 1).predict(x).tolist() == [3, 3]
    assert Network.linear(np.array([1.0, 2.0])).predict(x).tolist() == [-3, 2]


def test_a_memory_is_made_and_read_by_its_former_fields():
    names = "reach", "firmness", "idle_rows", "bends", "bend_weights", "strays", "fenced"
    fields = {name: float(place) for place, name in enumerate(names)}
    named = Memory(variance=1.0, usual_variance=2.0, **fields)
    for memory in (named, Memory(1.0, 2.0, *fields.values()), pickle.loads(pickle.dumps(named))):
        assert {name: getattr(memory, name) for name in names} == fields
    assert Memory.fresh(MODEL.predictor, 3.0).firmness.tolist() == [3.0] * MODEL.n_rules


def test_a_block_is_learned_as_before():
    weights = np.where(np.arange(20) < 3, 0.5, 1.0)
    rows = Rows(RAW, EXTENDED, weights, STRENGTHS, PREDICTIONS, ERRORS)
    rules = learned(RULES, rows, MODEL.online.training, spread=400.0)
    memory = rules.memory
    assert (rules.predictor.predict(RAW) - PREDICTIONS)[::9] == close_to(
        29.765277, 11.77043, 6.1302034
    )
    assert (memory.variance, memory.firmness[0], memory.bend_weights[0]) == close_to(
        531.13383, 1172.3447, 2.5445647
    )
    assert rules.coverage.squared_errors[:2] == close_to(12609.495, 10122.718)


def test_a_network_is_stepped_as_before():
    network = MODEL.predictor.networks[0]
    own = slice(network.n_rules)
    block = Block(
        EXTENDED, PREDICTIONS + ERRORS, np.ones(20), 400.0, 0.1, np.ones(len(EXTENDED)), 0.05
    )
    moved, firmness = stepped(
        network,
        moments=MODEL.coverage.moments[own],
        firmness=RULES.memory.firmness[own],
        strengths=network.forward(X)[0],
        block=block,
    )
    assert (moved.predict(X) - network.predict(X))[::9] == close_to(21.176737, 13.023115, 6.5699835)
    assert firmness[:2] == close_to(1579.9449, 1629.5995)


def test_the_premises_are_stepped_as_before():
    network = MODEL.predictor.networks[0]
    moments, firmness = MODEL.coverage.moments[: network.n_rules], np.full(network.n_rules, 50.0)
    step = PremiseStep(network, moments, firmness=firmness, extended=EXTENDED)
    assert step.responses(network.forward(X)[0]).diagonal()[::9] == close_to(
        0.085619748, 0.02981579, 0.024981601
    )


def test_a_rule_is_added_as_before():
    rules = with_rule_at(RULES, member=0, point=POINT, direction=DIRECTION)
    assert rules.predictor.n_rules == len(rules.memory.firmness) == MODEL.n_rules + 1
    assert rules.predictor.forward(X)[0].sum(axis=1) == close_to(
        5.0651689, 4.9310221, 0.0038090473, 5.0464657, 4.9535343
    )


def test_a_rule_is_split_as_before():
    rules = with_rule_split(RULES, member=0, rule=1, mean=POINT / 4, direction=DIRECTION)
    assert rules.predictor.forward(X)[0].sum(axis=1) == close_to(
        4.8931551, 3.8536225, 1.2532224, 5.0464657, 4.9535343
    )
    assert rules.coverage.error_weights == close_to(
        17.486763, 8.3830864, 8.3830864, 17.316521, 16.936415
    )


def test_intervals_are_recalibrated_as_before():
    intervals = recalibrated(MODEL.intervals, X, PREDICTIONS, ERRORS, np.random.default_rng(0))
    assert len(intervals.scores) == len(MODEL.intervals.scores) + 20
    assert intervals.error_sizes(X, PREDICTIONS)[::9] == close_to(17.457724, 17.457725, 17.457725)
    assert (intervals.quantile(0.5)[0], intervals.quantile(0.9)[0]) == close_to(
        0.81640916, 2.5270339
    )


def test_the_status_is_as_before():
    status = status_of(MODEL.online, MODEL.report, 77, MODEL.features)
    assert (status.degraded, status.observed_rows) == (False, 77)
    assert (status.rmse, status.mae, status.interval_coverage, status.input_drift) == close_to(
        28.660135, 21.327818, 0.83399856, 0.0
    )


def test_a_model_has_degraded_at_the_same_error_as_before():
    training = replace(MODEL.online.training, rmse=10.0, checked_rows=200)
    # The bound is 10 × 1.25 × √1.3 = 14.25, and fewer than 20 rows never reach it.
    assert not has_degraded(PREDICTIONS + 14.2, PREDICTIONS, training)
    assert has_degraded(PREDICTIONS + 14.3, PREDICTIONS, training)
    assert not has_degraded(PREDICTIONS[1:] + 100, PREDICTIONS[1:], training)


def test_the_doubts_are_as_before():
    good = Metrics(1.0, 0.8, 0.9, 2.0, 1.6, 0.6, n_rows=500, n_held_out=100)
    assert doubts(good) == []
    assert doubts(replace(good, rmse=2.1)) == [
        "On held-out rows a linear fit does better than this model."
    ]
    assert doubts(replace(good, r2=-0.1, n_held_out=29)) == [
        "The metrics rest on only 29 held-out rows, so they are rough.",
        "On held-out rows the model does no better than the target's mean.",
    ]


def test_a_predictor_is_measured_as_before():
    data = creased_rows()
    line = Network.linear(np.array([1.5, 0.0, 0.5]))
    metrics = measure(Predictor(data.encoder(reshape=False), (line,)), data[:150], data[150:])
    assert (metrics.n_rows, metrics.n_held_out) == (200, 50)
    assert (metrics.rmse, metrics.r2, metrics.linear_rmse, metrics.linear_mae) == close_to(
        1.1311681, 0.28840831, 1.0873652, 0.85030322
    )


def test_a_recipe_is_chosen_as_before():
    with start_workers(200, None) as workers:
        recipe = choose_recipe(creased_rows(), TrainingOptions(method="fast"), 4, workers, 1.0)
    assert recipe == Recipe(4, "fast", smoothing=1 / 16, reshape=True, prune=True)


def test_the_methods_that_the_library_no_longer_uses_still_work():
    assert RULES.members()[0] == (MODEL.predictor.networks[0], slice(0, len(STRENGTHS) // 2))
    counts = MODEL.coverage.histograms[0].count(RAW[:, 0], STRENGTHS)
    assert counts.sum() == pytest.approx(len(RAW))
    others, own = (data := creased_rows()).fold(1, 5)
    assert (len(others), own.y.tolist()) == (160, data.y[40:80].tolist())
