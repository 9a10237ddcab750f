"""The approximate rules of dense networks."""

import numpy as np
import pytest

from icfnn import ReadOptions, TrainingOptions, read_table, train
from tests.core.samples import table_of
from tests.core.trials import one_fold

RNG = np.random.default_rng(0)
AREA = RNG.uniform(30, 130, 600)
NOISE = RNG.normal(size=600)


@one_fold()
def trained(n_rules, **columns):
    return train(table_of(**columns), "rent", options=TrainingOptions(n_rules, "fast"))


def test_planted_rules_read_back_in_the_users_units():
    model = trained(2, area=AREA, rent=10 * AREA + 20 * np.maximum(AREA - 100, 0) + 5 * NOISE)
    small, large = model.rules()
    assert (small.share, large.share) == pytest.approx((0.7, 0.3), abs=0.08)
    assert small.conditions[0].text.startswith("area is rather low")
    assert "high (1" in large.conditions[0].text
    assert small.conditions[0].high < 100 < large.conditions[0].low
    assert small.terms[0].coefficient == pytest.approx(10, rel=0.1)
    assert large.terms[0].coefficient == pytest.approx(30, rel=0.1)
    assert 4.5 < small.rmse < 10


def test_a_rule_names_its_category_and_the_inputs_that_vary_together_there():
    is_house = RNG.random(600) < 0.4
    garden = np.where(is_house, AREA + 10 * RNG.normal(size=600), RNG.uniform(30, 130, 600))
    rent = np.where(is_house, 3, -2) * AREA + 5 * NOISE
    kind = np.where(is_house, "house", "flat")
    flat, house = trained(2, area=AREA, garden=garden, kind=kind, rent=rent).rules()
    assert "kind is house" in house.text
    assert "area and garden rise together" in house.text
    assert not flat.correlations


def test_they_say_that_they_are_approximate_and_how_often_they_find_the_leader():
    model = trained(3, area=AREA, b=NOISE, rent=np.abs(AREA - 80 + 30 * NOISE))
    rules, columns = model.rules(), {"area": AREA, "b": NOISE}
    leaders = model.predict(table_of(**columns), explain=True).strengths.argmax(axis=1)
    met = [
        np.mean([(c.low <= columns[c.feature]) & (columns[c.feature] <= c.high) for c in each], 0)
        for each in (rule.conditions for rule in rules)
    ]
    for index, rule in enumerate(rules):
        assert not rule.exact
        assert rule.hit_rate == pytest.approx(np.mean(np.argmax(met, 0)[leaders == index] == index))
        assert f"approximate: this IF picks out {rule.hit_rate:.0%}" in rule.text
    assert "z =" not in str(model)
    assert "z =" in model.to_text(premises=True)


def test_a_condition_that_every_row_meets_is_left_out():
    sex = RNG.choice(["female", "male"], 600)
    model = trained(4, area=AREA, sex=sex, rent=NOISE + 0.1 * (sex == "male"))
    assert all(len(each.categories) < 2 for rule in model.rules() for each in rule.conditions)


def test_one_rule_prints_as_its_formula():
    text = str(trained(1, area=AREA, b=NOISE, rent=100 + 2 * AREA - 3 * NOISE))
    assert "IF   any row" in text
    assert "THEN rent = 100 + 2·area − 3·b" in text


def test_the_users_missing_marker_is_missing_in_json_rows_too():
    lines = "".join(f"{a},{2 * a}\n" for a in range(-20, 40))
    table = read_table(f"a,y\n{lines}".encode(), ReadOptions(missing=("0",)))
    model = train(table, "y", options=TrainingOptions(n_rules=1))
    marked, missing = (model.predict_records([{"a": value}]).values for value in (0, None))
    assert marked == missing
