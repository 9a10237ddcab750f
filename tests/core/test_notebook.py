"""Frames, paths and HTML, as someone in a notebook would try them."""

import io
import pickle
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import polars as pl
import pytest

from icfnn import InputError, TrainingOptions, evaluate, read_table, train, update
from icfnn.tables import table_from_records
from tests.core.made_rules import made_model
from tests.core.samples import flats, plane, table_of
from tests.core.trials import one_fold

OPTIONS = TrainingOptions(2)


@pytest.fixture(scope="module")
@one_fold()
def model():
    return train(table_from_records(flats()), "rent", options=OPTIONS)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.DataFrame, list])
@one_fold()
def test_frames_and_lists_serve_wherever_a_table_does(model, kind):
    rows, later = kind(flats()), flats(50, seed=1)
    assert str(train(rows, "rent", options=OPTIONS)) == str(model)
    assert (model.predict(rows).values == model.predict_records(flats()).values).all()
    assert str(update(model, kind(later))) == str(update(model, table_from_records(later)))
    assert evaluate(model, kind(later)) == evaluate(model, table_from_records(later))


def test_a_file_is_read_by_its_path_or_as_an_open_one(tmp_path):
    (path := tmp_path / "größe.csv").write_text("a,y\n1,2\n")
    for given in (path, str(path), io.BytesIO(b"a,y\n1,2\n"), io.StringIO("a,y\n1,2\n")):
        assert read_table(given).column("y").values == [2]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda _: train(np.ones((20, 2)), "y"), "not ndarray.*TSKRegressor"),
        (lambda _: train("flats.csv", "y"), "not str. Read a file with read_table"),
        (lambda _: train(pl.DataFrame(flats()).lazy(), "rent"), "collect"),
        (lambda _: train(pd.DataFrame(flats()), pd.Series([1])), "name of a column, not Series"),
        (lambda model: model.predict(flats()[0]), "not dict. For one row, put it in a list"),
        (lambda model: model.predict(pd.Series(flats()[0])), "to_dict"),
        (lambda model: model.predict([[1, 2]]), "a list of dicts"),
        (lambda model: update(model, None), "not NoneType"),
        (lambda _: read_table(pd.DataFrame(flats())), "needs no reading"),
        (lambda _: read_table("no/such.csv"), "Cannot read 'no/such.csv': No such file"),
        (lambda _: read_table("a,b\n1,2"), r"text\.encode"),
    ],
)
def test_a_wrong_type_gets_a_clear_message(model, call, cause):
    with pytest.raises(InputError, match=cause):
        call(model)


def test_a_model_shows_its_rules_and_curves_and_names_stay_text():
    columns, name = plane(200), "<img src=x>&\"'"
    kind = np.where(columns["a"] > 0, "<b>", "</svg>")
    table = table_of(**{name: columns["b"], "k": kind, "<y>": columns["y"]})
    model = train(table, "<y>", options=OPTIONS)
    page = ElementTree.fromstring(model._repr_html_().replace("<br>", "<br/>"))
    assert len(page.findall(".//tr")) == 1 + model.n_rules
    assert {chart.findtext("title") for chart in page.iter("svg")} == {name, "k"}
    assert page.findtext(".//pre") == str(model)
    assert b"explaining" not in pickle.dumps(model)


def test_an_input_has_one_chart_of_its_own_curves_and_their_bands():
    page = ElementTree.fromstring(made_model()._repr_html_().replace("<br>", "<br/>"))
    hour = next(chart for chart in page.iter("svg") if chart.findtext("title") == "hour")
    assert len(hour.findall("polyline")) == len(hour.findall("polygon")) == 2
    assert {"if hour ≤ 6", "if hour > 6"} <= set(hour.itertext())
    assert "found in 3 of 5 trial fits" in set(page.find("table").itertext())


def test_evaluation_gives_the_figures_of_the_rows_that_have_a_target(model):
    rows = flats(200, seed=1)
    found = evaluate(model, [rows[0] | {"rent": None}, *rows], level=0.8)
    prediction, y = model.predict(rows, level=0.8), np.array([row["rent"] for row in rows])
    assert (found.rows, found.mae) == (200, pytest.approx(np.abs(prediction.values - y).mean()))
    assert found.interval_coverage == np.mean((prediction.lower <= y) & (y <= prediction.upper))
    assert "Left out 1 row with no value for the target 'rent', first row 1." in found.warnings
