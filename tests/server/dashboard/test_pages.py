"""What needs no browser."""

import re

import pytest
from fastapi.testclient import TestClient

from icfnn_server.dashboard import formats, model_pages, stock_pages
from icfnn_server.stocks.schedule import enqueue_due
from tests.core.forecasting.walks import random_walk
from tests.server.dashboard.odd_models import odd_model
from tests.server.dashboard.test_report import Page
from tests.server.databases import outage
from tests.server.stocks.support import follow, send
from tests.server.support import (
    ROWS,
    as_csv,
    finish_job,
    import_model,
    noisy_rows,
    ok,
    problem,
    run_jobs,
    submit,
    train,
    upload,
)

HTML = {"Accept": "text/html"}


def test_an_empty_service_says_what_to_do_and_asks_for_no_key(client):
    home = client.get("/dashboard/sign-in")
    assert home.url.path == "/"
    assert "Train your first model" in home.text
    assert "Sign out" not in home.text
    assert "Add one above" in client.get("/dashboard/stocks").text
    assert "unsafe" not in home.headers["content-security-policy"]
    assert "default-src 'none'" in home.headers["content-security-policy"]


def test_a_failure_is_a_page_for_a_browser_and_a_problem_for_a_script(client, document):
    import_model(client, document)
    for path, status, words in (
        ("models/<i>", 404, "no model &#39;&lt;i&gt;&#39;"),
        ("models/m?version=9", 404, "no version 9"),
        ("models/m?version=x", 422, "&#39;version&#39;"),
        ("models/m?network=2", 404, "no network 2"),
        ("models/m/regions?x=0&y=-1", 404, "numbered 0 to 1"),
        ("models/m/versions?against=9", 404, "no version 9"),
        ("stocks/none", 404, "NONE is not on the watch list"),
        ("stocks?offset=-1", 422, "&#39;offset&#39;"),
        ("nowhere", 404, "no such page"),
    ):
        page = client.get(f"/dashboard/{path}", headers=HTML)
        assert page.status_code == status, path
        assert words in page.text, path
        assert "content-security-policy" in page.headers, path
        problem(client.get(f"/dashboard/{path}"), status)


def test_a_forecast_that_ends_while_its_page_is_being_read_is_shown(start_app, monkeypatch):
    client = start_app(schedule_seconds=0)
    service, list_jobs = client.app.state.service, stock_pages.list_jobs
    follow(client)
    send(client, random_walk(200))
    enqueue_due(service.database, service.settings)

    def after_the_run(*arguments):
        run_jobs(service)
        return list_jobs(*arguments)

    monkeypatch.setattr(stock_pages, "list_jobs", after_the_run)
    assert "Forecast for" in client.get("/dashboard/stocks/ACME").text


def test_without_the_database_a_page_says_to_try_again(client, service):
    with outage(service.database):
        page = client.get("/", headers=HTML)
    assert page.status_code == 503
    assert "Try again" in page.text


def test_a_long_list_is_paged(client, document, monkeypatch):
    monkeypatch.setattr(model_pages, "PAGE_SIZE", 2)
    for name in "abc":
        import_model(client, document, name)
    first, second = client.get("/").text, client.get("/?offset=2").text
    assert re.findall(r'/dashboard/models/(\w)"', first + second) == ["a", "b", "c"]
    assert 'href="?offset=2">Next' in first
    assert 'href="?offset=0">Previous' in second
    assert "Next" not in second


def test_plotly_is_compressed_and_cached_and_needs_no_key(client, start_app, document):
    import_model(client, document)
    (path,) = re.findall(r'"(\S+/plotly.min.js)"', client.get("/dashboard/models/m").text)
    guarded = start_app(api_keys="key")
    reply = guarded.get(path)
    assert "plotly.js" in reply.text[:100]
    assert int(reply.headers["content-length"]) < len(reply.content) / 2
    assert "immutable" in reply.headers["cache-control"]
    assert guarded.get(path, headers={"Accept-Encoding": "identity"}).content == reply.content
    assert guarded.get("/dashboard/static/old/page.js").headers["cache-control"] == "no-store"
    problem(guarded.get("/dashboard/static/old/assets.py"), 404)


def test_behind_a_prefix_every_address_keeps_it(client, document):
    import_model(client, document)
    proxied = TestClient(client.app, base_url="http://127.0.0.1", root_path="/ml")
    for path in ("/", "/dashboard/stocks", "/dashboard/models/m", "/dashboard/models/m/versions"):
        page = proxied.get(f"/ml{path}").text
        addresses = re.findall(r'(?:href|src|action|data-then)="([^#?"]+)', page)
        assert addresses
        assert [address for address in addresses if not address.startswith("/ml/")] == []


@pytest.mark.parametrize(
    ("write", "values", "text"),
    [
        (formats.number, [1234567.8], "1,234,568"),
        (formats.number, [-0.012346], "−0.01235"),
        (formats.number, [0], "0"),
        (formats.number, [1987.2], "1987"),
        (formats.number, [9999.9], "10,000"),
        (formats.number, [3e-9], "3e-09"),
        (formats.score, [None], "–"),
        (formats.price, [1.08347], "1.0835"),
        (formats.percent, [0.001], "<1%"),
        (formats.percent, [0.999], ">99%"),
        (formats.change, [99.999, 100], "0.0%"),
        (formats.change, [1, 0], "–"),
        (formats.versus, [8, 10], "20.0% lower"),
        (formats.versus, [11, 10], "10.0% higher"),
        (formats.versus, [10, 10], "The same"),
        (formats.short, ["abcdefghij", 6], "abc…ij"),
    ],
)
def test_how_values_are_written(write, values, text):
    assert write(*values) == text


def test_a_change_is_shown_only_between_figures_of_the_same_rows(client):
    def changes():
        page = client.get("/dashboard/models/m/versions").text
        return re.findall(r"[+−][\d.]+%", page[page.index('class="comparison"') :]), page

    train(client, rows=noisy_rows(100), features=["a"])
    train(client, rows=noisy_rows(100))
    assert changes()[0][0].startswith("−")
    train(client, rows=noisy_rows(100, seed=1))
    found, page = changes()
    assert not found
    assert "not measured on the same rows" in page

    job = ok(client.post("/models/m/observations", json={"rows": noisy_rows(1, seed=2)}), 202)
    rmse = formats.number(finish_job(client, job)["metrics"]["rmse"])
    found, page = changes()
    assert not found
    assert "too few rows" in page
    assert rmse not in page + client.get("/").text
    assert not re.search("% (lower|higher)", client.get("/dashboard/models/m").text)


def test_inputs_are_not_ranked_when_the_model_explains_nothing(client):
    rows = noisy_rows(200)
    train(client, "real", rows)
    train(
        client,
        "noise",
        [row | {"y": other["a"]} for row, other in zip(rows, noisy_rows(200, 1), strict=True)],
    )
    assert 'class="shares"' in client.get("/dashboard/models/real").text
    page = client.get("/dashboard/models/noise").text
    assert 'class="shares"' not in page
    assert "explains next to nothing" in page


def test_no_page_can_be_used_before_its_scripts_have_run(client, document):
    import_model(client, document)
    pages = ("", "/train", "/models/m", "/models/m/predict", "/models/m/versions")
    for page in pages:
        scripts = re.findall('<script type="module"[^>]*', client.get(f"/dashboard{page}").text)
        assert ['blocking="render"' in script for script in scripts] == [True, True]


def test_every_unfinished_job_has_its_card_and_holds_its_name(client, document):
    import_model(client, document)
    jobs = [submit(client, f"queued-{number}") for number in range(12)]
    jobs.append(ok(client.post("/models/m/observations", json={"rows": ROWS}), 202))
    assert re.findall(r'data-job="(\w+)"', client.get("/").text) == [job["id"] for job in jobs]

    def use_of(name):
        return " ".join(ok(client.get("/dashboard/train/name", params={"name": name})))

    assert "being trained" in use_of("queued-0")
    assert "now at version 1" in use_of("m")
    assert use_of("free") == use_of("not a name") == ""


def test_a_plan_shows_the_columns_whatever_is_wrong_with_the_choices(client):
    rows = [row | {"same": "x", "blank": "", "gaps": row["a"] or ""} for row in ROWS]
    for fields, cause, types in (
        ({"target": "same"}, "only one class", {}),
        ({"target": "blank"}, "has no values", {}),
        ({"weight": "gaps"}, "the weight is missing", {}),
        ({"types": '{"same": "date", "gone": "date"}'}, "'same'", {"same": "date"}),
        ({"types": '{"a": "text", "gone": "date"}', "group": "gone"}, None, {"a": "text"}),
        ({"target": "gone", "task": "classification"}, None, {}),
    ):
        request = upload(as_csv(rows), **{"target": "y"} | fields)
        plan = ok(client.post("/dashboard/train/plan", **request))
        assert (len(plan["columns"]), plan["types"]) == (6, types), fields
        assert cause in plan["problem"] if cause else plan["problem"] is None, fields


def test_a_curve_that_is_not_drawn_is_listed(client, monkeypatch):
    model = odd_model("one-rule")
    import_model(client, model.to_json())
    assert 'id="undrawn"' not in client.get("/dashboard/models/m").text
    monkeypatch.setattr(model_pages, "MOST_EFFECTS", 1)
    drawn, listed = client.get("/dashboard/models/m").text.split('id="undrawn"')
    first, second = model.rulebook().networks[0].curves
    assert (Page(drawn).says(first.text), Page(listed).says(second.text)) == (True, True)


def test_an_observed_version_keeps_what_is_its_trainings_apart(client):
    rows = [{"id": number, **row} for number, row in enumerate(ROWS)]
    request = upload(as_csv(rows), name="m", target="y", n_rules=1, description="From March")
    finish_job(client, ok(client.post("/models", **request), 202))
    finish_job(client, ok(client.post("/models/m/observations", json={"rows": ROWS[:5]}), 202))
    own, inherited = client.get("/dashboard/models/m").text.split('id="inherited"')
    for words in ("table.csv", "From March", "Set aside"):
        assert words in client.get("/dashboard/models/m?version=1").text
        assert (words in own, words in inherited) == (False, True)
    assert "observations added to version 1" in own
    assert "only 5 observed rows" in own
