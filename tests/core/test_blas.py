import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from icfnn import InputError, update
from icfnn.numerics.blas import one_blas_thread
from icfnn.training import fit_network
from tests.core.online.streams import numbers, stream, trained


def threads():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        yield


def test_updates_and_fits_use_one_thread_and_give_the_others_back():
    seen = set()
    update(trained(), stream(100, 1), progress=lambda _: seen.update(threads()))
    x = np.random.default_rng(0).normal(size=(50, 2))
    fit_network(x, x[:, 0], 2, watch=lambda *_: seen.update(threads()))
    with pytest.raises(InputError):
        update(trained(), numbers(a=[1]))
    assert (seen, threads()) == ({1}, {2})


def test_the_limit_lasts_until_the_last_of_overlapping_callers_ends():
    first, second = one_blas_thread(), one_blas_thread()
    assert first.__enter__() == second.__enter__() == 2
    first.__exit__(None, None, None)
    assert threads() == {1}
    second.__exit__(None, None, None)
    assert threads() == {2}
