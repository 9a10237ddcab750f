import sqlite3
from contextlib import closing

import pytest
from playwright.sync_api import expect

from icfnn_server.database import utc_now
from icfnn_server.stocks.calendars import Calendar
from tests.core.forecasting.walks import random_walk, scaled, with_closes
from tests.server.dashboard.browsing import (
    assert_fits_a_phone,
    choose_file,
    number_in,
    press,
    settle,
    stat,
    traces,
    unfold,
    until,
    visit,
)
from tests.server.stocks.provider import Reply
from tests.server.stocks.support import closes, follow, listed, records, send
from tests.server.support import as_csv, noisy_rows, ok, submit


def come_to_rest(page):
    """Wait for a stock's page that will not load itself again, as one does when a run ends."""
    until(page, "body:has(#series):not(:has(#due, [data-job], [aria-busy]))")


def open_stock(page, server, symbol):
    """Its forecast is made first, or else the page would load three times to follow that."""
    forecast = ok(server.client.post(f"/stocks/{symbol}/refresh?wait=true"))
    page.goto(f"/dashboard/stocks/{symbol}", wait_until="commit")
    come_to_rest(page)
    return forecast


def answer(page, button, yes=True):
    """Press a button that asks a question, and give the question."""
    asked = []

    def reply(question):
        asked.append(question.message)
        question.accept() if yes else question.dismiss()

    page.once("dialog", reply)
    press(page, button)
    come_to_rest(page)
    return asked[0]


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
    come_to_rest(page)
    expect(stat(page, "Forecast for 5 Jul 2024")).to_be_visible()
    forecast = ok(server.client.get("/stocks/BYNAME/forecast"))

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
    come_to_rest(page)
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
    come_to_rest(page)
    expect(page.get_by_text("made after the fact", exact=False).first).to_be_visible()
    expect(page.get_by_text("No forecast has been scored yet")).to_be_visible()
    page.get_by_label("Days", exact=True).fill("40")
    press(page, "Run a backtest")
    come_to_rest(page)
    expect(page.get_by_label("Days", exact=True)).to_have_value("40")
    backtest = ok(server.client.get(f"{path}/backtest"))
    expect(page.locator(".verdict")).to_have_text(backtest["verdict"])
    naive = number_in(stat(page, "RMSE of yesterday's close"))
    assert naive == pytest.approx(backtest["naive_rmse"], rel=1e-3)
    drawn = traces(page, "backtest")["Past forecasts"]["y"]
    assert drawn == [*(each["close"] for each in backtest["forecasts"]), None]
    assert len(backtest["forecasts"]) == 40
    assert_fits_a_phone(page)

    press(page, "Options")
    unfold(page, "Training options")
    page.get_by_label("Past days used").fill("2")
    page.get_by_label("More days to forecast").fill("10, 3")
    press(page, "Save")
    come_to_rest(page)
    expect(page.get_by_text("None has been run with these options")).to_be_visible()
    stock = ok(server.client.get(path))
    assert (stock["lags"], stock["source"], stock["horizons"]) == (2, "upload", [3, 10])


def test_past_forecasts_and_their_band_lie_on_the_prices_even_after_a_split(page, server):
    client, prices = server.client, random_walk(200)
    follow(client, "SPLIT")
    for history in (prices[:-2], prices[:-1], scaled(prices, 0.5)):
        send(client, history, "SPLIT")
        ok(client.post("/stocks/SPLIT/refresh?wait=true"))
    # The server's clock cannot be turned back to make them in time.
    with (
        closing(sqlite3.connect(server.log.with_name("icfnn.db"), timeout=60)) as database,
        database,
    ):
        database.execute("UPDATE forecasts SET after_the_fact = 0 WHERE actual IS NOT NULL")

    open_stock(page, server, "split")
    chart = traces(page, "prices")
    halved = (prices.close / 2).tolist()
    assert chart["Close"]["y"] == pytest.approx(halved[-len(chart["Close"]["y"]) :])
    assert chart["Past forecasts"]["y"][:2] == pytest.approx(halved[-3:-1], rel=0.01)
    upper, _, _, lower, _ = chart["Interval"]["y"]
    assert 0.9 * halved[-3] < lower < halved[-3] < upper < 1.1 * halved[-3]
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
    ahead = open_stock(page, server, "SLIP")["ahead"]
    chart = traces(page, "prices")
    assert chart["Later close"]["x"] == [each["date"] for each in ahead]
    assert max(chart["Days ahead"]["y"]) == ahead[1]["upper"]
    assert chart["Suspect close"]["x"] == [str(prices.day(-20)), str(prices.day(-5))]
    expect(stat(page, "21 trading days ahead")).to_contain_text(f"{ahead[1]['upper']:.2f}")

    def suspect_days():
        return [each["date"] for each in listed(client, "/stocks/SLIP/prices") if each["suspect"]]

    press(page, "Correct a day")
    page.get_by_label("True close").fill(str(prices.close[-5]))
    assert f"Replace the close of {prices.day(-5)}" in answer(page, "Correct")
    assert suspect_days() == [str(prices.day(-20))]

    press(page, "Correct a day")
    answer(page, "Remove the day", yes=False)
    assert suspect_days() == [str(prices.day(-20))]
    assert f"Remove the price of {prices.day(-20)}?" in answer(page, "Remove the day")
    assert (suspect_days(), len(listed(client, "/stocks/SLIP/prices"))) == ([], 199)


def test_overwriting_prices_asks_first_keeps_its_warnings_and_is_undone(page, server, provider):
    client, prices, other = server.client, random_walk(100), random_walk(100, seed=7)
    provider.prices["MIXED"] = other
    follow(client, "MIXED")
    send(client, prices, "MIXED")
    open_stock(page, server, "MIXED")
    last_close = page.locator("#stored tbody td").first

    press(page, "Add prices")
    choose_file(page, as_csv(records(other)))
    assert "Replace MIXED's stored prices of 100 days" in answer(page, "Upload", yes=False)
    assert closes(client, "MIXED") == prices.close.tolist()
    answer(page, "Upload")
    expect(last_close).to_have_text(f"{other.close[-1]:.2f}")
    visit(page, "/dashboard/stocks/MIXED")
    expect(page.get_by_label("The last change")).to_contain_text("replaced 100 stored closes")
    answer(page, "Undo")
    expect(last_close).to_have_text(f"{prices.close[-1]:.2f}")

    press(page, "Options")
    page.get_by_label("Prices from").select_option("yahoo")
    assert "will replace the stored ones" in answer(page, "Save")
    expect(last_close).to_have_text(f"{other.close[-1]:.2f}")
    press(page, "Dismiss")
    come_to_rest(page)
    expect(page.get_by_label("The last change")).to_have_count(0)
    answer(page, "Undo the last change")
    assert closes(client, "MIXED") == prices.close.tolist()

    page.get_by_role("link", name="Older").click()
    expect(last_close).to_have_text(f"{prices.close[-11]:.2f}")
    page.get_by_label("Go to").fill("2024-05-05")  # a Sunday
    press(page, "Show")
    press(page, "Edit 3 May 2024")
    expect(page.get_by_label("Day to correct")).to_have_value("2024-05-03")


def test_the_forms_agree_with_the_stock_and_an_old_tab_brings_none_back(page, server, console):
    console.expected_statuses = {404, 422}
    follow(server.client, "FORMS")
    send(server.client, random_walk(100), "FORMS")
    open_stock(page, server, "FORMS")
    days, level = page.get_by_label("Days", exact=True), page.get_by_label("Interval's level")
    expect(days).to_have_attribute("placeholder", "40")
    expect(days).to_have_attribute("max", "40")

    press(page, "Options")
    level.fill("0.6")
    for days_ahead, fault in {
        "0": "must be at least 1",
        "999": "must be at most 126",
        "5, week": "takes only whole numbers",
        "2 3 4 5 6 7 8 9 10": "takes at most 8 values, not 9",
    }.items():
        page.get_by_label("More days to forecast").fill(days_ahead)
        press(page, "Save")
        expect(page.get_by_role("alert")).to_have_text(f"“More days to forecast” {fault}.")
    press(page, "Close")
    press(page, "Options")
    expect(level).to_have_value("0.9")
    level.fill("0.7")
    page.goto("/dashboard/stocks")
    page.go_back()
    come_to_rest(page)
    expect(level).to_have_value("0.9")

    press(page, "Options")
    level.fill("0.5")
    page.get_by_label("Calendar").select_option(label="Every day (24/7)")
    press(page, "Save")
    come_to_rest(page)
    expect(stat(page, "50% interval")).to_be_visible()
    expect(stat(page, "Forecast for 4 Jul 2024")).to_be_visible()

    press(page, "Options")
    ok(server.client.delete("/stocks/FORMS"), 204)
    press(page, "Save")
    expect(page.get_by_role("alert")).to_contain_text("FORMS is no longer on the watch list")
    assert server.client.get("/stocks/FORMS").status_code == 404


def test_forecast_now_shows_the_state_that_it_leaves(page, server, provider):
    last_day = Calendar("XNYS").last_closed(utc_now()).date
    provider.prices["AILING"] = random_walk(100, end=last_day)
    follow(server.client, "AILING", "yahoo")
    open_stock(page, server, "AILING")
    press(page, "Forecast now")
    expect(page.get_by_text("Nothing has changed since this forecast")).to_be_visible()
    come_to_rest(page)
    expect(page.locator(".title .badge")).to_have_text("Up to date")

    provider.replies["AILING"] = Reply("", 500)
    press(page, "Forecast now")
    expect(page.locator(".title .badge")).to_have_text("Failed")
    expect(page.get_by_text("Yahoo is out of service (HTTP 500)")).to_have_count(1)
