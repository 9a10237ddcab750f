"""The servers that `serving.py` measures icfnn against. Each listens on 127.0.0.1 alone.

MLServer and MLflow are given a linear regression, the cheapest model that they could serve.
"""

import json
import shutil
import socket
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

from fastapi import FastAPI
from pydantic import BaseModel

HOST = "127.0.0.1"
QUIET = {"MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true", "UVICORN_ACCESS_LOG": "false"}
FIT = """
import numpy as np
from sklearn.linear_model import LinearRegression
x = np.random.default_rng(0).random((100, {width}))
model = LinearRegression().fit(x, x.sum(axis=1))
"""


@dataclass
class Contender:
    name: str
    command: list
    port: int
    probe: str  # answers a GET with 200 once the server can predict
    path: str
    body: dict
    variables: dict = field(default_factory=dict)
    headers: dict = field(default_factory=dict)


class Question(BaseModel):
    model: str
    rows: list[dict[str, float | str | None]]
    level: float | None = None
    explain: bool = False


class Answer(BaseModel):
    model: str
    version: int
    predictions: list[float]
    warnings: list[str]


empty_app = FastAPI()


@empty_app.post("/predict")
async def predict_nothing(question: Question) -> Answer:
    return Answer(model=question.model, version=1, predictions=[0.0], warnings=[])


def free_port():
    with socket.socket() as listener:
        listener.bind((HOST, 0))
        return listener.getsockname()[1]


def empty_route(row):
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", "serving_peers:empty_app", "--no-access-log"]
    command += [f"--app-dir={Path(__file__).parent}", f"--host={HOST}", f"--port={port}"]
    return Contender(
        "empty FastAPI route",
        command,
        port,
        "/openapi.json",
        "/predict",
        {"model": "m", "rows": [row]},
    )


def mlserver(row, peers, scratch, *, pool):
    """By default it predicts in a pool of one process. On one core it is faster without."""
    # With a later uvloop, the pool's process dies as it starts.
    programs, version = _environment(peers, "mlserver", "mlserver-sklearn", "uvloop<0.22")
    folder, port = scratch / f"mlserver-{pool}", free_port()
    folder.mkdir()
    _fit(programs, row, f"import joblib; joblib.dump(model, {str(folder / 'model.joblib')!r})")
    ports = {"http_port": port, "grpc_port": free_port(), "metrics_port": free_port()}
    # `debug` is its access log.
    settings = {"host": HOST, "parallel_workers": pool, "debug": False, **ports}
    model = {"name": "m", "implementation": "mlserver_sklearn.SKLearnModel"}
    (folder / "settings.json").write_text(json.dumps(settings))
    (folder / "model-settings.json").write_text(json.dumps(model))
    tensor = {"name": "x", "shape": [1, len(row)], "datatype": "FP64", "data": list(row.values())}
    command = [programs / "mlserver", "start", folder]
    return Contender(
        f"MLServer {version}, parallel_workers={pool}",
        command,
        port,
        "/v2/models/m/ready",
        "/v2/models/m/infer",
        {"inputs": [tensor]},
    )


def mlflow(row, peers, scratch):
    programs, version = _environment(peers, "mlflow", "scikit-learn")
    folder, port = scratch / "mlflow", free_port()
    save = f"mlflow.sklearn.save_model(model, {str(folder)!r}, pip_requirements=['scikit-learn'])"
    _fit(programs, row, f"import mlflow.sklearn; {save}")
    command = [programs / "mlflow", "models", "serve", "-m", folder, "--env-manager=local"]
    command += [f"--host={HOST}", f"--port={port}", "--workers=1"]
    variables = {"PATH": f"{programs}:/usr/bin:/bin", **QUIET}
    body = {"inputs": [list(row.values())]}
    return Contender(f"MLflow {version}", command, port, "/ping", "/invocations", body, variables)


def _environment(peers, package, *others):
    """The programs' folder of an environment that holds `package`, and the package's version."""
    folder = peers / package
    python, finished = folder / "bin" / "python", folder / "finished"
    if not finished.exists():
        _run(sys.executable, "-m", "venv", "--clear", "--without-pip", folder)
        pip = [sys.executable, "-m", "pip", "--python", python, "install"]
        if shutil.which("uv"):
            pip = ["uv", "pip", "install", "--python", python]
        _run(*pip, "--quiet", package, *others, "uvloop", "httptools")
        finished.touch()
    ask = f"from importlib.metadata import version; print(version({package!r}))"
    return python.parent, _run(python, "-c", ask).strip()


def _fit(programs, row, save):
    _run(programs / "python", "-c", FIT.format(width=len(row)) + save, env=QUIET)


def _run(*command, **options):
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, **options).stdout
