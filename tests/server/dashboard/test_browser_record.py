import pytest
from playwright.sync_api import expect

from tests.server.answers.support import ask, cases, logged, record, serve
from tests.server.dashboard.browsing import (
    answer,
    assert_fits_a_phone,
    choose_file,
    number_in,
    press,
    settle,
    stat,
    traces,
    visit,
)
from tests.server.support import as_csv, ok

MARKUP = "<img src=x> & ?id=1#"


def test_from_outcomes_to_a_promotion_and_back(page, server, console):
    client, path = server.client, "/dashboard/models/kept/track-record"
    serve(client, name="kept")
    visit(page, path)
    expect(page.get_by_text("No predictions are logged")).to_be_visible()
    ask(client, rows := cases(120, shift=0.5), "kept")

    console.expected_statuses.add(422)
    visit(page, path)
    outcomes = page.locator("#outcomes")
    choose_file(outcomes, as_csv([{"order": row["id"], "y": row["y"]} for row in rows]))
    press(page, "Add the outcomes")
    expect(outcomes.get_by_role("alert")).to_contain_text("no column 'id'")
    page.get_by_label("Column of ids").fill("order")
    press(page, "Add the outcomes")
    expect(page.locator("#served")).to_contain_text("Degraded")
    settle(page)
    [found] = record(client, "kept")["versions"]
    assert number_in(stat(page, "RMSE")) == pytest.approx(found["rmse"], rel=1e-3)
    assert traces(page, "errors")["At training"]["y"][0] == found["expected_rmse"]

    page.get_by_label("Schedule").fill("nightly")
    press(page, "Start upkeep")
    expect(page.locator("#plan").get_by_role("alert")).to_contain_text("“Schedule” must be a cron")
    page.get_by_label("Schedule").fill("")
    press(page, "Start upkeep")
    press(page, "Run now")
    expect(page.locator("#runs")).to_contain_text("Promoted version 2")
    expect(page.get_by_text("@production now points to version 2")).to_be_visible()
    expect(page.locator(".title")).not_to_contain_text("Degraded")
    assert ok(client.get("/models/kept/upkeep"))["schedule"] is None
    assert_fits_a_phone(page)

    page.get_by_role("link", name="take the alias back").click()
    page.get_by_role("button", name="Take @production back to version 1").first.click()
    expect(page.get_by_text("@production points to version 1 now.")).to_be_visible()
    assert ok(client.get("/models/kept"))["aliases"] == {"production": 1}


def test_an_id_is_looked_up_explained_and_erased(page, server):
    serve(server.client, name="asked")
    rows = [cases(1)[0] | {"id": MARKUP}, *cases(1, seed=2)]
    told = ask(server.client, rows, "asked")["predictions"][0]
    visit(page, "/dashboard/models/asked/track-record")
    page.get_by_role("search").get_by_label("Id").fill("nobody")
    press(page, "Look it up")
    expect(page.get_by_text("No logged prediction has this id")).to_be_visible()
    page.go_back()
    page.get_by_role("link", name="<img").click()
    expect(page.get_by_role("heading", name=f"The prediction for {MARKUP}")).to_be_visible()
    assert number_in(page.locator(".waterfall .number").last) == pytest.approx(told, abs=0.01)
    assert_fits_a_phone(page)
    answer(page, "Erase this id", yes=True)
    expect(page.locator("#latest tbody tr")).to_have_count(1)
    assert [each["id"] for each in logged(server.client, "asked")] == ["2-0"]
