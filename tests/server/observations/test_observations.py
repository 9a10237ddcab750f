from concurrent.futures import ThreadPoolExecutor

import pytest

from icfnn_server.jobs.claims import claim_next
from icfnn_server.models.registry import Draft, add_version
from icfnn_server.observations import learning
from icfnn_server.versions.finding import load_model
from tests.server.support import (
    ROW,
    ROWS,
    as_csv,
    finish_job,
    import_model,
    job_when,
    noisy_rows,
    ok,
    predict,
    problem,
    run_jobs,
    scrape,
    train,
    upload,
)

PATH = "/models/m/observations"
RAISED = [row | {"y": row["y"] + 10} for row in ROWS]
on_sqlite = pytest.mark.parametrize("backend", ["sqlite"])


@pytest.fixture
def client(start_app, document):
    client = start_app(observation_versions_kept=2)
    import_model(client, document)
    return client


def send(client, rows=ROWS, **request):
    return ok(client.post(PATH, json={"rows": rows}, **request), 202)


def observe(client, rows=ROWS):
    return finish_job(client, send(client, rows))


def test_a_batch_makes_a_version_that_has_predicted_it_first(client):
    ok(client.put("/models/m/aliases/production", json={"version": 1}))
    first, before = ok(client.get("/models/m")), predict(client)["predictions"]
    version = observe(client, RAISED)
    assert (version["version"], version["parent"], version["origin"]) == (2, 1, "observations")
    assert first["online"] is None
    assert version["online"]["degraded"] is True
    assert version["online"]["rmse"] == pytest.approx(10, abs=0.1)
    assert version["metrics"]["rmse"] == pytest.approx(10, abs=0.1)
    assert ok(client.get("/models/m/versions/2")) == version
    assert predict(client)["predictions"][0] > before[0] + 3
    assert predict(client, "m@production")["predictions"] == before


def test_metrics_show_the_newest_version_alone(client, document):
    status = observe(client, RAISED)["online"]
    gauges = scrape(client)
    assert gauges["icfnn_model_degraded m"] == 1
    assert gauges["icfnn_model_running_rmse m"] == pytest.approx(status["rmse"])
    assert gauges["icfnn_model_observed_rows m"] == len(RAISED)
    assert gauges["icfnn_model_input_drift m"] == gauges["icfnn_model_outside_share m"] == 0
    import_model(client, document)
    assert "icfnn_model_degraded m" not in scrape(client)


@on_sqlite
def test_a_file_is_read_as_json_rows_are(client, document):
    import_model(client, document, "n")
    job = ok(client.post("/models/n/observations", **upload(as_csv(RAISED, ";"))), 202)
    assert finish_job(client, job)["online"] == observe(client, RAISED)["online"]


@on_sqlite
def test_an_exported_version_goes_on_learning_elsewhere(client):
    observe(client)
    import_model(client, client.get("/models/m/versions/2/export").content)
    assert observe(client)["online"]["observed_rows"] == 2 * len(ROWS)


@on_sqlite
@pytest.mark.parametrize(
    ("bad", "column"),
    [(ROW | {"y": None}, "y"), (ROW | {"y": "high"}, "y"), ({"a": 1e200, "b": 1, "y": 1}, "a")],
)
def test_one_bad_row_refuses_the_batch(client, bad, column):
    refusal = problem(client.post(PATH, json={"rows": [*ROWS, bad]}), 422)
    assert (refusal["row"], refusal["column"]) == (len(ROWS) + 1, column)
    assert ok(client.get("/jobs"))["total"] == 0


@on_sqlite
def test_only_a_users_model_takes_observations(client, service, document):
    with service.database.write() as session:
        add_version(session, Draft.of(load_model(document), "stock~A"), "stock")
    for name, status in [("other", 404), ("m:2", 404), ("m@live", 404), ("stock~A", 409)]:
        problem(client.post(f"/models/{name}/observations", json={"rows": ROWS}), status)
    assert "'y'" in problem(client.post(PATH, json={"rows": [ROW]}), 422)["detail"]


@on_sqlite
def test_a_bad_batch_is_held_back_unless_it_is_insisted_on(client):
    wrong = [row | {"y": 100 * row["y"]} for row in ROWS]
    refusal = problem(client.post(PATH, json={"rows": wrong}), 422)
    assert (refusal["code"], ok(client.get("/jobs"))["total"]) == ("suspect_batch", 0)
    job = ok(client.post(PATH, **upload(as_csv(wrong), force="true")), 202)
    assert "another unit" in " ".join(finish_job(client, job)["warnings"])


@on_sqlite
def test_after_going_back_learning_goes_on_from_the_version_named(client):
    observe(client, RAISED)
    for version in (2, 1):
        ok(client.put("/models/m/aliases/production", json={"version": version}))
    assert "send the rows to m@production" in observe(client)["warnings"][-1]
    job = ok(client.post("/models/m@production/observations", json={"rows": ROWS}), 202)
    version = finish_job(client, job)
    assert (version["version"], version["parent"], version["online"]["updates"]) == (4, 1, 1)


@on_sqlite
def test_rows_that_were_learned_before_get_a_warning(client):
    def flatters(reply):
        return "flatter" in " ".join(reply["warnings"])

    train(client)
    assert flatters(observe(client))
    batch = noisy_rows(30)
    assert not flatters(observe(client, batch))
    assert flatters(ok(client.post("/models/m/evaluate", **upload(as_csv(batch[::-1], ";")))))
    assert flatters(observe(client, batch[::-1]))


def test_old_versions_are_pruned_but_for_aliased_and_trained_ones(client):
    observe(client)
    ok(client.put("/models/m/aliases/production", json={"version": 2}))
    for _ in range(4):
        observe(client)
    versions = ok(client.get("/models/m/versions"))["items"]
    assert [(v["version"], v["parent"]) for v in versions] == [(6, 5), (5, 4), (2, 1), (1, None)]


def test_a_batch_sent_again_with_its_key_is_learned_once(client):
    key = {"headers": {"Idempotency-Key": "monday"}}
    version = finish_job(client, job := send(client, **key))
    assert send(client, **key)["id"] == job["id"]
    assert ok(client.post(PATH + "?wait=true", json={"rows": ROWS}, **key), 201) == version
    problem(client.post(PATH, json={"rows": RAISED}, **key), 422)
    assert ok(client.get("/models/m"))["online"]["observed_rows"] == len(ROWS)


def test_a_models_batches_wait_their_turn(client, service):
    send(client), send(client)
    assert claim_next(service.database, service.settings)
    assert claim_next(service.database, service.settings) is None


@pytest.mark.parametrize("change", ["import", "delete"])
def test_a_change_meanwhile_is_not_overwritten(client, service, document, monkeypatch, change):
    def update_after_a_change(*arguments, **options):
        monkeypatch.undo()
        if change == "import":
            import_model(client, document)
        else:
            ok(client.delete("/models/m"), 204)
        return learning.update(*arguments, **options)

    job = send(client)
    monkeypatch.setattr(learning, "update", update_after_a_change)
    run_jobs(service)
    if change == "import":
        version = job_when(client, job["id"], "succeeded")["result"]
        assert (version["version"], version["parent"]) == (3, 2)
    else:
        assert job_when(client, job["id"], "cancelled")["result"] is None
        problem(client.get("/models/m"), 404)


def assert_one_chain(client, versions, sizes):
    versions.sort(key=lambda version: version["version"])
    assert [version["parent"] for version in versions] == list(range(1, len(sizes) + 1))
    status = ok(client.get("/models/m"))["online"]
    assert (status["updates"], status["observed_rows"]) == (len(sizes), sum(sizes))


def test_simultaneous_batches_are_each_learned_once(client, service):
    def send_and_work(size):
        job = send(client, noisy_rows(size))
        run_jobs(service)
        return job_when(client, job["id"], "succeeded")["result"]

    sizes = [2**power for power in range(8)]
    with ThreadPoolExecutor(4) as threads:
        assert_one_chain(client, list(threads.map(send_and_work, sizes)), sizes)


@pytest.mark.parametrize("backend", ["postgresql"])
def test_two_servers_learn_each_batch_once_though_both_are_sent_it(client, start_server):
    def send_to(server, size):
        headers, rows = {"Idempotency-Key": str(size)}, noisy_rows(size)
        return ok(
            server.client.post(PATH + "?wait=true", json={"rows": rows}, headers=headers), 201
        )

    servers, sizes = [start_server(), start_server()], [2**power for power in range(6)]
    with ThreadPoolExecutor(12) as threads:
        replies = [[threads.submit(send_to, server, n) for n in sizes] for server in servers]
        first, second = ([reply.result() for reply in own] for own in replies)
    assert first == second
    assert_one_chain(client, first, sizes)
