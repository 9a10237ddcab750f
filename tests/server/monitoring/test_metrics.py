from datetime import timedelta

import pytest
from sqlalchemy import update

from icfnn_server.database import utc_now
from icfnn_server.jobs.tables import JobRow
from icfnn_server.stocks.tables import StockRow
from tests.server.databases import outage
from tests.server.stocks.support import follow
from tests.server.support import ROWS, import_model, predict, scrape, submit, train


@pytest.mark.parametrize("backend", ["sqlite"])
def test_requests_are_counted_by_route_whatever_callers_make_up(client, document):
    import_model(client, document)
    predict(client, rows=ROWS)
    for name in "xyz":
        client.get(f"/models/{name}")
        client.request(name.upper(), f"/nowhere/{name}")
    samples = scrape(client)
    assert {name: value for name, value in samples.items() if "requests_total" in name} == {
        "icfnn_requests_total POST /models/import 201": 1,
        "icfnn_requests_total POST /predict 200": 1,
        "icfnn_requests_total GET /models/{name} 404": 3,
        "icfnn_requests_total other none 404": 3,
    }
    assert samples["icfnn_request_duration_seconds_bucket +Inf GET /models/{name}"] == 3
    assert samples["icfnn_request_duration_seconds_sum POST /predict"] > 0
    assert samples["icfnn_predicted_rows_total m"] == len(ROWS)


def test_jobs_models_and_stocks_are_read_from_the_database(start_app):
    client = start_app(schedule_seconds=0)
    train(client)
    submit(client)
    follow(client, source="yahoo")
    earlier = utc_now() - timedelta(hours=1)
    with client.app.state.service.database.write() as session:
        session.execute(update(JobRow).values(created_at=earlier))
        session.execute(update(StockRow).values(stale_at=earlier))
    samples = scrape(client)
    statuses = ("queued", "succeeded", "failed")
    assert [samples[f"icfnn_jobs train {status}"] for status in statuses] == [1, 1, 0]
    assert samples["icfnn_job_wait_seconds"] == pytest.approx(3700, abs=100)
    assert (samples["icfnn_models"], samples["icfnn_stale_stocks"]) == (1, 1)
    assert samples["icfnn_database_up"] == 1


def test_a_scrape_tells_that_the_database_is_away(client, service):
    with outage(service.database):
        client.get("/ready")
        samples = scrape(client)
    assert samples["icfnn_database_up"] == 0
    assert samples["icfnn_requests_total GET /ready 503"] == 1
