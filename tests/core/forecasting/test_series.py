import re

import numpy as np
import pytest

from icfnn import InputError
from icfnn.forecasting import PriceSeries, merge_prices, split_warnings
from tests.core.forecasting.walks import prices_of, random_walk, read_series, scaled

WALK = random_walk(100)


def test_the_last_of_a_repeated_date_is_kept():
    prices = PriceSeries.of(["2024-01-03", "2024-01-02", "2024-01-03"], [1, 2, 3])
    assert prices.close.tolist() == [2, 3]


@pytest.mark.parametrize(("close", "message"), [([1, 2], "same length"), ([1e300], "largest")])
def test_prices_that_cannot_be_used_are_refused(close, message):
    with pytest.raises(InputError, match=message):
        PriceSeries.of(["2024-01-02"], close)


def test_a_split_replaces_the_history():
    merged, notes = merge_prices(prices_of([400, 404], "2024-07-02"), prices_of([100, 101, 102]))
    assert merged.close.tolist() == [100, 101, 102]
    assert notes == ["The new prices replaced 2 stored closes that differed."]


@pytest.mark.parametrize("factor", [0.25, 0.995, 10])
def test_days_that_a_restated_copy_lacks_are_restated_too(factor):
    gappy = scaled(WALK, factor)[np.r_[80:85, 87:100]]
    merged, notes = merge_prices(WALK[:95], gappy)
    assert merged.close == pytest.approx(WALK.close * factor)
    assert "82 stored days that they lack" in notes[1]


def test_one_corrected_day_changes_no_other():
    fresh = WALK[np.arange(90, 100)]
    fresh.close[0] *= 1.1
    merged, _ = merge_prices(WALK, fresh)
    assert np.flatnonzero(merged.close != WALK.close).tolist() == [90]


@pytest.mark.parametrize("factor", [100, 0.01, 1.5])
@pytest.mark.parametrize("wrong", [np.r_[98:100], np.r_[60:70]])
def test_correcting_days_in_the_wrong_unit_changes_no_other(wrong, factor):
    stored, _ = merge_prices(WALK[np.setdiff1d(range(100), wrong)], scaled(WALK[wrong], factor))
    merged, notes = merge_prices(stored, WALK[wrong])
    assert (merged.close.tolist(), len(notes)) == (WALK.close.tolist(), 1)


@pytest.mark.parametrize("move", [0.6, 1.5])
def test_a_split_is_carried_back_past_a_real_jump(move):
    stored = prices_of(WALK.close * np.where(np.arange(100) < 90, 1, move))
    merged, _ = merge_prices(stored, scaled(stored[90:], 0.25))
    assert merged.close == pytest.approx(stored.close / 4)


def test_rounding_restates_nothing():
    merged, notes = merge_prices(WALK, scaled(WALK[50:], 1 + 1e-7))
    assert (merged.close[:50].tolist(), notes) == (WALK.close[:50].tolist(), [])


@pytest.mark.parametrize(
    ("factor", "name"), [(1 / 2, "2-for-1 split"), (2 / 3, "3-for-2"), (10, "1-for-10 reverse")]
)
def test_a_jump_like_a_split_is_named(factor, name):
    close = WALK.close * np.where(np.arange(100) < 60, 1, factor)
    (warning,) = split_warnings(prices_of(close))
    assert warning.startswith(f"On {WALK.day(60)}")
    assert name in warning


def test_a_jump_that_comes_straight_back_is_no_split():
    (warning,) = split_warnings(prices_of(WALK.close * np.where(np.arange(100) == 60, 10, 1)))
    assert "typo" in warning


def test_in_real_series_both_splits_are_found_and_only_three_crashes_look_alike(shared_data):
    found = {
        path.stem: re.findall(r"On (\S+)", " ".join(warnings))
        for path in shared_data.glob("prices/*.csv")
        if (warnings := split_warnings(read_series(path)))
    }
    assert found == {
        "aapl_unadjusted_splits": ["2000-06-21", "2000-09-29", "2005-02-28"],
        "aapl_adjusted": ["2000-09-29"],
        "btc_usd": ["2020-03-12"],
        "wti_crude": ["1991-01-17"],
    }
