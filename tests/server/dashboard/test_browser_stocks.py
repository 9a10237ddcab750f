import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.core.forecasting.walks import random_walk, scaled, with_closes
from tests.server.dashboard.browsing import (
    assert_fits_a_phone,
    choose_file,
    number_in,
    press,
    settle,
    stat,
    traces,
    visit,
)
from tests.server.stocks.support import follow, listed, records, send
from tests.server.support import as_csv, eventually, noisy_rows, ok, submit


def add(page, symbol, file=None):
    page.get_by_label("Symbol").fill(symbol)
    if file is not None:
        page.get_by_label("Prices from").select_option("upload")
        choose_file(page, file)
    press(page, "Add the stock")


def test_a_stock_is_added_by_symbol_and_its_forecast_arrives_by_itself(page, server, provider):
    provider.prices["BYNAME"] = random_walk(200)
    visit(page, "/dashboard/stocks")
    add(page, "byname")
    expect(stat(page, "Forecast for 5 Jul 2024")).to_be_visible()
    forecast = ok(server.client.get("/stocks/BYNAME/forecast"))
    settle(page)

    visit(page, "/dashboard/stocks")
    row = page.locator("tr").filter(has_text="BYNAME")
    expect(row).to_contain_text(f"{forecast['lower']:.2f} to {forecast['upper']:.2f}")
    expect(row.locator("[data-label=Forecast] strong")).to_have_text(f"{forecast['close']:.2f}")
    expect(row.locator("[data-label=Status]")).to_contain_text("Stale")
    expect(row.locator("[data-label='Next run'] time")).not_to_contain_text("UTC")
    assert_fits_a_phone(page)


def test_a_symbol_that_is_unknown_malformed_or_taken_says_so(page, server, console):
    console.expected_statuses = {409, 422}
    follow(server.client, "TAKEN", lags=7)
    visit(page, "/dashboard/stocks")
    add(page, "<b>")
    expect(page.get_by_role("alert")).to_contain_text("'<b>' is not a symbol")
    add(page, "taken")
    expect(page.get_by_role("alert")).to_contain_text("TAKEN is already on the watch list")
    assert ok(server.client.get("/stocks/TAKEN"))["lags"] == 7

    # The only worker is kept busy, so that the run fails while the page is following it.
    busy = submit(server.client, "busy", noisy_rows(5000), n_rules=16, ensemble=32)
    add(page, "UNKNOWN")
    expect(page.locator("[data-job]")).to_contain_text("ueued")
    assert server.client.post(f"/jobs/{busy['id']}/cancel").is_success
    expect(page.locator(".note.danger").filter(has_text="Check the symbol")).to_be_visible()
    page.once("dialog", lambda question: question.accept())
    press(page, "Remove from the watch list")
    page.wait_for_url("**/dashboard/stocks")
    expect(page.get_by_role("link", name="UNKNOWN")).to_have_count(0)


def test_a_stock_is_added_by_file_and_backtested(page, server, console):
    console.expected_statuses = {422}
    path = "/stocks/%5EA%26B"
    visit(page, "/dashboard/stocks")
    add(page, "^A&B", b"no,prices\nin,here\n")
    expect(page.get_by_role("alert")).to_be_visible()
    assert server.client.get(path).status_code == 404

    add(page, "^A&B", as_csv(records(random_walk(200))))
    expect(page.get_by_text("made after the fact", exact=False).first).to_be_visible()
    expect(page.get_by_text("No forecast has been scored yet")).to_be_visible()
    page.get_by_label("Days", exact=True).fill("40")
    press(page, "Run a backtest")
    expect(page.locator("#backtest")).to_be_visible()
    settle(page)
    backtest = ok(server.client.get(f"{path}/backtest"))
    expect(page.locator(".verdict")).to_have_text(backtest["verdict"])
    naive = number_in(stat(page, "RMSE of yesterday's close"))
    assert naive == pytest.approx(backtest["naive_rmse"], rel=1e-3)
    drawn = traces(page, "backtest")["Past forecasts"]["y"]
    assert drawn == [*(each["close"] for each in backtest["forecasts"]), None]
    assert len(backtest["forecasts"]) == 40
    assert_fits_a_phone(page)

    press(page, "Options")
    page.get_by_label("Past days used").fill("2")
    page.get_by_label("Also days ahead").fill("10, 3")
    press(page, "Save")
    expect(page.get_by_text("None has been run with these options")).to_be_visible()
    stock = ok(server.client.get(path))
    assert (stock["lags"], stock["source"], stock["horizons"]) == (2, "upload", [3, 10])


def test_past_forecasts_and_their_band_lie_on_the_prices_even_after_a_split(page, server):
    client, prices = server.client, random_walk(200)
    follow(client, "SPLIT")
    for history in (prices[:-2], prices[:-1], scaled(prices, 0.5)):
        send(client, history, "SPLIT")
        ok(client.post("/stocks/SPLIT/refresh?wait=true"))
    eventually(lambda: ok(client.get("/stocks/SPLIT"))["next_run_at"] is None)
    # The server's clock cannot be turned back to make them in time.
    with (
        closing(sqlite3.connect(server.log.with_name("icfnn.db"), timeout=60)) as database,
        database,
    ):
        database.execute("UPDATE forecasts SET after_the_fact = 0 WHERE actual IS NOT NULL")

    visit(page, "/dashboard/stocks/split")
    chart = traces(page, "prices")
    closes = (prices.close / 2).tolist()
    assert chart["Close"]["y"] == pytest.approx(closes[-len(chart["Close"]["y"]) :])
    assert chart["Past forecasts"]["y"][:2] == pytest.approx(closes[-3:-1], rel=0.01)
    upper, _, _, lower, _ = chart["Interval"]["y"]
    assert 0.9 * closes[-3] < lower < closes[-3] < upper < 1.1 * closes[-3]
    record = ok(client.get("/stocks/SPLIT/track-record"))
    expect(page.locator(".verdict")).to_have_text(record["verdict"])
    expect(page.locator("main")).to_contain_text("1 forecast did not count.")

    press(page, "All")
    expect(page.locator("#prices .xtick").first).to_contain_text("2023")
    page.get_by_role("link", name="volatility").click()
    expect(page.get_by_role("heading", level=1)).to_have_text("stock~SPLIT~volatility")
    expect(page.get_by_text("The past week's daily changes")).to_be_visible()
    settle(page)
    visit(page, "/")
    expect(page.locator("main")).not_to_contain_text("stock~")


def test_the_fan_is_drawn_and_a_suspect_day_is_corrected_or_removed(page, server):
    client, prices = server.client, random_walk(200)
    follow(client, "SLIP")
    send(client, with_closes(prices, {-5: 100, -20: 3}), "SLIP")
    ahead = ok(client.post("/stocks/SLIP/refresh?wait=true"))["ahead"]
    eventually(lambda: ok(client.get("/stocks/SLIP"))["next_run_at"] is None)
    visit(page, "/dashboard/stocks/SLIP")
    chart = traces(page, "prices")
    assert chart["Later close"]["x"] == [each["date"] for each in ahead]
    assert max(chart["Days ahead"]["y"]) == ahead[1]["upper"]
    assert chart["Suspect close"]["x"] == [str(prices.day(-20)), str(prices.day(-5))]
    expect(stat(page, "21 trading days ahead")).to_contain_text(f"{ahead[1]['upper']:.2f}")

    def suspect_days():
        return [each["date"] for each in listed(client, "/stocks/SLIP/prices") if each["suspect"]]

    press(page, "Mend a day")
    page.get_by_label("Right close").fill(str(prices.close[-5]))
    with page.expect_navigation():
        press(page, "Correct")
    assert suspect_days() == [str(prices.day(-20))]

    eventually(lambda: ok(client.get("/stocks/SLIP"))["next_run_at"] is None)
    eventually(lambda: all(job["finished_at"] for job in listed(client, "/jobs")))
    expect(page.locator("#due, [data-job]")).to_have_count(0)  # the page reloads by itself
    page.wait_for_load_state()
    press(page, "Mend a day")
    with page.expect_navigation():
        press(page, "Remove the day")
    assert (suspect_days(), len(listed(client, "/stocks/SLIP/prices"))) == ([], 199)
