import numpy as np
import pytest

from icfnn.families.links import IdentityLink, LogitLink, LogLink, SoftmaxLink

OF_ONE_HEAD = [
    IdentityLink(),
    IdentityLink(low=-1.0),
    IdentityLink(high=2.0),
    IdentityLink(-1.0, 2.0),
    LogLink(),
    LogLink(0.5, 8.0),
    LogitLink(),
]
SUMS = np.random.default_rng(0).uniform(-4, 4, (3, 200))


@pytest.mark.parametrize("link", [*OF_ONE_HEAD, SoftmaxLink()], ids=repr)
def test_the_derivative_is_the_slope_of_the_inverse(link):
    sums = SUMS if link.name == "softmax" else SUMS[:1]
    step = 1e-6 * np.eye(len(sums), 1)  # in the first head's sum
    slopes = (link.inverse(sums + step) - link.inverse(sums - step)) / 2e-6
    assert link.derivative(link.inverse(sums)) == pytest.approx(slopes, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("link", OF_ONE_HEAD, ids=repr)
def test_a_few_sums_give_what_an_array_of_them_does(link):
    for sums in (SUMS[0].tolist(), [0.3], [-1e4, 0.0, 1e4]):
        expected = link.inverse(np.array([sums]))
        assert link.inverse_of_few(sums) == pytest.approx(expected, rel=1e-14, abs=1e-100)
