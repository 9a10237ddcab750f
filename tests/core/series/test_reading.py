"""Series as they come: each gets the right result, or a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

from icfnn import InputError, Limits, TrainingOptions
from icfnn.fitting.series.preparation import prepare_series
from icfnn.tables.reading import as_table
from tests.core.series.made import sales, shops


def prepared(rows, limits=Limits(), **options):  # noqa: B008
    options = TrainingOptions(**{"time": "date", "horizon": 2} | options)
    return prepare_series(as_table(rows), "y", None, options, limits)


def at(times):
    return pd.DataFrame({"date": times, "y": np.arange(len(times)) % 5 + 1.0})


OPEN_HOURS = pd.date_range("2024-01-01", "2024-02-02 23:00", freq="h").to_series()
OPEN_HOURS = OPEN_HOURS[OPEN_HOURS.dt.hour.between(9, 16) & (OPEN_HOURS.dt.day_of_week < 5)]
JITTER = pd.to_timedelta(np.random.default_rng(0).integers(-20, 20, 100), "s")


@pytest.mark.parametrize(
    ("times", "step", "following", "cycles"),
    [
        (
            pd.date_range("2024-01-01", periods=40, freq="15min"),
            "15 minutes",
            "2024-01-01T10:00:00",
            [96, 672],
        ),
        (
            pd.date_range("2024-01-01", periods=100, freq="10min") + JITTER,
            "10 minutes",
            "2024-01-01T16:40:00",
            [144, 1008],
        ),
        (OPEN_HOURS.index, "hour", "2024-02-05T09:00:00", [8, 40]),
        (pd.bdate_range("2024-01-01", "2024-02-02"), "working day", "2024-02-05", [5, 260]),
        (pd.date_range("2024-01-07", periods=20, freq="W"), "week", "2024-05-26", [52]),
        (pd.date_range("2024-01-07", periods=20, freq="4W"), "4 weeks", "2025-07-20", [13]),
        (pd.date_range("2023-01-31", periods=13, freq="ME"), "month", "2024-02-29", [12]),
        (pd.date_range("2023-01-31", periods=13, freq="BME"), "month", "2024-02-29", [12]),
        (
            pd.date_range("2023-01-01", periods=13, freq="MS") + pd.Timedelta(days=14),
            "month",
            "2024-02-15",
            [12],
        ),
        (pd.date_range("2020-03-31", periods=13, freq="QE"), "quarter", "2023-06-30", [4]),
        (pd.date_range("2000-12-31", periods=13, freq="YE"), "year", "2013-12-31", []),
        (np.arange(1990, 2010), "step", 2010, []),
        (np.arange(20) / 10 + 0.3, "step", 2.3, []),
    ],
)
def test_the_step_is_found_with_gaps_and_in_any_order(times, step, following, cycles):
    history = prepared(at(times).drop(index=3).sample(frac=1, random_state=0)).history
    assert history.timeline.name == step
    assert history.written([history.end]) == [following]
    assert list(history.timeline.cycles.values())[:2] == cycles
    assert np.array_equal(history.values[0, :5], [1, 2, 3, np.nan, 5], equal_nan=True)


def test_the_hours_of_a_clock_change():
    times = pd.date_range("2023-03-20", "2023-11-05", freq="h", tz="Europe/Berlin")
    rows = at(times.tz_localize(None))
    found, twice = prepared(rows), rows.y[rows.date == "2023-10-29 02:00"]
    assert found.history.values[0, twice.index[0] + 1] == twice.mean()
    assert "2023-10-29T02:00:00 twice" in found.warnings[0]
    assert "1 hour, first 2023-03-26T02:00:00" in found.warnings[1]


def test_an_hour_in_a_column_of_its_own():
    times = pd.date_range("2024-01-01", periods=72, freq="h")
    found = prepared(at(times).assign(date=times.normalize(), hr=times.hour))
    assert found.history.written([71]) == ["2024-01-03T23:00:00"]
    assert not found.columns.inputs


def test_one_saturday_makes_no_working_day():
    found = prepared(
        at(pd.bdate_range("2024-01-01", "2024-06-28").insert(5, pd.Timestamp("2024-01-06")))
    )
    assert found.history.written([found.history.end]) == ["2024-07-01"]
    assert "first 2024-01-06 in row 6" in found.warnings[0]


def test_rows_keep_their_numbers_after_one_is_left_out():
    days = pd.bdate_range("2024-01-01", "2024-06-28").insert(5, pd.Timestamp("2024-01-06"))
    rows = at(days)
    copied = pd.concat([rows, rows[20:21]])
    assert f"first row {len(copied)}." in prepared(copied).warnings[1]
    for faulty, cause in (
        (rows.assign(date=days.where(days != days[20], days[19])), "Rows 20 and 21 are both"),
        (rows.assign(y=rows.y.where(rows.index != 20, 1e99)), "In row 21, column 'y' holds 1e"),
    ):
        with pytest.raises(InputError, match=cause) as raised:
            prepared(faulty)
        assert raised.value.row == 21


def test_a_copied_row_is_dropped():
    found = prepared(pd.concat([sales(30), sales(30)[4:5]]))
    assert found.history.values[0].tolist() == sales(30).y.tolist()
    assert found.warnings == ("Dropped 1 row that only repeated another, first row 31.",)


def changed(row, **cells):
    rows = sales(40)
    for name, value in cells.items():
        rows.loc[row, name] = value
    return rows


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (shops(30), {}, "both for 2023-01-02.* set `series` to it"),
        (changed(5, date=pd.Timestamp("2023-01-02")), {}, "Rows 1 and 6 .* one row for each day"),
        (changed(5, date=pd.Timestamp("1923-01-07")), {}, "jumps from 1923-01-07.* in row 6"),
        (changed(5, date=pd.NaT), {}, "Row 6 has no value for 'date'"),
        (at(np.r_[0, 1, 2, 3, np.arange(10, 30) ** 2]), {}, "not regular"),
        (at(np.r_[202140:202153, 202201:202220]), {}, "a year with a week or a month"),
        (at(pd.date_range("2020-01-01", periods=60, freq="SMS")), {}, "between two steps"),
        (sales(11), {}, "at least 12 values"),
        (sales(20), {"horizon": 21}, "horizon of 21 days"),
        (sales(20).assign(y="a"), {}, "must hold numbers"),
        (sales(20).assign(y=-1.0), {"link": "log"}, "never negative"),
        (sales(20).assign(y=-1.0), {"loss": "poisson"}, "poisson"),
        (sales(20), {"series": "shop"}, "Cannot use `series`"),
        (sales(20), {"past": ["y"]}, "`past` cannot name 'y'"),
        (sales(20), {"holidays": "Atlantis"}, "'Atlantis' is not known"),
        (sales(20), {"holidays": "AU-XX"}, "region 'XX', which AU does not have.* VIC"),
        (at(np.arange(20)), {"holidays": "US"}, "`holidays` needs dates"),
        (sales(20), {"time": None}, "`horizon` needs `time`"),
        (sales(20), {"horizon": None, "series": "shop"}, "`series` is for a forecaster"),
        (sales(20), {"group": "shop"}, "in `series` instead"),
        (sales(20), {"limits": Limits(max_unpacked_bytes=999)}, "A history of 1 series"),
    ],
)
def test_refusals_name_their_cause(rows, options, cause):
    with pytest.raises(InputError, match=cause):
        prepared(rows, **options)


def test_names_of_series_that_were_read_as_numbers():
    assert prepared(shops(), series="shop").history.series == ("007", "12", "<b>, new")
