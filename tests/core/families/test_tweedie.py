"""The Poisson, gamma and Tweedie losses, the exposure and the link."""

import json
import re
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from pydantic_core import to_json
from sklearn.metrics import d2_tweedie_score, mean_tweedie_deviance

from icfnn import InputError, Model, TrainingOptions, TSKRegressor, evaluate, train, tuning, update
from icfnn.families.glm import fit_power
from icfnn.families.links import IdentityLink, LogLink
from icfnn.families.tweedie import Tweedie
from icfnn.inputs.plain import identity_encoder
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.equations import NormalEquations
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer
from tests.core import by_hand
from tests.core.families.portfolios import INPUTS, policies
from tests.core.trials import one_fold

TRAINING, NEW = policies(6000), policies(8000, seed=1)
CASES = {
    "poisson": ("claims", {}),
    "tweedie": ("cost", {}),
    "identity": ("claims", {"link": "identity"}),
    "squared": ("claims", {"loss": "squared"}),
}


def trained(rows, target, exposure="years", **options):
    options = TrainingOptions(exposure=exposure, **options)
    return Model.from_json(train(rows, target, features=INPUTS, options=options).to_json())


@cache
def model_of(case):
    return trained(TRAINING, CASES[case][0], **CASES[case][1])


def relative_error(model, rows):
    rates = model.predict(rows[INPUTS]).values
    return np.mean(np.abs(np.log(rates / rows.rate)))


@pytest.mark.parametrize("link", [LogLink(), IdentityLink()])
@pytest.mark.parametrize("power", [1, 1.4, 2])
def test_the_gradient_is_down_the_slope_of_the_deviance(power, link):
    rng = np.random.default_rng(1)
    x, weights = rng.uniform(-1, 1, (200, 3)), rng.uniform(0.5, 2, 200)
    y = rng.poisson(np.exp(1 + 0.4 * x[:, 0])) + 0.5 * (power == 2)
    basis, family = Basis.of(identity_encoder(x), x), Tweedie(link, power=power)
    trainer = Trainer.start(family, basis, Rows.of(basis, x, weights), y, weights, None)
    params = trainer.first.with_split(0, np.array([0.2, 2, 0, 0]), crisp=False)
    params = params.with_split(1, np.array([0.1, 0, 2, 1]), crisp=False)
    params = replace(params, free=np.ones_like(params.free))
    values = params.vector + rng.normal(0, 0.05, len(params.vector))
    rows = Rows(*(array.astype(np.float64) for array in vars(trainer.rows).values()))

    def fit(change):
        return Fit.of(params.with_vector(values + change), rows)

    gradient = NormalEquations.of(params, rows, fit(0).derivatives()).gradient
    steps = 1e-6 * np.eye(len(values))
    slopes = [(fit(step).total_loss - fit(-step).total_loss) / 2e-6 for step in steps]
    assert -2 * gradient == pytest.approx(slopes, rel=1e-4, abs=1e-4)


def test_the_true_rates_are_found_and_printed_as_factors():
    model = model_of("poisson")
    text = str(model)
    assert [feature.name for feature in model.features] == INPUTS
    assert (model.family.loss_name, model.n_rules) == ("poisson", 2)
    assert relative_error(model, NEW) < 0.12
    assert "IF car is fast" in text
    assert re.search(r"THEN claims = years × 0\.\d{1,4} × 0\.6\d{1,3}\^\(\(age", text)
    assert re.search(r"city: × 1\.\d{1,3}\b", text)
    assert not re.search(r"idle|exp\(|\d{7}", text)


def test_the_printed_factors_multiply_to_the_prediction():
    model = trained(TRAINING, "claims", n_rules=1, shapes={"age": "line", "bonus": "line"})
    text, row = str(model).replace("−", "-"), NEW.iloc[0]
    price = row.years * float(re.search(r"years × ([\d.]+)", text)[1])
    for name in ("age", "bonus"):
        line = re.search(rf"{name} .*× ([\d.]+) for each (\d+) above (\d+)", text)
        factor, step, centre = map(float, line.groups())
        price *= factor ** ((row[name] - centre) / step)
    for name in ("area", "car"):
        price *= float(re.search(rf"{row[name]}: × ([\d.]*\d)", text)[1])
    assert model.predict(NEW[:1]).values[0] == pytest.approx(price, rel=1e-12)


@pytest.mark.parametrize("case", CASES)
def test_every_way_to_predict_gives_the_exposure_times_the_rate(case):
    model, rows = model_of(case), NEW[:40]
    whole = model.predict(rows, explain=True, contributions=True, level=0.9)
    rates, reply = model.predict(rows[INPUTS]), json.loads(to_json(model.rulebook()))
    records = rows.to_dict("records")
    assert whole.values == pytest.approx(rates.values * rows.years)
    assert "so each prediction is a rate" in rates.warnings[-1]
    assert [by_hand.predict(reply, row) for row in records] == pytest.approx(rates.values)
    assert model.predict_records(records[:1]).values == pytest.approx(whole.values[:1])
    assert (whole.strengths * whole.outputs).sum(axis=1) == pytest.approx(whole.values)
    assert whole.baseline + sum(whole.contributions.values()) == pytest.approx(whole.values)
    assert ((whole.lower <= whole.values) & (whole.values <= whole.upper)).all()
    blank = model.predict([records[0] | {"years": None}, records[1] | {"years": 0}], level=0.9)
    assert [*blank.values, blank.upper[1]] == pytest.approx([rates.values[0], 0, 0])


@pytest.mark.parametrize("case", ["poisson", "tweedie", "identity"])
def test_no_price_is_zero_and_the_prices_add_up(case):
    model = model_of(case)
    assert model.predict(NEW).values.min() > 0
    total = model.predict(TRAINING).values.sum()
    assert total == pytest.approx(TRAINING[model.target].sum(), rel=0.003)


def test_they_add_up_on_rows_beyond_those_that_rules_grow_on(monkeypatch):
    monkeypatch.setattr(tuning, "GROWTH_ROWS", 1000)
    model = trained(TRAINING, "cost", ensemble=2)
    assert model.predict(TRAINING).values.sum() == pytest.approx(TRAINING.cost.sum(), rel=0.003)


@pytest.mark.parametrize("case", ["poisson", "tweedie"])
def test_the_metrics_are_the_usual_ones(case):
    model = model_of(case)
    found, totals = evaluate(model, NEW), model.predict(NEW).values
    rates = NEW[model.target] / NEW.years, totals / NEW.years
    given = {"sample_weight": NEW.years, "power": model.family.power}
    assert found.deviance == pytest.approx(mean_tweedie_deviance(*rates, **given))
    assert found.deviance_explained == pytest.approx(d2_tweedie_score(*rates, **given))
    assert found.balance == pytest.approx(totals.sum() / NEW[model.target].sum())
    lorenz = NEW.groupby(rates[1].round(12))[["years", model.target]].sum().cumsum()
    shares = np.vstack([[0, 0], lorenz / lorenz.iloc[-1]])
    assert found.gini == pytest.approx(1 - 2 * np.trapezoid(shares[:, 1], shares[:, 0]), abs=1e-4)
    # On 1,200 held-out rows, that is three standard errors.
    assert model.metrics.deviance == pytest.approx(found.deviance, rel=0.15)
    assert model.metrics.deviance < model.metrics.linear_deviance < model.metrics.null_deviance


@pytest.mark.parametrize("base", [0.3, 30])
@pytest.mark.parametrize("target", ["claims", "cost"])
def test_intervals_hold_for_small_and_large_risks(target, base):
    model, new = trained(policies(2000, base=base), target, n_rules=2), policies(6000, 1, base)
    found = model.predict(new, level=0.9)
    is_inside = (found.lower <= new[target]) & (new[target] <= found.upper)
    assert is_inside.groupby(pd.qcut(found.values, 4)).mean().min() > 0.86
    assert is_inside.mean() < 0.97
    assert is_inside.mean() == pytest.approx(evaluate(model, new).interval_coverage)
    assert found.lower.min() >= 0
    if target == "claims":
        assert ((found.upper % 1 == 0) | (found.upper == found.values)).all()


def test_gamma_needs_no_exposure():
    rng, rows = np.random.default_rng(0), TRAINING[:1500]
    rows = rows.assign(cost=rng.gamma(3, rows.rate / 3))
    model = trained(rows, "cost", None, loss="gamma")
    new = NEW.assign(cost=rng.gamma(3, NEW.rate / 3))
    assert relative_error(model, new) < 0.08
    assert evaluate(model, new).interval_coverage == pytest.approx(0.9, abs=0.03)


@pytest.mark.parametrize(("power", "dispersion"), [(1.2, 5), (1.5, 0.05), (1.8, 20)])
def test_the_power_is_estimated(power, dispersion):
    rng = np.random.default_rng(0)
    means, weights = rng.lognormal(0, 1.5, 4000), rng.uniform(0.2, 1, 4000)
    counts = rng.poisson(weights * means ** (2 - power) / (dispersion * (2 - power)))
    size = dispersion * (power - 1) * means ** (power - 1) / weights
    y = rng.gamma(counts * (2 - power) / (power - 1), size)
    assert fit_power(y, means, weights) == pytest.approx(power, abs=0.07)


@pytest.mark.parametrize("target", ["claims", "cost"])
def test_rare_claims_that_no_input_explains_get_one_rate(target):
    rows = policies(8000, base=0.012)
    model = trained(rows.assign(**{name: rows[name].to_numpy()[::-1] for name in INPUTS}), target)
    rate = rows[target].sum() / rows.years.sum()
    assert model.predict(NEW[INPUTS]).values == pytest.approx(rate, rel=0.003)


@pytest.mark.parametrize("case", ["poisson", "tweedie", "identity"])
def test_observations_keep_a_right_model_and_move_a_wrong_one(case):
    model, target = model_of(case), CASES[case][0]
    same = Model.from_json(update(update(model, NEW[:3]), NEW[3:3000]).to_json())
    assert evaluate(same, NEW[3000:]).deviance < 1.01 * evaluate(model, NEW[3000:]).deviance
    assert not same.status.degraded
    assert same.metrics.balance == pytest.approx(1, abs=0.1)
    doubled = policies(9000, seed=2, base=0.6)
    learned = update(model, doubled[:6000])
    whole = evaluate(model, doubled[:6000])
    for name in ("deviance", "deviance_explained", "balance"):
        assert getattr(learned.metrics, name) == pytest.approx(getattr(whole, name))
    assert 0.72 < learned.predict(doubled[6000:]).values.sum() / doubled[6000:][target].sum() < 1.1


def test_pooled_figures_are_those_of_all_the_observations():
    model, none = model_of("poisson"), NEW[NEW.claims == 0][:5]
    first = update(model, none)
    both = update(first, NEW[:500]).metrics
    rows = pd.concat([none, NEW[:500]])
    totals = np.append(model.predict(none).values, first.predict(NEW[:500]).values)
    rates = rows.claims / rows.years, totals / rows.years
    assert (first.metrics.balance, first.metrics.deviance_explained) == (None, None)
    assert both.balance == pytest.approx(totals.sum() / rows.claims.sum())
    explained = d2_tweedie_score(*rates, sample_weight=rows.years, power=1)
    assert both.deviance_explained == pytest.approx(explained)


@one_fold()
def test_exact_rates_leave_no_factor_of_one():
    rows = TRAINING[:400].assign(cost=TRAINING.rate * TRAINING.years)
    model = trained(rows, "cost")
    assert not re.search(r"idle|\(1 if|× 1\^", model.rulebook().networks[0].text)
    assert Model.from_json(update(model, rows[:50]).to_json()).metrics.deviance < 1e-6


@one_fold()
def test_given_effects_are_factors():
    shapes = {"area": {"city": 2, "town": 1, "village": 0.5}, "bonus": [[0, 1.5], [9, 0.6]]}
    model = trained(TRAINING[:2000], "claims", shapes=shapes)
    rows = pd.concat([NEW[:1]] * 3).assign(area=["town", "city", "town"], bonus=[0, 0, 9])
    prices = model.predict(rows).values
    assert prices / prices[0] == pytest.approx([1, 2, 0.4])
    assert model.predict(TRAINING[:2000]).values.sum() == pytest.approx(
        TRAINING.claims[:2000].sum(), rel=0.003
    )


@one_fold()
def test_the_estimator_takes_the_exposure_from_its_frame():
    X, new = TRAINING[[*INPUTS, "years"]], NEW[[*INPUTS, "years"]][:50]
    regressor = TSKRegressor(exposure="years", random_state=0).fit(X, TRAINING.claims)
    predictions = regressor.predict(new)
    baseline, contributions = regressor.predict_contributions(new)
    assert predictions == pytest.approx(regressor.model_.predict(new).values)
    assert predictions == pytest.approx(baseline + contributions.sum(axis=1))
    assert (regressor.predict_interval(new)[1] >= predictions).all()
    assert regressor.partial_fit(new, NEW.claims[:50]).model_.status.deviance > 0


@pytest.mark.parametrize("link", ["identity", "log"])
@one_fold()
def test_the_link_of_least_squares_can_be_chosen(link):
    model = trained(TRAINING[:500], "rate", None, link=link, n_rules=2)
    assert (model.family.link.name, model.family.loss_name) == (link, "squared")


@one_fold()
def test_a_row_without_exposure_is_left_out_and_named():
    rows = TRAINING[:500].copy()
    rows.loc[6, ["years", "claims"]] = 0, 2
    model, warning = trained(rows, "claims"), "row whose 'years' is 0, first row 7. Their 'claims'"
    for each in (model, evaluate(model, rows), update(model, rows)):
        assert warning in " ".join(each.warnings)


@pytest.mark.parametrize(
    ("target", "hint"), [("claims", "'poisson'"), ("cost", "'tweedie'"), ("rate", None)]
)
@one_fold()
def test_least_squares_on_claims_gets_a_hint(target, hint):
    def hints(**options):
        model = trained(TRAINING[:200], target, None, n_rules=1, **options)
        return [re.search(r"set `loss` to (\S+)\.", w)[1] for w in model.warnings if "`loss`" in w]

    assert (hints(), hints(loss="squared")) == ([hint] if hint else [], [])


@pytest.mark.parametrize(
    ("change", "target", "options", "cause"),
    [
        ({"claims": -1}, "claims", {"loss": "poisson"}, "row 4, the target 'claims' is -1, but"),
        ({}, "cost", {"loss": "gamma"}, "more rows. For amounts with zeros, set `loss` to"),
        ({"years": -0.5}, "claims", {}, "row 4, column 'years': the exposure -0.5 is negative"),
        ({"years": np.nan}, "claims", {}, "row 4, column 'years': the exposure is missing"),
        ({}, "claims", {"weight": "years"}, "both the exposure and the weight"),
        ({}, "claims", {"method": "fast"}, "'poisson' needs the method 'sparse'"),
        ({}, "claims", {"task": "classification"}, "`exposure` is for a numeric target"),
        ({}, "claims", {"power": 1.5}, "`power` is for the loss 'tweedie'"),
        ({}, "cost", {"loss": "tweedie", "power": 2}, "power must be between 1 and 2"),
        ({}, "claims", {"shapes": {"car": {"fast": 0}}}, "as factors, such as 1.2"),
        ({"claims": -1}, "claims", {"link": "log"}, "log link is for amounts of 0 or more"),
    ],
)
def test_what_cannot_be_trained_is_refused(change, target, options, cause):
    rows = TRAINING[:100].copy()
    rows.loc[3, list(change)] = list(change.values())
    with pytest.raises(InputError, match=re.escape(cause)):
        trained(rows, target, **options)


def test_rows_that_a_model_cannot_take_are_refused():
    model = model_of("poisson")
    with pytest.raises(InputError, match="the exposure -1 is negative"):
        model.predict_records(NEW[:1].assign(years=-1.0).to_dict("records"))
    for use in (update, evaluate):
        with pytest.raises(InputError, match="needs values of 0 or more"):
            use(model, NEW[:5].assign(claims=-1))
        with pytest.raises(InputError, match="The model needs 'years'"):
            use(model, NEW[:5].drop(columns="years"))


def test_a_number_of_three_values_may_have_a_peak():
    rng = np.random.default_rng(0)
    grade = rng.integers(1, 4, 600)
    rows = pd.DataFrame({"grade": grade, "y": (grade == 2) + rng.normal(0, 0.3, 600)})
    model = train(rows, "y", options=TrainingOptions(n_rules=1))
    assert model.predict(pd.DataFrame({"grade": [1, 2, 3]})).values == pytest.approx(
        [0, 1, 0], abs=0.08
    )


@one_fold()
def test_messages_call_a_rate_a_rate():
    frame = policies(200)
    with pytest.raises(InputError, match="the rate 'claims' ÷ 'years' is"):
        train(frame, "claims", options=TrainingOptions(exposure="years", bounds=(0, 1)))
    frame["used"] = frame.years * frame.age
    frame.loc[7, "used"] *= 1000
    options = TrainingOptions(1, exposure="years", loss="squared")
    model = train(frame, "used", features=["age"], options=options)
    assert any("whose 'used' ÷ 'years' looks like a mistake" in each for each in model.warnings)
    assert any("row 8, 'used' ÷ 'years' is" in each for each in update(model, frame).warnings)


def test_the_cost_of_one_claim_is_learned_from_a_whole_portfolio():
    frame, options = policies(600), TrainingOptions(1, exposure="claims")
    claimed = frame[frame.claims > 0]
    whole, part = (train(f, "cost", features=["age"], options=options) for f in (frame, claimed))
    assert whole.family.loss_name == "gamma"
    assert whole.predict(claimed).values == pytest.approx(part.predict(claimed).values)
    scored, alone = (evaluate(whole, each, by="area") for each in (frame, claimed))
    assert (scored.deviance, scored.segments) == (alone.deviance, alone.segments)
    assert update(whole, frame).metrics == update(whole, claimed).metrics


@pytest.mark.parametrize("target", ["claims", "cost"])
def test_observations_whose_total_is_far_off_are_warned_of(target):
    options = TrainingOptions(1, exposure="years")
    model = train(policies(1500), target, features=["bonus", "area"], options=options)

    def is_warned(frame):
        return any("times what was predicted" in each for each in update(model, frame).warnings)

    later = policies(1500, 1)
    assert is_warned(policies(1500, 1, base=0.1))
    assert is_warned(later.assign(years=later.years / 12))
    assert not is_warned(later)
    assert not is_warned(later[later.claims == 0].head(20))
    later.loc[0, target] = later[target].sum()
    assert not is_warned(later)
