"""Special codes, ordered categories and thousands of categories, from training to the exports."""

import json
import sqlite3
from contextlib import closing
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from icfnn import InputError, Model, TrainingOptions, TSKRegressor, evaluate, train, update
from icfnn.export import to_onnx, to_sql
from icfnn.fitting.special import codes_among
from tests.core import by_hand
from tests.core.trials import one_fold
from tests.onnx_runtime import session_of

CODES = {-9: 12.0, -8: -8.0, -7: 20.0}
GRADES = ["poor", "fair", "good", "very good", "fine", "superb"]
ORDERED = {"grade": GRADES}


def rmse(model, frame):
    return float(np.sqrt(np.mean(np.square(model.predict(frame).values - frame.y))))


def rows_of(frame):
    return json.loads(frame.to_json(orient="records", double_precision=15))


def credit(n_rows, seed):
    """Six columns from 0 to 400, with each code on 5% of the rows, and noise of 2."""
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({"y": rng.normal(0, 2, n_rows)})
    for i in range(6):
        kinds = rng.choice([*CODES, 0], n_rows, p=[0.05, 0.05, 0.05, 0.85])
        frame[f"x{i}"] = values = np.where(kinds, kinds, rng.integers(401, size=n_rows))
        frame["y"] += (-1) ** i * np.array([CODES.get(each, 0.03 * each) for each in values])
    return frame


def loans(n_rows, seed):
    """The amount counts only above the grade `good`. The months have codes, and gaps."""
    rng = np.random.default_rng(seed)
    place, amount = rng.integers(6, size=n_rows), rng.uniform(0, 10, n_rows).round(2)
    kinds = rng.choice([-9, 50, 0], n_rows, p=[0.1, 0.1, 0.8])
    months = np.where(
        kinds, kinds, rng.integers(60, 100, n_rows) - 60 * rng.integers(2, size=n_rows)
    )
    y = np.select([months == -9, months == 50], [15, -10], 0.1 * months)
    y += place**2 / 4 + np.where(place > 2, 2, 0) * amount + rng.normal(0, 0.5, n_rows)
    frame = pd.DataFrame({"grade": np.array(GRADES)[place], "amount": amount, "months": months})
    return frame.assign(y=y, months=frame.months.mask(rng.random(n_rows) < 0.03))


def shops(n_rows, seed, deviation=8.0):
    effects, rng = np.random.default_rng(0).normal(0, deviation, 1500), np.random.default_rng(seed)
    shop, x = rng.integers(1500, size=n_rows), rng.uniform(0, 10, n_rows).round(2)
    known = 50 + 2 * x + 5 * np.sin(x)
    frame = pd.DataFrame({"shop": [f"S{each}" for each in shop], "x": x})
    return frame.assign(y=known + effects[shop] + rng.normal(0, 3, n_rows)), known


def fit(frame, **options):
    return train(frame, "y", options=TrainingOptions(**options))


@pytest.fixture(scope="module")
def coded():
    return fit(credit(3000, 0))


@pytest.fixture(scope="module")
def graded():
    return fit(loans(1200, 0), ordered=ORDERED, special={"months": [-9, 50]})


@pytest.fixture(scope="module")
def crowded():
    return fit(shops(4000, 1)[0])


@pytest.fixture(scope="module", params=["trained", "observed", "shops"])
def case(request, graded, crowded):
    if request.param == "shops":
        rows = rows_of(shops(40, 2)[0])
        return crowded, [*rows, rows[0] | {"shop": None}]
    model = update(graded, loans(600, 2)) if request.param == "observed" else graded
    rows = rows_of(loans(80, 1))
    odd = [{"grade": None}, {"grade": "unheard of"}, {"months": -8}, {"months": None}]
    return Model.from_json(model.to_json()), rows + [rows[0] | each for each in odd]


def test_codes_are_found_and_each_has_its_effect(coded):
    assert coded.n_rules == 1
    assert rmse(coded, credit(2000, 1)) < 2.1
    (note,) = (each for each in coded.warnings if "`special`" in each)
    assert "'x0', 'x1', 'x2', 'x3', 'x4', 'x5', a value of -9, -8 or -7" in note
    book = coded.rulebook()
    curve = next(each for each in book.networks[0].curves if each.feature == "x0.code")
    expected = {str(code): y - 0.03 * book.inputs[0].fill for code, y in CODES.items()}
    assert curve.categories == pytest.approx(expected | {"none": 0}, abs=0.6)
    assert curve.text in str(coded)


def test_a_code_is_in_no_range(coded):
    rows = rows_of(credit(50, 1).drop(columns="y"))
    by_table, by_row = coded.predict(pd.DataFrame(rows)), coded.predict_records(rows)
    assert coded.reader.from_plain_records(rows) is not None
    assert by_row.values == pytest.approx(by_table.values, rel=1e-12)
    assert not by_table.warnings
    assert (
        "-6 lies outside the training data (0 to"
        in coded.predict([rows[0] | {"x0": -6}]).warnings[0]
    )
    assert min(next(each for each in coded.effects() if each.feature == "x0").values) == 0


def test_finding_codes_can_be_turned_off():
    frame = credit(300, 0)[["x0", "x1", "y"]]
    assert [part.source for part in fit(frame, n_rules=1, special={"x0": []}).parts] == ["x1"]
    assert not fit(frame, n_rules=1, special={}).parts
    # A condition that takes a code for a quantity says the same.
    assert [part.source for part in fit(frame, n_rules=2, conditions=["x1 > -8"]).parts] == ["x0"]


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*range(18, 80), 99], (99,)),
        ([*range(30), *[-1] * 20], (-1,)),
        ([*np.linspace(-20, 30, 40), -999], (-999,)),
        ([*range(-1, 30)], ()),  # floors, from the basement
        ([*range(-50, 160, 10), *[-50] * 20], ()),  # a bonus, at its floor
        ([*range(100)], ()),
        ([*range(99, 1000, 100)], ()),  # prices
        ([*range(1990, 2020), *[0] * 50], ()),
        ([*np.linspace(-0.9, 1, 30), *[-1] * 20], ()),  # clipped
    ],
)
def test_only_numbers_that_stand_apart_are_codes(values, codes):
    assert codes_among(np.repeat(np.array(values, dtype=float), 6)) == codes


def test_a_found_code_is_not_also_said_to_be_a_number():
    frame = credit(300, 0)[["x0", "y"]].replace({-9: 9999, -8: 9999, -7: 9999})
    (note,) = (each for each in fit(frame, n_rules=1).warnings if "9999" in each)
    assert "taken as a code" in note


@one_fold()
def test_monotone_holds_for_the_quantities_and_for_an_order():
    monotone = {"months": 1, "grade": 1}
    model = fit(loans(600, 0), ordered=ORDERED, special={"months": [-9, 50]}, monotone=monotone)
    row = {"grade": "good", "amount": 5, "months": 20}
    by_months = model.predict([row | {"months": each} for each in (-9, 50, 0, 30, 70, 99)]).values
    assert by_months[0] > by_months[-1] > by_months[2] > by_months[1]
    assert (np.diff(by_months[2:]) >= 0).all()
    assert (np.diff(model.predict([row | {"grade": each} for each in GRADES]).values) >= 0).all()


def test_an_order_is_printed_by_its_labels(graded):
    assert rmse(graded, loans(500, 1).dropna()) < 0.6
    assert graded.conditions()[0] == "grade > good"
    assert "IF grade ≤ good\n" in str(graded)
    order = "in this order: poor, fair, good, very good, fine, superb."
    assert order in " ".join(str(graded).split())
    effect = next(each for each in graded.effects() if each.feature == "grade")
    assert list(effect.values) == GRADES
    assert (np.diff(effect.predictions) > 0).all()
    row = {"grade": "awful", "amount": 1, "months": 1}
    unlisted, blank = graded.predict([row, row | {"grade": None}]).warnings
    assert (
        "'awful' is not one of the column's ordered categories, so the prediction is the mean"
        in unlisted
    )
    assert blank.startswith("In row 2, column 'grade': missing")


@pytest.mark.parametrize(
    ("given", "printed"),
    [
        ("grade ≥ fine", "grade > very good"),
        ("poor < Grade < fine", "poor < grade ≤ very good"),
        ("grade > fair (fade 2)", "grade > fair (fade 2)"),
        ("grade is good", "fair < grade ≤ good"),
        ("grade is poor or fine", "grade is poor or fine"),
        ("months is -9", "months.code is -9"),
    ],
)
@one_fold()
def test_conditions_name_labels_and_codes(given, printed):
    model = fit(loans(200, 0), ordered=ORDERED, conditions=[given], n_rules=2 + ("<" in printed))
    assert printed in [each.text for rule in model.rules() for each in rule.conditions]


@one_fold()
def test_points_are_given_by_label():
    shapes = {"grade": [["poor", 0], ["good", 1], ["superb", 7]]}
    model = fit(loans(200, 0), ordered=ORDERED, shapes=shapes, n_rules=1)
    assert "poor: 0, good: +1, superb: +7" in str(model)


@pytest.mark.parametrize("library", ["pandas", "polars"])
@one_fold()
def test_an_ordered_column_of_a_frame_needs_no_option(library):
    frame = loans(200, 0).dropna()
    inputs = frame[["amount"]].assign(grade=pd.Categorical(frame.grade, GRADES, ordered=True))
    if library == "polars":
        pl = pytest.importorskip("polars")
        grades = pl.Series(frame.grade.tolist(), dtype=pl.Enum(GRADES))
        inputs = pl.DataFrame({"amount": frame.amount.to_numpy(), "grade": grades})
    estimator = TSKRegressor(1, monotone={"grade": 1}, random_state=0).fit(inputs, frame.y)
    assert list(estimator.model_.features[1].order) == GRADES
    assert estimator.score(inputs, frame.y) > 0.5
    plain = TSKRegressor(1, ordered={"grade": []}, random_state=0).fit(inputs, frame.y)
    assert not plain.model_.features[1].order


@one_fold()
def test_numbers_can_be_given_another_order():
    sizes = np.tile([30.0, 10, 20], 20)
    x, y = sizes[:, None], np.tile([1.0, 2, 3], 20)
    estimator = TSKRegressor(1, ordered={"x0": [30, 10, 20]}, monotone={"x0": 1}).fit(x, y)
    assert estimator.predict(x[:3]) == pytest.approx([1, 2, 3], abs=0.01)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ordered": {"grade": GRADES[:-1]}}, "order of 'grade' lacks 'superb'"),
        ({"ordered": {"grade": [*GRADES, "Poor"]}}, "has 'Poor' twice"),
        ({"ordered": {"grade": [*GRADES, "N/A"]}}, "'N/A' is read as a missing value"),
        ({"ordered": {"rank": GRADES}}, "`ordered`. 'rank' is not an input"),
        ({"ordered": {"grade": "ABC"}}, "but 'grade' has 'ABC'"),
        ({"ordered": ORDERED, "method": "fast"}, "needs the method 'sparse'"),
        ({"ordered": ORDERED, "conditions": ["grade > best"]}, "no category 'best'"),
        ({"ordered": ORDERED, "conditions": ["grade + amount > 3"]}, "cannot be added up"),
        ({"monotone": {"grade": 1}}, "Give them one in `ordered`"),
        ({"special": {"grade": [-9]}}, "'grade' is not a column of quantities"),
        ({"special": {"age": [-9]}}, "`special`. 'age' is not an input"),
        ({"special": {"months": ["-9"]}}, "but 'months' has"),
        ({"special": {"months": [-9]}, "shapes": {"months": {"3": 1}}}, "name 'months.code'"),
    ],
)
def test_what_cannot_be_meant_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(loans(200, 0), **options)


def test_a_code_that_no_row_has_is_warned_of():
    model = fit(loans(200, 0), special={"months": [-9, -99]}, n_rules=1)
    assert any("No row has -99 in 'months'" in each for each in model.warnings)


def test_thousands_of_categories_do_as_well_as_their_shrunken_means(crowded):
    (frame, known), (later, later_known) = shops(4000, 1), shops(4000, 2)
    by_shop = (frame.y - known).groupby(frame.shop)
    means = by_shop.sum() / (by_shop.size() + 3**2 / 8**2)
    best = np.sqrt(np.mean(np.square(later.y - later_known - later.shop.map(means).fillna(0))))
    assert rmse(crowded, later) < 1.03 * best
    # The trial fits had fewer rows, and none of those that they were measured on.
    assert best < crowded.metrics.rmse < 1.25 * best
    assert len(str(crowded).splitlines()) < 30


def test_faint_effects_are_not_taken_at_their_word():
    model = fit(shops(4000, 1, deviation=1.5)[0], n_rules=1)
    assert rmse(model, shops(4000, 2, deviation=1.5)[0]) < np.hypot(3, 1.5)


def test_ids_and_sentences_are_still_set_aside():
    frame = shops(4000, 1)[0]
    frame["order"] = [f"A{row}" for row in range(len(frame))]
    frame["remark"] = [f"The customer rang to ask about parcel {n % 1500}" for n in frame.index]
    model = fit(frame, n_rules=1)
    assert [feature.name for feature in model.features] == ["shop", "x"]


def test_the_reply_alone_gives_every_prediction(case):
    model, rows = case
    reply, expected = json.loads(json.dumps(asdict(model.rulebook()))), model.predict(rows).values
    assert [by_hand.predict(reply, row) for row in rows] == pytest.approx(expected, rel=1e-8)


def test_sql_agrees(case):
    model, rows = case
    with closing(sqlite3.connect(":memory:")) as database:
        pd.DataFrame(rows).drop(columns="y").to_sql("data", database, index=False)
        found = [row[-1] for row in database.execute(to_sql(model))]
    assert found == pytest.approx(model.predict(rows).values, rel=1e-8)


def test_onnx_agrees(case):
    model, rows = case
    tensors = {
        each.name: np.array([row[each.name] for row in rows], dtype=float)
        if each.type == "numeric"
        else np.array([row[each.name] or "" for row in rows], dtype=object)
        for each in model.features
    }
    (found,) = session_of(to_onnx(model)).run(["y"], tensors)
    assert found == pytest.approx(model.predict(rows).values, rel=1e-8)


def test_contributions_go_to_the_columns_that_were_sent(case):
    model, rows = case
    found = model.predict(rows, contributions=True)
    assert list(found.contributions) == [feature.name for feature in model.features]
    assert found.baseline + sum(found.contributions.values()) == pytest.approx(found.values)


def test_a_code_s_effect_is_set_against_all_the_quantities(graded):
    frame = loans(2000, 1).dropna()
    frame = frame[~frame.months.isin([-9, 50])]
    means = [graded.predict(frame.assign(months=m)).values.mean() for m in (-9, 50, frame.months)]
    effect = next(each for each in graded.effects() if each.feature == "months.code")
    assert np.diff(effect.predictions) == pytest.approx(np.diff(means), abs=0.5)


def test_segments_keep_the_order_and_part_the_codes(graded):
    by_grade, by_months = (evaluate(graded, loans(300, 1), by=by) for by in ("grade", "months"))
    assert [each.label for each in by_grade.segments] == GRADES
    assert [each.label for each in by_months.segments[-3:]] == ["-9 (code)", "50 (code)", "(blank)"]


def test_reasons_name_a_code_and_a_label(graded):
    (reasons,) = graded.predict([{"grade": "superb", "amount": 5, "months": -9}], reasons=2).reasons
    assert {each.text.partition(",")[0] for each in reasons} == {
        "grade is superb",
        "months is the code -9",
    }


@pytest.mark.parametrize("loss", [None, "poisson"])
def test_a_baseline_does_not_overfit_many_categories(loss):
    rng = np.random.default_rng(0)
    shop = rng.integers(0, 300, 1500)
    counts = rng.poisson(0.5 * rng.lognormal(0, 0.5, 300)[shop])
    frame = pd.DataFrame(
        {"shop": [f"S{each}" for each in shop], "y": counts if loss else counts > 0}
    )
    metrics = fit(frame, loss=loss).metrics
    if loss:
        assert metrics.linear_deviance < 1.01 * metrics.null_deviance
    else:
        assert metrics.logistic_log_loss < 1.01 * metrics.commonest_log_loss
