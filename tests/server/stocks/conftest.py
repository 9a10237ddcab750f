from datetime import datetime

import pytest

from icfnn.forecasting import networks
from icfnn_server import database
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
def clock(monkeypatch):
    """The service's time, which stands still until it is set."""

    class Clock(datetime):
        @classmethod
        def now(cls, tz=None):
            return cls.instant

        @classmethod
        def set(cls, utc):
            cls.instant = datetime.fromisoformat(f"{utc}Z")

    Clock.set("2024-07-03 23:00")
    monkeypatch.setattr(database, "datetime", Clock)
    return Clock


@pytest.fixture
def client(start_app, clock):
    """Nothing runs until the test says so."""
    return start_app(schedule_seconds=0)
