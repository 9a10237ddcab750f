"""The files of SPSS, Stata and SAS."""

import gzip
import io
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from icfnn import TrainingOptions, evaluate, train
from icfnn.errors import InputError
from icfnn.online.observations import observed_columns
from icfnn.tables import Feature, ReadOptions, predictions_csv
from icfnn.tables.prices import read_prices
from tests.core.tables.support import assert_warns, contents, read, statistical, zipped

pytestmark = pytest.mark.usefixtures("in_this_process")

TOWNS = {
    "town": ["Köln", "Bonn", "Ulm", "Köln"],
    "area": [1.5, None, 0.1, 7],
    "day": [date(2024, 3, 15), date(2024, 3, 16), None, date(1960, 1, 1)],
}


def by_pandas(frame, **options):
    frame.to_stata(out := io.BytesIO(), write_index=False, **options)
    return out.getvalue()


AS_FLOAT32 = pd.DataFrame(TOWNS).astype({"area": "float32", "day": "datetime64[s]"})
FILES = {
    "sav": statistical("sav", TOWNS),
    "sav, rows packed": statistical("sav", TOWNS, row_compress=True),
    "zsav": statistical("sav", TOWNS, compress=True),
    "dta": statistical("dta", TOWNS),
    "dta 114": by_pandas(AS_FLOAT32, version=114, convert_dates={"day": "td"}),
    "dta, long strings": by_pandas(AS_FLOAT32, version=118, convert_strl=["town"]),
    "xpt 5": statistical("xport", TOWNS, file_format_version=5),
    "xpt 8": statistical("xport", TOWNS),
    # TOWNS, as the ReadStat library writes it. pyreadstat cannot write this format.
    "sas7bdat": gzip.decompress(Path(__file__).with_name("towns.sas7bdat.gz").read_bytes()),
}


@pytest.mark.parametrize("form", FILES)
def test_each_format_is_read_alone_or_packed(form):
    expected = TOWNS | {"day": [day and str(day) for day in TOWNS["day"]]}
    for data in (FILES[form], gzip.compress(FILES[form]), zipped({"towns": FILES[form]})):
        table = read(data)
        assert (contents(table), table.warnings) == (expected, ())
    assert read_prices(FILES[form]).close.tolist() == [7, 1.5]


@pytest.mark.parametrize("form", FILES)
def test_a_cut_file_is_refused(form):
    data = FILES[form]
    for end in (30, len(data) // 2 + 1, len(data) - 9):
        with pytest.raises(InputError, match=r"not a readable (SPSS|Stata|SAS) file"):
            read(data[:end])


@pytest.mark.parametrize(
    ("form", "shown_as", "stored", "value"),
    [
        ("sav", "MOYR8", 13_928_630_400, "2024-03-01"),
        ("sav", "DATETIME20", 13_928_630_400 + 3661, "2024-03-01T01:01:01"),
        ("sav", "TIME8", 30 * 3600, 30),
        ("sav", "DOLLAR8.2", 12.5, 12.5),
        ("dta", "%tdDD/NN/CCYY", -1, "1959-12-31"),
        ("dta", "%tc", 86_401_000, "1960-01-02T00:00:01"),
        ("dta", "%tcHH:MM", 5_400_000, 1.5),
        ("dta", "%tw", 53, "1961-01-08"),
        ("dta", "%tm", 770, "2024-03-01"),
        ("dta", "%tq", -1, "1959-10-01"),
        ("dta", "%ty", 2024, 2024),
        ("dta", "%td", 1e300, 1e300),
        ("xport", "MONYY7.", 31, "1960-02-01"),
        ("xport", "DATETIME20.", 86_401, "1960-01-02T00:00:01"),
        ("xport", "TIME8.", -900, -0.25),
    ],
)
def test_a_format_tells_dates_and_times_from_numbers(form, shown_as, stored, value):
    columns = {"x": [float(stored), np.nan], "y": [1.0, 2.0]}
    data = statistical(form, columns, variable_format={"x": shown_as})
    assert contents(read(data))["x"] == [value, None]


FUELS = {1: "gas", 2: "oil", 3: "wood", 9: "Refused"}


@pytest.mark.parametrize("form", ["sav", "dta"])
def test_value_labels_are_categories_and_codes_can_be_had(form):
    columns = {"fuel": [2, 1, 9, 3, 4]}
    data = statistical(form, columns, variable_value_labels={"fuel": FUELS})
    assert contents(read(data)) == {"fuel": ["oil", "gas", "Refused", "wood", "4"]}
    for marker in (9, "refused"):
        assert contents(read(data, missing=marker)) == {"fuel": ["oil", "gas", None, "wood", "4"]}
        found = read(data, missing=marker, types={"fuel": "numeric"})
        assert contents(found) == {"fuel": [2, 1, None, 3, 4]}
    assert contents(read(data, expect=[Feature("fuel", "numeric")])) == columns


def test_a_few_labels_leave_a_column_numeric():
    data = statistical("sav", {"age": [31, 99, 45]}, variable_value_labels={"age": {99: "Refused"}})
    table = read(data)
    assert contents(table) == {"age": [31, 99, 45]}
    assert_warns(table, "'99 = Refused'")
    assert contents(read(data, types={"age": "categorical"})) == {"age": ["31", "Refused", "45"]}


def test_declared_missing_values_and_labels_of_text_are_used():
    data = statistical(
        "sav",
        {"age": [31, 99], "sex": ["f", "m"]},
        variable_value_labels={"age": {99: "Refused"}, "sex": {"f": "Female", "m": "Male"}},
        missing_ranges={"age": [99]},
    )
    table = read(data)
    assert (contents(table), table.warnings) == ({"age": [31, None], "sex": ["Female", "Male"]}, ())


def test_a_model_of_labels_predicts_from_other_codes_and_from_text():
    fuel, rooms = np.arange(60) % 3 + 1, np.arange(60) % 7 + 1.0
    columns = {"fuel": fuel, "rooms": rooms, "rent": 100 * rooms + 50 * (fuel == 2)}
    data = statistical("sav", columns, variable_value_labels={"fuel": FUELS})
    model = train(read(data), "rent", options=TrainingOptions(n_rules=1))
    assert evaluate(model, read(data, expect=observed_columns(model))).rmse < 1
    labels = {"fuel": {0: "oil", 5: "gas"}}
    new = statistical("dta", {"fuel": [0, 5], "rooms": [2, 2]}, variable_value_labels=labels)
    text = predictions_csv(new, ReadOptions(), {}, expect=model.features)
    assert text == "fuel,rooms\noil,2\ngas,2\n"
    for each in (new, text):
        found = model.predict(read(each, expect=model.features))
        assert (found.values, found.warnings) == (pytest.approx([250, 200], abs=1), [])


def test_an_old_stata_file_that_is_cut_among_its_labels_gets_a_warning():
    data = by_pandas(pd.DataFrame({"fuel": pd.Categorical(["gas", "oil"])}), version=114)
    assert contents(read(data)) == {"fuel": ["gas", "oil"]}
    assert_warns(read(data[:-5]), "lacks the labels that it names for 'fuel'")


def test_the_encoding_can_be_given():
    data = FILES["dta"].replace("Köln".encode(), "Kölns".encode("cp1252"))
    with pytest.raises(InputError, match="Set `encoding`"):
        read(data)
    assert contents(read(data, encoding="latin-1"))["town"][0] == "Kölns"
