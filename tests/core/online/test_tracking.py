"""Models with far more inputs than they use."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from icfnn import InputError, Model, TrainingOptions, evaluate, train, update
from icfnn.tables import Column, Table
from tests.core.online.streams import error, fed, numbers
from tests.core.trials import one_fold

WIDTH, NOISE = 260, 0.3


def one(x):
    return 3 * x[7]


def wide(n_rows, seed, truth=one, width=WIDTH, classes=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(width, n_rows))
    y = truth(x) + NOISE * rng.normal(size=n_rows)
    target = Column("y", "numeric", y)
    if classes:
        positions = np.digitize(y, [0, 2][: classes - 1]).astype(np.int32)
        target = Column("y", "categorical", positions, tuple("abc"[:classes]))
    return Table((*numbers(**{f"x{i}": each for i, each in enumerate(x)}).columns, target))


@cache
@one_fold()
def trained(classes=0):
    return train(wide(150, 0, classes=classes), "y", options=TrainingOptions(1))


@pytest.mark.parametrize("classes", [0, 3])
def test_an_unused_input_takes_little_room(classes):
    """At 1,250 bytes each, 2,000 of them leave 500 kB of 3 MB for the others."""
    model = fed(trained(classes), wide(1000, 1, classes=classes), 250)
    document = json.loads(model.to_json())
    tracked = model.coverage.tracked > 0
    assert tracked[7]
    assert tracked.sum() < 90
    assert (
        model.coverage.moments.shape[1]
        == model.online.memory.curvatures.shape[1]
        == tracked.sum() + 1
    )
    lists = [
        document["features"],
        document["predictor"]["encoder"]["inputs"],
        document["coverage"]["histograms"],
        document["online"]["record"]["inputs"],
    ]
    of_one = [each[np.flatnonzero(~tracked)[-1]] for each in lists]
    shared = [document["online"]["correlations"], document["predictor"]["networks"]]
    one_size, shared_size = (len(json.dumps(each, separators=",:")) for each in (of_one, shared))
    assert one_size + shared_size / WIDTH < 1250
    assert len(model.to_json()) < 500_000 + 1250 * WIDTH


@pytest.mark.parametrize(
    ("added", "batch"), [(lambda x: 2 * x[250], 2000), (lambda x: 2 * np.abs(x[250]), 125)]
)
def test_an_input_that_comes_to_matter_is_learned(added, batch):
    def truth(x):
        return one(x) + added(x)

    model, later = trained(), wide(300, 2, truth)
    assert not model.coverage.tracked[250]
    model = fed(model, wide(2000, 1, truth), batch)
    assert error(model, later) < 1.5 * NOISE
    assert [effect.feature for effect in model.effects()[:2]] == ["x7", "x250"]


def test_a_classifier_learns_one_too():
    def truth(x):
        return one(x) + 3 * x[250]

    model, later = trained(2), wide(300, 2, truth, classes=2)
    model = fed(model, wide(1000, 1, truth, classes=2), 250)
    is_right = (model.predict(later).probabilities[:, 1] > 0.5) == later.column("y").values
    assert is_right.mean() > 0.92


def test_a_classifier_of_fewer_idle_inputs_does_not_learn_their_noise():
    def rows(n_rows, seed):
        noise = np.random.default_rng(seed + 99).logistic(size=n_rows)
        return wide(n_rows, seed, lambda x: 1 + 2 * x[7] + noise, width=190, classes=3)

    model, later = train(rows(150, 0), "y", options=TrainingOptions(1)), rows(500, 2)
    learned = fed(model, rows(1000, 1), 500)
    assert evaluate(learned, later).log_loss < 1.05 * evaluate(model, later).log_loss


def test_an_untracked_input_is_still_watched_and_its_range_still_widens():
    rows = wide(200, 1)
    rows.column("x250").values[:] += 9
    model = fed(trained(), rows, 200)
    assert not model.coverage.tracked[250]
    assert next(iter(model.status.feature_drift)) == "x250"
    assert not any("x250" in each for each in model.predict(rows).warnings)


@one_fold()
def test_new_categories_come_to_tracked_and_untracked_inputs():
    def rows(seed, **labels):
        table, rng = wide(300, seed), np.random.default_rng(seed + 9)
        idle, kind = (
            Column(name, "categorical", rng.integers(len(own), size=300), tuple(own))
            for name, own in labels.items()
        )
        table.column("y").values[:] += 4 * kind.values
        return Table((idle, kind, *table.columns))

    model = train(rows(0, idle="ab", kind="ab"), "y", options=TrainingOptions(1))
    for seed, labels in enumerate(["ab", "abc"], 1):
        model = fed(model, rows(seed, idle=labels, kind="ab"), 300)
    assert model.coverage.tracked[model.predictor.encoder.columns[0]].tolist() == [0, 0, 0]
    model = fed(model, rows(3, idle="abc", kind="abc"), 150)
    assert error(model, rows(4, idle="abc", kind="abc")) < 1.5 * NOISE


def test_an_update_needs_only_the_document():
    model, rows = fed(trained(), wide(100, 1)), wide(100, 2, lambda x: x[100])
    assert update(Model.from_json(model.to_json()), rows).to_json() == update(model, rows).to_json()


def test_a_document_of_format_4_shrinks_as_it_goes_on_learning(monkeypatch):
    """Release 50b7f87 wrote it. A truly wide one takes megabytes, so its 12 inputs must do."""
    monkeypatch.setattr("icfnn.networks.coverage.MOST_UNUSED", 5)
    monkeypatch.setattr("icfnn.online.tracking.SPARE_INPUTS", 2)
    model = Model.from_json(
        (Path(__file__).parents[1] / "documents/format4_unused.json").read_bytes()
    )
    learned, later = (
        fed(model, wide(100, 3, width=12, classes=2)),
        wide(300, 2, width=12, classes=2),
    )
    assert len(learned.to_json()) < 0.7 * len(model.to_json())
    assert evaluate(learned, later).log_loss < 1.05 * evaluate(model, later).log_loss


def test_large_matrices_are_packed_and_checked():
    model = train(wide(60, 0, width=150), "y", options=TrainingOptions(1, "fast"))
    document = json.loads(model.to_json())
    (text,) = document["coverage"]["moments"]
    assert np.array_equal(Model.from_json(model.to_json()).coverage.moments, model.coverage.moments)
    for damaged in (text[:-32], text[:32], "?" + text[1:], "/" * len(text), ""):
        document["coverage"]["moments"] = [damaged]
        with pytest.raises(InputError, match="moments"):
            Model.from_json(json.dumps(document))
