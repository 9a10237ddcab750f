"""A job belongs to its model or stock, and never to a later one of the same name."""

from itertools import count

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from icfnn_server.jobs.claims import claim_next
from icfnn_server.jobs.handlers import HANDLERS
from icfnn_server.jobs.running import run_job
from icfnn_server.models import registry
from icfnn_server.observations import submitting
from icfnn_server.stocks import backtesting, fetching
from icfnn_server.versions.finding import load_model
from tests.core.forecasting.walks import random_walk
from tests.server.databases import STRICTEST
from tests.server.stocks.support import follow, listed, send
from tests.server.support import ROWS, import_model, job_when, ok, problem, run_jobs, submit

TRAINING = {"target": "y", "rows": ROWS, "n_rules": 1, "method": "fast"}
_names = count()


@pytest.fixture
def client(start_app, provider):
    return start_app(schedule_seconds=0, observation_versions_kept=100, yahoo_url=provider.url)


class OneName(RuleBasedStateMachine):
    """What the registry should hold under one name, worked out beside the service."""

    def __init__(self, client, document):
        super().__init__()
        self.client, self.service, self.document = client, client.app.state.service, document
        self.name = f"m{next(_names)}"
        self.path = f"/models/{self.name}"
        self.versions, self.last_version, self.alias = {}, 0, None
        self.jobs = {}  # the status that each should have
        self.sent = []  # each request, with its job
        self.orphans, self.claim = set(), None

    def send(self, path, body):
        request = {"url": path, "json": body, "headers": {"Idempotency-Key": f"k{next(_names)}"}}
        job = ok(self.client.post(**request), 202)
        self.jobs[job["id"]] = "queued"
        self.sent.append((request, job))

    def add(self, origin):
        self.last_version += 1
        self.versions[self.last_version] = origin

    @rule()
    def train(self):
        self.send("/models", {"name": self.name, **TRAINING})

    @precondition(lambda self: self.versions)
    @rule()
    def observe(self):
        self.send(f"{self.path}/observations", {"rows": ROWS[:3]})

    @rule()
    def import_one(self):
        import_model(self.client, self.document, self.name)
        self.add("imported")

    @precondition(lambda self: self.versions)
    @rule()
    def set_alias(self):
        self.alias = max(self.versions)
        ok(self.client.put(f"{self.path}/aliases/live", json={"version": self.alias}))

    @precondition(lambda self: self.versions)
    @rule()
    def delete(self):
        ok(self.client.delete(self.path), 204)
        self.versions, self.alias, self.orphans = {}, None, set(self.jobs)
        for job, status in self.jobs.items():
            self.jobs[job] = "cancelled" if status in ("queued", "running") else status

    @precondition(lambda self: not self.claim and "queued" in self.jobs.values())
    @rule()
    def start_a_job(self):
        self.claim = claim_next(self.service.database, self.service.settings)
        assert self.jobs[self.claim.job_id] == "queued"
        self.jobs[self.claim.job_id] = "running"

    @precondition(lambda self: self.claim)
    @rule()
    def end_the_job(self):
        claim, self.claim = self.claim, None
        run_job(self.service.database, self.service.settings, claim, HANDLERS[claim.kind])
        if self.jobs[claim.job_id] == "running":
            self.jobs[claim.job_id] = "succeeded"
            self.add("trained" if claim.kind == "train" else "observations")

    @precondition(lambda self: self.sent)
    @rule(which=st.integers(0, 9))
    def replay(self, which):
        request, job = self.sent[which % len(self.sent)]
        reply = self.client.post(**request)
        if job["id"] not in self.orphans:
            assert ok(reply, 202)["id"] == job["id"]
        else:
            problem(reply, 409 if self.versions or job["kind"] == "train" else 404)

    @invariant()
    def the_service_agrees(self):
        jobs = listed(self.client, "/jobs", model=self.name)
        assert {job["id"]: job["status"] for job in jobs} == self.jobs
        reply = self.client.get(f"{self.path}/versions", params={"limit": 100})
        stored = ok(reply)["items"] if self.versions else problem(reply, 404).get("items", [])
        assert {each["version"]: each["origin"] for each in stored} == self.versions
        assert next((each["version"] for each in stored if each["aliases"]), None) == self.alias

    def teardown(self):
        for job in self.jobs:
            self.client.post(f"/jobs/{job}/cancel")


@pytest.mark.parametrize("backend", [STRICTEST])
def test_any_order_of_training_observing_importing_and_deleting(client, document):
    quick = settings(
        max_examples=6, stateful_step_count=25, suppress_health_check=list(HealthCheck)
    )
    run_state_machine_as_test(lambda: OneName(client, document), settings=quick)


def test_a_training_that_is_under_way_does_not_bring_its_model_back(client, document, monkeypatch):
    def delete_then_draft(*arguments, draft=registry.Draft.of):
        ok(client.delete("/models/m"), 204)
        return draft(*arguments)

    import_model(client, document)
    job = submit(client)
    monkeypatch.setattr(registry.Draft, "of", delete_then_draft)
    run_jobs(client.app.state.service)
    job_when(client, job["id"], "cancelled")
    problem(client.get("/models/m"), 404)


def test_deleting_the_only_version_cancels_observations_but_no_training(client, service, document):
    request = {"json": {"name": "m", **TRAINING}, "headers": {"Idempotency-Key": "first"}}
    ok(client.post("/models", **request), 202)
    run_jobs(service)
    observing = ok(client.post("/models/m/observations", json={"rows": ROWS}), 202)
    training = submit(client)
    ok(client.delete("/models/m/versions/1"), 204)
    run_jobs(service)
    job_when(client, observing["id"], "cancelled")
    job_when(client, training["id"], "succeeded")
    assert "has since been deleted" in problem(client.post("/models", **request), 409)["detail"]


def test_rows_checked_against_one_model_are_not_queued_for_the_next(client, document, monkeypatch):
    def replace_the_model(*_, **__):
        with client.app.state.service.database.write() as session:
            registry.delete_model(session, "m")
            registry.add_version(session, registry.Draft.of(load_model(document), "m"), "imported")

    import_model(client, document)
    monkeypatch.setattr(submitting, "check_rows", replace_the_model)
    reply = client.post("/models/m/observations", json={"rows": ROWS[:3]})
    assert "was deleted" in problem(reply, 404)["detail"]
    assert listed(client, "/jobs") == []


@pytest.mark.parametrize(
    ("route", "module", "step"),
    [("backtest", backtesting, "Backtest"), ("refresh", fetching, "_refuse_truncated")],
)
def test_a_stock_that_is_added_again_gets_nothing_from_the_old_ones_job(
    client, provider, monkeypatch, route, module, step
):
    go_on = getattr(module, step)

    def add_again_first(*arguments, **options):
        ok(client.delete("/stocks/AGAIN"), 204)
        follow(client, "AGAIN", "yahoo")
        return go_on(*arguments, **options)

    monkeypatch.setitem(provider.prices, "AGAIN", random_walk(70))
    follow(client, "AGAIN")
    send(client, random_walk(70), "AGAIN")
    follow(client, "AGAIN", "yahoo")
    job = ok(client.post(f"/stocks/AGAIN/{route}"), 202)
    monkeypatch.setattr(module, step, add_again_first)
    run_jobs(client.app.state.service)
    job_when(client, job["id"], "cancelled")
    assert listed(client, "/stocks/AGAIN/prices") == []
    problem(client.get("/stocks/AGAIN/backtest"), 404)
