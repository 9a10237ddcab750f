"""Nothing that the user has chosen is lost, and nothing that they sent is done twice."""

import os
import sqlite3
from contextlib import closing

from playwright.sync_api import expect

from tests.server.dashboard.browsing import (
    KEY,
    PHONE,
    choose_file,
    column,
    press,
    settle,
    unfold,
    visit,
)
from tests.server.dashboard.odd_models import odd_model, rows_of
from tests.server.support import ROWS, as_csv, eventually, job_when, noisy_rows, ok, submit, upload

TABLE = [row | {"zone": i % 3, "w": 1 + i % 2, "shop": f"s{i % 12}"} for i, row in enumerate(ROWS)]


def make_choices(page):
    page.get_by_label("Column to predict").select_option("y")
    unfold(page, "Exposure, weights and groups", "What you know of the subject")
    page.get_by_label("Weight column").select_option("w")
    page.get_by_label("Group column").select_option("shop")
    page.get_by_label("Type of zone").select_option("categorical")
    settle(page)
    column(page, "b").get_by_role("checkbox").uncheck()
    page.get_by_label("Effect of a").select_option("1")
    page.get_by_label("Lowest prediction").fill("-50")


def assert_choices_stand(page):
    settle(page)
    for label, value in {
        "Column to predict": "y",
        "Weight column": "w",
        "Group column": "shop",
        "Type of zone": "categorical",
        "Effect of a": "1",
        "Lowest prediction": "-50",
    }.items():
        expect(page.get_by_label(label)).to_have_value(value)
    expect(column(page, "zone")).to_contain_text("3 values")
    expect(column(page, "a").get_by_role("checkbox")).to_be_checked()
    expect(column(page, "b").get_by_role("checkbox")).not_to_be_checked()


def pick(page, path, rows):
    """Through the browser's own file dialog."""
    path.write_bytes(as_csv(rows))
    os.utime(path, (len(rows), len(rows)))  # a change within one tick of the clock would not show
    with page.expect_file_chooser() as dialog:
        page.locator(".drop").click()
    dialog.value.set_files(path)
    expect(page.locator("#shape")).to_contain_text(f"{len(rows)} rows")


def test_choices_outlast_a_refusal_and_the_same_file_corrected(page, server, console, tmp_path):
    console.expected_statuses = {422}
    path = tmp_path / "mended.csv"
    visit(page, "/dashboard/train")
    pick(page, path, [*TABLE, TABLE[0] | {"w": ""}])
    make_choices(page)
    press(page, "Train")
    settle(page)
    expect(page.get_by_role("alert")).to_have_text("In row 61, column 'w': the weight is missing.")
    expect(page.get_by_role("alert")).to_be_in_viewport()

    pick(page, path, TABLE)
    expect(page.get_by_role("alert")).to_have_count(0)
    page.get_by_text("Reading options").click()
    page.get_by_label("Decimal mark").select_option(".")
    assert_choices_stand(page)

    page.get_by_text("Training options").click()
    page.get_by_label("Number of rules").fill("0")
    page.get_by_text("Training options").click()
    press(page, "Train")
    expect(page.get_by_label("Number of rules")).to_be_focused()
    page.get_by_label("Number of rules").fill("31")
    press(page, "Train")
    expect(page.get_by_role("alert")).to_contain_text("“Number of rules”")
    expect(page.get_by_role("alert")).to_contain_text("at least 62 rows")
    page.get_by_label("Number of rules").fill("1")
    press(page, "Train")
    page.wait_for_url("**/models/mended?version=1")
    version = ok(server.client.get("/models/mended"))
    assert version["feature_types"] == {"a": "numeric", "zone": "categorical"}
    assert version["options"].items() >= {"group": "shop", "monotone": {"a": 1}}.items()

    visit(page, "/dashboard/train")
    choose_file(page, as_csv(TABLE), "mended.q2.csv")
    expect(page.locator("#actions")).to_contain_text("The name 'mended' is in use")
    expect(page.get_by_label("Column to predict")).to_have_value("")
    page.get_by_label("Model name").fill("mended-2")
    expect(page.locator("#actions")).not_to_contain_text("in use")

    visit(page, "/dashboard/train?name=mended")
    choose_file(page, as_csv([{"b": row["b"], "y": row["y"], "zone": 1} for row in TABLE]))
    expect(page.locator("#lacks li")).to_have_text(
        [
            "The file has no column 'shop', so “Group column” is not set.",
            "The file has no column 'w', so “Weight column” is not set.",
            "The file lacks 1 chosen input: 'a'.",
        ]
    )
    choose_file(page, as_csv(TABLE))
    page.get_by_label("Decimal mark").select_option("")
    assert_choices_stand(page)
    expect(page.locator("#lacks li")).to_have_count(0)


def test_knowledge_outlasts_a_mistake_and_a_retraining(page, server, console):
    console.expected_statuses = {422}
    data = as_csv(TABLE)
    visit(page, "/dashboard/train")
    choose_file(page, data, "known.csv")
    page.get_by_label("Column to predict").select_option("y")
    page.get_by_text("What you know of the subject").click()
    page.get_by_label("Inputs that may act together").select_option("listed")
    typed = {
        "Your conditions": "zone > 0\nzone > 1",
        "Lists that may act together": "a, zone\nb, w",
        "Shapes of curves": 'a: line\nshop: {"s1":0.5}',
    }
    for label, text in typed.items():
        page.get_by_label(label).fill(text)
    for label, wrong, refusal in (
        ("Shapes of curves", "a is straight", "In “Shapes of curves”, write 'a is straight' like"),
        ("Your conditions", "<b>c</b> > 1", "'<b>c</b>' is not an input"),
    ):
        page.get_by_label(label).fill(wrong)
        press(page, "Train")
        expect(page.get_by_role("alert")).to_contain_text(refusal)
        page.get_by_label(label).fill(typed[label])
    page.get_by_text("Training options").click()
    page.get_by_label("Number of rules").fill("3")
    page.get_by_label("Own curves per rule").fill("2")
    press(page, "Train")
    page.wait_for_url("**/models/known?version=1")
    options = {
        "interactions": [["a", "zone"], ["b", "w"]],
        "shapes": {"a": "line", "shop": {"s1": 0.5}},
        "rule_curves": 2,
    }
    first = ok(server.client.get("/models/known"))["options"]
    assert first.items() >= (options | {"conditions": ["zone > 0", "zone > 1"]}).items()

    visit(page, "/dashboard/train?name=known")
    choose_file(page, data)
    for label, text in typed.items():
        expect(page.get_by_label(label)).to_be_visible()
        expect(page.get_by_label(label)).to_have_value(text)
    page.get_by_label("Inputs that may act together").select_option("")
    page.get_by_label("Shapes of curves").fill("")
    page.get_by_label("Keep this version's conditions").check()
    expect(page.get_by_label("Your conditions")).to_be_disabled()
    kept = ok(server.client.get("/models/known/conditions"))
    press(page, "Train")
    page.wait_for_url("**/models/known?version=2")
    second = ok(server.client.get("/models/known"))["options"]
    assert (second["conditions"], second["n_rules"]) == (kept["conditions"], 3)
    assert second.keys().isdisjoint({"interactions", "shapes"})


def test_choices_outlast_a_new_sign_in_and_train_stays_in_reach(page, console):
    console.expected_statuses = {401}
    data = as_csv([row | {f"x{n}": row["a"] * n % 7 for n in range(25)} for row in TABLE])
    page.set_viewport_size({"width": 1280, "height": 800})
    visit(page, "/dashboard/train")
    choose_file(page, data)
    train = page.get_by_role("button", name="Train", exact=True)
    expect(train).to_be_in_viewport(ratio=1)
    make_choices(page)

    page.context.clear_cookies()
    page.reload()
    page.get_by_label("API key").fill(KEY)
    with page.expect_navigation():
        press(page, "Sign in")
    expect(page.get_by_text("Your choices are kept")).to_be_visible()
    page.set_viewport_size(PHONE)
    choose_file(page, data)
    assert_choices_stand(page)
    expect(train).to_be_in_viewport(ratio=1)


def test_a_failure_is_tried_again_with_its_choices_or_dismissed(page, server):
    fields = {"target": "y", "weight": "w", "group": "shop", "features": "a,zone", "n_rules": 16}
    fields |= {"types": '{"zone": "categorical"}', "monotone": '{"a": 1}', "bounds": "-50,"}
    request = upload(as_csv(TABLE), name="crashed", ensemble=32, **fields)
    job = ok(server.client.post("/models", **request), 202)
    with closing(sqlite3.connect(server.log.with_name("icfnn.db"), timeout=60)) as store, store:
        store.execute(
            "UPDATE jobs SET status = 'failed', token = NULL, finished_at = created_at, "
            "problem = ? WHERE id = ?",
            ('{"detail": "An unexpected KeyError occurred."}', job["id"]),
        )
    visit(page, "/")
    failure = page.locator(f"[data-failure='{job['id']}']")
    expect(failure).to_contain_text("Training crashed failed: An unexpected error occurred.")
    with page.expect_navigation():
        failure.get_by_role("link", name="Try again").click()
    choose_file(page, as_csv(TABLE))
    assert_choices_stand(page)
    expect(page.get_by_label("Number of rules")).to_have_value("16")
    expect(page.get_by_label("Number of rules")).to_be_visible()

    visit(page, "/")
    failure.get_by_role("button", name="Dismiss").click()
    expect(failure).to_be_hidden()
    visit(page, "/")
    expect(failure).to_be_hidden()


# The service gets the next `count` requests to this path, and the page does not get their replies.
LOSE_REPLIES = """([path, count]) => {
  const send = fetch;
  window.fetch = async (url, options) => {
    const reply = await send(url, options);
    if (url.endsWith(path) && count-- > 0) throw new TypeError("Failed to fetch");
    return reply;
  };
}"""


def press_in_vain(page, button):
    press(page, button)
    expect(page.get_by_role("alert")).to_contain_text("did not answer")


def test_train_is_sent_again_under_its_key_until_it_differs_or_is_cancelled(page, server):
    visit(page, "/dashboard/train?name=once")
    choose_file(page, as_csv(ROWS))
    page.get_by_label("Column to predict").select_option("y")
    unfold(page, "Training options")
    page.get_by_label("Number of rules").fill("1")
    ahead = submit(server.client, "slow", noisy_rows(2000), n_rules=16, ensemble=32)
    page.evaluate(LOSE_REPLIES, ["/models", 3])
    press_in_vain(page, "Train")
    page.get_by_label("Description").fill("changed")
    press_in_vain(page, "Train")
    press_in_vain(page, "Train")
    changed, _ = ok(server.client.get("/jobs?model=once"))["items"]

    for job in changed, ahead:
        ok(server.client.post(f"/jobs/{job['id']}/cancel"))
    press(page, "Train")
    page.wait_for_url("**/models/once?version=2")
    assert ok(server.client.get("/jobs?model=once"))["total"] == 3


def test_an_export_is_imported_and_observed_once_though_replies_are_lost(page, server, add_model):
    visit(page, add_model("one-rule", "exported") + "/predict")
    press(page, "Export")
    with page.expect_download() as download:
        page.get_by_role("link", name="JSON").click()
    visit(page, "/")
    page.evaluate(LOSE_REPLIES, ["/import", 1])
    press(page, "Import")
    choose_file(page, download.value.path().read_bytes())
    page.get_by_label("Name", exact=True).fill("größe")
    press_in_vain(page, "Import the model")
    press(page, "Import the model")
    expect(page.get_by_role("heading", level=1)).to_have_text("größe")
    expect(page.locator(".rule")).to_have_count(odd_model("one-rule").n_rules)
    settle(page)
    page.evaluate(LOSE_REPLIES, ["/observations", 1])
    press(page, "Add observations")
    choose_file(page, as_csv(rows_of("one-rule")[:10]))
    press_in_vain(page, "Learn them")
    with page.expect_navigation():
        press(page, "Learn them")
    assert ok(server.client.get("/models/größe"))["version"] == 2


def test_a_file_that_is_chosen_before_the_scripts_have_come_is_read(page):
    held = []
    page.route("**/train.js", lambda route: held.append(route))
    page.goto("/dashboard/train", wait_until="commit")
    choose_file(page, as_csv(ROWS))
    eventually(lambda: page.title() and held)[0].continue_()
    expect(page.locator("#shape")).to_have_text("60 rows and 3 columns")


def test_a_page_follows_its_jobs_through_a_sign_in_and_waits_for_its_dialog(page, server, console):
    console.expected_statuses = {401}
    ahead = submit(server.client, "ahead", noisy_rows(2000), n_rules=16, ensemble=32)
    awaited = submit(server.client, "awaited")
    page.goto("/")
    page.context.clear_cookies()
    page.get_by_role("button", name="Sign in again").first.click()
    page.get_by_label("API key").press_sequentially(f"{KEY}\n")
    expect(page.locator(f"[data-job='{awaited['id']}']")).to_contain_text("ueued")
    press(page, "Import")
    page.get_by_label("Name", exact=True).fill("half-typed")
    ok(server.client.post(f"/jobs/{ahead['id']}/cancel"))
    job_when(server.client, awaited["id"], "succeeded")
    expect(page.locator("#outdated")).to_be_attached()
    expect(page.get_by_label("Name", exact=True)).to_have_value("half-typed")
    press(page, "Close")
    expect(page.get_by_role("link", name="awaited")).to_be_visible()
