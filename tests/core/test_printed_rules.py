"""Rules with curves of their own and hard thresholds: their reply, and how they read."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from pydantic_core import to_json

from icfnn.rules.conditions import is_met
from icfnn.tables import table_from_records
from tests.core import by_hand
from tests.core.made_rules import made_model, made_rows

ROWS = [*made_rows(200, seed=1), made_rows(1)[0] | {"town": "new", "hour": 12}]


def reply_of(model):
    return json.loads(to_json(model.rulebook()))


@pytest.mark.parametrize("hard_ratios", [True, False])
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_the_reply_alone_gives_every_prediction(n_classes, hard_ratios):
    model = made_model(n_classes, hard_ratios)
    reply, expected = reply_of(model), model.predict(ROWS)
    rebuilt = [(by_hand.probabilities if n_classes else by_hand.predict)(reply, r) for r in ROWS]
    assert np.array(rebuilt) == pytest.approx(
        expected.probabilities if n_classes else expected.values, abs=1e-7
    )


def test_a_row_on_a_threshold_meets_the_if_of_the_rule_that_predicts_it():
    model = made_model()
    raw = model.reader.from_table(table_from_records(ROWS, expect=model.features))[0]
    positions, encoder = {f.name: i for i, f in enumerate(model.inputs)}, model.predictor.encoder
    met = np.array(
        [
            np.all([is_met(each, positions, encoder, raw) for each in rule.conditions], axis=0)
            for rule in model.rules()
        ]
    )
    strengths = model.predict(ROWS, explain=True).strengths.T
    assert met.any(axis=1).all()
    assert (met.sum(axis=0) == 1).all()
    assert (strengths * met).sum(axis=0) == pytest.approx(strengths.max(axis=0))


def test_conditions_read_plainly():
    hard, soft = (made_model(0, each).rules() for each in (True, False))
    assert [each.text for each in hard[0].conditions] == ["hour ≤ 6", "open is 0"]
    assert [each.text for each in hard[3].conditions] == [
        "6 < hour ≤ 9 (upper fade 0.3)",
        "water/cement > 0.55",
    ]
    hours, ratio = soft[3].conditions
    assert (hours.low, hours.high, hours.low_fade, hours.high_fade) == (6, 9, 0, 0.3)
    assert (ratio.text, ratio.low) == ("water/cement > 0.55 (fade 12 in water)", 0)
    assert soft[6].conditions[-1].text == "debt/income > 0.35 (log fade 0.1)"


def test_own_effects_are_terms_and_curves_have_bands():
    book = made_model().rulebook()
    assert [{term.kind for term in book.rules[i].terms} for i in (0, 2)] == [
        {"curve", "value", "missing"},
        {"curve", "value", "log", "category"},
    ]
    hour = next(term for term in book.rules[0].terms if term.kind == "curve")
    assert (hour.coefficient, hour.points) == (1, ((0, -1), (8, 1.5), (23, 0.5)))
    assert hour.upper == pytest.approx([-0.9, 1.6 + 0.2 * 8 / 23, 0.8])
    (line,) = book.networks[0].curves_by_input()["cement"]
    assert line.text.replace("\xa0", " ") == "+0.01·(cement − 300)"
    assert np.array(line.points)[:, 1] - line.lower == pytest.approx([0.2, 0, 0.2])


def test_a_rule_says_how_often_it_recurred_and_is_whole_by_itself():
    model = made_model()
    third = model.rules()[2]
    assert (third.recurrence, third.trial_fits) == (3, 5)
    assert "found in 3 of 5 trial fits" in third.text
    assert "curve(hour) is 0: −2, 8: +0.5, 23: +1" in third.text
    assert "− 0.03·(water − 180)" in third.formula.replace("\xa0", " ")
    unmeasured = replace(model, report=replace(model.report, recurrence=None))
    assert unmeasured.rules()[2].recurrence is None
    assert "trial" not in str(unmeasured)


def test_the_whole_text_says_each_thing_once():
    text = " ".join(str(made_model(0, False)).split())
    for once in (
        "IF hour ≤ 6 │",
        "fade 0.3",
        "fade 12 in water",
        "town is in list A",
        "town is not in list A",
        "<f>",
        "<a>, <b> or <c>: +0.5",
        "Δwater = water − 180",
        "− 0.4·[open is 0]",
        "up to 30: +1, then below 65: +2, then −1",
        "50: +1, just above: +2",
        "0 8 23 if hour ≤ 6",
        *(f"Rule {number}:" for number in range(1, 8)),
    ):
        assert text.count(once) == 1, once
    assert "water from 100 to 260" in text
    assert "age from" not in text  # its curve is level at both ends


def test_curves_that_no_condition_or_two_can_place_are_found_by_a_letter():
    model = made_model()
    network = model.predictor.networks[0]
    hours = [each for each in network.rule_curves if each.splines and each.rules.sum() in (2, 5)]
    odd = np.arange(network.n_rules) % 2
    own = tuple(replace(each, rules=1.0 * (odd == side)) for side, each in enumerate(hours[:2]))
    predictor = replace(model.predictor, networks=(replace(network, rule_curves=own),))
    text = " ".join(str(replace(model, predictor=predictor)).split())
    found = dict(re.findall(r"Rule (\d):.*?curve_(\w)\(hour\)", text))
    assert found == dict(zip("1234567", "abababa", strict=True))
    assert re.search(r"0 8 23 a \S+ −1 \+1.5 \+0.5 b \S+ −2 \+0.5 \+1", text)
