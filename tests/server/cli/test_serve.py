import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from icfnn_server.counting.sharing import shared_counters
from tests.server.support import (
    ROWS,
    as_csv,
    bearer,
    eventually,
    import_model,
    job_when,
    ok,
    predict,
    scrape,
    submit,
    upload,
)

pytestmark = pytest.mark.empty_database


def icfnn(*arguments, **variables):
    command = [sys.executable, "-m", "icfnn_server.cli", *arguments]
    return subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)


def test_help_does_not_load_the_numerical_stack():
    run = icfnn("--help", PYTHONPROFILEIMPORTTIME="1")
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "serve" in run.stdout
    assert "typer" in imported
    assert imported.isdisjoint({"numpy", "pandas", "scipy", "sqlalchemy", "fastapi"})


def test_a_database_that_cannot_be_opened_is_one_line(tmp_path):
    run = icfnn("serve", ICFNN_DATABASE_URL=f"sqlite:///{tmp_path}")
    assert run.returncode == 1
    assert run.stderr.startswith("Error: Cannot use the database")
    assert len(run.stderr.splitlines()) == 1


@pytest.mark.parametrize("backend", ["sqlite"])
def test_models_and_accepted_jobs_survive_a_restart(start_server):
    server = start_server(job_lease_seconds=2)
    request = upload(as_csv(ROWS), name="m", target="y", n_rules=2)
    created = server.client.post("/models?wait=true", **request)
    assert ok(server.client.get(created.headers["location"])) == ok(created, 201)
    before = predict(server.client, level=0.8)
    job = submit(server.client, "later")
    server.stop(signal.SIGKILL)

    server = start_server(job_lease_seconds=2)
    assert predict(server.client, level=0.8) == before
    assert job_when(server.client, job["id"], "succeeded")["version"] == 1
    assert ok(server.client.get("/models/later/versions"))["total"] == 1


@pytest.mark.parametrize("backend", ["sqlite"])
def test_several_processes_act_as_one_and_end_with_their_supervisor(
    start_server, document, tmp_path, monkeypatch
):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    server = start_server("--workers=2", api_keys="the-only-key", log_requests="all")
    eventually(lambda: server.log.read_text().count("startup complete") == 2)
    server.client.headers.update(bearer("the-only-key") | {"Connection": "close"})
    import_model(server.client, document)

    def logged():
        return [json.loads(line) for line in server.log.read_text().split("\n")[:-1]]

    def predictors():
        return [line["pid"] for line in logged() if line.get("path") == "/predict"]

    sent = 0
    while len(set(predictors())) < 2:
        with ThreadPoolExecutor(8) as callers:
            replies = callers.map(lambda _: predict(server.client), range(16))
        assert {reply["version"] for reply in replies} == {1}
        sent += 16
    eventually(lambda: len(predictors()) == sent)
    for _ in range(4):
        samples = scrape(server.client)
        assert samples["icfnn_requests_total POST /predict 200"] == sent
        assert samples["icfnn_request_duration_seconds_count POST /predict"] == sent
        assert samples["icfnn_models"] == 1

    (folder,) = tmp_path.glob("icfnn-counters-*")
    with shared_counters():  # another server starts
        assert list(folder.iterdir())
    shutil.rmtree(folder)
    predict(server.client)
    eventually(lambda: scrape(server.client).get("icfnn_predicted_rows_total m") == sent + 1)

    server.client.get("/models/the-only-key")
    server.stop(signal.SIGKILL)
    eventually(lambda: server.log.read_text().count("shutdown complete") == 2)
    assert {line["level"] for line in logged()} == {"info"}
    assert "the-only-key" not in server.log.read_text()
    assert folder.exists()
    with shared_counters():
        assert not folder.exists()
