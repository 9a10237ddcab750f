"""Actual against expected: by a column's segments, by decile, and as a model stores it."""

import json
from dataclasses import astuple

import numpy as np
import pytest

from icfnn import (
    InputError,
    Model,
    ReadOptions,
    TrainingOptions,
    evaluate,
    observed_columns,
    read_table,
    train,
    update,
)
from icfnn.families.deciles import deciles_of
from icfnn.inputs.partition import partition
from tests.core.samples import flats, table_of, tenants

ONE_RULE = TrainingOptions(1)


@pytest.fixture(scope="module")
def model():
    rows = [row | {"w": 1 + i % 3} for i, row in enumerate(flats(200))]
    return train(rows, "rent", options=TrainingOptions(1, weight="w"))


def parted(values, **more):
    labels, places = partition(table_of(x=values).columns[0], np.ones(len(values)), **more)
    counts = np.bincount(places, minlength=len(labels)).tolist()
    return {label: count for label, count in zip(labels, counts, strict=True) if count}


def days(count):
    return (np.datetime64("2024-01-01") + np.arange(count)).astype(str)


@pytest.mark.parametrize(
    ("values", "first", "last"),
    [
        ([10, 9, 2.5, None], ("2.5", 1), ("(blank)", 1)),
        (np.arange(100), ("0 to 9", 10), ("90 to 99", 10)),
        (np.arange(1000) / 7 - 50, ("under -40", 70), ("80 or more", 90)),
        ([0] * 900 + [*np.arange(100) + 0.5], ("0", 900), ("90 or more", 10)),
        ([*range(30), *[30] * 900], ("0 to 29", 30), ("30", 900)),
        (days(20), ("2024-01-01", 1), ("2024-01-20", 1)),
        (days(60), ("week of 2024-01-01", 7), ("week of 2024-02-26", 4)),
        (days(366), ("2024-01", 31), ("2024-12", 31)),
        (days(1096), ("2024 Q1", 91), ("2026 Q4", 92)),
        (days(3653), ("2024", 366), ("2033", 365)),
        ([f"c{i:02}" for i in range(80)] * 3 + ["c79"], ("c00", 3), ("(30 others)", 90)),
    ],
)
def test_a_column_is_parted_into_a_few_segments_that_hold_every_row(values, first, last):
    found = list(parted(values).items())
    assert (found[0], found[-1]) == (first, last)
    assert sum(count for _, count in found) == len(values)


def test_a_code_is_no_part_of_a_range():
    found = parted([-9] * 5 + [*range(100)], codes=[-9, -8])
    assert (found["0 to 9"], found["-9 (code)"], len(found)) == (10, 5, 11)


def test_a_segment_has_the_weighted_figures_of_its_own_rows(model):
    agents = ["Ann", "Bo", None, "Cy"] * 50
    rows = [
        row | {"agent": agent, "w": (1 + i % 5) * (agent != "Cy")}
        for i, (row, agent) in enumerate(zip(flats(200, seed=1), agents, strict=True))
    ]
    found = evaluate(model, [rows[0] | {"rent": None}, *rows], by="Agent")
    assert [each.label for each in found.segments] == ["Ann", "Bo", "Cy", "(blank)"]
    ann, alone, weights = found.segments[0], rows[::4], [row["w"] for row in rows[::4]]
    whole = evaluate(model, alone)
    assert (ann.rows, ann.weight) == (50, sum(weights))
    assert (ann.rmse, ann.interval_coverage) == pytest.approx((whole.rmse, whole.interval_coverage))
    assert ann.actual == pytest.approx(np.average([r["rent"] for r in alone], weights=weights))
    assert ann.expected == pytest.approx(np.average(model.predict(alone).values, weights=weights))
    assert (found.segments[2].rows, found.segments[2].actual) == (50, None)

    assert sum(each.rows for each in found.deciles) == 200
    assert np.ptp([each.weight for each in found.deciles]) < 10
    assert (np.diff([each.expected for each in found.deciles]) > 0).all()


def test_a_file_is_read_with_a_column_that_the_model_does_not_know(model):
    text = b"zip,area,distance,district,listed,floor,rent\n" + b"".join(
        b"%d,50,2,north,2021-01-01,3,500\n" % (1000 + i % 30) for i in range(90)
    )
    for types, count in ((None, 10), ({"zip": "categorical"}, 30)):
        table = read_table(text, ReadOptions(types=types), expect=observed_columns(model, "zip"))
        found = evaluate(model, table, by="zip")
        assert 1 < len(found.segments) <= count
        assert (len(found.segments) == 30) == bool(types)
    assert [each.rows for each in found.deciles] == [90]  # ties stay together
    with pytest.raises(InputError, match=r"There is no column 'zap'\. The columns are 'zip'"):
        read_table(text, expect=observed_columns(model, "zap"))
    with pytest.raises(InputError, match="by must be the name of a column"):
        evaluate(model, table, by=["zip"])


@pytest.mark.parametrize("labels", [("no", "yes"), ("a", "b", "c")])
def test_a_classifier_sets_the_share_of_a_class_against_its_probability(labels):
    model, rows = train(tenants(150, 0, labels), "leaves", options=ONE_RULE), tenants(90, 1, labels)
    own = [row for row in rows if row["district"] == "north"]
    north = evaluate(model, rows, by="district", of_class=labels[0]).segments[0]
    assert north.actual == pytest.approx(np.mean([row["leaves"] == labels[0] for row in own]))
    assert north.expected == pytest.approx(model.predict(own).probabilities[:, 0].mean())
    usual = evaluate(model, rows, by="district")
    assert usual.of_class == (None if labels[2:] else "yes")
    assert usual.segments[0].actual == pytest.approx(
        north.accuracy if labels[2:] else 1 - north.actual
    )


def test_a_model_keeps_the_deciles_of_all_its_held_out_rows_and_then_of_its_observations(model):
    assert sum(each.rows for each in model.report.deciles) == model.metrics.n_held_out == 200
    assert sum(each.weight for each in model.report.deciles) == pytest.approx(399)
    assert Model.from_json(model.to_json()).report.deciles == model.report.deciles
    rows = [row | {"w": 4} for row in flats(40, seed=2)]
    deciles = update(update(model, rows[:25]), rows[25:]).report.deciles
    total = sum(deciles[1:], deciles[0])
    assert (total.rows, total.weight) == pytest.approx((40, 160))
    assert total.actual == pytest.approx(np.mean([row["rent"] for row in rows]))

    document = json.loads(model.to_json())
    document["report"]["deciles"].reverse()
    with pytest.raises(InputError, match="not a valid model document: the deciles"):
        Model.from_json(json.dumps(document))


def test_deciles_add_up_and_their_standard_errors_match_chance():
    rng = np.random.default_rng(0)
    rates, exposures = rng.uniform(0.01, 0.1, 200_000), rng.uniform(0.1, 1, 200_000)
    rows = np.array([rng.poisson(rates * exposures) / exposures, rates, exposures])
    whole = deciles_of(*rows)
    for each in whole:
        assert each.standard_error == pytest.approx((each.expected / each.weight) ** 0.5, rel=0.15)
    blank = [type(each)(each.high) for each in whole]
    added = deciles_of(*rows[:, 500:], deciles_of(*rows[:, :500], blank))
    assert np.allclose(list(map(astuple, added)), list(map(astuple, whole)))
