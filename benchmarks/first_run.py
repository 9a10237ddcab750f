"""The time from `make run` in a fresh clone to the first prediction, for two commits in turn.

    python benchmarks/first_run.py OTHER_COMMIT

Nothing is cached, so each run downloads every package, and the network's speed counts.
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx2
from common import print_table

ROOT = Path(__file__).parent.parent
sys.path.append(str(ROOT))
from tests.server.servers import free_port  # noqa: E402

INPUTS = "cylinders displacement horsepower weight acceleration model_year origin"
REQUEST = {"model": "cars", "rows": [dict.fromkeys(INPUTS.split())]}


def predicts(client):
    with suppress(httpx2.TransportError):
        return client.post("/predict", json=REQUEST).is_success


def seconds_to_predict(commit, variables):
    with tempfile.TemporaryDirectory() as folder:
        clone, port, log = Path(folder, "icfnn"), free_port(), Path(folder, "log")
        subprocess.run(["git", "clone", "--quiet", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", commit], cwd=clone, check=True)
        fresh = {
            "ICFNN_DATABASE_URL": f"sqlite:///{folder}/icfnn.db",
            "PIP_CACHE_DIR": f"{folder}/pip",
            "UV_CACHE_DIR": f"{folder}/uv",
            "PYTHONDONTWRITEBYTECODE": "",
        }
        client = httpx2.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False)
        start = time.perf_counter()
        with client, log.open("wb") as output:
            make = subprocess.Popen(
                ["make", "run", f"PORT={port}"],
                cwd=clone,
                env=os.environ | fresh | variables,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            while not predicts(client):
                if make.poll() is not None:
                    sys.exit(log.read_text())
                time.sleep(0.1)
        seconds = time.perf_counter() - start
        os.killpg(make.pid, signal.SIGKILL)
        make.wait()
        return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", help="the commit to compare with")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    runs = {
        arguments.other: (arguments.other, {}),
        "this commit": ("HEAD", {}),
        "this commit, where uv fails": ("HEAD", {"UV_OFFLINE": "1"}),
    }
    rounds = [[seconds_to_predict(*run) for run in runs.values()] for _ in range(arguments.rounds)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    rows = [[name, each, each / medians[0]] for name, each in zip(runs, medians, strict=True)]
    print_table(["Commit", "Seconds", f"÷ {arguments.other}"], rows)


if __name__ == "__main__":
    main()
