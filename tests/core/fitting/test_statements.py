"""`conditions`, `interactions` and `shapes`, from the user's words to what the trainer is told."""

from dataclasses import replace

import numpy as np
import pytest

from icfnn import InputError, TrainingOptions, train
from icfnn.fitting import check_trainable, select_for
from icfnn.fitting.codes import looks_like_codes
from icfnn.fitting.knowledge import Given
from icfnn.fitting.preparation import prepare
from icfnn.limits import DEFAULT_LIMITS
from icfnn.networks import tree
from icfnn.numerics.arrays import with_ones
from icfnn.tables import table_from_records
from tests.core.samples import flats, shops, table_of, visits
from tests.core.trials import one_fold

N = 900
RNG = np.random.default_rng(0)
DAYS = np.datetime64("2023-01-01") + RNG.integers(700, size=N)
ODD = ["salt AND pepper", "red, or pink", "not sure", "sure", "a > b"]
C = {
    "age": RNG.integers(10, 80, size=N),
    "bmi": RNG.normal(27, 4, size=N).round(1),
    "water": RNG.uniform(100, 250, size=N),
    "cement": RNG.uniform(200, 500, size=N),
    "income": np.exp(RNG.normal(10, 1, size=N)),
    "far": np.append(RNG.normal(size=N - 2), [50, 90]),
    "pile": np.maximum(RNG.normal(size=N), 0),
    "on": RNG.integers(2, size=N),
    "zip": RNG.choice([1001, 1407, 2250], size=N),
    "smoker": RNG.choice(["yes", "no"], size=N),
    "region": RNG.choice(list("abcd"), size=N),
    "shop": np.char.add("s", (np.arange(N) % 150).astype(str)),
    "what is it": RNG.choice(ODD, size=N),
    "PM2.5 - in/out > 1": RNG.normal(size=N),
    "sold": DAYS.astype(str),
}
TABLE = table_of(**C, y=np.log(C["income"]) + RNG.normal(size=N), kind=RNG.choice(list("xyz"), N))
WEEKDAY, MONTH = (DAYS.astype(int) + 3) % 7, DAYS.astype("datetime64[M]").astype(int) % 12 + 1
RATIO = C["water"] / C["cement"]


def told(table=TABLE, target="y", **options):
    options = TrainingOptions(**options)
    selection = select_for(options, table, target, None, DEFAULT_LIMITS)
    check_trainable(selection, options)
    prepared = prepare(selection, options, DEFAULT_LIMITS)
    data = prepared.data
    given = Given.of(data, prepared.parts, options)
    _, encoder = data.with_effects(given.encoder(data.family.encoder(data, data)))
    data = data[np.argsort(data.rows)]
    return given.knowledge(encoder), encoder, data


def check(target="y", **options):
    given = TrainingOptions(**options)
    check_trainable(select_for(given, TABLE, target, None, DEFAULT_LIMITS), given)


def z_of(fork, encoder, data):
    return fork.line @ with_ones(encoder.transform(data.raw))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("bmi > 30", C["bmi"] > 30),
        ("BMI>=30", C["bmi"] >= 30),
        ("30 > bmi", C["bmi"] < 30),
        ("age >= 18", C["age"] >= 18),
        ("age < 18.5", C["age"] < 18.5),
        ("18 < age ≤ 40", (C["age"] > 18) & (C["age"] <= 40)),
        ("18 <= age < 40", (C["age"] >= 18) & (C["age"] < 40)),
        ("age = 30", C["age"] == 30),
        ("water < 150", C["water"] < 150),
        ("far > 60", C["far"] > 60),
        ("far ≤ −5e-01", C["far"] <= -0.5),
        ("income > 20000", C["income"] > 20000),
        ("ln(water) > 5", np.log(C["water"]) > 5),
        ("water − 0.5·cement > 20", C["water"] - 0.5 * C["cement"] > 20),
        ("-2*water + cement - bmi > 0", C["cement"] - 2 * C["water"] - C["bmi"] > 0),
        ("water + 2·far > 300", C["water"] + 2 * C["far"] > 300),
        ("ln(water) − 0.3·ln(cement) ≤ 3.4", np.log(C["water"] / C["cement"] ** 0.3) <= 3.4),
        ("water/cement > 0.5", RATIO > 0.5),
        ("water/cement > 0.5 (fade 12 in water)", RATIO > 0.5),
        ("water / cement ≤ exp(−0.7) (log fade 0.1)", np.exp(-0.7) >= RATIO),
        ("PM2.5 - in/out > 1 > 0.5", C["PM2.5 - in/out > 1"] > 0.5),
        ("on is 1", C["on"] == 1),
        ("on is not yes", C["on"] == 0),
        ("zip is 1001 or 2250", C["zip"] != 1407),
        ("smoker = Yes", C["smoker"] == "yes"),
        ("region is a, b or c", C["region"] != "d"),
        ("region is not a", C["region"] != "a"),
        ("shop is s99 or s1", np.isin(C["shop"], ["s99", "s1"])),
        ("what is it is not sure", C["what is it"] == "not sure"),
        ("what is it ≠ sure", C["what is it"] != "sure"),
        ("what is it is red, or pink or a > b", np.isin(C["what is it"], [ODD[1], ODD[4]])),
        (
            "what is it is salt AND pepper AND age > 40",
            (C["what is it"] == ODD[0]) & (C["age"] > 40),
        ),
        ("sold >= 2024-01-01", np.datetime64("2024-01-01") <= DAYS),
        ("sold.weekday is Saturday or Sunday", WEEKDAY >= 5),
        ("sold.month is 12", MONTH == 12),
    ],
)
def test_a_condition_is_met_by_the_rows_that_it_says(text, expected):
    knowledge, encoder, data = told(conditions=[text])
    (path,) = knowledge.paths
    sides = [(z_of(fork, encoder, data) > tree.TIE) == (fork.side > 0) for fork in path]
    assert np.all(sides, axis=0).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("text", "distances"),
    [
        ("income > 20000 (fade 500)", [(C["income"] - 20000) / 500]),
        ("water > 150 (log fade 0.1)", [np.log(C["water"] / 150) / 0.1]),
        ("water/cement > 0.5 (fade 12 in water)", [(C["water"] - C["cement"] / 2) / 12]),
        ("water/cement > 0.5 (log fade 0.1)", [np.log(RATIO / 0.5) / 0.1]),
        ("18 < age ≤ 40 (fade 2 and 3)", [(C["age"] - 18) / 2, (C["age"] - 40) / 3]),
        ("18 < age ≤ 40 (upper fade 3)", [(C["age"] - 40) / 3]),
    ],
)
def test_a_fade_is_in_the_units_that_it_is_written_in(text, distances):
    knowledge, encoder, data = told(conditions=[text])
    found = [z_of(fork, encoder, data) / fork.fade for fork in knowledge.paths[0] if fork.fade]
    assert np.clip(found, -9, 9) == pytest.approx(np.clip(distances, -9, 9), abs=1e-9)


def test_the_other_side_of_a_set_is_the_same_fork():
    conditions = ["smoker is yes AND age > 40", "smoker is no AND bmi > 30"]
    (yes, _), (no, _) = told(conditions=conditions, n_rules=4)[0].paths
    assert (yes.line.tolist(), yes.side) == (no.line.tolist(), -no.side)


def test_interactions_mark_every_column_of_their_inputs_and_the_parts_of_a_date():
    knowledge, encoder, data = told(interactions=[["Region", "sold"], ["age", "sold.weekday"]])
    names = np.array(data.names)[encoder.owners]
    assert [sorted(names[marks]) for marks in knowledge.together] == [
        ["region"] * 4 + ["sold"] + ["sold.weekday"] * 7,
        ["age"] + ["sold.weekday"] * 7,
    ]
    knowledge, encoder, _ = told(interactions=[])
    assert knowledge.together.shape == (0, encoder.width)
    assert told()[0].together is None


def test_given_effects_are_what_the_curves_add():
    points = [[1e6, 3], [0, -1], [30000, 2]]
    shapes = {"income": points, "zip": {"1407": 5}, "shop": {"s99": -2}, "age": "steps"}
    knowledge, encoder, data = told(
        shapes=shapes | {"sold": [["2023-01-01", 0], ["2023-01-11", 1]]}
    )
    x = encoder.transform(data.raw)
    added = sum(knowledge.given.heights(j, x[:, j]) for j in knowledge.given_columns)
    expected = np.interp(C["income"], [0, 30000, 1e6], [-1, 2, 3]) + 5 * (C["zip"] == 1407)
    expected += np.minimum((DAYS - np.datetime64("2023-01-01")).astype(int) / 10, 1)
    assert added == pytest.approx(expected - 2 * (C["shop"] == "s99"))
    assert knowledge.shapes == {data.names.index("age"): "steps"}


def test_a_line_is_straight_in_the_inputs_own_units():
    assert told()[1].numeric[4].log_origin == 0
    _, encoder, data = told(shapes={"income": "line"})
    assert np.corrcoef(encoder.transform(data.raw)[:, 4], C["income"])[0, 1] == pytest.approx(1)


def test_numbers_that_an_option_takes_for_numbers_do_not_become_codes():
    code = RNG.integers(20, size=N)
    table = table_of(code=code, y=RNG.normal(size=20)[code] + 0.1 * RNG.normal(size=N))
    cases = ({}, {"conditions": ["code > 9"]}, {"shapes": {"code": "smooth"}})
    types = [told(table, **each)[2].columns[0].type for each in cases]
    assert types == ["categorical", "numeric", "numeric"]


def test_dates_and_codes_are_unsummable():
    knowledge, encoder, data = told(conditions=["sold.month > 6"], rule_curves=2)
    names = np.array(data.names)[encoder.owners]
    assert set(names[list(knowledge.unsummable)]) == {"on", "zip", "sold", "sold.month"}
    assert set(names[list(knowledge.whole)]) == {"age", "on", "zip", "sold", "sold.month"}
    assert knowledge.rule_curves == 2
    codes = (np.arange(1, 366), np.arange(1950, 2020), np.tile(98001 + 3 * np.arange(70), 9))
    amounts = (np.arange(18, 90), np.tile(np.arange(1000, 9000, 50), 9), 1000 + 7 * np.arange(300))
    assert [looks_like_codes(1.0 * each) for each in codes + amounts] == [True] * 3 + [False] * 3


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"conditions": "bmi > 30"}, "conditions must be a list"),
        ({"interactions": ["age", "bmi"]}, "interactions must be lists of inputs"),
        ({"shapes": {"age": "wiggly"}}, "The shape of 'age' must be 'line', 'steps' or 'smooth'"),
        ({"shapes": {"age": [[1, 2]]}}, "two or more points"),
        ({"shapes": {"age": [[1, 2], [3, np.nan]]}}, "two or more points"),
        ({"interactions": [], "method": "fast"}, "`interactions` needs the method 'sparse'"),
        ({"conditions": ["bim > 30"]}, "condition 'bim > 30'. 'bim' is not an input"),
        ({"conditions": ["y > 3"]}, "'y' is not an input"),
        ({"conditions": ["age > 30 AND smokes is yes"]}, "'smokes' is not an input"),
        ({"conditions": ["tall people"]}, "Write it as rules do"),
        ({"conditions": [""]}, "Write it as rules do"),
        ({"conditions": ["age > old"]}, "'age' needs a number, not 'old'"),
        ({"conditions": ["age > 1e999"]}, "too large"),
        ({"conditions": ["sold > 2024"]}, "'sold' needs a date"),
        ({"conditions": ["region is a or e"]}, "'region' has no category 'e'"),
        ({"conditions": ["bmi is 30"]}, "'bmi' holds fractions"),
        ({"conditions": ["age > 200"]}, "leaves no row on one side"),
        ({"conditions": ["age > 40 AND age ≤ 20"]}, "no row on one side, among the rows"),
        ({"conditions": ["region > 2"]}, "'region' holds categories"),
        ({"conditions": ["ln(far) > 0"]}, "needs numbers above 0, and 'far'"),
        ({"conditions": ["pile >= 0"]}, "Some rows lie right on 0"),
        ({"conditions": ["age + bmi + water + cement > 600"]}, "at most 3 inputs"),
        ({"conditions": ["age > 30"], "monotone": {"Age": 1}}, "'age' is monotone"),
        ({"conditions": ["region is a"], "shapes": {"region": {"a": 1}}}, "has its effects given"),
        ({"conditions": ["zip is 1001", "zip > 2000"]}, "both for a number and for categories"),
        ({"conditions": ["ln(age) > 3"], "shapes": {"age": "line"}}, "and in logarithms"),
        ({"conditions": ["18 < age ≤ 40"], "n_rules": 2}, "2 forks, and so at least 3 rules"),
        (
            {
                "conditions": [
                    "age > 20 AND bmi > 22 AND water > 110 AND cement > 220 AND on is 1 AND far > 0"
                ]
            },
            "at most 5 inputs",
        ),
        ({"conditions": ["water/cement > 0.5"], "interactions": []}, "no list of `interactions`"),
        ({"conditions": ["age > 30", "bmi > 30"], "interactions": []}, "do not fit in one tree"),
        ({"interactions": [["age", "hight"]]}, "`interactions`. 'hight' is not an input"),
        ({"shapes": {"region": "line"}}, "'region' holds categories"),
        ({"shapes": {"region": {"e": 1}}}, "no category 'e'"),
        ({"shapes": {"age": "line", "AGE": "steps"}}, "names 'age' twice"),
        ({"shapes": {"age": [[1, 2], [1, 3]]}}, "the same value"),
        ({"shapes": {"age": [[20, 2], [40, 1]]}, "monotone": {"age": 1}}, "`monotone` forbids"),
        ({"shapes": {"age": [[20, 2], [40, 1]]}, "target": "kind"}, "has 3 classes"),
        ({"conditions": ["sold.month > 6"], "monotone": {"sold": 1}}, "'sold' is monotone"),
    ],
)
def test_what_no_model_could_obey_is_refused_before_any_work(options, cause):
    with pytest.raises(InputError) as caught:
        check(**options)
    assert cause in str(caught.value)


def test_conditions_on_one_input_need_no_interaction():
    assert len(told(conditions=["age > 30", "age > 60"], interactions=[])[0].paths) == 2


@pytest.mark.parametrize("sample", [flats, shops, visits])
@one_fold()
def test_a_models_conditions_are_read_back_as_its_tree(sample):
    table = table_from_records(sample())
    model = train(table, target := table.names[-1], options=TrainingOptions(6))
    (network,), conditions = model.predictor.networks, model.conditions()
    knowledge, encoder, data = told(table, target, conditions=conditions, n_rules=6)
    raw = model.reader.from_table(table)[0]
    z = network.conditions @ with_ones(model.predictor.encoder.transform(raw))
    leaves = (network.sides[:, :, None] * np.where(z > 0, 1, -1) >= 0).all(axis=1).argmax(axis=0)
    marks, fades = [], []
    for path in knowledge.paths:
        sides = [(z_of(fork, encoder, data) > tree.TIE) == (fork.side > 0) for fork in path]
        marks.append(np.all(sides, axis=0))
        if path[-1].fade:
            fades.append(z_of(path[-1], encoder, data) / path[-1].fade)
    cells = np.unique(marks, axis=1, return_inverse=True)[1]
    assert len(conditions) == 5
    assert len(set(zip(leaves, cells, strict=True))) == len(set(leaves)) == len(set(cells))
    assert all(np.abs(np.abs(z) - np.abs(each)).max(axis=1).min() < 1e-6 for each in fades)


@one_fold()
def test_only_one_sparse_network_has_conditions_to_keep():
    table, options = table_from_records(flats()), TrainingOptions(1)
    assert train(table, "rent", options=options).conditions() == []
    with pytest.raises(InputError, match="has dense rules"):
        train(table, "rent", options=replace(options, method="fast")).conditions()
    with pytest.raises(InputError, match="is an ensemble"):
        train(table, "rent", options=TrainingOptions(2, ensemble=2)).conditions()
