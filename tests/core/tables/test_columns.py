"""Numbers, dates and categories."""

from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from icfnn.errors import InputError
from icfnn.fitting.selection import select_columns
from icfnn.tables import Feature, describe, table_from_frame
from tests.core.tables.support import assert_warns, cells, column_of, contents, read


@pytest.mark.parametrize(
    ("written", "values", "warning"),
    [
        (["1,234.5", "12,345,678", "1e-3", ".5", "+2."], [1234.5, 12345678, 0.001, 0.5, 2], None),
        (["1.234,5", "1.234", "0,5"], [1234.5, 1234, 0.5], None),
        (["1 234,5", "1\u202f000", "−2"], [1234.5, 1000, -2], None),
        (["1'234.50", "12,34,567"], [1234.5, 1234567], None),
        (["$5", "-$6", "($7)", "$8-"], [5, -6, -7, -8], None),
        (["12%", "0.5 %"], [12, 0.5], None),
        (["１２", "3"], [12, 3], None),
        (["1", "?", "NA", "null", ".", "", "#N/A"], [1, *[None] * 6], None),
        (["1.234", "5.678"], [1.234, 5.678], None),
        (["1,234", "950"], [1234, 950], "set `decimal` to ','"),
        (["1.5", "2.5", "3,5"], [1.5, 2.5, 3.5], "mixes decimal points and commas"),
        (["1.2M", "30K"], [1.2e6, 3e4], "'1.2M' was read as 1200000"),
        (["5 kg", "6kg", "300 g"], [5, 6, None], "is in 'kg'|'300 g' is not a number"),
        (["$5", "€6"], [5, 6], "nothing was converted"),
        (["12%", "0.3"], [12, 0.3], "percent signs"),
        (["1", "2", "-", "#DIV/0!"], [1, 2, None, None], "read as a missing value"),
        (["1", "2", "broken", "4"], [1, 2, None, 4], "In row 3, column 'x': 'broken'"),
        (["1", "2", "1e999"], [1, 2, None], "'1e999' is not a number"),
        (["1", "2", "1_000"], [1, 2, None], "'1_000' is not a number"),
        ([" $-   ", "$ (4.50)", "$ -"], [0, -4.5, 0], None),
        (["US$\t-", "US$\t12.00", "(US$4.00)", "US$   (1,200.00)"], [0, 12, -4, -1200], None),
        (["–\xa0\xa0€", "—\t€", "2,50   €"], [0, 0, 2.5], None),
        (["1", "2", "-inf"], [1, 2, None], "'-inf' is not a finite number"),
        (["-1 days +23:45:00", "0 days 00:30:00", "-2 days +12:00:00"], [-0.25, 0.5, -36], "'h'"),
        (
            ["-1 day, 23:45:00", "-1 days -02:00:00", "-0:15", "+1:30"],
            [-0.25, -26, -0.25, 1.5],
            "'h'",
        ),
        (["-2h 10m", "-PT6M", "P-1DT23H50M0S", "PT-1H-5M"], [-130, -6, -10, -65], "'min'"),
        (["-   €", "2,50 €"], [0, 2.5], None),
        (["2B", "300M", "5B"], [2e9, 3e8, 5e9], "abbreviated"),
        (["1.5*", "2#", "3 (e)", "4 [1]"], [1.5, 2, 3, 4], "flags"),
        (["1,5 b", "2,5 b", "3 ep", ":", ": c", "4"], [1.5, 2.5, 3, None, None, 4], "flags"),
        (["5 min", "6 min", "7 lb"], [5, 6, None], "is in 'min'|'7 lb' is not a number"),
        (["5m", "8m"], [5, 8], "is in 'm'"),
        (["06:15", "23:30:00", "4:45 PM"], [6.25, 23.5, 16.75], "counted in 'h'"),
        (["59:30", "1:02:15", "3:45.0"], [59.5, 62.25, 3.75], "counted in 'min'"),
        (["2h 10m", "11h", "5m", "1h05", "1d 1h"], [130, 660, 5, 65, 1500], "counted in 'min'"),
        (["1 hr 5 mins", "90 s", "PT2H", "2 Std. 1 Min."], [65, 1.5, 120, 121], "in 'min'"),
        (["1", "2", "3", "-999"], [1, 2, 3, -999], "add it to `missing`"),
        ([*range(30), *["pending"] * 30], [*range(30), *[None] * 30], "29 other such cells"),
    ],
)
def test_numbers(written, values, warning):
    table = column_of(*written, separator="|")
    assert (table.columns[0].type, cells(table.columns[0])) == ("numeric", values)
    assert_warns(table, *warning.split("|") if warning else ())


def test_durations_below_zero_are_read_however_pandas_saves_them():
    minutes = [-6, 30, -1500, 0, 45]
    frame = pd.DataFrame({"delay": pd.to_timedelta(minutes, unit="min"), "n": minutes})
    table = table_from_frame(frame)
    assert cells(table.column("delay")) == pytest.approx([m / 60 for m in minutes])
    as_json = frame.to_json(orient="records", date_format="iso")
    for data in (frame.to_csv(index=False), frame.to_parquet(), as_json):
        found = read(data, expect=[Feature.of(table.column("delay"))])
        assert cells(found.column("delay")) == pytest.approx([m / 60 for m in minutes])


def test_the_rest_of_the_file_or_the_option_settles_a_decimal_mark():
    assert contents(read("a;b\n1.234;0,5\n"))["a"] == [1234]
    assert contents(read("a;b\n1.234;0.5\n"))["a"] == [1.234]
    assert_warns(read("a;b\n1.234;5\n"), "`decimal`")
    table = read("a;b\n1.234;5\n", decimal=",")
    assert (contents(table)["a"], table.warnings) == ([1234], ())


def test_one_cell_far_down_settles_a_decimal_mark():
    table = column_of(*["1,234"] * 999, "1,5", "7")
    assert (cells(table.columns[0])[0], table.warnings) == (1.234, ())


def test_markers_match_as_text_or_as_numbers():
    table = read("a;b\n-200,0;Unknown\n1,5;red\n", missing=["-200", "unknown"])
    assert contents(table) == {"a": [None, 1.5], "b": [None, "red"]}


@pytest.mark.parametrize("missing", [-200, -200.0, "-200", [-200.0, "none"], np.array([-200])])
def test_a_marker_may_be_a_number_and_one_needs_no_list(missing):
    table = read("a,b\n-200,-200\n1.5,red\n2,blue\n", missing=missing)
    assert contents(table) == {"a": [None, 1.5, 2], "b": [None, "red", "blue"]}
    assert table.columns[0].missing_markers[0] == "-200"


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, np.inf, 2, 3], "In row 2, column 'w': the weight 'inf' is not a finite number"),
        ([1, 2, "heavy", 3], "In row 3, column 'w': the weight 'heavy' is not a number"),
        ([1, "inf", "inf", "inf"], "it is categorical: 'inf' is not a finite number"),
    ],
)
def test_a_weight_that_cannot_be_read_is_named(weights, cause):
    frame = pd.DataFrame({"x": [1, 5, 2, 7], "y": [2, 3, 9, 4], "w": weights})
    for table in (table_from_frame(frame), read(frame.to_csv(index=False))):
        with pytest.raises(InputError, match=cause):
            select_columns(table, "y", weight="w")


@pytest.mark.parametrize(
    "written",
    [
        "2024-03-15",
        "2024/3/15",
        "15/03/2024",
        "3/15/24",
        "15.03.24",
        "15-Mar-24",
        "Friday, March 15th, 2024",
        "15. März 2024",
        "15 de marzo de 2024",
        "15 марта 2024 г.",
        "2024年3月15日",
        "2024. 3. 15.",
        "Fri Mar 15 2024 00:00:00 GMT+0100 (Central European Standard Time)",
        "2024/03/15(金)",
        "20240315",
        "45366",
        "2024-03-15T00:00:00+09:00",
        "2024-03-15 00:00:00-05:00",
        "03/15/2024 12:00 AM",
    ],
)
def test_dates(written):
    assert cells(column_of(written, "NA", name="date").columns[0]) == ["2024-03-15", None]


@pytest.mark.parametrize("form", ["%y%m%d", "%d%m%y", "%m%d%y", "%Y%m"])
def test_dates_of_six_digits(form):
    days = [date(2011, n, 1) if form == "%Y%m" else date(2011, 3, n) for n in range(1, 9)]
    written = [day.strftime(form) for day in days]
    table = column_of(*written, name="date")
    assert cells(table.columns[0]) == list(map(str, days))
    assert_warns(table, form)
    assert column_of(*written).columns[0].type != "date"


def test_the_whole_column_settles_day_and_month():
    assert cells(column_of("01/02/2024", "13/02/2024").columns[0])[0] == "2024-02-01"
    assert cells(column_of("01/02/2024", "02/13/2024").columns[0])[0] == "2024-01-02"


def test_steady_steps_settle_day_and_month_with_a_warning():
    table = column_of(*(f"01/{month:02}/{year}" for year in (2023, 2024) for month in range(1, 13)))
    assert cells(table.columns[0])[1] == "2023-02-01"
    assert_warns(table, "`date_format`")


def test_steady_steps_show_a_two_digit_year_in_front():
    days = [date(2023, 1, 1) + timedelta(n) for n in range(60)]
    assert cells(column_of(*(f"{day:%y-%m-%d}" for day in days)).columns[0]) == list(map(str, days))


@pytest.mark.parametrize("dates", [("01/02/2024", "03/04/2024"), ("13/02/2024", "02/14/2024")])
def test_dates_that_cannot_be_settled_are_not_guessed(dates):
    table = column_of(*dates)
    assert table.columns[0].type == "text"
    assert_warns(table, "`date_format`")
    with pytest.raises(InputError, match="`date_format`"):
        column_of(*dates, types={"x": "date"})


def test_a_date_format_is_obeyed():
    table = column_of("01/02/2024", "03/04/2024 10:00", "02/14/2024", date_format="%d/%m/%Y")
    assert cells(table.columns[0]) == ["2024-02-01", "2024-04-03T10:00:00", None]
    assert_warns(table, "'02/14/2024' is not a date")


def test_a_day_is_a_date_by_name_but_an_amount_per_day_is_not():
    assert cells(column_of("45366", name="Day").columns[0]) == ["2024-03-15"]
    assert cells(column_of("45366", name="visits per day").columns[0]) == [45366]


def test_an_amount_that_spells_a_date_stays_an_amount():
    assert cells(column_of("20000101", "19991231").columns[0]) == [20000101, 19991231]


@pytest.mark.parametrize(
    ("written", "labels", "warning"),
    [
        (["red", " red  ", "dark  red"], ["red", "red", "dark red"], None),
        (["Red", "RED", "Red"], ["Red"] * 3, "several ways"),
        (["Na", "K", "None", "NA"], ["Na", "K", "None", None], None),
        (["EU", "NA"], ["EU", "NA"], "'NA' was read as a region"),
        (["02134", "10001"], ["02134", "10001"], "leading zeros"),
        *(
            (labels, labels, None)
            for labels in (
                ["1", "2", "1B", "4", "2A"] + ["1"] * 30,
                ["1B", "2B", "3B"],
                ["12D", "14H", "3D", "3A"],
                ["1", "2", "1M"],
                ["0", "1", "2", "3+"],
                ["1Fam"] * 30 + ["Duplex"],
                ["1Story", "2Story", "1Story", "1.5Fin", "Split"],
            )
        ),
        (["2", "3", "4", "more", "more"], ["2", "3", "4", "more", "more"], "`types`"),
    ],
)
def test_categories(written, labels, warning):
    table = column_of(*written)
    assert (table.columns[0].type, cells(table.columns[0])) == ("categorical", labels)
    assert_warns(table, *filter(None, [warning]))


def test_types_can_be_set():
    table = read("Zip,n\n1.0,02134\n2,10001\n", types={"zip": "categorical", "n": "numeric"})
    assert (contents(table), table.warnings) == ({"Zip": ["1", "2"], "n": [2134, 10001]}, ())


def test_describe():
    facts = describe(read("x,on,kind\n1,2024-01-02,b\n,2024-01-01,a\n4,,b\n"))
    assert (facts["rows"], facts["warnings"]) == (3, [])
    assert [list(column.values()) for column in facts["columns"]] == [
        ["x", "numeric", 1, 2.5, 1, 4],
        ["on", "date", 1, "2024-01-01", "2024-01-02"],
        ["kind", "categorical", 0, 2, ["b", "a"]],
    ]
