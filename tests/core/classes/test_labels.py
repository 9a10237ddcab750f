"""Classes keep the spelling that they came in, by every way in."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from icfnn import Model, ReadOptions, TrainingOptions, evaluate, read_table, train, update
from icfnn.fitting.selection import select_columns
from icfnn.online.observations import observed_columns
from tests.core.samples import records

LABELS = ("1.1", "1.10", "0410", "NA")
OPTIONS = TrainingOptions(task="classification", n_rules=1)


def rows_of(labels):
    places = np.arange(120) % len(labels)
    return records(x=places + np.linspace(0, 0.5, 120), y=np.array(labels, dtype=object)[places])


def csv_of(rows):
    return "\n".join(["x,y", *(f"{row['x']},{row['y']}" for row in rows)]).encode()


ROWS = rows_of(LABELS)
WAYS = pytest.mark.parametrize(
    "table",
    [ROWS, pd.DataFrame(ROWS), pl.DataFrame(ROWS), read_table(csv_of(ROWS))],
    ids=["rows", "pandas", "polars", "file"],
)


@pytest.fixture(scope="module")
def model():
    return Model.from_json(train(ROWS, "y", options=OPTIONS).to_json())


@WAYS
def test_codes_are_trained_on_as_written(table):
    model = train(table, "y", options=OPTIONS)
    assert model.classes == LABELS
    assert model.predict(ROWS).values.tolist() == [row["y"] for row in ROWS]
    assert any("'NA' was read as a class" in each for each in model.warnings)


@WAYS
def test_codes_are_evaluated_and_observed_as_written(model, table):
    found = evaluate(model, table)
    assert (found.rows, found.accuracy) == (120, 1)
    assert update(model, table).metrics.accuracy == 1


def test_a_file_of_na_alone_is_read_as_the_model_was(model):
    table = read_table(csv_of(ROWS[3::4]), expect=observed_columns(model))
    assert evaluate(model, table).accuracy == 1


@pytest.mark.parametrize(
    ("labels", "missing", "classes"),
    [
        (("CA", "NA", "TX", "NY"), None, ("CA", "NA", "NY", "TX")),
        (LABELS, "NA", LABELS[:3]),
        (("1", "1.0", "2.0"), None, ("1", "2")),
        (("1", "2", "3", "NA"), None, ("1", "2", "3")),
        (("TRUE", "FALSE", "NA"), None, ("FALSE", "TRUE")),
        (("cat", "dog", "hen", "NA"), None, ("cat", "dog", "hen")),
    ],
)
def test_na_is_a_class_among_codes_and_a_gap_among_words_or_numbers(labels, missing, classes):
    table = read_table(csv_of(rows_of(labels)), ReadOptions(missing=missing))
    assert select_columns(table, "y", task="classification").target.labels == classes
