"""The README's commands and the tutorials' examples run, and every link leads somewhere."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from tests.core.forecasting.walks import random_walk
from tests.server.servers import Server

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
STRICT_CURL = 'curl() { command curl --noproxy "*" --silent --show-error --fail-with-body "$@"; }\n'


def examples(page, language):
    text = (ROOT / page).read_text("utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def requests_on(page, server):
    requests = "".join(each for each in examples(page, "sh") if each.startswith("curl"))
    return STRICT_CURL + requests.replace("http://127.0.0.1:8000", server.url)


def run(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["sh", "-e", "-c", script],
        cwd=folder,
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{script}\n{done.stdout[-1000:]}\n{done.stderr}"
    return done.stdout


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider):
    """As `make run` starts it."""
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    provider.prices["AAPL"] = random_walk(400)
    folder = tmp_path_factory.mktemp("docs")
    settings = {"database_url": f"sqlite:///{folder}/icfnn.db", "job_workers": 1, "job_niceness": 0}
    with closing(Server(folder / "log", ["--examples"], settings)) as running:
        running.wait_until_ready()
        yield running


@pytest.mark.parametrize(
    ("page", "expected"),
    [
        ("README.md", '"predictions":['),
        ("docs/tables.md", '"origin":"observations"'),
        ("docs/explaining.md", '"is_training_file":true'),
        ("docs/classes.md", '"sets":[['),
        ("docs/stocks.md", '"verdict":'),
    ],
)
def test_requests_succeed(server, page, expected):
    before = requests_on("docs/tables.md", server) if page == "docs/explaining.md" else ""
    assert expected in run(before + requests_on(page, server), ROOT)


def test_the_readmes_requests_suit_the_original_auto_mpg(server, shared_data):
    """Its origins are codes, where the bundled copy has names."""
    original = shlex.quote(str(shared_data / "tables/auto_mpg.csv"))
    before, after = requests_on("README.md", server).split("app/icfnn_server/examples/cars.csv")
    assert '"predictions":[' in run(before + original + after, ROOT)


def test_the_readmes_make_targets_exist():
    targets = re.findall(r"^make (\w+)", examples("README.md", "sh")[0], re.MULTILINE)
    planned = run(f"make --dry-run {' '.join(targets)}", ROOT)
    assert "icfnn serve --examples" in planned
    assert "pytest" in planned


def test_commands_succeed(tmp_path):
    shutil.copytree(ROOT / "app/icfnn_server/examples", tmp_path, dirs_exist_ok=True)
    assert "THEN mpg" in run(examples("docs/cli.md", "sh")[0], tmp_path)


def test_python_examples_run(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    for example in (
        *examples("docs/tables.md", "python"),
        *examples("docs/explaining.md", "python"),
        *examples("docs/classes.md", "python"),
    ):
        exec(example, {})
        assert "THEN mpg" in capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / (file or page.name)
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
