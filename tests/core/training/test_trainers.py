import numpy as np
import pytest

from icfnn.numerics.arrays import rms
from icfnn.training import fit_network


def crease(n_rows, seed, n_inputs=2):
    """Two planes that meet along a diagonal. The best line misses by about 0.85."""
    x = np.random.default_rng(seed).normal(size=(n_rows, n_inputs))
    return x, np.abs(x[:, 0] + x[:, 1])


@pytest.mark.parametrize(
    ("method", "most"), [("sparse", 0.05), ("fast", 0.05), ("backprop", 0.3), ("paper", 0.7)]
)
def test_each_trainer_learns_what_a_line_cannot(method, most):
    x, y = crease(500, seed=1)
    assert rms(fit_network(*crease(300, seed=0), 3, method=method).predict(x) - y) < most


@pytest.mark.parametrize("n_rows", [300, 3000], ids=["whole", "in batches"])
def test_the_planted_planes_are_recovered(n_rows):
    consequents = fit_network(*crease(n_rows, seed=0), 2).consequents
    planes = consequents[np.argsort(consequents[:, 1])]
    assert planes == pytest.approx(np.array([[0, -1, -1], [0, 1, 1]]), abs=0.15)


def test_the_premises_find_two_inputs_among_sixty():
    x, y = crease(500, seed=1, n_inputs=60)
    network = fit_network(*crease(2000, seed=0, n_inputs=60), 2)
    assert network.centres.shape[1] < 60
    assert rms(network.predict(x) - y) < 0.2


@pytest.mark.parametrize("method", ["fast", "paper", "backprop"])
def test_a_seed_repeats_a_result_and_another_does_not(method):
    x, y = crease(40, seed=0)
    first, again, other = (fit_network(x, y, 2, method=method, seed=s) for s in (5, 5, 6))
    assert (first.predict(x) == again.predict(x)).all()
    assert (first.predict(x) != other.predict(x)).any()


@pytest.mark.parametrize("method", ["sparse", "fast", "paper", "backprop"])
def test_a_wild_row_does_not_end_in_nan(method):
    x, y = crease(40, seed=0)
    x[0], y[1] = 50, 1e6
    assert np.isfinite(fit_network(x, y, 2, method=method).predict(x)).all()
