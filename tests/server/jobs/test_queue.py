from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from sqlalchemy import func, select

from icfnn_server.database import utc_now
from icfnn_server.jobs.chores import LOOKS_PER_LEASE, LeaseWatch
from icfnn_server.jobs.claims import claim_next, holding, record_death, renew_lease
from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.queue import forget_jobs
from icfnn_server.jobs.running import run_job
from icfnn_server.jobs.tables import JobInputRow
from icfnn_server.models.registry import Draft
from tests.server.support import ROWS, job_when, ok, problem, run_jobs, submit

TRAINING = {"name": "m", "target": "y", "rows": ROWS, "n_rules": 1}


def claim(service):
    return claim_next(service.database, service.settings)


def run(service, claimed):
    run_job(service.database, service.settings, claimed, HANDLERS[claimed.kind])


def expire(service, claimed):
    with holding(service.database, claimed) as (_, row):
        row.lease_until = utc_now() - timedelta(hours=1)


def watch_for_a_lease(watch, meanwhile=lambda: None):
    for _ in range(LOOKS_PER_LEASE + 1):
        meanwhile()
        watch.look()


def test_a_job_is_followed_at_its_location(client, service):
    accepted = client.post("/models", json=TRAINING)
    job = ok(accepted, 202)
    assert (job["status"], job["progress"], job["model"], job["version"]) == (
        "queued",
        0,
        "m",
        None,
    )
    run_jobs(service)
    job = ok(client.get(accepted.headers["location"]))
    assert (job["status"], job["progress"], job["version"], job["error"]) == (
        "succeeded",
        1,
        1,
        None,
    )
    assert job["result"] == ok(client.get("/models/m"))
    with service.database.read() as session:
        assert session.scalar(select(func.count(JobInputRow.job_id))) == 0


def test_jobs_are_listed_newest_first_and_filtered(client, add_job):
    first, second, third = (add_job(model=model) for model in "aba")
    ok(client.post(f"/jobs/{third}/cancel"))

    def ids(query):
        return [job["id"] for job in ok(client.get(f"/jobs?{query}"))["items"]]

    assert ids("") == [third, second, first]
    assert ids("limit=1&offset=1") == [second]
    assert ids("model=a&status=queued") == [first]


def test_a_retried_request_gets_the_same_job(client, service):
    def post(request, query=""):
        return client.post(f"/models{query}", json=request, headers={"Idempotency-Key": "k"})

    with ThreadPoolExecutor(4) as pool:
        assert len({ok(reply, 202)["id"] for reply in pool.map(post, [TRAINING] * 4)}) == 1
    run_jobs(service)
    assert ok(post(TRAINING, "?wait=true"), 201)["version"] == 1
    assert "Idempotency-Key" in problem(post(TRAINING | {"seed": 1}), 422)["detail"]
    assert ok(client.get("/jobs"))["total"] == 1


def test_a_key_whose_job_crashed_too_often_starts_the_work_again(client, service):
    request = {"json": TRAINING, "headers": {"Idempotency-Key": "k"}}
    crashed = ok(client.post("/models", **request), 202)["id"]
    for _ in range(service.settings.job_tries):
        with holding(service.database, claim(service)) as (session, job):
            record_death(session, job, "It crashed.", service.settings)
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda _: client.post("/models", **request), range(4))
        assert len({ok(reply, 202)["id"] for reply in replies} - {crashed}) == 1
    run_jobs(service)
    assert ok(client.post("/models?wait=true", **request), 201)["version"] == 1
    assert "It crashed" in job_when(client, crashed, "failed")["error"]


def test_a_key_does_not_undo_a_cancellation(client):
    request = {"json": TRAINING, "headers": {"Idempotency-Key": "k"}}
    ok(client.post(f"/jobs/{ok(client.post('/models', **request), 202)['id']}/cancel"))
    assert ok(client.post("/models", **request), 202)["status"] == "cancelled"


def test_a_retried_import_makes_one_version(client, document):
    def post(name="m", key="k"):
        headers = {"Idempotency-Key": key}
        return client.post(f"/models/import?name={name}", content=document, headers=headers)

    with ThreadPoolExecutor(4) as pool:
        first, *others = pool.map(post, "mmmm")
    assert [ok(reply, 201) for reply in others] == [ok(first, 201)] * 3
    assert {reply.headers["location"] for reply in others} == {"/models/m/versions/1"}
    assert "different request" in problem(post("other"), 422)["detail"]
    assert ok(post(key="new"), 201)["version"] == 2
    ok(client.delete("/models/m/versions/1"), 204)
    assert "deleted" in problem(post(), 409)["detail"]
    assert ok(client.get("/models/m/versions"))["total"] == 1


def test_a_full_queue_refuses_requests_but_does_not_count_background_work(start_app, add_job):
    client = start_app(job_queue_size=1)
    add_job(background=True)
    submit(client)
    refusal = client.post("/models", json=TRAINING)
    assert "ICFNN_JOB_QUEUE_SIZE" in problem(refusal, 429)["detail"]
    assert refusal.headers["retry-after"]


def test_requested_jobs_go_first_and_none_goes_before_its_time(service, add_job):
    add_job(not_before=utc_now() + timedelta(hours=1))
    background, requested = add_job(background=True), add_job()
    assert [claim(service).job_id, claim(service).job_id] == [requested, background]
    assert claim(service) is None


def test_jobs_with_one_serial_key_take_turns(service, add_job):
    first, second, other = (add_job(serial_key=key) for key in "aab")
    running = claim(service)
    assert [running.job_id, claim(service).job_id, claim(service)] == [first, other, None]
    run(service, running)
    assert claim(service).job_id == second


def test_simultaneous_jobs_make_each_version_once(client, service, add_job, document):
    jobs = [add_job("store_version", data=document.encode()) for _ in range(20)]
    with ThreadPoolExecutor(5) as pool:
        list(pool.map(run_jobs, [service] * 5))
    done = [job_when(client, job, "succeeded") for job in jobs]
    assert sorted(job["version"] for job in done) == list(range(1, 21))
    assert {job["attempts"] for job in done} == {1}


def test_a_job_that_is_run_twice_yields_one_result(client, service, add_job, document):
    job = add_job("store_version", data=document.encode())
    abandoned = claim(service)
    expire(service, abandoned)
    watch_for_a_lease(LeaseWatch(service.database, service.settings))
    current = claim(service)
    for claimed in (abandoned, current, current):
        run(service, claimed)
    assert job_when(client, job, "succeeded")["attempts"] == 2
    assert ok(client.get("/models/m/versions"))["total"] == 1


def test_a_job_is_taken_away_only_if_its_lease_has_run_out_and_stands_still(start_app, add_job):
    client = start_app(job_lease_seconds=3600)
    service, job = client.app.state.service, add_job()
    claimed, watch = claim(service), LeaseWatch(service.database, service.settings)
    watch_for_a_lease(watch, lambda: expire(service, claimed))  # the worker's clock is slow
    renew_lease(service.database, service.settings, claimed)
    watch_for_a_lease(watch)
    assert ok(client.get(f"/jobs/{job}"))["status"] == "running"
    expire(service, claimed)
    watch_for_a_lease(watch)
    assert ok(client.get(f"/jobs/{job}"))["status"] == "queued"


def test_a_job_cancelled_at_the_last_moment_stores_nothing(client, service, monkeypatch):
    job = submit(client)["id"]
    make_draft = Draft.of

    def cancel_first(model, name):
        ok(client.post(f"/jobs/{job}/cancel"))
        return make_draft(model, name)

    monkeypatch.setattr(Draft, "of", cancel_first)
    run_jobs(service)
    assert ok(client.post(f"/jobs/{job}/cancel"))["status"] == "cancelled"
    problem(client.get("/models/m"), 404)


def test_a_finished_job_cannot_be_cancelled(client, service, add_job):
    job = add_job()
    run_jobs(service)
    assert "already succeeded" in problem(client.post(f"/jobs/{job}/cancel"), 409)["detail"]


def test_a_job_that_fails_as_it_stores_leaves_nothing(client, service, add_job, document):
    job = add_job("store_version", {"then_fail": True}, data=document.encode())
    run_jobs(service)
    error = job_when(client, job, "failed")["error"]
    assert "RuntimeError" in error
    assert "secret" not in error
    problem(client.get("/models/m"), 404)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_a_job_whose_result_does_not_fit_on_the_disk_fails_at_once(client, service, add_job):
    job = add_job("outgrow_sqlite")
    run_jobs(service)
    failed = job_when(client, job, "failed")
    assert "disk" in failed["error"]
    assert failed["attempts"] == 1


def test_one_who_waits_for_a_failed_job_gets_its_problem(client, service, monkeypatch):
    monkeypatch.setitem(HANDLERS, "train", "tests.server.jobs.handlers:refuse")
    request = {"json": TRAINING, "headers": {"Idempotency-Key": "k"}}
    job = ok(client.post("/models", **request), 202)["id"]
    run_jobs(service)
    refusal = problem(client.post("/models?wait=true", **request), 422)
    assert (refusal["row"], refusal["column"]) == (3, "a")
    assert job_when(client, job, "failed")["error"] == refusal["detail"]


def test_a_handler_can_put_its_job_off(client, service, add_job):
    soon, late = (add_job("retry_once", {"seconds": seconds}) for seconds in (0, 3600))
    run_jobs(service)
    assert job_when(client, soon, "succeeded")["error"] is None
    assert job_when(client, late, "queued")["error"] == "Not yet."


def test_only_finished_jobs_are_forgotten(client, service, add_job):
    add_job()
    run_jobs(service)
    waiting = add_job()
    with service.database.write() as session:
        forget_jobs(session, utc_now())
    assert [job["id"] for job in ok(client.get("/jobs"))["items"]] == [waiting]
