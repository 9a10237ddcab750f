from sqlalchemy import event

from icfnn_server.logs import context
from icfnn_server.versions.cache import LEAST_BYTES, ModelCache
from tests.server.databases import outage
from tests.server.support import ROW, eventually, import_model, ok, predict, problem, train


def ask(client, model):
    return client.post("/predict", json={"model": model, "rows": [ROW]})


def test_each_change_shows_in_the_next_reply(client, document):
    import_model(client, document)
    ok(client.put("/models/m/aliases/production", json={"version": 1}))
    assert predict(client)["version"] == predict(client, "m@production")["version"] == 1
    train(client)
    assert (predict(client)["version"], predict(client, "m@production")["version"]) == (2, 1)
    ok(client.put("/models/m/aliases/production", json={"version": 2}))
    assert predict(client, "m@production")["version"] == 2
    ok(client.delete("/models/m/aliases/production"), 204)
    problem(ask(client, "m@production"), 404)
    ok(client.delete("/models/m/versions/2"), 204)
    assert predict(client)["version"] == 1
    ok(client.delete("/models/m"), 204)
    problem(ask(client, "m"), 404)


def test_changes_reach_other_processes(start_app, document):
    here, there = start_app(), start_app()
    import_model(here, document)
    assert predict(there)["version"] == 1
    import_model(here, document)
    eventually(lambda: predict(there)["version"] == 2)
    ok(here.delete("/models/m"), 204)
    eventually(lambda: ask(there, "m").status_code == 404)


def test_a_job_reported_as_succeeded_is_already_served(start_app, document, monkeypatch):
    monkeypatch.setattr("icfnn_server.main.REFRESH_SECONDS", 3600)
    worker, api = start_app(), start_app()
    import_model(api, document)
    predict(api)
    train(worker)
    assert predict(api)["version"] == 1
    assert ok(api.get("/jobs"))["items"][0]["status"] == "succeeded"
    assert predict(api)["version"] == 2


def test_a_cached_model_predicts_without_a_query(client, service, document):
    import_model(client, document)
    askers = []
    event.listen(service.database.engine, "checkout", lambda *_: askers.append(context.get()))
    cold, warm = ({"request_id": ask(client, "m").headers["x-request-id"]} for _ in range(2))
    assert cold in askers
    assert warm not in askers


def test_cached_models_predict_while_the_database_is_away(client, service, document):
    import_model(client, document)
    import_model(client, document, "cold")
    before = predict(client)
    with outage(service.database):
        service.models.refresh()
        assert predict(client) == before
        problem(ask(client, "cold"), 503)
    assert predict(client, "cold")["predictions"] == before["predictions"]


def test_the_least_recently_used_model_makes_room(client, service, document):
    cache = ModelCache(service.database, 2 * LEAST_BYTES)
    for name in "abc":
        import_model(client, document, name)
    for name in "abac":
        cache.get(name)
    assert [name for name in "abc" if cache.peek(name)] == ["a", "c"]
