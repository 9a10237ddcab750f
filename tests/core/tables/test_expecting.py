"""A prediction file is read to suit the model."""

import csv
import io
import json

import numpy as np
import pytest

from icfnn import TrainingOptions, train
from icfnn.errors import InputError
from icfnn.tables import Feature, ReadOptions, predictions_csv, table_from_records, write_csv
from tests.core.tables.support import assert_warns, contents, read

A, B = Feature("a", "numeric"), Feature("b", "numeric")


def features_of(text, **options):
    return [Feature.of(column) for column in read(text, **options).columns]


@pytest.fixture(scope="module")
def model():
    rows = [(i % 10, i * 7 % 13, ("red", "blue")[i % 3 % 2]) for i in range(60)]
    text = "a,b,colour,y\n" + "".join(f"{a},{b},{c},{2 * a - b}\n" for a, b, c in rows)
    return train(read(text), "y", options=TrainingOptions(n_rules=1))


@pytest.mark.parametrize("a", [3, 3.0, 3.5, "3", None, 1e6])
@pytest.mark.parametrize("colour", ["red", " RED", "green", None])
def test_json_and_csv_agree(model, a, colour):
    row = {"colour": colour, "extra": "x", "b": 5, "a": a}
    expected = model.predict_records([row])
    assert np.isfinite(expected.values).all()
    for text in (write_csv({key: [value] for key, value in row.items()}), json.dumps([row])):
        found = model.predict(read(text, expect=model.features))
        assert (found.values, found.warnings) == (expected.values, expected.warnings)


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), True, "1e999", "many", [1], "5 kg"])
def test_what_is_no_number_is_refused_by_row_and_column(bad):
    with pytest.raises(InputError) as refusal:
        table_from_records([{"a": 1}, {"a": bad}], expect=[A])
    assert (refusal.value.row, refusal.value.column) == (2, "a")


def test_an_absent_column_is_named():
    with pytest.raises(InputError, match="needs 'b'"):
        read("a,c\n1,2\n", expect=[A, B])
    with pytest.raises(InputError, match="Row 2 has no 'b'"):
        table_from_records([{"a": 1, "b": None}, {"a": 1}], expect=[A, B])


@pytest.mark.parametrize(
    ("training", "predicting", "expected"),
    [
        ("x;k\n1.234,5;a\n", "x;k\n1.234;a", [1234]),
        ("x;k\n1,5;a\n", "x\n1,234", [1.234]),
        ("x;k\n1,5;a\n", "x,k\n1.25,a", [1.25]),
        ("x,k\n1.5,a\n", "x;k\n1,25;a", [1.25]),
        ("x,k\n1.5,a\n", 'x,k\n"1,234",a', [1234]),
        ("x,k\n5 kg,a\n", "x,k\n6 kg,a\n7,a", [6, 7]),
        ("x,k\n13/02/2024,a\n", "x,k\n01/03/2024,a", ["2024-03-01"]),
        ("x,k\n02/13/2024,a\n", "x,k\n01/03/24,a", ["2024-01-03"]),
        ("x,k\n02/13/2024,a\n", "x,k\n01/03/2024,a\n20/03/2024,a", ["2024-03-01", "2024-03-20"]),
        ("x,k\n02/13/2024,a\n", "x,k\n01.03.2024,a", ["2024-03-01"]),
        ("x,k\n02/13/2024,a\n", "x,k\n2024-03-01,a", ["2024-03-01"]),
        ("x,k\nA,a\nB,a\n7,a\n", "x,k\n7,a", ["7"]),
        ("x,k\nEU,a\nNA,a\n", "x,k\nNA,a", ["NA"]),
    ],
)
def test_a_short_file_borrows_from_training_what_it_cannot_show(training, predicting, expected):
    table = read(predicting, expect=features_of(training)[:1])
    assert (contents(table), table.warnings) == ({"x": expected}, ())


@pytest.mark.parametrize(
    ("training", "written", "value"),
    [
        ("06:15\n21:00", "3:45", 3.75),
        ("06:15\n21:00", "90 min", 1.5),
        ("59:30\n1:02:15", "1:00:30", 60.5),
        ("2h 10m\n5m", "3h", 180),
        ("2h 10m\n5m", "30 s", 0.5),
        ("2h 10m\n5m", "12", 12),
        ("1\n2", "3 p", 3),
    ],
)
def test_times_and_flags_are_read_in_the_unit_of_training(training, written, value):
    expect = features_of(f"x\n{training}", separator=",")
    assert contents(table_from_records([{"x": written}], expect=expect)) == {"x": [value]}


@pytest.mark.parametrize(("training", "written"), [("5 kg", "5 s"), ("5", "06:15")])
def test_a_time_is_no_other_quantity(training, written):
    with pytest.raises(InputError, match="not a number"):
        table_from_records([{"x": written}], expect=features_of(f"x,k\n{training},a")[:1])


def test_what_training_cannot_settle_is_said():
    assert_warns(read("x,k\n1.234,a", expect=features_of("x;k\n1,5;a")), "`decimal`")
    assert_warns(read("a\n12%", expect=[A]), "'12%' was read as 12")
    with pytest.raises(InputError, match="`date_format`"):
        read("x\n01/02/2024", expect=features_of("x\n2024-01-31"))


def test_missing_markers_carry_over():
    expect = features_of("x\n1\n-200\n", missing=["-200"])
    assert contents(table_from_records([{"x": -200.0}], expect=expect)) == {"x": [None]}


def test_names_match_loosely():
    table = read("B , Top_Speed\n1,2\n", expect=[Feature("top speed", "numeric"), B])
    assert contents(table) == {"top speed": [2], "b": [1]}
    assert_warns(table, "Took 'Top_Speed' as 'top speed'")


def test_a_model_of_a_file_without_a_header_takes_another():
    expect = features_of("1,red,3\n4,blue,6\n")[1:]
    for text in ("7,red,9", "red,9"):
        assert contents(read(text, expect=expect)) == {"column_2": ["red"], "column_3": [9]}


def test_rows_without_values_keep_their_place():
    assert contents(read("a,b\n1,2\n,\n1,2\n", expect=[A])) == {"a": [1, None, 1]}
    assert contents(read("a\n1\n\n2\n", expect=[A])) == {"a": [1, None, 2]}


@pytest.mark.parametrize(
    "text",
    ["id,a,b\n1,1,2\n2,3,4\nTotal,4,6\n", "id,a,b\n,-,-\nx,1,2\ny,3,4\nSum,4,6\n"],
)
def test_totals_and_units_get_no_prediction(text):
    table = read(text, expect=[A, B])
    assert contents(table) == {"a": [1, 3], "b": [2, 4]}
    assert "totals" in table.warnings[-1]


def test_predictions_are_added_to_the_rows_as_written():
    data = b"Plan\n\nid;a;prediction\n007;2,50;old\n;;\n12345678901234567890;-1;=A1\n"
    text = predictions_csv(data, ReadOptions(), {"prediction": np.array([1, 2, -3.5])}, expect=[A])
    assert list(csv.reader(io.StringIO(text))) == [
        ["id", "a", "prediction_input", "prediction"],
        ["007", "2.50", "old", "1.0"],
        ["", "", "", "2.0"],
        ["12345678901234567890", "-1", "'=A1", "-3.5"],
    ]


@pytest.mark.parametrize(
    ("written", "repeated"),
    [
        ("a;b\n1.234,5;0,25 %\n2.000;3,5*", [["1234.5", "0.25 %"], ["2000", "3.5*"]]),
        ("a;b\n1;2,5\n2;n/a", [["1", "2.5"], ["2", "n/a"]]),
        ('a,b\n"1,5","2,5"', [["1.5", "2.5"]]),
        ("a;b\n1,5;192.168.100.200", [["1.5", "192.168.100.200"]]),
        ("a;b\n1,5;1.3.2024\n2;red, 2,5", [["1.5", "1.3.2024"], ["2", "red, 2,5"]]),
        ('a,b\n1,"1,2"', [["1", "1,2"]]),
        ("a;b\n1,234.5;2,000", [["1,234.5", "2,000"]]),
    ],
)
def test_decimal_commas_come_back_as_points(written, repeated):
    added = {"prediction": np.full(len(repeated), 0.5)}
    text = predictions_csv(written.encode(), ReadOptions(), added, expect=[A])
    assert list(csv.reader(io.StringIO(text)))[1:] == [[*row, "0.5"] for row in repeated]
    assert contents(read(text, expect=[A])) == contents(read(written, expect=[A]))


def test_a_category_keeps_its_comma():
    expect = [A, Feature("size", "categorical")]
    text = predictions_csv(b"a;size\n1,5;2,5", ReadOptions(), {}, expect=expect)
    assert text == 'a,size\n1.5,"2,5"\n'
