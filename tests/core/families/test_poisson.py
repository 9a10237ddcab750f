"""A family that is defined outside the library, in `poisson`, is trained and used as any other."""

from dataclasses import replace

import numpy as np
import pytest

from icfnn import train, update
from icfnn.errors import InputError
from icfnn.inputs.plain import identity_encoder
from icfnn.model import schema
from icfnn.networks.dense import DenseNetwork
from icfnn.training.sparse.basis import Basis
from icfnn.training.sparse.equations import NormalEquations
from icfnn.training.sparse.fit import Fit
from icfnn.training.sparse.rows import Rows
from icfnn.training.sparse.trainer import Trainer
from tests.core.families.poisson import Poisson, deviance
from tests.core.samples import table_of


def counts(n_rows, seed, factor=1):
    """Columns, and their true rates. The sign of a turns the effect of b around."""
    rng = np.random.default_rng(seed)
    a, b, idle = rng.uniform(-1, 1, (3, n_rows))
    rates = factor * np.exp(0.5 + 1.5 * a + 1.5 * np.sign(a) * b)
    return {"a": a, "b": b, "idle": idle, "y": rng.poisson(rates)}, rates


def excess_deviance(model, factor=1):
    """On new rows, over that of the true rates. A prediction of 0 is spared an infinite one."""
    columns, rates = counts(4000, 99, factor)
    predicted = np.maximum(model.predict(table_of(**columns)).values, rates.min())
    return np.mean(deviance(columns["y"], predicted) - deviance(columns["y"], rates))


def trained(seed):
    with pytest.MonkeyPatch.context() as patch:
        for module in ("checks", "dataset"):
            patch.setattr(f"icfnn.fitting.{module}.family_for", lambda target: Poisson())
        return train(table_of(**counts(800, seed)[0]), "y")


@pytest.fixture(scope="module")
def model():
    return trained(0)


def test_the_gradient_is_down_the_slope_of_the_deviance():
    rng, (*inputs, y) = np.random.default_rng(1), counts(200, 0)[0].values()
    x, weights = np.column_stack(inputs), rng.uniform(0.5, 2, len(y))
    basis = Basis.of(identity_encoder(x), x)
    trainer = Trainer.start(Poisson(), basis, Rows.of(basis, x, weights), y, weights, None)
    params = trainer.first.with_split(0, np.array([0.2, 2, 0, 0]), crisp=False)
    params = params.with_split(1, np.array([0.1, 0, 2, 1]), crisp=False)
    params = replace(params, free=np.ones_like(params.free))
    values = params.vector + rng.normal(0, 0.2, len(params.vector))
    rows = Rows(*(array.astype(np.float64) for array in vars(trainer.rows).values()))

    def fit(change):
        return Fit.of(params.with_vector(values + change), rows)

    gradient = NormalEquations.of(params, rows, fit(0).derivatives()).gradient
    steps = 1e-6 * np.eye(len(values))
    slopes = [(fit(step).total_loss - fit(-step).total_loss) / 2e-6 for step in steps]
    assert -2 * gradient == pytest.approx(slopes, rel=1e-4, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_rate_with_an_interaction_is_found_better_than_by_least_squares(seed):
    ours, by_least_squares = trained(seed), train(table_of(**counts(800, seed)[0]), "y")
    assert isinstance(ours.predictor.family, Poisson)
    assert excess_deviance(ours) < min(0.15, 0.5 * excess_deviance(by_least_squares))


def test_its_intervals_hold_their_share_and_widen_with_the_rate(model):
    columns, rates = counts(4000, 99)
    prediction = model.predict(table_of(**columns), level=0.9)
    is_inside = (prediction.lower <= columns["y"]) & (columns["y"] <= prediction.upper)
    widths = prediction.upper - prediction.lower
    assert is_inside.mean() == pytest.approx(0.9, abs=0.03)
    assert prediction.lower.min() >= 0
    assert widths[rates > 10].mean() > 3 * widths[rates < 1].mean()


def test_its_rules_are_printed_as_exponentials(model):
    text = str(model)
    assert text.count("IF a ") == text.count("THEN y = exp(") == model.n_rules == 2


def test_it_learns_online_that_the_rates_have_doubled(model):
    learned = update(model, table_of(**counts(2000, 7, factor=2)[0]))
    assert isinstance(learned.predictor.family, Poisson)
    assert excess_deviance(learned, factor=2) < 0.05 < 2 < excess_deviance(model, factor=2)


def test_a_family_that_the_format_cannot_name_is_not_stored_as_another():
    network = DenseNetwork.linear(np.zeros(2))
    with pytest.raises(InputError, match="no name for this family"):
        schema.Network.dump(replace(network, family=Poisson()))
