from functools import partial

import pytest

from tests.core.online import streams


@pytest.fixture(params=["sparse", "fast"])
def method(request):
    return request.param


@pytest.fixture
def trained(method):
    """As `streams.trained`, for each kind of network in turn."""
    return partial(streams.trained, method=method)
