from dataclasses import replace

import numpy as np
import onnx
import pytest

from icfnn import InputError, ReadOptions, TrainingOptions, train
from icfnn.export import to_onnx
from icfnn.export.onnx import IR_VERSION, OPSETS
from icfnn.export.onnx.dates import date_part
from icfnn.export.onnx.graph import Graph
from icfnn.inputs.parts import MEANINGS, DatePart
from icfnn.networks import tree
from icfnn.networks.dense import DenseNetwork
from icfnn.tables import Feature, table_from_records
from tests.core.samples import visits
from tests.core.shifts import shift_model, with_network
from tests.onnx_runtime import session_of

FIRST_DAY = np.datetime64("2020-01-01T00:00:00")


def make_rows(count, seed):
    random = np.random.default_rng(seed)
    rows = []
    for _ in range(count):
        size, income, gappy, sensor = random.normal(size=4).tolist()
        hours, town, colour = random.integers([20_000, 40, 3]).tolist()
        y = np.sin(2 * size) + income + gappy * colour + sensor + hours / 9000 + town % 5
        rows.append(
            {
                "colour": ["red", "Dark Green", "grün", None][colour if hours % 9 else 3],
                "size": size,
                "income": float(np.exp(1.5 * income)),
                "town": f"town {town}",
                "gappy": gappy if hours % 7 else None,
                "sensor": sensor if hours % 11 else -200.0,
                "day": str(FIRST_DAY + np.timedelta64(hours, "h")),
                "y": float(50 + y),
            }
        )
    return rows


def fit(rows, features=None, n_rules=1, method="sparse", ensemble=1):
    table = table_from_records(rows, ReadOptions(missing=["-200", "unsure"]))
    return train(table, "y", features=features, options=TrainingOptions(n_rules, method, ensemble))


def tensor(feature, values):
    if feature.type == "categorical":
        return np.array([value or "" for value in values], dtype=object)
    if feature.type == "date":
        days = np.array(values, dtype="datetime64[s]") - np.datetime64("1970-01-01")
        return days / np.timedelta64(1, "D")
    return np.array(values, dtype=np.float64)


def run(model, rows):
    content = to_onnx(model)
    onnx.checker.check_model(content, full_check=True)
    feed = {each.name: tensor(each, [row[each.name] for row in rows]) for each in model.features}
    return session_of(content).run([model.target], feed)[0]


def assert_agrees(model, rows):
    table = table_from_records(rows, expect=model.features)
    np.testing.assert_allclose(run(model, rows), model.predict(table).values, rtol=1e-9, atol=0)


def with_predictor(model, **changes):
    return replace(model, predictor=replace(model.predictor, **changes))


def with_random_networks(model, members):
    """Far quicker than training. Each member is given as the shapes of its rules."""
    random, n = np.random.default_rng(0), model.predictor.encoder.width
    k = min(n, 3)
    networks = tuple(
        DenseNetwork(
            projection=random.normal(size=(n, k)) / n,
            centres=random.normal(size=(len(shapes), k)),
            transforms=random.normal(size=(len(shapes), k, k)),
            shapes=np.array(shapes),
            consequents=random.normal(size=(len(shapes), n + 1)),
        )
        for shapes in members
    )
    return with_predictor(model, networks=networks)


ROWS = make_rows(400, seed=0)
ODD_VALUES = {
    "colour": [None, "mauve", "RED", "dark green", "Grün", "nan", "<NA>", "unsure"],
    "town": [None, "Atlantis"],
    "size": [None, 0.0, 1e6, -1e30],
    "income": [None, -5.0, 1e12],
    "sensor": [None, -200.0, -199.0],
    "day": [None, "1969-07-20T20:17:40", "2200-01-01T00:00:00"],
}
NEW_ROWS = make_rows(200, seed=1) + [
    ROWS[0] | {name: value} for name, values in ODD_VALUES.items() for value in values
]


@pytest.fixture(scope="module", params=["sparse", "fast"])
def model(request):
    return fit(ROWS, n_rules=3, method=request.param)


def test_every_kind_of_input_agrees(model):
    encoder = model.predictor.encoder
    assert {feature.type for feature in model.features} == {"numeric", "categorical", "date"}
    assert any(each.log_origin is not None for each in encoder.numeric.values())
    assert {each.codes.shape[1] == 1 for each in encoder.categorical.values()} == {True, False}
    assert encoder.flags
    assert_agrees(model, NEW_ROWS)


@pytest.mark.parametrize("link", ["log", "identity"])
def test_an_ensemble_with_a_link_agrees(link):
    def linked(y):
        return float(np.exp((y - 50) / 3) if link == "log" else np.clip(y, 51, 56))

    model = fit([row | {"y": linked(row["y"])} for row in ROWS], n_rules=6, ensemble=2)
    network = model.predictor.networks[0]
    assert (network.link.name, network.link.is_plain) == (link, False)
    assert any(each.splines for each in (network.curves, *network.rule_curves))
    assert_agrees(model, NEW_ROWS)


@pytest.mark.parametrize(
    "members",
    [[[0.5, 1.0, 1.7, 4.0]], [[1.0, 1.0], [0.8, 2.0, 3.0], [1.0]]],
    ids=["one network", "an ensemble"],
)
def test_shapes_other_than_one_agree(model, members):
    assert_agrees(with_random_networks(model, members), NEW_ROWS)


@pytest.mark.parametrize("feature", ["size", "income", "colour", "day"])
def test_a_single_input_agrees(feature):
    model = fit(ROWS[:80], [feature])
    assert_agrees(model, NEW_ROWS)
    assert_agrees(with_random_networks(model, [[1.0, 1.0]]), NEW_ROWS)


def test_a_scale_that_is_nearly_one_is_not_optimised_away():
    model = fit([{"size": row["size"], "y": row["size"]} for row in ROWS])
    encoder = model.predictor.encoder
    inputs = (replace(encoder.inputs[0], scale=1 + 2e-8),)
    assert_agrees(with_predictor(model, encoder=replace(encoder, inputs=inputs)), ROWS)


@pytest.mark.parametrize("count", [0, 1])
def test_any_number_of_rows_is_taken(model, count):
    assert run(model, ROWS[:count]).shape == (count,)


def test_inputs_and_output_are_named_after_the_columns():
    names = {"size": "t0", "income": "Größe (m²)", "gappy": "prediction", "colour": "a/b:0"}
    rows = [{new: row[old] for old, new in names.items()} | {"y": row["y"]} for row in ROWS]
    model = replace(fit(rows), target_feature=Feature("t1", "numeric"))
    session = session_of(to_onnx(model))
    assert [each.name for each in session.get_inputs()] == list(names.values())
    assert [each.name for each in session.get_outputs()] == ["t1"]
    assert_agrees(model, rows)


def test_only_a_model_that_uses_categories_needs_a_newer_runtime():
    models = (fit(ROWS, [name]) for name in ("size", "town"))
    assert [onnx.load_from_string(to_onnx(m)).opset_import[0].version for m in models] == [17, 20]


def test_a_nameless_column_is_refused(model):
    with pytest.raises(InputError, match="nameless"):
        to_onnx(replace(model, target_feature=Feature("", "numeric")))


def test_parts_of_dates_codes_and_bounds_are_exported():
    options = TrainingOptions(3, bounds=(140, 400), monotone={"price": -1})
    rows = [row for row in visits() if row["visitors"] > 140]
    model = train(table_from_records(rows), "visitors", options=options)
    assert len(model.parts) == 3
    assert_agrees(model, [row | {"shop": str(row["shop"])} for row in visits(300, seed=1)])


@pytest.mark.parametrize("part", MEANINGS)
def test_a_part_of_a_date_is_right_in_any_century(part):
    days = np.r_[np.arange(-135_000, 120_000.0), np.arange(-500, 500, 1 / 48), np.nan]
    graph, date = Graph(reserved=["d", "part"]), DatePart("d", part)
    graph.add("Cast", date_part(graph, date), output="part", to=onnx.TensorProto.DOUBLE)
    ends = (
        [onnx.helper.make_tensor_value_info(n, onnx.TensorProto.DOUBLE, ["rows"])]
        for n in ("d", "part")
    )
    content = onnx.helper.make_model(
        onnx.helper.make_graph(graph.nodes, "parts", *ends, graph.constants),
        opset_imports=[onnx.helper.make_opsetid("", OPSETS[""])],
        ir_version=IR_VERSION,
    )
    (found,) = session_of(content.SerializeToString()).run(None, {"d": days})
    np.testing.assert_array_equal(found, date.of(days))


@pytest.mark.parametrize("steepness", [tree.HARD, 2.0], ids=["hard", "soft"])
def test_rules_own_curves_agree_right_on_a_threshold_and_beside_it(steepness):
    model = with_network(shift_model(), steepness=np.full(2, steepness))
    hours = [hour + gap for hour in (3, 7) for gap in (-1e-9, 0, 1e-9)]
    assert_agrees(
        model, rows := [{"hour": h, "load": -1.5, "heat": 0.25, "idle": 0} for h in hours]
    )
    if steepness == tree.HARD:
        assert run(model, rows) == pytest.approx([1.75, 1.75, 3.75, 3.75, 3.75, 2.25], rel=1e-12)
