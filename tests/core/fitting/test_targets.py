"""A target keeps its nature: its sign, its bounds, its skew and its long tail."""

import numpy as np
import pytest

from icfnn import InputError, TrainingOptions, read_table, train, update
from tests.core.samples import plane, table_of, true_rmse
from tests.core.trials import few_steps, one_fold

METHODS = pytest.mark.parametrize("method", ["sparse", "fast"])


def misses(model, columns, level=0.9):
    found, y = model.predict(table_of(**columns), level=level), columns["y"]
    return np.mean(y < found.lower), np.mean(y > found.upper)


def prices(n_rows, seed=0):
    columns = plane(n_rows, seed)
    noise = columns["y"] - 2 * columns["a"] + columns["b"]
    return columns | {"y": np.exp(9 + 0.8 * columns["a"] - 0.4 * columns["b"] + 0.3 * noise)}


def test_amounts_that_multiply_get_the_log_link_and_predictions_are_means():
    model, new = train(table_of(**prices(600)), "y"), prices(20_000, seed=1)
    found = model.predict(table_of(**new), level=0.9)
    assert model.predictor.link.name == "log"
    assert found.lower.min() >= 0
    assert found.values.mean() == pytest.approx(new["y"].mean(), rel=0.03)  # a median is 4.4% less


def test_a_skewed_amount_that_adds_up_keeps_the_identity():
    columns = plane(600)
    columns["y"] = 10 * np.exp(columns["a"]) + columns["y"] + 10
    assert train(table_of(**columns), "y").predictor.link.name == "identity"


@METHODS
@pytest.mark.parametrize(
    ("sign", "bounds", "ends"),
    [(1, None, (0, np.inf)), (-1, None, (-np.inf, 0)), (1, (0.5, 11), (0.5, 11))],
)
@few_steps()
def test_no_prediction_or_interval_leaves_the_bounds(method, sign, bounds, ends):
    x = np.linspace(1, 10, 200)
    y = sign * (x + np.random.default_rng(0).uniform(-0.4, 0.4, 200))
    model = train(table_of(x=x, y=y), "y", options=TrainingOptions(method=method, bounds=bounds))
    for each in (model, update(model, table_of(x=x, y=y))):
        found = each.predict(table_of(x=np.linspace(-50, 50, 201)), level=0.99)
        assert ends[0] <= found.lower.min() <= found.values.min()
        assert found.values.max() <= found.upper.max() <= ends[1]


def test_open_bounds_let_a_positive_target_go_negative():
    table = table_of(x=np.linspace(1, 10, 50), y=np.linspace(1, 10, 50))
    model = train(table, "y", options=TrainingOptions(bounds=(None, None)))
    assert model.predict_records([{"x": -3}]).values[0] == pytest.approx(-3, abs=0.01)


@METHODS
def test_a_sign_gives_way_to_observations_and_the_users_bounds_do_not(method):
    def trained(bounds):
        table = table_of(**plane(200) | {"y": plane(200)["y"] + 10})
        return train(table, "y", options=TrainingOptions(1, method, bounds=bounds))

    found = update(trained(None), table_of(**plane(2000))).predict(
        table_of(**plane(200)), level=0.9
    )
    assert found.lower.min() < found.values.min() < -2
    with pytest.raises(InputError, match=r"In row 1, .* outside the bounds \[0, null\]"):
        update(trained((0, None)), table_of(a=[0], b=[0], y=[-1]))


@METHODS
@pytest.mark.parametrize("signal", [0, 1])
@few_steps()
def test_an_interval_holds_a_pile_of_zeros(method, signal):
    def claims(n_rows, seed):
        rng = np.random.default_rng(seed)
        has_claim = rng.random(n_rows) < 1 / (
            1 + np.exp(1.6 - signal * (a := rng.normal(size=n_rows)))
        )
        return {"a": a, "y": has_claim * rng.gamma(2, 100, n_rows)}

    model = train(table_of(**claims(1500, 0)), "y", options=TrainingOptions(method=method))
    assert model.predict(table_of(**claims(500, 1)), level=0.9).lower.min() == 0
    assert sum(misses(model, claims(5000, 1))) == pytest.approx(0.1, abs=0.025)


def skewed(n_rows, seed):
    columns = plane(n_rows, seed)
    return columns | {"y": columns["a"] + np.random.default_rng([seed, 1]).exponential(2, n_rows)}


@pytest.mark.parametrize("observed", [0, 2000])
def test_intervals_miss_as_often_on_each_side(observed):
    model = train(table_of(**skewed(1500, 0)), "y")
    model = update(model, table_of(**skewed(observed, 2))) if observed else model
    assert misses(model, skewed(5000, 1)) == pytest.approx((0.05, 0.05), abs=0.025)
    assert sum(misses(model, skewed(5000, 1), level=0.2)) == pytest.approx(0.8, abs=0.05)


def test_insurance_intervals_miss_on_both_sides(shared_data):
    """Its rows are the model's own, on which it errs a little less than on new ones."""
    table = read_table((shared_data / "tables/insurance.csv").read_bytes())
    models = (train(table, "charges", options=TrainingOptions(seed=seed)) for seed in range(4))
    found, y = [each.predict(table, level=0.9) for each in models], table.column("charges").values
    shares = np.mean([[y < each.lower, y > each.upper] for each in found], axis=(0, 2))
    assert shares == pytest.approx([0.05, 0.05], abs=0.025)


@METHODS
@pytest.mark.parametrize("slips", [{17: 100}, {17: -50}, {17: 100, 40: 1000, 200: 100}])
@one_fold()
def test_a_wild_target_is_named_and_left_out(method, slips):
    columns = plane(300)
    y = (columns["y"] + 20).astype(object)
    y[list(slips)] *= list(slips.values())
    y[0] = None  # rows are still counted as in the file
    model = train(table_of(**columns | {"y": y}), "y", options=TrainingOptions(method=method))
    assert all(f"row {row + 1} (" in model.warnings[1] for row in slips)
    assert true_rmse(model, plane(2000, 1) | {"y": plane(2000, 1)["y"] + 20}) < 1.05


def test_a_slip_is_found_in_a_long_tail_too_unless_bounds_vouch_for_it():
    columns = prices(300)
    columns["y"][np.argsort(columns["y"])[150]] *= 100
    assert "Left out 1 row" in train(table_of(**columns), "y").warnings[0]
    vouched = train(table_of(**columns), "y", options=TrainingOptions(bounds=(0, 1e9)))
    assert "Left out" not in " ".join(vouched.warnings)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["lognormal", "pareto", "a rare kind", "a far input"])
@one_fold()
def test_a_real_long_tail_is_kept(kind, seed):
    rng, columns = np.random.default_rng(seed), plane(400, seed)
    if kind == "a far input":
        columns["a"][0], columns["y"][0] = 40, 1600
    elif kind == "a rare kind":
        columns["kind"] = ["yacht"] * 3 + ["boat"] * 397
        columns["y"][:3] += 500
    else:
        columns["y"] = rng.lognormal(0, 1.5, 400) if kind == "lognormal" else rng.pareto(1.5, 400)
    model = train(table_of(**columns), "y", options=TrainingOptions(1))
    assert "Left out" not in " ".join(model.warnings)


def test_a_wild_observation_is_named_and_does_little():
    columns = plane(200, seed=1)
    columns["y"][4] = 5000
    model = update(train(table_of(**plane(300)), "y"), table_of(**columns))
    assert "In row 5, 'y' is 5000" in model.warnings[0]
    assert true_rmse(model, plane(2000, seed=2)) < 1.06


@pytest.mark.parametrize(
    ("bounds", "cause"),
    [
        ((0, None), r"In row \d+, the target 'y' is -.* outside the bounds \[0, null\]. The same"),
        ((3, 1), "3 is not below 1"),
        ((0,), r"must be \[low, high\]"),
        (("0", 1), "a number or null, not '0'"),
        ((float("nan"), 1), "a number or null"),
    ],
)
def test_bad_bounds_are_refused(bounds, cause):
    with pytest.raises(InputError, match=cause):
        train(table_of(**plane(40)), "y", options=TrainingOptions(bounds=bounds))
