"""Faults of two API processes and two Celery workers, on PostgreSQL and Redis."""

import signal
from contextlib import ExitStack, closing

import pytest
import redis

from icfnn_server.database import Database, utc_now
from icfnn_server.jobs.broker import QUEUE
from icfnn_server.jobs.queue import get_job
from tests.server.answers.support import plan, serve, tell
from tests.server.faults.audit import (
    answers_until_killed,
    audit,
    audit_log,
    audit_promotion,
    check_twenty_trainings_at_once,
)
from tests.server.faults.daemons import PASSWORD, private_postgres, private_redis, worker
from tests.server.faults.gates import gated
from tests.server.servers import Server
from tests.server.support import ROWS, eventually, import_model, ok, predict, problem, submit


class Cluster:
    """Shared by these tests, since it is slow to start. `mend` brings back what one has killed."""

    def __init__(self, folder, gate, running):
        self.gate, self.log = gate, folder / "icfnn.log"
        self.postgres = running.enter_context(private_postgres(folder / "postgres.log"))
        self.redis = running.enter_context(private_redis(folder))
        self.messages = running.enter_context(redis.Redis.from_url(self.redis.url))
        self._running = running
        self._settings = {
            "database_url": self.postgres.url,
            "broker_url": self.redis.url,
            "job_workers": 1,
            "job_niceness": 0,
            "job_lease_seconds": 2,
        }
        self.workers = [self._own(worker(self.log, self._settings, forked=True)) for _ in range(2)]
        self.servers = []

    @property
    def client(self):
        return self.servers[0].client

    def mend(self):
        self.gate.open()
        for daemon in (self.postgres, self.redis, *self.workers):
            daemon.start()
        self.servers = [server for server in self.servers if server.process.poll() is None]
        while len(self.servers) < 2:
            self.servers.append(self._own(Server(self.log, (), self._settings, forked=True)))
        for server in self.servers:
            server.wait_until_ready()

    def hold_job(self, name, stage="work"):
        """A job that is held at the gate, and its worker."""
        self.gate.close(stage)
        job = submit(self.client, name)
        _, parent = self.gate.next_held()
        [holder] = [worker for worker in self.workers if worker.process.pid == parent]
        return job, holder

    def build_backlog(self, name):
        """More jobs than the workers can take, so that messages wait in Redis."""
        self.gate.close()
        accepted = [submit(self.client, name) for _ in range(6)]
        for _ in self.workers:
            self.gate.next_held()
        eventually(lambda: self.messages.llen(QUEUE) >= 4)
        return accepted

    def _own(self, process):
        return self._running.enter_context(closing(process))


@pytest.fixture(scope="module")
def shared_cluster(tmp_path_factory, pytestconfig):
    folder = tmp_path_factory.mktemp("cluster")
    with gated(folder, pytestconfig.rootpath) as gate, ExitStack() as running:
        yield Cluster(folder, gate, running)


@pytest.fixture
def cluster(shared_cluster):
    shared_cluster.mend()
    yield shared_cluster
    assert PASSWORD not in shared_cluster.log.read_text()


def test_twenty_simultaneous_trainings_of_one_name(cluster):
    check_twenty_trainings_at_once([server.client for server in cluster.servers], "twenty")


def test_kill_9_of_a_server_as_it_logs_and_of_a_worker_as_upkeep_promotes(cluster):
    client, victim = cluster.client, cluster.servers[1]
    serve(client, name="kept"), plan(client, "kept")
    clients = [client, victim.client]
    answered = answers_until_killed(clients, "kept", lambda: victim.stop(signal.SIGKILL))
    audit_log(client, "kept", answered)
    tell(client, answered, "kept")
    cluster.gate.close("store")
    job = ok(client.post("/models/kept/upkeep/run"), 202)
    _, parent = cluster.gate.next_held()
    next(each for each in cluster.workers if each.process.pid == parent).stop(signal.SIGKILL)
    cluster.gate.open()
    audit_promotion(client, "kept", job)


def test_messages_that_are_delivered_twice(cluster):
    accepted = cluster.build_backlog("twice")
    copies = cluster.messages.lrange(QUEUE, 0, -1)
    cluster.messages.lpush(QUEUE, *copies)
    cluster.gate.open()
    audit(cluster.client, "twice", accepted)
    cluster.messages.lpush(QUEUE, *copies)
    eventually(lambda: not cluster.messages.exists(QUEUE))
    assert {job["attempts"] for job in audit(cluster.client, "twice", accepted)} == {1}


def test_redis_is_emptied(cluster):
    accepted = cluster.build_backlog("emptied")
    cluster.messages.flushall()
    eventually(lambda: cluster.messages.llen(QUEUE) >= 4)
    cluster.gate.open()
    audit(cluster.client, "emptied", accepted)
    audit(cluster.client, "emptied", [*accepted, submit(cluster.client, "emptied")])


def test_redis_is_killed_in_mid_job_and_comes_back(cluster):
    def connections():
        return cluster.log.read_text().count("Connected to redis")

    accepted = cluster.build_backlog("away")
    before = connections()
    cluster.redis.stop(signal.SIGKILL)
    eventually(lambda: "the broker failed" in cluster.log.read_text())
    cluster.gate.open()
    audit(cluster.client, "away", accepted)
    accepted.append(submit(cluster.client, "away"))
    assert {job["attempts"] for job in audit(cluster.client, "away", accepted)} == {1}
    cluster.redis.start()
    eventually(lambda: connections() == before + len(cluster.workers))


@pytest.mark.parametrize("stage", ["work", "store"])
def test_the_database_crashes_and_restarts_in_mid_job(cluster, document, stage):
    client, name = cluster.client, f"restart-{stage}"
    import_model(client, document, "cached")
    before = predict(client, "cached")
    job, _ = cluster.hold_job(name, stage)
    with closing(Database(cluster.postgres.url)) as database, database.read() as session:
        lease_end = get_job(session, job["id"]).lease_until

    cluster.postgres.stop(signal.SIGQUIT)
    cluster.gate.open()
    eventually(lambda: f"{job['id']} waits for the database" in cluster.log.read_text())
    eventually(lambda: utc_now() > lease_end)
    assert predict(client, "cached") == before
    problem(client.get("/ready"), 503)
    problem(client.post("/models", json={"name": name, "target": "y", "rows": ROWS}), 503)

    cluster.postgres.start()
    assert audit(client, name, [job, submit(client, name)])[0]["attempts"] == 1


def test_kill_9_of_the_server_and_a_retry_at_another(cluster):
    first, second = cluster.servers
    training = {"name": "retried", "target": "y", "rows": ROWS, "n_rules": 1}
    request = {"json": training, "headers": {"Idempotency-Key": "once"}}
    cluster.gate.close()
    job = ok(first.client.post("/models", **request), 202)
    cluster.gate.next_held()
    first.stop(signal.SIGKILL)
    assert ok(second.client.post("/models", **request), 202)["id"] == job["id"]
    cluster.gate.open()
    assert audit(second.client, "retried", [job])[0]["attempts"] == 1


@pytest.mark.parametrize(
    ("how", "stage", "exit_code"), [(signal.SIGKILL, "store", -9), (signal.SIGTERM, "work", 0)]
)
def test_a_worker_is_stopped_in_mid_job(cluster, how, stage, exit_code):
    job, holder = cluster.hold_job(how.name, stage)
    assert holder.stop(how) == exit_code
    cluster.gate.next_held()
    cluster.gate.open()
    assert audit(cluster.client, how.name, [job])[0]["attempts"] == 2
