"""Real downloads and public tables, read with no options."""

import json

import numpy as np
import pytest

from icfnn.fitting.selection import select_columns
from icfnn.tables import ReadOptions, read_table
from icfnn.tables.prices import read_prices


@pytest.fixture(scope="module")
def exports(shared_data):
    folder = shared_data / "exports"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    return {name: ((folder / name).read_bytes(), facts) for name, facts in expected.items()}


def of_kind(exports, kind):
    found = [(name, *export) for name, export in exports.items() if export[1]["kind"] == kind]
    assert found
    return found


def test_price_exports(exports):
    for name, data, expected in of_kind(exports, "prices"):
        prices = read_prices(data)
        dates = [str(day) for day in prices.dates]
        assert (len(dates), dates[0], dates[-1], prices.frequency) == tuple(
            expected[key] for key in ("rows", "first_date", "last_date", "frequency")
        ), name
        closes = [expected.get(f"{e}_adj_close", expected[f"{e}_close"]) for e in ("first", "last")]
        assert prices.close[[0, -1]] == pytest.approx(closes, rel=1e-12), name
        assert prices.high is not None or b"high" not in data.lower(), name
        if skipped := expected["rows_without_price"]:
            assert any(w.startswith(f"Skipped {skipped} row") for w in prices.warnings), name
        elif expected["frequency"] == "daily" and "header" not in expected["note"]:
            assert prices.warnings == (), name
        elif "3row" in name:
            assert len(prices.warnings) == 1


def test_table_exports(exports):
    for name, data, expected in of_kind(exports, "table"):
        table = read_table(data)
        assert (table.n_rows, len(table.names)) == (expected["rows"], expected["columns"]), name
        assert (table.names == expected["column_names"]) == expected["has_header"], name
        target = table.columns[expected["target_index"]].values
        assert target.mean() == pytest.approx(expected["target_mean"], abs=1e-6), name
        complete = ~np.any([column.missing for column in table.columns], axis=0)
        assert complete.sum() == expected.get("complete_rows", expected["rows"]), name


def test_a_sentinel_is_pointed_out_and_then_taken_as_missing(exports):
    data, expected = exports["AirQualityUCI.csv"]
    assert any("-200" in warning for warning in read_table(data).warnings)
    selection = select_columns(read_table(data, ReadOptions(missing=["-200"])), expected["target"])
    assert selection.inputs.n_rows == expected["rows_target_not_minus200"]
    assert selection.target.values.mean() == pytest.approx(expected["target_mean_without_minus200"])


def test_clean_tables_keep_every_column_without_a_warning(shared_data):
    categorical = {
        "abalone": ["sex"],
        "diamonds": ["cut", "color", "clarity"],
        "insurance": ["sex", "smoker", "region"],
        "penguins": ["species", "island", "sex"],
    }
    paths = sorted((shared_data / "tables").glob("*.csv"))
    assert paths
    for path in paths:
        table = read_table(path.read_bytes())
        selection = select_columns(table, table.names[0 if path.stem == "auto_mpg" else -1])
        assert len(selection.inputs.columns) == len(table.columns) - 1, path.name
        others = [column.name for column in table.columns if column.type != "numeric"]
        assert others == categorical.get(path.stem, []), path.name
        dropped = ["Dropped 2 rows"] if path.stem == "penguins" else []
        assert [warning[:14] for warning in selection.warnings] == dropped, path.name


def test_clean_price_files_give_no_warning(shared_data):
    paths = sorted((shared_data / "prices").glob("*.csv"))
    assert paths
    for path in paths:
        data = path.read_bytes()
        prices = read_prices(data)
        assert (len(prices.dates), prices.warnings) == (len(data.splitlines()) - 1, ()), path.name
