import numpy as np
import pytest

from icfnn.errors import InputError, LimitError
from icfnn.fitting.selection import select_columns
from icfnn.limits import Limits
from icfnn.tables import write_csv
from tests.core.tables.support import assert_warns, cells, read

N = 60
A, B = np.random.default_rng(0).normal(size=(2, N))
Y = 2 * A - B
SHUFFLED = np.random.default_rng(1).permutation(N)


def select(columns, features=None, **keywords):
    table = read(write_csv({"a": A, "b": B, "y": Y} | columns))
    return select_columns(table, "Y ", features, **keywords)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("CustomerID", SHUFFLED * 977, "an id"),
        ("Serial No.", range(1, N + 1), "an id"),
        ("Reihenfolge", range(1, N + 1), "an id"),
        ("Unnamed: 0", SHUFFLED * 3, "an id"),
        ("comment", [f"call back on day {i}" for i in range(N)], "text"),
        ("plant", ["north"] * N, "the same value"),
        ("version", [2] * (N - 1) + [None], "the same value"),
        ("spare", [None] * N, "no values"),
    ],
)
def test_useless_columns_are_set_aside(name, values, reason):
    selection = select({name: values})
    assert selection.inputs.names == ["a", "b"]
    assert_warns(selection, f"Set aside {name!r}: {reason}")


def test_a_counter_is_found_among_rows_without_a_target():
    assert select({"step": range(1, N + 1), "y": [None, *Y[1:]]}).inputs.names == ["a", "b"]


def test_a_counter_stays_if_it_is_asked_for_or_all_that_there_is():
    step = {"step": range(1, N + 1)}
    assert select(step, ["step"]).inputs.names == ["step"]
    assert select(step, time="step").inputs.names == ["a", "b", "step"]
    assert select(step | {"a": [1] * N, "b": [2] * N}).inputs.names == ["step"]


def test_the_index_of_a_data_frame_is_set_aside():
    selection = select_columns(read(write_csv({"": range(N), "a": A, "y": Y})), "y")
    assert selection.inputs.names == ["a"]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("age", range(N)),
        ("Reynolds number", np.arange(N) * 977),
        ("humid", SHUFFLED),
        ("index", SHUFFLED / 7),
        ("on sale", ["x", None] * (N // 2)),
        ("day", np.datetime64("2024-01-01") + SHUFFLED),
    ],
)
def test_measurements_are_kept_without_a_word(name, values):
    selection = select({name: values})
    assert (selection.inputs.names, selection.warnings) == (["a", "b", name], ())


def test_named_features_are_used_in_the_order_given():
    columns = {"id": range(N), "name": [f"n{i}" for i in range(N)]}
    inputs = select(columns, ["NAME", "id", "id"]).inputs
    assert [(c.name, c.type) for c in inputs.columns] == [
        ("name", "categorical"),
        ("id", "numeric"),
    ]


def test_rows_without_a_target_go_with_their_categories():
    selection = select({"y": [None, "?", *Y[2:]], "kind": ["rare", "rare", *["p", "q"] * 29]})
    kind = selection.inputs.column("kind")
    assert (kind.labels, cells(kind)[:2]) == (("p", "q"), ["p", "q"])
    assert selection.target.values.tolist() == Y[2:].tolist()
    assert_warns(selection, "Dropped 2 rows")


@pytest.mark.parametrize(
    "columns",
    [
        {"leak": Y * 1e200},
        {"leak": np.exp(3 * Y)},
        {"leak": np.where(A > 0, "high", "low"), "y": (A > 0) + B / 1000},
    ],
)
def test_a_column_that_gives_the_target_away_is_named(columns):
    assert_warns(select(columns), "'leak' almost gives the target away")


def test_a_trend_in_time_and_a_code_used_as_a_quantity_are_pointed_out():
    days = np.datetime64("2024-01-01") + np.argsort(np.argsort(A))
    assert_warns(select({"day": days, "store_id": SHUFFLED % 5}), "later dates", "`types`")


def test_too_many_categories():
    columns, limits = {"town": [f"t{i % 5}" for i in range(N)]}, Limits(max_categories=4)
    assert_warns(select(columns, limits=limits), "max_categories")
    with pytest.raises(LimitError, match=r"'town'.*max_categories"):
        select(columns, ["town"], limits=limits)


@pytest.mark.parametrize(
    ("columns", "features", "message"),
    [
        ({"y": [*range(15), *["sold"] * 45]}, None, "must be numeric, or .* it holds 'sold'"),
        ({"y": [None] * N}, None, "has no values"),
        ({}, ["a", "y"], "cannot be a feature"),
        ({}, ["c"], "no column 'c'"),
        ({"a": [1] * N, "b": [2] * N}, None, "No column is left.*'a', 'b': the same value"),
    ],
)
def test_refusals(columns, features, message):
    with pytest.raises(InputError, match=message):
        select(columns, features)
