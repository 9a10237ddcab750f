"""One server and one Chromium for all the tests, which therefore each use names of their own."""

import shutil
from contextlib import closing, suppress
from functools import partial

import pytest
from playwright.sync_api import Error as BrowserError
from playwright.sync_api import expect, sync_playwright

from tests.server.dashboard.browsing import DESKTOP, KEY, PATIENCE, Console
from tests.server.dashboard.odd_models import odd_model
from tests.server.servers import Server
from tests.server.support import bearer, eventually, import_model

OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]
# A page lives for a moment, so processes, new frames and optimised code cost more than they save.
LEAN = [
    "--in-process-gpu",
    "--enable-features=NetworkServiceInProcess2,RenderDocument:level/crashed-frame",
    "--js-flags=--no-flush-bytecode --no-opt --no-maglev",
]
MAY_POLL = """() => document.readyState !== "complete" || !document.querySelector(
  "html[data-root]:not(:has([data-job], .progress, #shown, #outdated, [aria-busy]))"
)"""


@pytest.fixture
def backend():
    return "sqlite"


@pytest.fixture(scope="package")
def launch():
    chromium = shutil.which("chromium") or pytest.skip("there is no chromium on PATH")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield partial(playwright.chromium.launch, executable_path=chromium, args=OFFLINE + LEAN)


@pytest.fixture(scope="package")
def browser(launch):
    """Playwright turns its back/forward cache off. Without a window to paint, it is far quicker."""
    shell = shutil.which("chromium-headless-shell")
    return launch(executable_path=shell) if shell else launch()


@pytest.fixture(scope="package")
def server(browser, provider, tmp_path_factory):
    folder = tmp_path_factory.mktemp("dashboard")
    settings = {
        "database_url": f"sqlite:///{folder}/icfnn.db",
        "api_keys": KEY,
        "job_workers": 1,
        "job_niceness": 0,
        "schedule_seconds": 0.2,
        "source_retry_seconds": 0.01,
        "yahoo_url": provider.url,
    }
    with closing(Server(folder / "server.log", (), settings)) as server:
        server.wait_until_ready()
        server.client.headers.update(bearer(KEY))
        yield server


@pytest.fixture(scope="package")
def tab(browser, server):
    """Shared too, so that Plotly is fetched and compiled once. Its clock is not the server's."""
    context = browser.new_context(base_url=server.url, timezone_id="America/Los_Angeles")
    context.set_default_timeout(PATIENCE)
    return context.new_page()


@pytest.fixture(scope="package")
def session(server):
    """Playwright's own requests would reuse a connection just as the server closes it."""
    reply = server.client.post("/dashboard/sign-in", data={"key": KEY})
    server.client.cookies.clear()
    return [
        {"name": name, "value": value, "url": server.url} for name, value in reply.cookies.items()
    ]


@pytest.fixture
def console(tab):
    with closing(Console(tab)) as console:
        yield console
    assert console.errors == []


@pytest.fixture
def page(tab, console, session):
    """Signed in. Any error in its console, a breach of the CSP included, fails the test."""
    tab.set_viewport_size(DESKTOP)
    tab.emulate_media(color_scheme="light", reduced_motion="reduce")
    tab.context.add_cookies(session)
    yield tab
    eventually(lambda: _is_quiet(tab))
    tab.unroute_all()
    tab.evaluate("sessionStorage.clear()")


def _is_quiet(tab):
    """Leave a page that polls, though not the site, which would throw its compiled scripts away.

    A page that reloads itself just then, as it does when a job ends, interrupts the attempt.
    """
    with suppress(BrowserError):
        return not tab.evaluate(MAY_POLL) or tab.goto("/dashboard/sign-in")


@pytest.fixture
def add_model(server):
    """Import a model of one of the odd shapes, and give the path of its page."""

    def add(shape, name):
        import_model(server.client, odd_model(shape).to_json(), name)
        return f"/dashboard/models/{name}"

    return add
