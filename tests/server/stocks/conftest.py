import pytest

from icfnn.forecasting import networks
from tests.server.stocks.provider import Provider
from tests.server.support import remembering

fit_recipe = remembering(networks.fit_recipe, n_arguments=3)


@pytest.fixture(autouse=True)
def each_network_trained_once(monkeypatch):
    monkeypatch.setattr(networks, "fit_recipe", fit_recipe)


@pytest.fixture(autouse=True)
def provider(monkeypatch):
    """One for each test, since these tests script its replies."""
    with Provider() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server


@pytest.fixture
def client(start_app, clock):
    """Nothing runs until the test says so."""
    return start_app(schedule_seconds=0)
