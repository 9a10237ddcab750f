"""The manual's examples run and print what it shows, and every link leads somewhere."""

import re
import shlex
import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.core.forecasting.walks import random_walk
from tests.server.servers import Server
from tests.transcripts import ADDRESS, follow, run, shows, steps_in

ROOT = Path(__file__).parent.parent
FOLDERS = ("docs", "core", "app", "benchmarks")
PAGES = [
    "README.md",
    *sorted(str(p.relative_to(ROOT)) for f in FOLDERS for p in ROOT.glob(f"{f}/**/*.md")),
]
EXAMPLES = "app/icfnn_server/examples"


def read(page):
    return (ROOT / page).read_text("utf-8")


@pytest.fixture
def folder(tmp_path):
    """Stands in for the project's folder, since examples write files."""
    shutil.copytree(ROOT / EXAMPLES, tmp_path / EXAMPLES)
    return tmp_path


@pytest.fixture(scope="module")
def server(tmp_path_factory, provider):
    """As `make run` starts it."""
    if not shutil.which("curl"):
        pytest.skip("curl is not installed")
    provider.prices["AAPL"] = random_walk(400)
    folder = tmp_path_factory.mktemp("docs")
    settings = {"database_url": f"sqlite:///{folder}/icfnn.db", "job_workers": 1, "job_niceness": 0}
    with closing(Server(folder / "log", ["--examples"], settings, forked=True)) as running:
        running.wait_until_ready()
        yield running


@pytest.mark.parametrize("page", [page for page in PAGES if "```text" in read(page)])
def test_a_page_prints_what_it_shows(server, folder, page):
    if "import onnxruntime" in read(page):
        pytest.importorskip("onnxruntime")
    assert follow(read(page), folder, server.url)


def test_the_readmes_requests_suit_the_original_auto_mpg(server, shared_data, folder):
    """Its origins are codes, where the bundled copy has names."""
    original = shlex.quote(str(shared_data / "tables/auto_mpg.csv"))
    steps = steps_in(read("README.md"))
    requests = "".join(step.code for step in steps if step.code.startswith("curl"))
    assert f"{EXAMPLES}/cars.csv" in requests
    requests = requests.replace(f"{EXAMPLES}/cars.csv", original).replace(ADDRESS, server.url)
    assert '"predictions":' in run("sh", requests, folder)


def test_the_readmes_make_targets_exist():
    targets = re.findall(r"^make (\w+)(?: +#|$)", read("README.md"), re.MULTILINE)
    planned = run("sh", f"make --dry-run {' '.join(targets)}", ROOT)
    assert "icfnn serve --examples" in planned
    assert "pytest" in planned


def test_commands_succeed(folder):
    commands = re.search(r"(?s)```sh\n(.*?)```", read("docs/reference/cli.md"))[1]
    assert "THEN mpg" in run("sh", commands, folder)


@pytest.mark.parametrize(
    ("shown", "printed", "is_true"),
    [
        ('{"a": 1,\n "b": 2.50001}', '{"a":1,"b":2.5}', True),
        ("RMSE 2.612", "RMSE 2.613", True),
        ("…\nb\n…\nd", "a b c d d", True),
        (
            "2024-01-02T03:04:05Z 0891875093244feb 2 s",
            f"2025-06-07T08:09:10.5Z {'a' * 32} 3 s",
            True,
        ),
        ("≈7950,≈-310", "7953.05,-310.45", True),
        ("≈7950", "8050.5", False),
        ("≈7950", "null", False),
        ("RMSE 2.612", "RMSE 2.615", False),
        ("RMSE 2.612", "MAE 2.612", False),
        ("0.9", "0.8", False),
        ("0.5", "-0.5", False),
        ("0.2664021670097619", "0.3664021670097619", False),
        ("version 1", "version 2", False),
        ("2013-03-04", "2013-03-05", False),
        ("a", "a b", False),
        ("b\n…", "a b c", False),
        ("…\nc\n…\nb\n…", "a b c d", False),
    ],
)
def test_outputs_are_compared(shown, printed, is_true):
    assert shows(shown, printed) is is_true


@pytest.mark.parametrize(
    ("page", "complaint"),
    [
        ("```sh\necho a\n```\n\n```text\nb\n```", "but prints"),
        ("```sh\necho a\n```\n\nIt prints:\n\n```text\na\n```", "directly follow"),
        ("```sh\nicfnn rules absent.json\n```", "Error: "),
        (f"```sh\ncurl {ADDRESS}/models/absent | cat\n```", "404"),
    ],
)
def test_a_wrong_page_fails(server, folder, page, complaint):
    with pytest.raises(AssertionError, match=complaint):
        follow(page, folder, server.url)


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for file, heading in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", read(page)):
        target = (ROOT / page).parent / file if file else ROOT / page
        assert target.exists()
        if heading:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert heading in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
