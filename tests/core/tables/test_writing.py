import csv
import io

import numpy as np
import pytest

from icfnn.tables import write_csv


def parsed(text, delimiter=","):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter))


@pytest.mark.parametrize(
    "text",
    ["=1+1", "+A1", "-1+A1", "-A1", "@SUM(A1)", " =1", "\t=1", "\r=1", "＝1", "a;=1", "a\n=1"],
)
def test_no_cell_or_name_starts_a_formula_in_any_locale(text):
    written = write_csv({"n": [1], text: [text]})
    for delimiter in ",;\t":
        fields = [field.strip(' "') for row in parsed(written, delimiter) for field in row]
        assert not [field for field in fields if field.startswith(tuple("=+-@＝"))]
    assert parsed(written)[1][1].replace("'", "") == text


@pytest.mark.parametrize("text", ["-1.5", "-1,5", "+3", "-2e-3", "-5%", "a-b", 'a,"b"\rc', "é", ""])
def test_numbers_and_ordinary_text_are_unchanged(text):
    assert parsed(write_csv({"x": [text]})) == [["x"], [text]]


def test_numbers_keep_every_digit_and_missing_ones_are_blank():
    written = write_csv({"x": np.array([0.1 + 0.2, np.nan]), "y": [np.float64(-2), None]})
    assert written == "x,y\n0.30000000000000004,-2.0\n,\n"
