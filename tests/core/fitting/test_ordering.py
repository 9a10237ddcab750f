"""The same rows in any order give the same model."""

import numpy as np
import pytest

from icfnn import TrainingOptions, train
from icfnn.fitting.dataset import Dataset
from icfnn.fitting.selection import select_columns
from icfnn.tables import table_from_records
from tests.core.samples import records, table_of
from tests.core.trials import few_steps


def visits(n_rows=240):
    rng = np.random.default_rng(0)
    a, b = rng.integers(4, size=n_rows), rng.integers(3, size=n_rows)
    y = a * b + rng.integers(3, size=n_rows)
    return {
        "a": a,
        "kind": np.array(["north", "South", "east"])[b],
        "fine": rng.normal(size=n_rows),
        "y": y,
        "label": np.where(y > 2, "high", "low"),
        "who": [f"person {each}" if each else None for each in rng.integers(130, size=n_rows)],
        "day": rng.integers(30, size=n_rows),
        "w": rng.integers(4, size=n_rows) / 3,
    }


@few_steps()
def documents(rows, target, features=None, **options):
    options = TrainingOptions(2, **options)
    return {
        train(each, target, features=features, options=options).to_json()
        for each in (rows, [rows[i] for i in np.random.default_rng(1).permutation(len(rows))])
    }


@pytest.mark.parametrize("is_coarse", [False, True])
@pytest.mark.parametrize(
    ("target", "options"),
    [
        ("y", {}),
        ("y", {"method": "fast"}),
        ("label", {}),
        ("y", {"group": "who"}),
        ("y", {"time": "day"}),
        ("y", {"weight": "w"}),
        ("label", {"group": "who", "time": "day", "weight": "w"}),
    ],
)
def test_the_order_of_the_rows_is_irrelevant(target, options, is_coarse):
    names = {"a", "kind", "a" if is_coarse else "fine", target, *options.values()}
    rows = records(**{name: values for name, values in visits().items() if name in names})
    assert len(documents(rows, target, **options)) == 1


def test_it_is_irrelevant_among_copies_row_numbers_and_spellings():
    columns = visits(60)
    rows = records(a=columns["fine"], y=columns["fine"] + columns["y"], kind=["Ab", "ab", "c"] * 20)
    rows = [row | {"n": i + 1, "ref": 7 * i} for i, row in enumerate(rows * 3)]
    (document,) = documents(rows, "y")
    assert "120 of the 180 rows are copies" in document


def test_equal_rows_are_held_out_in_proportion():
    a = np.arange(2000) % 2
    data = Dataset.of(select_columns(table_of(a=a, y=a), "y"), seed=0)
    assert data.y[data.splitter.folds(1)[0].validation].mean() == pytest.approx(0.5, abs=0.07)


def test_rows_keep_their_order_when_others_go_and_change_it_with_the_seed():
    def order(rows, seed):
        data = Dataset.of(select_columns(table_from_records(rows), "y"), seed)
        return data.raw[:, data.names.index("fine")].tolist()

    rows = records(**{name: visits()[name] for name in ("kind", "fine", "y")})
    fewer = order([row for row in rows if row["kind"] != "east"], 0)
    assert [each for each in order(rows, 0) if each in fewer] == fewer
    assert order(rows, 0) != order(rows, 1)


def test_models_with_other_features_are_measured_on_the_same_rows():
    table, options = table_of(**visits()), TrainingOptions(1)
    first, second = (train(table, "y", features=f, options=options) for f in (None, ["fine", "a"]))
    assert first.validation.is_comparable_with(second.validation)


@pytest.mark.parametrize("place", [0, 1, 2])
def test_one_leading_zero_shows_codes_wherever_it_stands(place):
    codes = [str(10_000 + row % 40) for row in range(2000)]
    codes[place] = "01234"
    assert table_of(zip=codes).column("zip").type == "categorical"
