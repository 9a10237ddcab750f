"""Warnings of inputs that leak the target, and of codes in the target."""

import numpy as np
import pytest

from icfnn import ReadOptions, train
from icfnn.fitting.selection import select_columns
from icfnn.tables import table_from_records
from tests.core.samples import records, table_of

N = 400
RNG = np.random.default_rng(0)
NET, FREIGHT, OTHER = (RNG.lognormal(mean, 0.6, N).round(2) for mean in (5, 1, 3))
NOISE, CHANCE = RNG.normal(size=N), RNG.random(N)
HAS_LEFT = RNG.random(N) < 0.25
SCALE = np.clip((4 + 1.3 * NOISE).round(), 1, 7)


def warnings_of(about, **columns):
    return [each for each in select_columns(table_of(**columns), "y").warnings if about in each]


@pytest.mark.parametrize(
    ("fee", "y", "words"),
    [
        (np.where(HAS_LEFT, NET, None), np.where(HAS_LEFT, "left", "stayed"), "filled only"),
        (np.where(HAS_LEFT & (CHANCE < 0.7), "paid", None), HAS_LEFT, "only where 'y' is"),
        (np.where(HAS_LEFT, NET, None), np.where(HAS_LEFT, "left", SCALE), "'y' is 'left'"),
        (np.where(HAS_LEFT, NET, None), HAS_LEFT * FREIGHT, "blank only where 'y' is 0"),
    ],
)
def test_a_column_whose_gaps_tell_the_target_is_named(fee, y, words):
    (warning,) = warnings_of("target away", other=OTHER, exit_fee=fee, y=y)
    assert warning.startswith("Column 'exit_fee' almost gives")
    assert words in warning


@pytest.mark.parametrize(
    ("is_blank", "y"),
    [
        (CHANCE < 0.5, HAS_LEFT),
        (CHANCE < 0.2 + 0.6 * HAS_LEFT, HAS_LEFT),
        (~HAS_LEFT, CHANCE > 0.99),
    ],
)
def test_gaps_that_are_merely_informative_are_no_leak(is_blank, y):
    assert not warnings_of("target away", other=OTHER, fee=np.where(is_blank, None, NET), y=y)


@pytest.mark.parametrize(
    ("columns", "formula"),
    [
        ({"y": (NET + FREIGHT).round(2)}, "'net' + 'freight'."),
        ({"y": NET + FREIGHT - 5 * (CHANCE < 0.03)}, "'net' + 'freight'."),
        ({"tax": NET / 5, "y": 1.2 * NET + FREIGHT}, "'net' + 'freight' + 'tax'."),
        ({"cost": NET - NOISE, "y": NOISE}, "'net' − 'cost'."),
        ({"tip": np.where(HAS_LEFT, SCALE, None), "y": NET + HAS_LEFT * SCALE}, "'net' + 'tip'."),
        ({"count": SCALE, "y": (NET * SCALE).round(2)}, "'net' × 'count'."),
    ],
)
def test_a_target_that_is_a_sum_or_a_product_of_inputs_names_them_all(columns, formula):
    (warning,) = warnings_of("target away", other=OTHER, net=NET, freight=FREIGHT, **columns)
    assert f"'y' is {formula}" in warning


def test_a_sum_with_noise_of_its_own_is_no_leak():
    assert not warnings_of("target away", a=SCALE, b=FREIGHT, y=SCALE + FREIGHT + 0.1 * NET / 50)


@pytest.mark.parametrize(
    ("y", "codes"),
    [
        (SCALE, [-9]),
        (SCALE, [99]),
        (SCALE, [-9, 99]),
        (SCALE, [97, 98, 99]),
        (SCALE, [-2, -1]),
        (SCALE.clip(1, 5), [8, 9]),
        (NET, [-9, -8, 99999]),
    ],
)
def test_codes_in_the_target_are_named(y, codes):
    y = np.where(CHANCE < 0.07, np.resize(codes, N), y)
    (warning,) = warnings_of("no answer", x=NOISE, y=y)
    assert f"'y' is {' or '.join(map(str, codes))} in {(CHANCE < 0.07).sum()} rows" in warning


def test_the_cure_for_codes_works_and_its_effect_on_inputs_is_told():
    rows = records(x=NOISE, y=np.where(CHANCE < 0.07, np.resize([-9, 99], N), SCALE))
    assert "Add them to `missing`" in select_columns(table_from_records(rows), "y").warnings[0]
    cured = train(table_from_records(rows, ReadOptions(missing=[-9, 99])), "y")
    assert cured.metrics.r2 > 0.9
    assert not any("no answer" in each for each in cured.warnings)
    (warning,) = warnings_of("no answer", age=np.arange(N) % 100, y=[row["y"] for row in rows])
    assert "That also applies to 'age'" in warning


@pytest.mark.parametrize(
    "y",
    [
        RNG.poisson(RNG.gamma(0.5, 4, N)),
        HAS_LEFT * NET,
        SCALE - 2,
        np.sign(NOISE.round()),
        RNG.choice([9, 19, 49, 99], N),
        np.minimum(NET, 99),
        RNG.integers(0, 10, N),
        (8 * NOISE).round().clip(-9, 9),
    ],
)
def test_counts_caps_and_price_lists_are_not_codes(y):
    assert not warnings_of("no answer", x=OTHER, y=y)


@pytest.mark.parametrize("share", [0.05, 0.9])
def test_a_column_that_tells_which_targets_are_0_is_named(share):
    claims = (share > CHANCE) * SCALE
    for told, y in ((claims * NET, claims), (claims, claims * NET), (claims > 0, claims * NET)):
        (warning,) = warnings_of("target away", other=OTHER, told=told, y=y)
        assert warning.startswith("Column 'told' almost gives")
    assert not warnings_of("target away", cover=(1.1 * share + 0.02 > CHANCE) * NET, y=claims)
