import gc
import os
from pathlib import Path

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from icfnn_server.memory import loading_for_good
from icfnn_server.processes import THREAD_VARIABLES
from tests.server.stocks.provider import Provider

# Without this, importing onnxruntime sends telemetry.
os.environ["ORT_DISABLE_TELEMETRY"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
SLOWEST = ("/dashboard/", "/faults/", "/stocks/", "/cli/", "/test_fuzzing")


def pytest_xdist_auto_num_workers():
    """One more than the cores, since tests wait for servers, leases and databases."""
    return (os.cpu_count() or 1) + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """A file runs in one process, as do all that share the browser. The slowest start first."""
    for item in items:
        file = item.nodeid.partition("::")[0]
        item.add_marker(pytest.mark.xdist_group("browser" if "test_browser" in file else file))
    items.sort(key=lambda item: not any(part in item.nodeid for part in SLOWEST))


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    gc.set_threshold(20_000)
    with loading_for_good():
        return (yield)


@pytest.fixture(scope="session")
def shared_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the measurement data is not in ../shared/data")
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """Where everything is installed, a skip hides a broken set-up: count it as a failure."""
    report = yield
    if report.skipped and os.environ.get("ICFNN_TEST_NO_SKIPS"):
        report.outcome = "failed"
        report.longrepr = f"Skipped, though ICFNN_TEST_NO_SKIPS is set: {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Idle BLAS threads spin, in this process and in each that it starts."""
    with threadpool_limits(1), pytest.MonkeyPatch.context() as patch:
        for name in THREAD_VARIABLES:
            patch.setenv(name, "1")
        yield


@pytest.fixture(scope="session", autouse=True)
def provider():
    """Every test, and every process that one starts, asks this loopback server for prices."""
    with Provider() as server, pytest.MonkeyPatch.context() as patch:
        for name, value in server.environment.items():
            patch.setenv(name, value)
        yield server
