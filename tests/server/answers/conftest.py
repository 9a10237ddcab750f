import pytest

from tests.server.answers.support import serve


@pytest.fixture
def client(start_app):
    """It serves the model `m@production`. No job runs until the test says so."""
    client = start_app(schedule_seconds=0, observation_versions_kept=1)
    serve(client)
    return client
