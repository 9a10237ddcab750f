"""A forecaster in the service: trained, asked, observed, scored and kept up to date."""

import csv
import io
from datetime import timedelta

import numpy as np
import pytest

from icfnn_server.answers.erasing import erase_expired
from tests.core.series.made import coming, of_sales, of_shops, sales, shops
from tests.server.answers.support import events, logged, plan, point, record, run_upkeep, serve
from tests.server.support import as_csv, bearer, finish_job, ok, problem, scrape, train, upload

on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def client(start_app):
    return start_app(schedule_seconds=0)


def as_rows(frame):
    return frame.astype({"date": str}).to_dict("records")


def forecast(client, name="m", **fields):
    return ok(client.post(f"/models/{name}/forecast", json=fields))


def observe(client, frame, **fields):
    reply = client.post("/models/m/observations", json={"rows": as_rows(frame), **fields})
    return finish_job(client, ok(reply, 202))


def test_a_forecast_is_scored_when_its_time_comes(client):
    rows = shops(207)
    past, later = (
        rows[rows.date < "2023-07-21"],
        rows[(rows.date >= "2023-07-21") & (rows.shop != "<b>, new")],
    )
    version = train(
        client, rows=as_rows(past), time="date", horizon=7, series="shop", n_rules="auto"
    )
    assert version["forecaster"]["known_ahead"] == ["promo"]
    assert version["forecaster"]["seasons"] == ["weekly"]
    told = forecast(client, rows=as_rows(later), contributions=True)["forecasts"]
    assert [(each["series"], each["time"]) for each in told] == [
        (r["shop"], r["date"]) for r in as_rows(later)
    ]

    assert observe(client, later)["forecaster"]["last_time"] == "2023-07-27"
    [found], y = record(client)["versions"], later.y.to_numpy()
    lower, middle, upper = (
        np.array([each[n] for each in told]) for n in ("lower", "prediction", "upper")
    )
    assert (found["outcomes"], found["input_drift"]) == (14, None)
    assert found["mae"] == pytest.approx(np.abs(middle - y).mean())
    assert found["interval_coverage"] == np.mean((lower <= y) & (y <= upper))
    assert found["expected_rmse"] == version["metrics"]["rmse"]

    promoted = told[int(later.promo.to_numpy().argmax())]
    [answer] = logged(client, id=promoted["id"])
    assert answer["explanation"]["baseline"] == pytest.approx(promoted["contributions"]["level"])
    assert answer["explanation"]["contributions"]["promo"] == pytest.approx(
        promoted["contributions"]["inputs"]
    )
    exported = client.get("/models/m/predictions?format=csv").text
    assert [row["promo"] for row in csv.DictReader(io.StringIO(exported))] == list(
        map(str, later.promo)
    )


def test_upkeep_brings_the_alias_to_the_present(client):
    serve(client, of_sales().to_json())
    plan(client, learn="online")
    assert not run_upkeep(client)["promoted"]
    observe(client, sales(210)[200:])
    assert forecast(client, "m@production")["forecasts"][0]["time"] == "2023-07-21"
    assert "10 new values" in run_upkeep(client)["reason"]
    assert forecast(client, "m@production")["forecasts"][0]["time"] == "2023-07-31"
    point(client, 1)
    assert not run_upkeep(client)["promoted"]

    observe(client, sales(220)[210:])
    plan(client, learn="retrain")
    assert "trained again on its 220 values" in run_upkeep(client)["reason"]
    assert ok(client.get("/models/m@production"))["metrics"]["mae"] != of_sales().metrics.mae
    assert not run_upkeep(client)["promoted"]


@on_sqlite
def test_the_errors_of_successive_versions_raise_one_alert(client):
    serve(client, of_sales().to_json())
    noisy = sales(270, seed=1, noise=0.4)
    for start in range(200, 270, 7):
        forecast(client)
        observe(client, noisy[start : start + 7])
    forecast(client)
    assert record(client)["versions"][0]["degraded"]
    ok(client.delete("/models/m/predictions?id=none"), 204)
    assert events(client) == ["degraded"]
    plan(client)
    promoted = run_upkeep(client)["challenger"]
    assert scrape(client)[f"icfnn_served_degraded production m {promoted}"] == 1


@on_sqlite
def test_forecasts_are_kept_until_they_are_due(clock, client):
    serve(client, of_sales().to_json())
    forecast(client, log=False)
    assert not logged(client)
    assert len(ok(client.post("/models/m/forecast"))["forecasts"]) == 7
    service = client.app.state.service
    for days, left in ((service.settings.answer_retention_days + 6, 7), (2, 0)):
        clock.instant += timedelta(days)
        while erase_expired(service.database, service.settings):
            pass
        assert len(logged(client)) == left


@on_sqlite
def test_a_file_of_coming_rows_gives_a_table(client):
    serve(client, (model := of_shops()).to_json())
    rows = coming(model, promo=1)
    request = upload(as_csv(rows, ";"), series="<b>, new", level="0.5")
    reply = client.post("/models/m/forecast", **request, headers={"Accept": "text/csv"})
    assert reply.text == model.forecast(rows, level=0.5, series=["<b>, new"]).to_csv()


@on_sqlite
def test_refusals_name_their_cause(client):
    serve(client, of_shops().to_json())
    serve(client, name="plain")
    wrong_unit = as_rows(shops(203)[200:203].assign(y=9999))
    for reply, cause in (
        (client.post("/models/m/forecast"), "needs 'promo'"),
        (client.post("/models/m/forecast", json={"series": "9"}), "no series '9'"),
        (client.post("/models/m/forecast", json={"horizon": 8}), "from 1 to 7"),
        (client.post("/models/plain/forecast"), "is not a forecaster"),
        (
            client.post("/predict", json={"model": "m", "rows": [{"a": 1}], "log": True}),
            "/forecast",
        ),
        (client.get("/models/m/export?format=onnx"), "cannot be written in ONNX"),
        (client.get("/models/m/export?format=sql"), "cannot be written in SQL"),
        (client.post("/models/m/observations", json={"rows": wrong_unit}), "Check its unit"),
    ):
        assert cause in problem(reply, 422)["detail"]
    assert "The baseline that the rules adjust" in client.get("/models/m/export?format=html").text


@on_sqlite
def test_a_key_for_predictions_may_forecast(start_app):
    client = start_app(api_keys="full-" * 8, predict_keys="less-" * 8)
    client.headers.update(bearer("full-" * 8))
    serve(client, of_sales().to_json())
    client.headers.update(bearer("less-" * 8))
    assert forecast(client)["version"] == 1
    problem(client.post("/models/m/observations"), 403)
