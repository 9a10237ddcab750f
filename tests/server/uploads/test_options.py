"""The reading options, as a request gives them."""

from dataclasses import fields

import pytest

from icfnn.tables import ReadOptions
from icfnn_server.uploads.reading import ReadFields
from tests.server.support import run_jobs


@pytest.fixture
def backend():
    return "sqlite"


def test_a_request_has_every_option_of_the_library():
    assert set(ReadFields.model_fields) == {field.name for field in fields(ReadOptions)}


@pytest.mark.parametrize("missing", [[-200], -200, [-200.0, "none"], "-200", "[-200]"])
def test_missing_takes_numbers(client, missing):
    rows = [{"a": -200}, {"a": 1}, {"a": 2}]
    reply = client.post("/tables/preview", json={"rows": rows, "missing": missing})
    assert reply.json()["columns"][0]["missing"] == 1


def test_period_picks_rows(client):
    file = {"file": b"when,n\n2020,1\n2020 Q1,2\n2020 Q2,3\n"}
    reply = client.post("/tables/preview", files=file, data={"period": "quarter"})
    assert reply.json()["rows"] == 2


def test_decimal_commas_come_back_as_points(client, service):
    rows = "".join(f"{n},5;{2 * n + 1}\n" for n in range(20))
    training = {"files": {"file": f"x;y\n{rows}".encode()}, "data": {"name": "m", "target": "y"}}
    client.post("/models", **training)
    run_jobs(service)
    request = {"files": {"file": b"x;z\n2,5;1.000,25\n"}, "data": {"model": "m"}}
    text = client.post("/predict", headers={"Accept": "text/csv"}, **request).text
    assert [float(cell) for cell in text.splitlines()[1].split(",")] == pytest.approx(
        [2.5, 1000.25, 5], abs=0.1
    )
