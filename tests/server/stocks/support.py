"""Ask the service about stocks, as a client would."""

from datetime import datetime

from sqlalchemy import select

from icfnn_server.stocks.schedule import enqueue_due
from icfnn_server.stocks.tables import StockRow
from tests.server.support import finish_job, job_when, ok, run_jobs


def records(prices):
    bars = zip(prices.dates.tolist(), prices.close.tolist(), strict=True)
    return [{"date": str(day), "close": close} for day, close in bars]


def follow(client, symbol="ACME", source="upload", **options):
    request = {"source": source, "n_rules": 1, **options}
    response = client.put(f"/stocks/{symbol}", json=request)
    assert response.is_success, response.text
    return response.json()


def send(client, prices, symbol="ACME"):
    return ok(client.post(f"/stocks/{symbol}/prices", json={"prices": records(prices)}))


def refresh(client, symbol="ACME"):
    return finish_job(client, ok(client.post(f"/stocks/{symbol}/refresh"), 202))


def failed_refresh(client, symbol="ACME"):
    """The job's error."""
    job = ok(client.post(f"/stocks/{symbol}/refresh"), 202)
    run_jobs(client.app.state.service)
    return job_when(client, job["id"], "failed")["error"]


def run_backtest(client, symbol="ACME", **request):
    return finish_job(client, ok(client.post(f"/stocks/{symbol}/backtest", json=request), 202))


def tick(service):
    enqueue_due(service.database, service.settings)
    run_jobs(service)


def live_until(client, clock, end, before_each_run=lambda: None):
    """Move the clock from each planned run to the next, up to `end`. Gives their times."""
    end, runs = datetime.fromisoformat(f"{end}Z"), []
    while True:
        with client.app.state.service.database.read() as session:
            planned = min(session.scalars(select(StockRow.next_run_at)))
        clock.instant = min(max(planned, clock.instant), end)
        if clock.instant == end:
            return runs
        before_each_run()
        tick(client.app.state.service)
        runs.append(f"{clock.instant:%m-%d %H:%M}")


def closes(client, symbol="ACME"):
    return [price["close"] for price in listed(client, f"/stocks/{symbol}/prices")]


def listed(client, path, **query):
    """Oldest first."""
    return ok(client.get(path, params={"limit": 1000, **query}))["items"][::-1]
