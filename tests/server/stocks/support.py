"""Ask the service about stocks, as a client would."""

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


def listed(client, path, **query):
    """Oldest first."""
    return ok(client.get(path, params={"limit": 1000, **query}))["items"][::-1]
