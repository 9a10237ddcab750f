"""Install the wheel, and then the Git repository, outside the checkout, and use each server.

The dependencies are borrowed from the environment that runs this, to save installing them.
"""

import json
import os
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import venv
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

ROOT = Path(__file__).resolve().parent.parent
PIP = [sys.executable, "-m", "pip", "--quiet"]


def install(source, folder):
    venv.create(folder)
    python = folder / "bin" / "python"
    subprocess.run([*PIP, "--python", python, "install", "--no-deps", source], check=True)
    # A folder named in a .pth file is searched last, and its own .pth files are not read,
    # so the editable checkout stays out of sight.
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    names = {path.name for path in packages.iterdir() if not path.suffix}
    assert names == {"icfnn", "icfnn_server", "icfnn_migrations"}, names


def use(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]

    def ask(path, body=None):
        data = body and json.dumps(body).encode()
        url = f"http://127.0.0.1:{port}{path}"
        request = Request(url, data, {"Content-Type": "application/json"})
        return build_opener(ProxyHandler({})).open(request, timeout=120).read()

    settings = {"ICFNN_DATABASE_URL": f"sqlite:///{folder}/icfnn.db", "PATH": os.defpath}
    command = [folder / "bin" / "icfnn", "serve", "--examples", f"--port={port}"]
    server = subprocess.Popen(command, cwd=folder, env=settings)
    try:
        deadline = time.monotonic() + 120
        while not is_listening(port):
            assert server.poll() is None, "the server stopped"
            assert time.monotonic() < deadline, "the server did not start"
            time.sleep(0.2)
        rows = [{"a": a, "b": a * a % 7, "y": 2 * a - a * a % 7} for a in range(60)]
        ask("/models?wait=true", {"name": "line", "target": "y", "rows": rows})
        reply = json.loads(ask("/predict", {"model": "line", "rows": [{"a": 10, "b": 3}]}))
        assert abs(reply["predictions"][0] - 17) < 0.01, reply
        assert b"cars" in ask("/"), "the dashboard does not list the example"
    finally:
        server.terminate()
        server.wait()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


with tempfile.TemporaryDirectory() as scratch:
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", scratch, ROOT], check=True)
    (wheel,) = Path(scratch).glob("*.whl")
    for name, source in {"wheel": wheel, "git": f"git+{ROOT.as_uri()}"}.items():
        install(source, Path(scratch, name))
        use(Path(scratch, name))
        print(f"Installed from {name}, it trains and predicts.")
