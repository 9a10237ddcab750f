"""The containers' own commands, run as plain processes. Only their addresses are changed."""

import json
import os
import re
import signal
import sys
import tomllib
from contextlib import ExitStack, closing
from pathlib import Path

import httpx2
import pytest
import yaml

from tests.server.faults.daemons import Daemon, private_postgres, program, succeeds
from tests.server.faults.manual import ROOT, run_documented
from tests.server.servers import free_port
from tests.server.support import ROWS, as_csv, bearer, ok, predict, problem, upload

COMPOSE = (ROOT / "docker-compose.yml").read_text()
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
VARIABLE = re.compile(r"\$\{(\w+)(:[-?])?([^}]*)\}")


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def on_loopback(text, ports):
    text = re.sub(r"(@postgres|@redis|0\.0\.0\.0)\b", _loopback, text)
    return re.sub(r"\b(5432|6379|8000)\b", lambda port: str(ports[port[0]]), text)


def _loopback(host):
    return "@127.0.0.1" if host[0].startswith("@") else "127.0.0.1"


def interpolated(text, secrets):
    def value(variable):
        name, operator, fallback = variable.groups()
        return secrets[name] if operator == ":?" else secrets.get(name, fallback)

    return VARIABLE.sub(value, text)


@pytest.fixture
def secrets(tmp_path):
    program("openssl")
    run_documented("Make the secrets", tmp_path)
    return dict(line.split("=") for line in (tmp_path / ".env").read_text().splitlines())


def test_no_secret_has_a_default(secrets):
    variables = VARIABLE.findall(COMPOSE)
    assert {name for name, operator, _ in variables if operator == ":?"} == set(secrets)
    assert {fallback for _, operator, fallback in variables if operator != ":?"} == {""}


def test_the_image_has_what_the_package_is_built_from_and_is_not_run_as_root():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = {project["project"]["readme"], *project["project"]["license-files"]}
    needed |= {Path(package).parts[0] for package in packages}
    copies = [line.split() for line in instructions("COPY") if "--from" not in line]
    copied = {source for copy in copies for source in copy[:-1]}
    admitted = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert needed <= copied == set(admitted)
    assert int(instructions("USER")[-1]) != 0


def test_the_composed_services_train_and_predict(secrets, tmp_path):
    wanted = yaml.safe_load(interpolated(COMPOSE, secrets))["services"]["postgres"]["environment"]
    user, password = wanted["POSTGRES_USER"], wanted["POSTGRES_PASSWORD"]
    folders = [Path(sys.executable).parent, Path(program("pg_isready")).parent, os.environ["PATH"]]
    program("redis-server")
    log = tmp_path / "log"

    with private_postgres(log, user, password) as postgres, ExitStack() as running:
        # What the image of PostgreSQL does with its variables.
        create = [program("createdb"), f"--maintenance-db={postgres.url}", wanted["POSTGRES_DB"]]
        assert succeeds(create)
        ports = {"5432": postgres.port, "6379": free_port(), "8000": free_port()}
        services = yaml.safe_load(interpolated(on_loopback(COMPOSE, ports), secrets))["services"]
        api_check = json.loads(on_loopback(instructions("HEALTHCHECK")[0].split("CMD")[1], ports))

        def start(name, *arguments, check=None):
            service = services[name]
            variables = {key: value or "" for key, value in service["environment"].items()}
            env = os.environ | variables | {"PATH": os.pathsep.join(map(str, folders))}
            daemon = Daemon([*service["command"], *arguments], log, check, env=env, cwd=tmp_path)
            return running.enter_context(closing(daemon)).start()

        assert succeeds([program("pg_isready"), *services["postgres"]["healthcheck"]["test"][2:]])
        address = ("--bind", "127.0.0.1", "--port", str(ports["6379"]))
        start("redis", *address, check=services["redis"]["healthcheck"]["test"][1:])
        worker, api = start("worker"), start("api", check=api_check)

        url = f"http://127.0.0.1:{ports['8000']}"
        with httpx2.Client(base_url=url, timeout=120, trust_env=False) as client:
            problem(client.get("/models"), 401)
            client.headers.update(bearer(secrets["ICFNN_API_KEYS"]))
            request = upload(as_csv(ROWS), name="m", target="y", n_rules=1)
            ok(client.post("/models?wait=true", **request), 201)
            assert predict(client)["predictions"] == [pytest.approx(-3, abs=0.5)]

        assert [worker.stop(signal.SIGTERM), api.stop(signal.SIGTERM)] == [0, 0]
        assert not succeeds([sys.executable, *api_check[1:]])
    assert not any(secret in log.read_text() for secret in secrets.values())
