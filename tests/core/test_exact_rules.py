"""The rules of sparse networks are the model itself, and are short."""

import json
import re
from functools import cache

import numpy as np
import pytest
from pydantic_core import to_json

from icfnn import Model, TrainingOptions, read_table, train, update
from icfnn.tables import table_from_records
from tests.core import by_hand
from tests.core.samples import flats, records, shops, table_of
from tests.core.trials import one_fold

A, B, C, NOISE = np.random.default_rng(0).uniform(-1, 1, size=(4, 1000))


def reply_of(model):
    return json.loads(to_json(model.rulebook()))


def capped(n_rows, seed):
    a, b, c = np.random.default_rng(seed + 1).normal(size=(3, n_rows)).round(2)
    return records(a=a, b=b, c=c, y=np.clip(a * b + np.sin(2 * c) + a, -1, 2))


def with_odd_cells(rows):
    *inputs, _target = rows[0]
    odd = [
        row | {name: cell}
        for name in inputs
        for row in rows[:4]
        for cell in (
            [None, "1999-01-01"]
            if name == "listed"
            else [None, "unheard of"]
            if name in ("town", "kind", "district")
            else [None, -1e4, 0, 1e7]
        )
    ]
    return rows + odd


@cache
@one_fold()
def trained(make, n_rules):
    rows = make(900, 0)
    return train(table_from_records(rows), [*rows[0]][-1], options=TrainingOptions(n_rules))


@pytest.fixture(
    scope="module",
    params=[
        (shops, 12, 0),
        (shops, 6, 900),
        (flats, 8, 0),
        (capped, 16, 0),
        (capped, "auto", 2000),
    ],
    ids=lambda case: f"{case[0].__name__}, {case[1]} rules, {case[2]} observed",
)
def case(request):
    make, n_rules, observed = request.param
    model = trained(make, n_rules)
    if observed:
        model = update(model, table_from_records(make(observed, 2)))
    return Model.from_json(model.to_json()), with_odd_cells(make(150, 1))


def test_the_reply_alone_gives_every_prediction(case):
    model, rows = case
    reply = reply_of(model)
    expected = model.predict_records(rows).values
    assert [by_hand.predict(reply, row) for row in rows] == pytest.approx(expected, rel=1e-8)


def test_each_row_meets_the_if_of_one_rule_which_leads(case):
    model, rows = case
    reply = reply_of(model)
    rows = [row for row in rows if not by_hand.gaps_in(reply, row)]
    for row, strengths in zip(
        rows, model.predict_records(rows, explain=True).strengths, strict=True
    ):
        (met,) = (
            index
            for index, rule in enumerate(reply["rules"])
            if not any(by_hand.miss(reply, each, row) for each in rule["conditions"])
        )
        assert strengths[met] == pytest.approx(strengths.max())


def test_a_rule_is_short(case):
    for rule in case[0].rules():
        assert rule.exact
        assert len(rule.conditions) <= 5
        assert sum(term.kind == "curve" for term in rule.terms) <= case[0].options.rule_curves
        assert all(len(each.terms) <= 3 for each in rule.conditions)
        alone = [each.feature for each in rule.conditions if len(each.terms) <= 1]
        assert len(alone) == len(set(alone))
        for each in rule.conditions:
            assert each.categories or each.others or each.missing or each.terms[0].weight == 1


def test_the_text_has_the_very_numbers_and_they_are_short(case):
    def numbers_in(text):
        return {float(each) for each in re.findall(r"\d+\.?\d*(?:e[+-]\d+)?", text)}

    book = case[0].rulebook()
    for rule in book.rules:
        for term in rule.terms:
            own = [added for _, added in term.points] or [term.coefficient]
            assert {abs(each) for each in own} <= numbers_in(rule.text)
        for each in (each for each in rule.conditions if each.terms):
            fields = [each.low_fade, each.high_fade, *(term.weight for term in each.terms[1:])]
            if "/" in each.text and each.terms[0].log_origin is not None:  # a ratio of logarithms
                fields = [each.low_fade, each.high_fade]
            elif each.feature != "listed" and (each.terms[1:] or each.terms[0].log_origin is None):
                fields += [each.low, each.high]
            assert {abs(field) for field in fields if field} <= numbers_in(each.text)
    for curve in book.networks[0].curves:
        heights = [curve.slope] if curve.shape == "line" else [added for _, added in curve.points]
        heights += curve.categories.values()
        assert {abs(each) for each in heights if each} <= numbers_in(curve.text)
    assert not re.search(r"[1-9](\.?\d){7}", str(case[0]))


def test_an_update_gives_no_rule_a_slope_on_the_effects_of_many_categories():
    def rows(n_rows, seed, factor):
        rng = np.random.default_rng(seed)
        town, (a, noise) = rng.integers(40, size=n_rows), rng.normal(size=(2, n_rows))
        y = np.where(a > 0, factor, 1) * town + 20 * (a > 0) + noise
        return records(town=[f"town {number}" for number in town], a=a, y=y)

    model = train(table_from_records(rows(600, 0, 1)), "y", options=TrainingOptions(2))
    model, later = update(model, table_from_records(rows(2000, 1, 3))), rows(50, 2, 3)
    reply, expected = reply_of(model), model.predict_records(later).values
    assert [by_hand.predict(reply, row) for row in later] == pytest.approx(expected, rel=1e-8)


def test_the_cases_have_every_kind_of_part():
    book = trained(shops, 12).rulebook()
    conditions = [each for rule in book.rules for each in rule.conditions]
    assert book.networks[0].link.name == "log"
    assert {"town", "kind"} <= {each.feature for each in conditions if not each.terms}
    curves = [*book.networks[0].curves, *book.networks[0].rule_curves]
    assert any(curve.log_origin is not None for curve in curves)
    assert any(curve.missing for curve in curves)
    assert any(term.kind == "curve" for rule in book.rules for term in rule.terms)
    rules = trained(capped, 16).rules()
    assert any(len(each.terms) > 1 for rule in rules for each in rule.conditions)


def test_a_planted_step_and_its_slopes_read_back():
    y = np.where(A > 0.4, 10 + 3 * B, -2 * B) + 0.1 * NOISE
    model = train(table_of(a=A, b=B, idle=C, y=y), "y")
    wide, narrow = model.rules()
    ((below,), (above,)) = wide.conditions, narrow.conditions
    assert (below.feature, below.low, above.high) == ("a", None, None)
    assert below.high == above.low == pytest.approx(0.4, abs=0.01)
    assert (wide.share, narrow.share) == pytest.approx([np.mean(A <= 0.4), np.mean(A > 0.4)], 0.02)
    assert narrow.typical == pytest.approx(y[A > 0.4].mean(), abs=0.1)
    assert "idle" not in str(model)


def test_a_planted_diagonal_reads_back():
    model = train(table_of(a=A, b=10 * B, y=np.abs(A + B - 0.3) + 0.02 * NOISE), "y")
    (condition,) = model.rules()[0].conditions
    weights = {term.feature: term.weight for term in condition.terms}
    assert model.n_rules == 2
    assert weights["a"] / weights["b"] == pytest.approx(10, rel=0.1)
    assert condition.high / weights["a"] == pytest.approx(0.3, abs=0.05)


def test_two_bounds_on_an_input_print_as_one_range():
    y = np.where(np.abs(A) < 0.5, 4 * B, -4 * B) + 0.1 * NOISE
    (condition,) = (
        train(table_of(a=A, b=B, y=y), "y", options=TrainingOptions(3)).rules()[0].conditions
    )
    assert (condition.low, condition.high) == pytest.approx((-0.5, 0.5), abs=0.02)
    assert " < a ≤ " in condition.text


def test_what_only_adds_up_is_one_rule_and_its_curves():
    model = train(table_of(a=A, b=B, idle=C, y=np.sin(4 * A) + 2 * B + 0.2 * NOISE), "y")
    bent, straight = sorted(model.rulebook().networks[0].curves, key=lambda curve: curve.feature)
    values, heights = np.array(bent.points).T
    assert model.n_rules == 1
    assert np.std(heights - np.sin(4 * values)) < 0.05
    assert (straight.shape, straight.slope) == ("line", pytest.approx(2, abs=0.03))
    assert bent.text.split(", ")[0] in str(model)


@pytest.mark.parametrize("seed", range(3))
def test_smokers_with_a_high_bmi_cost_the_most(shared_data, seed):
    table = read_table((shared_data / "tables/insurance.csv").read_bytes())
    rules = train(table, "charges", options=TrainingOptions(seed=seed)).rules()
    dearest = max(rules, key=lambda rule: rule.typical)
    bmi, smoker = sorted(dearest.conditions, key=lambda each: each.feature)
    assert len(rules) <= 6
    assert smoker.text == "smoker is yes"
    assert (bmi.feature, bmi.low, bmi.high) == ("bmi", pytest.approx(30, abs=0.6), None)
