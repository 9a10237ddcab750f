import json

import numpy as np
import pytest

from icfnn import InputError, Model, TrainingOptions, evaluate, train, update
from icfnn.export import to_onnx
from tests.core.samples import flats, tenants
from tests.onnx_runtime import session_of


@pytest.fixture(scope="module", params=[("no", "yes"), ("<b>früh", "late", "never")], ids=len)
def model(request):
    options = TrainingOptions(n_rules=2, ensemble=len(request.param) - 1)
    return train(tenants(400, labels=request.param), "leaves", options=options)


def test_onnx_gives_the_labels_and_the_probabilities(model):
    rows = [*tenants(50, seed=1), tenants(1)[0] | {"area": 1e9, "district": "new"}]
    session = session_of(to_onnx(model))
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    inputs = {name: np.array(columns[name], float) for name in ("area", "distance", "floor")}
    inputs["district"] = np.array([each or "" for each in columns["district"]], object)
    inputs["listed"] = np.array(columns["listed"], "datetime64[D]").astype(float)
    labels, probabilities = session.run(["leaves", "probabilities"], inputs)
    expected = model.predict(rows)
    assert list(labels) == list(expected.values)
    assert probabilities == pytest.approx(expected.probabilities, rel=1e-9, abs=1e-15)
    assert json.loads(session.get_modelmeta().custom_metadata_map["classes"]) == list(model.classes)


def test_any_class_can_be_explained(model):
    rows, total = tenants(20, seed=1), 0
    for position, label in enumerate(model.classes):
        found = model.predict(rows, explain=True, contributions=True, of_class=label.upper())
        own = found.probabilities[:, position]
        assert found.explained == [label] * 20
        assert (found.strengths * found.outputs).sum(axis=1) == pytest.approx(own)
        assert found.baseline + sum(found.contributions.values()) == pytest.approx(own)
        assert (
            np.abs(found.contributions["area"]).sum() > np.abs(found.contributions["floor"]).sum()
        )
        (area,) = (each for each in model.effects(label) if each.feature == "area")
        total += np.array([area.predictions[0], area.predictions[-1]])
    assert total == pytest.approx(1)
    with pytest.raises(InputError, match="'maybe', which is not a class"):
        model.predict(rows, of_class="maybe")


def test_a_regression_has_no_class_to_explain():
    with pytest.raises(InputError, match="`of_class` is for a classifier"):
        train(flats(30), "rent", options=TrainingOptions(n_rules=1)).effects("high")


def test_labels_stay_text_in_a_notebook(model):
    page = model._repr_html_()
    assert "of these rows" in page
    assert "<b>früh" not in page


@pytest.mark.parametrize("use", [update, evaluate])
def test_a_new_label_is_refused_by_its_row(model, use):
    rows = tenants(5, 1, model.classes)
    rows[3]["leaves"] = "perhaps"
    with pytest.raises(InputError, match="'perhaps' is not one of the model's classes") as refusal:
        use(model, rows)
    assert (refusal.value.row, refusal.value.column) == (4, "leaves")


def test_observations_are_scored_before_they_are_learned_and_do_no_harm(model):
    rows, later = tenants(600, 2, model.classes), tenants(2000, 3, model.classes)
    updated, expected = update(model, rows), evaluate(model, rows)
    metrics = updated.metrics
    assert (metrics.log_loss, metrics.accuracy) == pytest.approx(
        (expected.log_loss, expected.accuracy)
    )
    assert metrics.auc == pytest.approx(expected.auc, abs=0.005)
    assert not updated.status.degraded
    for row in [row | {"district": "new"} for row in rows[:5]]:
        updated = Model.from_json(update(updated, [row]).to_json())
    assert updated.report.tally.confusion.sum() == updated.metrics.n_held_out == 605
    assert evaluate(updated, later).log_loss < 1.03 * evaluate(model, later).log_loss


def test_a_change_is_noticed_and_then_learned(model):
    rows, later = (tenants(n, seed, model.classes[::-1]) for n, seed in ((2000, 2), (500, 3)))
    assert update(model, rows[:50]).status.degraded
    before, after = (evaluate(each, later) for each in (model, update(model, rows)))
    assert before.accuracy < 0.4 < 0.75 < after.accuracy
    assert after.interval_coverage > 0.85


def test_rows_that_come_class_by_class_do_no_harm_or_are_warned_of(model):
    rows = sorted(tenants(600, 2, model.classes), key=lambda row: row["leaves"])
    updated, later = update(model, rows), tenants(1000, 3, model.classes)
    assert "grouped by their class" in updated.warnings[-1]
    assert evaluate(updated, later).log_loss < 1.03 * evaluate(model, later).log_loss
    assert "All 50 rows are of the class" in update(model, rows[:50]).warnings[-1]


def test_weighted_observations_are_judged_as_the_training_rows_were():
    def weighted(n_rows, seed):
        return [row | {"w": 30 if row["leaves"] == "yes" else 1} for row in tenants(n_rows, seed)]

    model = train(weighted(600, 0), "leaves", options=TrainingOptions(n_rules=1, weight="w"))
    updated, expected = update(model, weighted(500, 1)), evaluate(model, weighted(500, 1))
    assert updated.metrics.log_loss == pytest.approx(expected.log_loss)
    assert updated.status.log_loss == pytest.approx(expected.log_loss)
    assert not updated.status.degraded
