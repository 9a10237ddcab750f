"""Folded models: their rules' own curves, their hard thresholds, and what the user gave."""

from dataclasses import replace

import numpy as np
import pytest

from icfnn import TrainingOptions, train
from icfnn.networks.coverage import measure_coverage
from icfnn.networks.curves import Curves
from icfnn.networks.folding import folded
from icfnn.networks.monotone import is_monotone, made_monotone
from tests.core.online import test_tracking
from tests.core.online.streams import error, fed, stream, trained, versions
from tests.core.samples import table_of
from tests.core.shifts import HEAT, IDLE, LOAD, NOISE, shift_model, shifts, usual, with_network
from tests.core.trials import one_fold


def network_of(model):
    return model.predictor.networks[0]


def with_options(model, **options):
    return replace(model, options=replace(model.options, **options))


def holders(model, column):
    """The rules of each of the column's own curves."""
    curves = network_of(model).rule_curves
    return sorted(each.rules.tolist() for each in curves if each.is_used[column])


def assert_folded(model):
    for head in model.predictor.by_head.networks:
        parts = head.curves, *head.rule_curves
        assert not head.consequents[:, 1:].any()
        assert sum(np.outer(head.rules_of(each), each.is_used) for each in parts).max() == 1


def steeper(hour, load, heat):
    return usual(hour, load, heat) + 0.5 * np.abs(load) * (hour <= 7)


def tilted(hour, load, heat):
    return usual(hour, load, heat) + heat * (hour > 7)


def test_a_curve_keeps_learning_for_the_rules_that_share_it():
    model = fed(shift_model(), shifts(3000, 1, steeper), 500)
    assert error(model, shifts(1000, 2, steeper)) < 1.15 * NOISE
    assert holders(model, LOAD) == [[1, 1, 0]]
    assert_folded(model)


def test_the_other_rules_can_gain_a_curve_of_that_input():
    def waved(hour, load, heat):
        return usual(hour, load, heat) - np.abs(load) * (hour > 7)

    model = fed(shift_model(), shifts(3000, 1, waved), 500)
    assert error(model, shifts(1000, 2, waved)) < 1.3 * NOISE
    assert holders(model, LOAD) == [[0, 0, 1], [1, 1, 0]]


def test_more_rows_of_the_same_kind_change_neither_the_length_nor_the_thresholds_nor_the_bands():
    before = network_of(shift_model())
    for model in versions(shift_model(), shifts(4000, 1), 200):
        network = network_of(model)
        assert [len(each.knots) for each in network.splines] == [3, 3]
        assert network.thresholds.tolist() == before.thresholds.tolist()
        assert network.is_hard.all()
    assert holders(model, LOAD) == [[1, 1, 0]]
    assert not holders(model, HEAT)
    for new, old in ((network.curves, before.curves), (*network.rule_curves, *before.rule_curves)):
        assert new.bands[0].values == pytest.approx(old.bands[0].values)
    assert model.report.recurrence == shift_model().report.recurrence


def test_a_slope_on_a_curved_input_is_published_as_the_rules_own_curve():
    model = fed(shift_model(), shifts(4000, 1, tilted), 500)
    assert error(model, shifts(1000, 2, tilted)) < 1.2 * NOISE
    assert [0, 0, 1] in holders(model, HEAT)
    assert_folded(model)


def test_no_rule_gets_more_splines_than_it_may_have():
    model = with_options(shift_model(), rule_curves=1)
    for version in versions(model, shifts(3000, 1, tilted), 500):
        curves = network_of(version).rule_curves
        assert sum(each.rules * len(each.splines) for each in curves).max() == 1
        assert_folded(version)


def test_a_model_of_the_released_form_is_not_folded():
    network = network_of(fed(trained(rule_curves=0), stream(1000, 1)))
    assert not network.rule_curves
    model = with_options(with_network(shift_model(), rule_curves=()), rule_curves=0)
    network = network_of(fed(model, shifts(3000, 1, tilted), 500))
    assert network.consequents[:, 1 + HEAT].any()
    assert not network.rule_curves


def test_curves_go_with_the_rules_that_are_retired():
    model = fed(shift_model(), shifts(3000, 1, hours=(8, 12)), 500)
    assert (model.n_rules, model.report.recurrence) == (1, None)
    assert not network_of(model).rule_curves
    assert error(model, shifts(500, 2, hours=(8, 12))) < 1.15 * NOISE


def test_the_halves_of_a_split_rule_keep_its_curves():
    def twisted(hour, load, heat):
        return usual(hour, load, heat) + np.abs(load + heat) * (hour <= 3)

    model = fed(shift_model("auto"), shifts(4000, 1, twisted), 500)
    assert model.n_rules > 3
    assert model.report.recurrence is None
    assert (
        network_of(model).thresholds[:2].tolist() == network_of(shift_model()).thresholds.tolist()
    )
    assert error(model, shifts(1000, 2, twisted)) < 2 * NOISE
    assert_folded(model)


def as_folded(model):
    networks = tuple(folded(each, model.predictor.encoder) for each in model.predictor.networks)
    return replace(model, predictor=replace(model.predictor, networks=networks))


@one_fold()
def test_a_wide_model_stays_folded_as_it_takes_up_inputs():
    def crossed(x):
        return np.where(x[7] > 0, 3 + 2 * x[8], 0)

    def later(x):
        return crossed(x) + 2 * x[100]

    model = as_folded(train(test_tracking.wide(400, 0, crossed), "y", options=TrainingOptions(2)))
    assert network_of(model).rule_curves
    model = fed(model, test_tracking.wide(3000, 1, later), 500)
    assert error(model, test_tracking.wide(500, 2, later)) < 2 * test_tracking.NOISE
    assert_folded(model)


def test_a_rules_own_effects_take_in_a_new_category():
    def table(n_rows, seed, kinds):
        rng = np.random.default_rng(seed)
        a, kind = rng.normal(size=n_rows), rng.integers(kinds, size=n_rows)
        y = np.where(a > 0, 5 + kind, 0) + NOISE * rng.normal(size=n_rows)
        return table_of(a=a, kind=np.array([*"pqrs"])[kind], y=y)

    model = train(table(600, 0, 3), "y", options=TrainingOptions(2, conditions=["a > 0"]))
    model = with_options(model, conditions=TrainingOptions().conditions)
    assert network_of(model).rule_curves
    model = fed(model, table(4000, 1, 4), 500)
    rows = [{"a": a, "kind": "s"} for a in (-1, 1)]
    assert model.predict_records(rows).values == pytest.approx([0, 8], abs=0.3)
    assert_folded(model)


def test_a_row_on_a_soft_threshold_counts_for_the_rule_whose_if_it_meets():
    sides = network_of(shift_model()).sides[::-1]
    model, table = with_network(shift_model(), steepness=np.ones(2), sides=sides), shifts(300, 1)
    raw, hours = model.reader.from_table(table)[0], table.column("hour").values
    leading = measure_coverage(model.predictor, raw, raw, np.zeros(300)).leading[:, 0]
    assert leading[::-1].tolist() == np.bincount(np.digitize(hours, [3.5, 7.5])).tolist()


@pytest.mark.parametrize("shared_slope", [0, 0.5, 5])
def test_each_rules_sum_is_made_monotone_and_no_more(shared_slope):
    encoder, network = shift_model().predictor.encoder, network_of(shift_model())
    inputs = list(encoder.inputs)
    inputs[LOAD] = replace(inputs[LOAD], direction=1)
    encoder, unit = replace(encoder, inputs=tuple(inputs)), np.eye(4)[LOAD]
    falling = Curves(-unit, rules=np.array([0.0, 0, 1]))
    network = replace(
        network,
        curves=replace(network.curves, slopes=shared_slope * unit),
        rule_curves=(*network.rule_curves, falling),
    )
    made = made_monotone(network, encoder)
    assert is_monotone(made, encoder)
    assert is_monotone(network, encoder) == (shared_slope == 5)
    extended = np.vstack([np.ones(99), np.outer(unit, np.linspace(-3, 3, 99))])
    assert np.diff(made.sums(extended)).min() > -1e-12
    assert np.allclose(made.sums(extended), network.sums(extended)) == (shared_slope == 5)
    assert made.rule_curves[0].bands == network.rule_curves[0].bands


def test_given_conditions_do_not_move_and_their_rules_stay():
    model = with_network(shift_model("auto"), steepness=np.full(2, 5.0))
    model = with_options(model, conditions=["hour > 7"])
    later = fed(model, shifts(3000, 1, lambda h, a, b: usual(h - 1, a, b), hours=(7, 12)), 500)
    for name in ("thresholds", "steepness", "sides"):
        assert np.array_equal(getattr(network_of(later), name), getattr(network_of(model), name))


def test_inputs_that_may_not_act_together_stay_additive():
    model = with_options(shift_model("auto"), interactions=[["hour", "load"]])
    model = fed(model, shifts(3000, 1, tilted), 500)
    rows = [
        {"hour": hour, "load": load, "heat": heat, "idle": 0}
        for hour, load in ((1, -1), (5, 0), (10, 1))
        for heat in (-1, 1)
    ]
    rises = np.diff(model.predict_records(rows).values)[::2]
    assert rises[0] > 0.3
    assert rises == pytest.approx(rises[0], rel=1e-9)


def test_given_effects_and_steps_stay_as_they_are_and_a_line_stays_straight():
    shapes = {"Heat": [[-2, 2], [0, 0], [2, 2]], "load": "steps", "idle": "line"}
    table = shifts(3000, 1, lambda h, a, b: 1.2 * usual(h, a, b))
    columns = {each.name: each.values for each in table.columns}
    columns["y"] = columns["y"] + np.exp(columns["idle"] / 2)
    before = network_of(model := with_options(shift_model(), shapes=shapes))
    network = network_of(fed(model, table_of(**columns), 500))
    for new, old in zip(network.splines, before.splines, strict=True):
        assert (new.knots.tolist(), new.values.tolist()) == (
            old.knots.tolist(),
            old.values.tolist(),
        )
    assert np.flatnonzero(network.curves.slopes).tolist() == [IDLE]
    assert not network.rule_curves[0].slopes.any()
