"""Brokers behind TLS, and databases behind PgBouncer or among several hosts."""

import os
import shutil
import signal
import socket
import ssl
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from pathlib import Path

import pytest
import sqlalchemy as sa
from kombu.exceptions import OperationalError

from icfnn_server.database import Database
from icfnn_server.jobs.broker import celery_app
from icfnn_server.jobs.broker_tls import advice_on
from icfnn_server.settings import Settings
from tests.server.faults.daemons import Daemon, program, worker
from tests.server.servers import free_port
from tests.server.support import eventually, job_when, predict, submit, train


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """Signed by itself, for 127.0.0.1 and not for localhost. The file has its key too."""
    path = tmp_path_factory.mktemp("tls") / "broker.pem"
    options = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=test"
    command = [program("openssl"), *options.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    path.write_bytes(subprocess.check_output([*command, "-keyout", "-"], stderr=subprocess.DEVNULL))
    return path


@pytest.fixture(scope="module")
def redis_port(certificate):
    port, folder = free_port(), certificate.parent
    files = ["--tls-cert-file", certificate, "--tls-key-file", certificate]
    options = f"--bind 127.0.0.1 --port 0 --tls-port {port} --tls-auth-clients no".split()
    command = [program("redis-server"), *options, *files, "--save", ""]
    probe = [program("redis-cli"), "-p", str(port), "--tls", "--insecure", "ping"]
    with closing(Daemon(command, folder / "redis.log", probe, cwd=folder).start()):
        yield port


def fault_of(url, **settings):
    with celery_app(Settings(broker_url=url, **settings)).connection_for_write() as connection:
        try:
            connection.ensure_connection(max_retries=0)
        except OperationalError as error:
            return f"{error}{advice_on(error)}"
    return ""


TRUST = pytest.mark.parametrize(
    ("host", "has_authority", "verifies", "refusal"),
    [
        ("127.0.0.1", False, True, "self-signed"),
        ("localhost", True, True, "Hostname mismatch"),
        ("127.0.0.1", True, True, None),
        ("localhost", False, False, None),
    ],
)


@TRUST
def test_redis_must_prove_its_name(redis_port, certificate, host, has_authority, verifies, refusal):
    trust = {"broker_ca_file": certificate if has_authority else None, "broker_verify": verifies}
    fault = fault_of(f"rediss://{host}:{redis_port}/0", **trust)
    assert refusal in fault if refusal else not fault
    assert ("ICFNN_BROKER_VERIFY" in fault) == bool(refusal)


def test_tls_options_in_the_url_still_count(redis_port, certificate):
    assert not fault_of(f"rediss://localhost:{redis_port}/0?ssl_cert_reqs=CERT_NONE")
    assert not fault_of(f"rediss://127.0.0.1:{redis_port}/0?ssl_ca_certs={certificate}")
    assert "mismatch" in fault_of(f"rediss://localhost:{redis_port}/0?ssl_ca_certs={certificate}")


@TRUST
def test_amqp_must_prove_its_name(certificate, host, has_authority, verifies, refusal):
    """The server only shakes hands, and hears whether the client goes on to speak AMQP."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)

    def greeting():
        with suppress(OSError), context.wrap_socket(server.accept()[0], server_side=True) as peer:
            return peer.recv(4)

    trust = {"broker_ca_file": certificate if has_authority else None, "broker_verify": verifies}
    with socket.create_server(("127.0.0.1", 0)) as server, ThreadPoolExecutor() as threads:
        server.settimeout(30)
        heard = threads.submit(greeting)
        fault = fault_of(f"amqps://user:secret@{host}:{server.getsockname()[1]}/", **trust)
    assert (heard.result() == b"AMQP") == (refusal is None)
    assert refusal is None or (refusal in fault and "ICFNN_BROKER_CA_FILE" in fault)


@pytest.mark.parametrize("backend", ["sqlite"])
def test_jobs_run_over_tls_and_a_refused_certificate_shows_at_the_start(
    start_app, database_url, redis_port, certificate, tmp_path
):
    settings = {"broker_url": f"rediss://127.0.0.1:{redis_port}/0", "database_url": database_url}
    settings |= {"job_lease_seconds": 3600, "job_niceness": 0}  # only a message wakes a worker
    with closing(worker(tmp_path / "refused", settings).start()) as refused:
        eventually(lambda: "ICFNN_BROKER_CA_FILE" in refused.log.read_text())
    settings["broker_ca_file"] = certificate
    client = start_app(**settings)
    with closing(worker(tmp_path / "log", settings).start()) as celery:
        job_when(client, submit(client)["id"], "succeeded")
        assert celery.stop(signal.SIGTERM) == 0


@pytest.fixture
def pooled_url(database_url):
    """Through a PgBouncer in transaction mode, where no transaction finds what another left."""
    url, port = sa.make_url(database_url), free_port()
    login = f"user={url.username}" + (f" password={url.password}" if url.password else "")
    owner = {"user": "nobody"} if os.geteuid() == 0 else {}  # it refuses to run as root
    with tempfile.TemporaryDirectory(prefix="icfnn-", dir="/tmp") as folder:
        Path(folder, "pool.ini").write_text(
            f"[databases]\n* = host={url.host} port={url.port or 5432} {login}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            "auth_type = any\npool_mode = transaction\nserver_reset_query_always = 1\n"
        )
        for path in (folder, f"{folder}/pool.ini") if owner else ():
            shutil.chown(path, **owner)
        probe = [program("pg_isready"), "-h", "127.0.0.1", "-p", str(port)]
        command = [program("pgbouncer"), "pool.ini"]
        with closing(Daemon(command, Path(folder, "log"), probe, cwd=folder, **owner).start()):
            yield url.set(host="127.0.0.1", port=port).render_as_string(hide_password=False)


@pytest.mark.parametrize("backend", ["postgresql"])
def test_the_service_works_through_pgbouncer(pooled_url, start_app):
    client = start_app(database_url=pooled_url)
    assert train(client)["version"] == predict(client)["version"] == 1
    # psycopg prepares a statement at its sixth use, unless a rollback has come between.
    with closing(Database(pooled_url)) as database:
        for _ in range(10):
            with database.write() as session:
                assert session.scalar(sa.text("SELECT count(*) FROM versions")) == 1


@pytest.mark.parametrize("backend", ["postgresql"])
def test_a_url_may_name_several_hosts(database_url, start_app):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        away = f"127.0.0.1:{closed.getsockname()[1]}"
        client = start_app(database_url=database_url.replace("@", f"@{away},"))
        assert train(client)["version"] == 1


def test_several_hosts_keep_their_ports_and_a_standby_is_passed_over():
    engine = Database("postgresql://u:a%2Cb@one:1,[::1]:2,three/db?sslmode=require").engine
    given = engine.dialect.create_connect_args(engine.url)[1]
    assert (given["host"], given["port"], given["password"]) == ("one,::1,three", "1,2,", "a,b")
    assert (given["sslmode"], given["target_session_attrs"]) == ("require", "read-write")
