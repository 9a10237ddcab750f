from dataclasses import replace

import numpy as np
import pytest

from icfnn import Limits, update
from icfnn.export import to_onnx
from icfnn.numerics.arrays import with_ones
from icfnn.online.dense.premises import with_coordinate, with_offsets
from icfnn.online.growth import AUTO_RULES, IDLE_ROWS, SPARE_RULES
from tests.core.online import streams
from tests.core.online.streams import NOISE, bent, error, fed, flat, stream, versions
from tests.core.samples import random_network
from tests.onnx_runtime import session_of


def elsewhere(a, b):
    return 30 - 2 * a + 3 * b


def on_auto(model):
    return replace(model, options=replace(model.options, n_rules="auto"))


@pytest.mark.parametrize("gaussian", [True, False])
@pytest.mark.parametrize("n_premise_inputs", [None, 2])
def test_a_new_coordinate_adds_its_own_term_and_no_other(gaussian, n_premise_inputs):
    network = random_network(n_premise_inputs=n_premise_inputs)
    network = replace(network, shapes=np.ones(3)) if gaussian else network
    rng = np.random.default_rng(1)
    x, direction, (slopes, offsets) = (rng.normal(size=size) for size in [(20, 4), 4, (2, 3)])
    before = network.log_memberships(with_ones(x))
    z = np.outer(slopes, x @ direction) + offsets[:, None]
    after = with_coordinate(network, direction, slopes, offsets).log_memberships(with_ones(x))
    assert with_offsets(network).log_memberships(with_ones(x)) == pytest.approx(before)
    assert after == pytest.approx(before - 0.5 * (z * z) ** network.shapes[:, None])


@pytest.mark.parametrize(
    ("options", "batch"),
    [({}, 100), ({}, 1), ({"n_rules": 1}, 100), ({"method": "paper"}, 100), ({"ensemble": 2}, 100)],
    ids=str,
)
def test_data_that_moves_away_gets_a_rule_and_the_old_rules_keep_theirs(trained, options, batch):
    model, old = trained(**options), stream(500, 2)
    moved = fed(model, stream(600, 1, elsewhere, shift=14), batch)
    assert moved.n_rules > model.n_rules
    assert moved.status.rules_added == moved.n_rules - model.n_rules
    later = stream(500, 3, elsewhere, shift=14)
    assert error(moved, later) < 0.2 * error(model, later)
    assert error(moved, old) < 1.5 * error(model, old)
    there = max(moved.rules(), key=lambda rule: rule.share).conditions[0]
    assert there.feature == "a"
    if moved.predictor.is_sparse:
        assert (4 < there.low < 11, there.high) == (True, None)
    else:
        assert 11 < there.low < 14 < there.high < 17


def test_a_model_with_added_rules_exports_to_onnx(trained):
    model, rows = fed(trained(), stream(300, 1, elsewhere, shift=14)), stream(50, 2, shift=7)
    session = session_of(to_onnx(model))
    feeds = {name: rows.column(name).values for name in "ab"}
    assert session.run(None, feeds)[0] == pytest.approx(model.predict(rows).values)


def test_rules_that_no_longer_fire_are_retired(trained):
    rows = stream(IDLE_ROWS + 600, 1, elsewhere, shift=14)
    history = list(versions(trained(), rows))
    assert "Added 1 rule." in history[0].warnings
    assert history[10].status.rules_retired == 0
    assert (history[-1].status.rules_retired, history[-1].n_rules) == (2, 1)
    assert error(history[-1], stream(500, 2, elsewhere, shift=14)) < 1.15 * NOISE


def test_data_that_keeps_moving_is_followed_by_a_bounded_model(trained):
    model = trained()
    for place in range(1, 25):
        model = fed(model, stream(150, place, flat, shift=15 * place), 150)
        assert model.n_rules <= 2 + SPARE_RULES
    assert model.status.rules_added > SPARE_RULES
    assert model.predictor.is_sparse or model.predictor.networks[0].centres.shape[1] <= 3
    assert error(model, stream(100, 0, flat, shift=15 * place)) < 5 * NOISE


def test_no_rule_is_added_past_the_limit_on_a_models_size(trained):
    rows = stream(1000, 1, elsewhere, shift=20)  # far from a curve's level end, too
    model = update(trained(), rows, limits=Limits(max_model_size=8))
    assert model.n_rules == 2
    assert error(model, rows) < 0.1 * error(trained(), rows)


def test_on_auto_a_rule_that_misses_a_bend_is_split(trained):
    line, rows = trained(n_rules=1), stream(3000, 1)
    assert fed(line, rows).n_rules == 1
    assert error(fed(on_auto(line), rows), stream(500, 2)) < 1.5 * NOISE


def test_on_auto_a_crease_that_no_curve_can_follow_gets_diagonal_rules():
    def crease(a, b):
        return np.abs(a + b)

    curves, rows = streams.trained(crease, n_rules=1), stream(3000, 1, crease)
    split, later = fed(on_auto(curves), rows), stream(500, 2, crease)
    assert len(split.rules()[0].conditions[0].terms) == 2
    assert error(split, later) < error(fed(curves, rows), later) / 3


@pytest.mark.parametrize(("truth", "n_rules", "most"), [(flat, 1, 1), (bent, 2, AUTO_RULES // 2)])
def test_on_auto_rules_that_suffice_stay_few(trained, truth, n_rules, most):
    model = fed(on_auto(trained(truth, n_rules=n_rules)), stream(10_000, 1, truth), 2000)
    assert model.n_rules <= most


@pytest.mark.parametrize("method", ["fast"])
def test_dense_rules_are_described_as_they_now_are(trained):
    def moved_bend(a, b):
        return 2 * np.abs(a - 0.7) - b

    model, later = fed(trained(), stream(4000, 1, moved_bend)), stream(4000, 2, moved_bend)
    explained = model.predict(later, explain=True)
    for rule, strengths in zip(model.rules(), explained.strengths.T, strict=True):
        condition = rule.conditions[0]
        values = later.column(condition.feature).values
        inside = (condition.low <= values) & (values <= condition.high)
        assert inside[strengths > 0.5].mean() > 0.75
        assert inside[strengths < 0.5].mean() < 0.05
        assert rule.share == pytest.approx(strengths.mean(), abs=0.05)
        assert rule.rmse < 2.5 * NOISE
