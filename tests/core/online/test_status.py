import json
from dataclasses import replace

import numpy as np
import pytest

from icfnn import InputError, Model, TrainingOptions, train, update
from icfnn.families.metrics import score
from tests.core.online.streams import NOISE, bent, fed, flat, numbers, stream, versions


def test_the_figures_are_those_of_predictions_made_before_learning(trained):
    first = model = trained()
    actual, predicted = [], []
    for seed, size in enumerate([1, 350, 40, 260], 1):
        rows = stream(size, seed, flat)
        actual += rows.column("y").values.tolist()
        predicted += model.predict(rows).values.tolist()
        model = update(model, rows)
    actual, predicted = np.array([actual, predicted])
    metrics, status = model.metrics, model.status
    assert (metrics.rmse, metrics.mae, metrics.r2) == pytest.approx(score(actual, predicted))
    assert (status.rmse, status.mae) == pytest.approx(score(actual[-500:], predicted[-500:])[:2])
    assert (metrics.n_rows, metrics.n_held_out) == (400 + 651, 651)
    assert (status.recent_rows, status.observed_rows, status.updates) == (500, 651, 4)
    assert first.status is None
    assert model.online.training.metrics == first.metrics


def test_doubts_about_the_held_out_rows_are_not_inherited(trained):
    model = trained(n_rows=20)
    assert any("held-out" in warning for warning in model.warnings)
    (warning,) = update(model, stream(10, 1)).warnings
    assert "only 10 observed rows, which is too few to compare" in warning
    assert update(model, stream(30, 1)).warnings == ()
    older = replace(model, warnings=("The metrics rest on only 9 held-out rows: they are rough.",))
    assert update(older, stream(30, 1)).warnings == ()


def test_the_linear_baseline_runs_alongside(trained):
    metrics = fed(trained(), stream(3000, 1)).metrics
    best_line = (1 - 2 / np.pi + NOISE**2) ** 0.5
    assert metrics.linear_rmse == pytest.approx(best_line, rel=0.05)


@pytest.mark.parametrize("n_rows", [30, 400])
@pytest.mark.parametrize("freedom", [3, 100])
def test_a_steady_stream_raises_no_alarm(method, n_rows, freedom):
    for seed in range(4):
        rng = np.random.default_rng(seed)
        a, b = rng.normal(size=(2, n_rows + 2000))
        rows = numbers(a=a, b=b, y=a + np.exp(b / 3) * rng.standard_t(freedom, len(a)))
        model = train(rows.take(slice(n_rows)), "y", options=TrainingOptions(1, method))
        statuses = [each.status for each in versions(model, rows.take(slice(n_rows, None)), 50)]
        assert not any(status.degraded for status in statuses)
        assert max(status.input_drift for status in statuses) < 0.05
        assert statuses[-1].outside_share < 0.02


def test_a_changed_relation_is_flagged_until_it_has_been_learned(trained):
    steady = fed(trained(), stream(1000, 1))
    changed = stream(2500, 2, lambda a, b: bent(a, b) + 0.4 * b)
    flags = [each.status.degraded for each in versions(steady, changed, 25)]
    assert any(flags[:2])
    assert not flags[-1]


def test_noise_that_has_doubled_stays_flagged(trained):
    status = fed(trained(), stream(3000, 1, noise=2 * NOISE)).status
    assert status.degraded
    assert status.rmse == pytest.approx(2 * status.expected_rmse, rel=0.25)
    assert status.input_drift < 0.02


def test_drift_names_the_input_that_moved(trained):
    model = update(trained(), rows := stream(500, 1, shift=2))
    drift, known = model.status.feature_drift, trained().predictor.encoder.inputs[0]
    assert list(drift) == ["a", "b"]
    assert drift["a"] > 0.45 > 0.02 > drift["b"]
    outside = (rows.column("a").values > known.high).mean()
    assert model.status.outside_share == pytest.approx(outside, abs=0.04)
    assert fed(model, stream(2000, 2, shift=2)).status.input_drift > 0.45


@pytest.mark.parametrize("factor", [0.2, 1, 10])
def test_intervals_follow_the_noise(trained, factor):
    model = fed(trained(flat, n_rules=1), stream(3000, 1, flat, noise=factor * NOISE))
    later = stream(3000, 2, flat, noise=factor * NOISE)
    y = later.column("y").values
    for level in (0.5, 0.9):
        prediction = model.predict(later, level=level)
        covered = (prediction.lower <= y) & (y <= prediction.upper)
        assert covered.mean() == pytest.approx(level, abs=0.06)
    assert model.status.interval_coverage == pytest.approx(0.9, abs=0.06)


@pytest.mark.parametrize(
    ("path", "value", "cause"),
    [
        ("online.memory.firmness", [1.0], "firmness has shape"),
        ("online.memory.idle_rows", [-1.0, 0.0], "idle_rows is negative"),
        ("online.memory.variance", -1.0, "variance"),
        ("online.record.recent", 0.0, "recent rows"),
        ("online.record.inputs", [], "one watched input"),
        ("online.record.inputs.0.edges", [], "wrong bins"),
        ("online.rules_added", 10**400, "count is out of range"),
        ("online.training.rmse", 1e300, "figure is out of range"),
        ("metrics.n_held_out", -5, "count of rows is out of range"),
        ("report.actual", [], "uneven"),
    ],
)
def test_a_damaged_document_is_refused(trained, path, value, cause):
    part = document = json.loads(update(trained(), stream(10, 1)).to_json())
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        part = part[step]
    part[last] = value
    with pytest.raises(InputError, match=cause):
        Model.from_json(json.dumps(document))


def partly_noisy(n_rows, seed, share=0.3):
    """Some rows are ten times as noisy, and have next to no weight."""
    rng = np.random.default_rng(seed)
    a, b, noise = rng.normal(size=(3, n_rows))
    sizes = np.where(rng.random(n_rows) < share, 10, 1)
    return numbers(a=a, b=b, w=1 / sizes**3, y=flat(a, b) + NOISE * sizes * noise)


def width(model):
    prediction = model.predict(stream(200, 9), level=0.9)
    return (prediction.upper - prediction.lower).mean()


def test_rows_count_by_their_weights(method):
    first = model = train(partly_noisy(600, 0), "y", options=TrainingOptions(1, method, weight="w"))
    seen = []
    for seed, (n_rows, share) in enumerate([(40, 1), (700, 0.3), (60, 1), (300, 0.6)], 1):
        rows = partly_noisy(n_rows, seed, share)
        seen.append([rows.column("y").values, model.predict(rows).values, rows.column("w").values])
        model = fed(model, rows, n_rows)
        assert not model.status.degraded
        assert width(model) == pytest.approx(width(first), rel=0.25)
    seen, metrics, status = np.hstack(seen), model.metrics, model.status
    assert (metrics.rmse, metrics.mae, metrics.r2) == pytest.approx(score(*seen))
    assert (status.rmse, status.mae) == pytest.approx(score(*seen[:, -500:])[:2])
    assert status.interval_coverage == pytest.approx(0.9, abs=0.05)
    assert update(model, stream(60, 5, bent)).status.degraded
