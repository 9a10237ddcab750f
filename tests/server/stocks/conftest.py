import pytest

from tests.server.stocks.provider import Provider


@pytest.fixture(autouse=True)
def provider(monkeypatch):
    with Provider() as server:
        for name, value in server.environment.items():
            monkeypatch.setenv(name, value)
        yield server
