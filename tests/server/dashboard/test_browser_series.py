from playwright.sync_api import expect

from tests.core.series.made import coming, of_shops, shops
from tests.server.dashboard.browsing import (
    assert_fits_a_phone,
    choose_file,
    press,
    settle,
    traces,
    unfold,
    visit,
)
from tests.server.support import as_csv, ok


def test_from_a_table_of_shops_to_their_forecasts(page, server, console):
    console.expected_statuses.add(422)
    visit(page, "/dashboard/train?name=shops")
    choose_file(page, shops().to_csv(index=False).encode())
    page.get_by_label("Column to predict").select_option("y")
    unfold(page, "Time and forecasting")
    page.get_by_label("Time column").select_option("date")
    page.get_by_label("Steps to forecast").fill("7")
    press(page, "Train")
    expect(page.get_by_role("alert")).to_contain_text("set “Series column” to it")
    page.get_by_label("Series column").select_option("shop")
    press(page, "Train")
    page.wait_for_url("**/dashboard/models/shops?version=1")
    settle(page)
    assert list(traces(page, "forecast")) == ["History"]
    expect(page.locator("#lacking")).to_contain_text("needs the future values of promo")

    form, rows = page.locator("#coming"), coming(of_shops(), promo=1)
    choose_file(form, as_csv(rows[1:]))
    expect(form.get_by_role("alert")).to_contain_text("2023-07-21 has no row")
    choose_file(form, as_csv(rows))
    expect(page.locator("#numbers")).to_be_visible()
    expect(page.locator("#lacking")).to_be_hidden()
    asked = {"rows": rows, "series": "007", "log": False}
    told = ok(server.client.post("/models/shops/forecast", json=asked))["forecasts"]
    drawn = traces(page, "forecast")
    for name, field in {"Forecast": "prediction", "Low": "lower", "High": "upper"}.items():
        assert drawn[name]["y"] == [each[field] for each in told]
    with page.expect_download() as download:
        press(page, "Download every series as CSV")
    assert len(download.value.path().read_text().splitlines()) == 22
    assert ok(server.client.get("/models/shops/predictions"))["total"] == 0
    assert_fits_a_phone(page)

    page.get_by_label("Series").select_option("<b>, new")
    page.wait_for_url("**series=*")
    settle(page)
    assert len(traces(page, "forecast")["History"]["y"]) == 4
    page.go_back()
    expect(page.get_by_label("Series")).to_have_value("007")
    for tab in ("Track record", "Versions"):
        page.get_by_role("link", name=tab).click()
        expect(page).to_have_title(f"shops · {tab} · icfnn")
