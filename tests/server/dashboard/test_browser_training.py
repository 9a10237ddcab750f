import re

from playwright.sync_api import expect

from tests.core.samples import visits
from tests.server.dashboard.browsing import (
    EFFECTS,
    ask_for_rules,
    assert_fits_a_phone,
    choose_file,
    column,
    number_in,
    press,
    settle,
    show_effects,
    stat,
    unfold,
    visit,
)
from tests.server.dashboard.odd_models import SCRIPT
from tests.server.support import ROWS, as_csv, ok, submit, upload

DROP = """(zone, text) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([text], "Sales 2024 (final).csv"));
  zone.dispatchEvent(new DragEvent("drop", { dataTransfer, cancelable: true }));
}"""


def test_a_dropped_file_is_shown_as_it_was_read_and_trained_as_it_was_shown(page, server):
    rows = [
        {"id": i, **row, "zone": i % 3 or "", SCRIPT: f"€{i % 7},5"} for i, row in enumerate(ROWS)
    ]
    visit(page, "/")
    page.get_by_role("link", name="Train a model").click()
    page.wait_for_url("**/train")
    page.locator(".drop").evaluate(DROP, as_csv(rows, ";").decode())
    expect(page.locator("#shape")).to_have_text("60 rows and 6 columns")
    expect(column(page, SCRIPT)).to_contain_text("0.5 to 6.5")
    expect(column(page, "zone").locator("[data-label=Missing]")).to_have_text("20")
    assert_fits_a_phone(page)

    page.get_by_label("Column to predict").select_option("y")
    expect(page.locator("#warnings")).to_contain_text("Set aside 'id'")
    expect(column(page, "id").get_by_role("checkbox")).not_to_be_checked()
    page.get_by_label("Type of zone").select_option("categorical")
    expect(column(page, "zone")).to_contain_text("2 values")
    column(page, "b").get_by_role("checkbox").uncheck()
    ask_for_rules(page, 1)
    press(page, "Train")

    page.wait_for_url("**/dashboard/models/Sales-2024-final?version=1")
    version = ok(server.client.get("/models/Sales-2024-final"))
    assert version["feature_types"] == {"a": "numeric", "zone": "categorical", SCRIPT: "numeric"}
    metrics = version["metrics"]
    assert number_in(stat(page, "Error (RMSE)")) == float(f"{metrics['rmse']:.4g}")
    expect(page.locator(".stats")).to_contain_text(f"Linear fit: {metrics['linear_rmse']:.4g}")
    settle(page)


def test_a_file_that_cannot_be_read_or_trained_on_says_why_and_keeps_the_form(page, console):
    console.expected_statuses = {422}
    visit(page, "/dashboard/train?name=not a name")
    choose_file(page, b"")
    expect(page.get_by_role("alert")).to_contain_text("Choose another file")

    choose_file(page, b"a\n2020-01-01\n2020-01-02\n")
    expect(page.locator("#warnings")).to_contain_text("No column holds numbers or classes")
    expect(page.get_by_role("alert")).to_have_count(0)

    choose_file(page, b"when,y\n2023,1\n2024,2\n2023 Q1,3\n2023 Q2,4\n2023 Q3,5\n")
    expect(page.locator("#warnings")).to_contain_text("set “Period” to “Years” or “Quarters”")
    expect(page.locator("#warnings")).to_contain_text("find “Period” under “Reading options”")
    page.get_by_text("Reading options", exact=True).click()
    page.locator("[name=period]").select_option("quarter")
    expect(page.locator("#shape")).to_contain_text("3 rows")
    page.locator("[name=period]").select_option("")

    choose_file(page, as_csv(ROWS))
    page.get_by_label("Column to predict").select_option("y")
    press(page, "Train")
    expect(page.get_by_role("alert")).to_contain_text("“Model name” must be")
    expect(page.get_by_label("Column to predict")).to_have_value("y")

    page.get_by_label("Model name").fill("refused")
    ask_for_rules(page, 31)
    page.get_by_text("Training options").click()
    press(page, "Train")
    expect(page.get_by_label("Number of rules")).to_be_visible()  # since the refusal names it


def test_by_keyboard_a_training_is_started_followed_from_the_list_and_cancelled(page, server):
    visit(page, "/dashboard/train?name=slow")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")  # skips the navigation
    for _ in range(3):
        page.keyboard.press("Tab")
    expect(page.locator("#example")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#shape")).to_have_text("392 rows and 8 columns")
    expect(column(page, "mpg")).to_contain_text("Target")
    page.get_by_label("Column to predict").press("ArrowDown")
    expect(column(page, "cylinders")).to_contain_text("Target")
    page.keyboard.press("ArrowUp")
    expect(column(page, "mpg")).to_contain_text("Target")
    settle(page)
    # 32 networks of 32 rules, which cannot end before they are cancelled.
    for key in (*["Tab"] * 6, "Enter", *["Tab"] * 3, "3", "2", "Tab", "Tab", "3", "2", "Enter"):
        page.keyboard.press(key)

    expect(page.locator(".progress")).to_contain_text(re.compile(r"\d+% done"))

    behind = submit(server.client, "behind")
    page.goto("/")
    expect(page.locator(f"[data-job='{behind['id']}']")).to_contain_text("ueued")
    slow = page.locator("[data-job]").filter(has_text="Training slow")
    slow.get_by_role("button", name="Cancel").press("Enter")
    expect(page.get_by_role("link", name="behind")).to_be_visible()
    assert ok(server.client.get("/jobs?model=slow"))["items"][0]["status"] == "cancelled"


def test_what_the_user_knows_is_set_on_the_page(page, server):
    rows = [row | {SCRIPT: f"batch {i % 20}", "w": 1 + i % 2} for i, row in enumerate(visits(500))]
    visit(page, "/dashboard/train?name=told")
    choose_file(page, as_csv(rows))
    page.get_by_label("Column to predict").select_option("visitors")
    unfold(page, "Time and forecasting", "Exposure, weights and groups", "What you know")
    page.get_by_label("Group column").select_option(SCRIPT)
    page.get_by_label("Time column").select_option("at")
    page.get_by_label("Weight column").select_option("w")
    expect(column(page, "w")).to_contain_text("Weight")
    page.get_by_label("Lowest prediction").fill("0")
    page.get_by_label("Effect of price").select_option("-1")
    ask_for_rules(page, 1)
    press(page, "Train")

    page.wait_for_url("**/dashboard/models/told?version=1")
    known = {
        "group": SCRIPT,
        "time": "at",
        "weight": "w",
        "bounds": [0, None],
        "monotone": {"price": -1},
    }
    assert ok(server.client.get("/models/told"))["options"].items() >= known.items()
    expect(page.locator("#validation")).to_contain_text("the latest 100 rows by 'at'")
    show_effects(page)
    expect(page.locator(f"{EFFECTS} h3", has_text="at.hour")).to_be_visible()
    visit(page, "/dashboard/models/told/predict")
    expect(page.locator("input[type=datetime-local]")).to_have_count(1)
    expect(page.get_by_label("at.hour")).to_have_count(0)


def test_retraining_starts_from_the_last_settings(page, server):
    data = as_csv([row | {"w": 1 + i % 2, "zone": i % 3} for i, row in enumerate(visits(200))], "|")
    fields = {
        "name": "again",
        "target": "visitors",
        "features": "price,zone",
        "n_rules": 2,
        "seed": 5,
    }
    fields |= {"weight": "w", "bounds": "0,900", "monotone": '{"price": -1}', "separator": "|"}
    fields |= {"types": '{"zone": "categorical"}', "missing": "-200", "description": "first"}
    first = ok(server.client.post("/models?wait=true", **upload(data, **fields)), 201)
    visit(page, "/dashboard/models/again")
    page.get_by_role("link", name="Retrain").click()
    choose_file(page, data)
    expect(page.get_by_label("Column to predict")).to_have_value("visitors")
    page.get_by_label("Description").fill(SCRIPT)
    press(page, "Train")

    page.wait_for_url("**/dashboard/models/again?version=2")
    second = ok(server.client.get("/models/again"))
    for field in ("options", "feature_types", "metrics", "training_file"):
        assert second[field] == first[field]
    expect(page.locator(".description")).to_have_text(SCRIPT)
    press(page, "Export")
    page.get_by_label("Table", exact=True).fill("new visits")
    with page.expect_download() as download:
        press(page, "SQL")
    assert download.value.path().read_text("utf-8").endswith('FROM "new visits" AS t\n')
