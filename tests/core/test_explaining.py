from dataclasses import replace
from functools import cache
from itertools import combinations
from math import comb

import numpy as np
import pytest

from icfnn import TrainingOptions, read_table, train
from icfnn.explaining.coalitions import Coalitions
from icfnn.explaining.design import design
from icfnn.networks import tree
from icfnn.networks.curves import Curves, Spline
from icfnn.networks.predictor import Predictor
from icfnn.rules.conditions import is_met
from icfnn.tables import table_from_records
from tests.core.samples import flats, shops, table_of, visits
from tests.core.trials import one_fold


def shapley(model, raw, background):
    """By the definition: over every set of the other features."""
    n = raw.shape[1]

    def worth(present):
        mixed = np.where(np.isin(range(n), present), raw[:, None], background)
        return model.predictor.predict(mixed.reshape(-1, n)).reshape(len(raw), -1).mean(axis=1)

    worths = {each: worth(each) for size in range(n + 1) for each in combinations(range(n), size)}
    return np.column_stack(
        [
            sum(
                (worths[tuple(sorted((*others, j)))] - value) / (n * comb(n - 1, len(others)))
                for others, value in worths.items()
                if j not in others
            )
            for j in range(n)
        ]
    )


def contributions(model, raw):
    of_class = model.classes[model.family.own_class] if model.classes else None
    found = model.predict_raw(raw, contributions=True, of_class=of_class).contributions
    return np.column_stack(list(found.values()))


@pytest.mark.parametrize(
    ("rows", "target", "options"),
    [
        (flats, "rent", TrainingOptions(3)),
        (flats, "rent", TrainingOptions(3, "fast")),
        (flats, "rent", TrainingOptions(2, "paper")),
        (shops, "takings", TrainingOptions(6)),
        (shops, "takings", TrainingOptions(3, ensemble=2)),
    ],
    ids=["sparse", "fast", "paper", "log link", "ensemble"],
)
@one_fold()
def test_contributions_are_near_the_shapley_values(rows, target, options):
    model = train(rows(), target, options=options)
    training = model.reader.from_table(table_from_records(rows(), expect=model.features))[0]
    raw, found = training[:40], contributions(model, training[:40])
    for background, allowed in ((model.explainer.attributor.reference, 0.08), (training, 0.15)):
        exact = shapley(model, raw, background)
        assert np.linalg.norm(found - exact) < allowed * np.linalg.norm(exact)


@one_fold()
def test_they_do_not_depend_on_what_differs_between_processors(monkeypatch):
    """That is the last bits of a sum, and the signs of eigenvectors."""
    rng = np.random.default_rng(0)
    raw = 1.0 * rng.integers(0, 6, (400, 3))  # of few values, so that predictions tie
    a, b, c = raw.T
    y = a + np.where(b > 2, c, -c) + rng.normal(0, 0.1, 400)
    model = train(table_of(a=a, b=b, c=c, y=y), "y", options=TrainingOptions(2))
    expected = contributions(model, raw)
    eigh, predict = np.linalg.eigh, Predictor.predict

    def blurred(values):
        return values * rng.normal(1, 1e-15, values.shape)

    monkeypatch.setattr(np.linalg, "eigh", lambda matrix: (eigh(matrix)[0], -eigh(matrix)[1]))
    monkeypatch.setattr(Predictor, "predict", lambda *given: blurred(predict(*given)))
    histograms = (replace(each, counts=blurred(each.counts)) for each in model.coverage.histograms)
    other = replace(model, coverage=replace(model.coverage, histograms=tuple(histograms)))
    assert contributions(other, raw) == pytest.approx(expected, abs=1e-6 * np.abs(expected).max())


@cache
@one_fold()
def tree_model(kind, n_features, scale):
    """Three rules on two single inputs, one hard and one soft, whatever the trainer would find."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (600, n_features))
    sums = np.where(x[:, 0] > 0, x[:, 1], -x[:, 2]) + x.sum(axis=1) + rng.normal(0, 0.05, 600)
    y = {
        "identity": scale * sums,
        "clipped": sums.clip(0),
        "log": scale * np.exp(sums / 1.5),
        "logistic": np.where(sums + rng.logistic(0, 0.5, 600) > 0, "yes", "no"),
        "softmax": np.array(list("abc"))[np.digitize(sums + rng.logistic(0, 0.3, 600), [-1, 1])],
    }[kind]
    table = table_of(**{f"x{j}": each for j, each in enumerate(x.T)}, y=y)
    conditions = ["x0 > 0", "x0 > 0 AND x1 > 0 (fade 0.12)"]
    return train(table, "y", options=TrainingOptions(3, conditions=conditions)), x


@pytest.mark.parametrize(
    ("kind", "n_features", "scale"),
    [
        ("identity", 5, 1),
        ("identity", 5, 1e-60),
        ("identity", 9, 1),
        ("clipped", 5, 1),
        ("log", 5, 1e60),
        ("logistic", 5, 1),
        ("softmax", 5, 1),
    ],
)
def test_conditions_on_single_inputs_give_close_values_in_any_batch(kind, n_features, scale):
    model, x = tree_model(kind, n_features, scale)
    attributor, found = model.explainer.attributor, contributions(model, x[:70])
    assert isinstance(attributor.estimators[0], Coalitions)
    exact = shapley(model, x[:4], attributor.reference)
    assert np.abs(found[:4] - exact).sum() < 0.03 * np.abs(exact).sum()
    assert contributions(model, x[3:4]) == pytest.approx(found[3:4], rel=0, abs=1e-10 * scale)


@pytest.mark.parametrize(
    ("kind", "steepness"),
    [
        ("identity", 3),
        ("identity", tree.HARD),
        ("clipped", 3),
        ("log", 3),
        ("logistic", 3),
        ("softmax", 3),
    ],
)
def test_sums_in_conditions_give_close_values_in_any_batch(kind, steepness):
    model, x = tree_model(kind, 5, 1)
    network = replace(
        model.predictor.networks[0],
        projection=np.array([[1, 0, 0.8, -0.6, 0], [0.7, 1, 0, 0, 0]]).T,
        steepness=np.full(2, float(steepness)),
    )
    model = replace(model, predictor=replace(model.predictor, networks=(network,)))
    attributor, found = model.explainer.attributor, contributions(model, x[:70])
    assert isinstance(attributor.estimators[0], Coalitions)
    exact = shapley(model, x[:8], attributor.reference)
    assert np.abs(found[:8] - exact).sum() < 0.05 * np.abs(exact).sum()
    assert contributions(model, x[3:4]) == pytest.approx(found[3:4], rel=0, abs=1e-10)
    assert np.isfinite(contributions(model, x[:8] * 1e100)).all()


@pytest.mark.parametrize("n_players", [4, 8, 30, 200])
def test_a_design_is_exact_for_pairs_and_close_for_three_important_players(n_players):
    members, coefficients = design(0.5 ** np.arange(n_players))
    assert not members[:, 0].any()
    alone, players = np.linspace(-1, 1, n_players), np.arange(n_players)
    worths = alone @ members + 2 * members[0] * members[-1]
    assert worths @ coefficients == pytest.approx(
        alone + np.isin(players, players[[0, -1]]), abs=1e-4
    )
    values = 3 * members[:3].prod(axis=0) @ coefficients
    assert values == pytest.approx(1.0 * (players < 3), abs=0.03)
    assert values.sum() == pytest.approx(3)


@one_fold()
def test_a_wide_fade_does_not_distort_the_background():
    a, b = np.random.default_rng(0).uniform(0, 1, (2, 600))
    options = TrainingOptions(2, conditions=["a > 0.8 (fade 0.2)"])
    background = train(table_of(a=a, b=b, y=a * b), "y", options=options).explainer.background
    assert background.weights @ background.raw[:, 0] == pytest.approx(a.mean(), abs=0.01)


def test_the_background_has_the_piles_and_the_related_categories_of_the_data():
    rng = np.random.default_rng(0)
    porch, is_town = rng.uniform(50, 200, 1000) * (rng.random(1000) < 0.1), rng.random(1000) < 0.5
    area = rng.normal(100 - 40 * is_town, 10)
    table = table_of(
        porch=porch,
        area=area,
        place=np.where(is_town, "town", "country"),
        y=porch + area + 50 * is_town,
    )
    porches, areas, places = train(
        table, "y", options=TrainingOptions(1)
    ).explainer.background.raw.T
    assert porches.mean() == pytest.approx(porch.mean(), rel=0.1)
    assert abs(np.corrcoef(areas, places)[0, 1]) > 0.75


@one_fold()
def test_they_are_exact_for_two_features_and_0_for_an_unused_one():
    a, b, idle = np.random.default_rng(0).uniform(-1, 1, (3, 500))
    table = table_of(a=a, idle=idle, b=b, y=np.where(a > 0, b, -b))
    model = train(table, "y", options=TrainingOptions(2))
    raw = model.reader.from_table(table)[0][:50]
    found = contributions(model, raw)
    assert found == pytest.approx(
        shapley(model, raw, model.explainer.attributor.reference), abs=1e-9
    )
    assert not found[:, 1].any()
    assert (model.effects()[-1].feature, model.effects()[-1].size) == ("idle", 0)


@pytest.mark.parametrize("is_whole", [False, True])
@one_fold()
def test_a_rules_own_curve_and_a_hard_threshold_are_explained(is_whole):
    a, b = np.random.default_rng(0).uniform(0, 200, (2, 500))
    table = table_of(a=a.round() if is_whole else a, b=b, y=np.where(a > 102, b, -b))
    model = train(table, "y", options=TrainingOptions(2))
    (network,), encoder = model.predictor.networks, model.predictor.encoder
    peak = Spline(1, np.array([-1.0, 0, 1]), np.array([0.0, 50, 0]))
    network = replace(
        network,
        projection=np.array([[1.0], [0]]),
        thresholds=encoder.inputs[0].standardise(np.array([102.0])) + tree.TIE,
        steepness=np.array([tree.HARD]),
        rule_curves=(Curves(np.zeros(2), (peak,), np.array([0.0, 1])),),
    )
    model = replace(model, predictor=replace(model.predictor, networks=(network,)))
    raw = np.column_stack([np.arange(95.0, 110), b[:15]])
    assert contributions(model, raw) == pytest.approx(
        shapley(model, raw, model.explainer.attributor.reference), abs=1e-9
    )
    of_a, of_b = sorted(model.effects(), key=lambda effect: effect.feature)
    jump = np.abs(np.diff(of_a.predictions)).argmax()
    assert of_a.values[jump : jump + 2] == pytest.approx((102, 102 + is_whole))
    for rule in of_b.rules:
        shown = [
            (b, y) for b, y in zip(of_b.values, rule.predictions, strict=True) if y is not None
        ]
        values, predictions = np.array(shown).T
        side = network.sides[rule.rule - 1, 0]
        own = model.predictor.predict(np.column_stack([0 * values + 102 + 50 * side, values]))
        assert predictions == pytest.approx(own, abs=1)
    assert len(of_b.rules) == 2


def test_a_model_that_uses_nothing_is_all_baseline():
    model = train(table_of(a=np.arange(30) / 7, y=np.full(30, 4)), "y")
    found = model.predict_records([{"a": 1}], contributions=True)
    assert (found.baseline, found.contributions["a"]) == (pytest.approx(4), 0)
    assert "<svg" not in model._repr_html_()


def test_a_date_has_the_parts_of_its_hour_and_its_season():
    model = train(visits(), "visitors")
    rows = [{"at": at, "shop": 107, "price": 5} for at in ("2020-01-04T06:00", "2020-07-01T18:00")]
    found = model.predict_records(rows, contributions=True).contributions
    assert list(found) == ["at", "shop", "price"]
    assert found["at"] == pytest.approx([30 + 25 + 14, -30 - 25 - 6], abs=8)


def test_an_effect_is_the_true_curve_with_where_the_data_lies():
    model = train(flats(1000), "rent")
    effects = {effect.feature: effect for effect in model.effects()}
    area, district = effects["area"], effects["district"]
    values = np.array(area.values)
    assert np.std(area.predictions - (10 * values + 12 * np.maximum(values - 80, 0))) < 5
    assert np.array(area.shares)[values < 55].sum() == pytest.approx(0.25, abs=0.05)
    by_label = dict(zip(district.values, district.predictions, strict=True))
    assert by_label["old town"] - by_label["north"] == pytest.approx(150, abs=5)
    assert (area.rules, area.missing) == ((), None)
    assert effects["floor"].missing is not None


@pytest.mark.parametrize("seed", range(3))
@one_fold()
def test_effects_are_at_the_level_of_the_mean_prediction(seed):
    rows = flats(seed=seed)
    model = train(rows, "rent", options=TrainingOptions(1))
    floor = next(each for each in model.effects() if each.feature == "floor")
    level, values = np.average(floor.predictions, weights=floor.shares), model.predict(rows).values
    assert level == pytest.approx(values.mean(), abs=0.01 * values.std())


def test_smoking_makes_most_of_a_smokers_charge_and_changes_what_bmi_does(shared_data):
    model = train(read_table(shared_data / "tables/insurance.csv"), "charges")
    row = {
        "age": 45,
        "sex": "male",
        "bmi": 35,
        "children": 1,
        "smoker": "yes",
        "region": "northwest",
    }
    found = model.predict([row], contributions=True)
    assert found.baseline == pytest.approx(13_270, rel=0.02)
    assert found.contributions["smoker"] > 0.7 * (found.values - found.baseline)
    (bmi,) = (effect for effect in model.effects() if effect.feature == "bmi")
    spans = sorted(np.ptp([y for y in each.predictions if y is not None]) for each in bmi.rules)
    assert spans[0] < 2000 < spans[-1]


@one_fold()
def test_following_the_tree_leads_to_the_rule_that_leads():
    model = train(shops(), "takings", options=TrainingOptions(10))
    raw = model.reader.from_table(table_from_records(shops(200, 1), expect=model.features))[0]
    positions = {feature.name: position for position, feature in enumerate(model.inputs)}

    def followed(branches, row):
        (taken,) = (
            b for b in branches if is_met(b.condition, positions, model.predictor.encoder, row)
        )
        assert not taken.branches or sum(b.share for b in taken.branches) == pytest.approx(
            taken.share
        )
        return taken.rule or followed(taken.branches, row)

    strengths, branches = model.predict_raw(raw, explain=True).strengths, model.branches()
    reached = [
        own[followed(branches, row[None]) - 1] for own, row in zip(strengths, raw, strict=True)
    ]
    assert reached == pytest.approx(strengths.max(axis=1))  # on a threshold, two rules tie
