import csv
import json
import os
import re
import subprocess
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from icfnn import evaluate
from icfnn.model.report import RuleCount
from icfnn_server.dashboard.report import to_html
from tests.core.made_rules import made_model
from tests.server.answers.support import logged
from tests.server.dashboard.browsing import (
    EFFECTS,
    KEY,
    PHONE,
    PLOTS,
    answer,
    assert_fits_a_phone,
    choose_file,
    number_in,
    press,
    settle,
    show_effects,
    stat,
    traces,
    unfold,
    visit,
)
from tests.server.dashboard.odd_models import LINK, LONG, SCRIPT, SHELL, TAG, odd_model, rows_of
from tests.server.support import as_csv, import_model, ok, predict


def choose_axes(page, x, y):
    for label, name in (("Across", x), ("Up", y)):
        page.locator("#axes").get_by_label(label).select_option(label=name)
    settle(page)


def test_the_curves_stand_beside_the_rules_with_their_bands_and_numbers(page, server):
    model = made_model(0, False)
    import_model(server.client, model.to_json(), "own-curves")
    visit(page, "/dashboard/models/own-curves")
    hour = page.locator(f"{PLOTS} > div", has_text="if hour > 6")
    drawn = traces(page, hour.locator(".chart").get_attribute("id"))
    assert drawn["if hour ≤ 6"]["x"] == pytest.approx([0, 6])  # as far as its rules hold
    assert drawn["Band, if hour ≤ 6"]["y"][0] == pytest.approx(-0.9)
    assert len(drawn) == 4
    for card, rule in zip(page.locator(".rule").all(), model.rules(), strict=True):
        expect(card.locator("[data-condition]")).to_have_text([c.text for c in rule.conditions])
    expect(page.locator("#rule-3 [data-recurrence]")).to_have_text("Found in 3 of 5 trial fits.")

    shared = model.rulebook().networks[0]
    expect(page.locator("#curves .numbers")).to_have_count(len(shared.curves))
    for curve in shared.curves:
        expect(page.locator(f"{PLOTS} > div", has_text=curve.text)).to_contain_text(curve.feature)
    for card, rule in zip(page.locator(".rule").all(), model.rules(), strict=True):
        own = (each for each in shared.rule_curves if rule.number in each.rules)
        named = [f"curve({each.feature}) {each.text}" for each in own]
        expect(card.locator(".numbers")).to_have_text(
            [each for each in named if each.split()[0] in rule.formula]
        )
    assert page.locator(".rule .numbers").count()
    for card in (page.locator(".rule").first, page.locator(".rule").last):
        card.scroll_into_view_if_needed()
        expect(page.locator("#plot-0")).to_be_in_viewport()
    assert_fits_a_phone(page)
    page.locator("#rule-1").get_by_role("link", name="shared curves").click()
    expect(page.locator("#plot-0")).to_be_in_viewport()


def test_a_models_page_shows_its_report_and_its_rules_in_light_and_dark(page, add_model):
    model = odd_model("ensemble")
    visit(page, add_model("ensemble", "report"))
    assert traces(page, "fit")["Rows"]["x"] == list(model.report.actual)
    assert traces(page, "fit")["Rows"]["y"] == list(model.report.predicted)
    counts = traces(page, "rule-counts")["Held-out rows"]
    assert counts["y"] == [each.rmse for each in model.report.rule_counts]
    assert (counts["x"], counts["text"][2]) == ([1, 2, 3], "chosen")
    expect(page.locator(".shares .clipped")).to_have_text(list(model.report.importance))

    page.get_by_role("link", name="Network 2").click()
    page.wait_for_url("**network=2")
    settle(page)
    rules = model.rules()[model.predictor.networks[0].n_rules :]
    expect(page.locator(".rule h3")).to_have_text([f"Rule {rule.number}" for rule in rules])
    for card, rule in zip(page.locator(".rule").all(), rules, strict=True):
        expect(card.locator("[data-condition]")).to_have_text([c.text for c in rule.conditions])
        formula = card.locator(".then dd").first.inner_text()
        assert "".join(formula.split()) == "".join(rule.formula.split())
    assert set(page.locator("#tree a").all_inner_texts()) == {
        f"Rule {each.number}" for each in rules
    }
    expect(page.locator("#regions")).to_have_count(0)

    page.emulate_media(color_scheme="dark")
    expect(page.locator("html")).to_have_css("background-color", "rgb(15, 16, 21)")
    expect(page.locator("#fit .xtitle")).to_have_css("fill", "rgb(154, 159, 177)")


def test_the_size_that_is_marked_as_chosen_is_the_models_own(page, server):
    model = odd_model("one-input")
    counts = tuple(RuleCount(n, 1 / n, is_chosen=n == 4) for n in (1, 2, 4))
    pruned = replace(model, report=replace(model.report, rule_counts=counts))
    import_model(server.client, pruned.to_json(), "pruned")
    visit(page, "/dashboard/models/pruned")
    expect(page.locator("#rules-title")).to_have_text("2 rules")
    assert traces(page, "rule-counts")["Held-out rows"]["text"] == ["+100%", "chosen", "−50%"]
    expect(page.locator("main")).to_contain_text("4 rules, and the final fit to all rows kept 2.")


def test_a_page_draws_each_effect_and_a_dense_ones_adds_its_regions_and_owns_up(page, add_model):
    effects = [effect for effect in odd_model("curves").effects() if effect.size]
    visit(page, add_model("curves", "curves"))
    show_effects(page)
    expect(page.locator(f"{EFFECTS} h3")).to_have_text([effect.feature for effect in effects])
    drawn = traces(page, "effect-0")["All rows"]
    assert (drawn["x"], drawn["y"]) == (list(effects[0].values), list(effects[0].predictions))
    curve = traces(page, "curve")["Held-out rows"]
    assert curve["y"] == [p.held_out_rmse for p in odd_model("curves").report.learning_curve]

    visit(page, add_model("dense", "dense"))
    assert set(traces(page, "regions")) == {"Rule 1", "Rule 2"}
    choose_axes(page, "b", "a")
    expect(page.locator("#regions .xtitle")).to_have_text("b")
    expect(page.locator("#regions .ytitle")).to_have_text("a")
    expect(page.get_by_text("The IF parts are approximate").first).to_be_visible()
    expect(page.locator(".rule").first).to_contain_text(
        "of the rows where the rule is the strongest"
    )


@pytest.mark.parametrize("shape", ["one-input", "categories", "dates", "wide", "long", "dense"])
def test_models_of_odd_shapes_draw_predict_and_fit_a_phone(page, add_model, shape):
    path = add_model(shape, shape.ljust(100, "x"))
    page.set_viewport_size(PHONE)
    visit(page, path)
    show_effects(page)
    expect(page.locator(".danger")).to_have_count(0)
    if shape == "dates":
        assert traces(page, "effect-0")["All rows"]["x"][0].startswith("202")
    if shape == "categories":
        ticks = [len(traces(page, f"effect-{i}")["All rows"]["x"]) for i in range(2)]
        expect(page.locator(f"{EFFECTS} .xtick text:visible")).to_have_count(sum(ticks))
        expect(page.locator(EFFECTS)).to_contain_text("The 12 commonest of 16.")
    assert_fits_a_phone(page)

    visit(page, f"{path}/predict")
    expect(page.locator("#interval")).to_contain_text("90% of outcomes")
    expect(page.locator("#warnings li")).to_have_count(0)
    assert page.locator("#what-if .fields").evaluate("box => box.scrollHeight == box.clientHeight")
    page.locator("[data-input]").first.scroll_into_view_if_needed()
    expect(page.locator("#in-sight")).to_have_text(page.locator("#prediction").inner_text())
    if shape == "wide":
        expect(page.locator("#in-sight")).to_be_in_viewport()
    assert_fits_a_phone(page)


def test_markup_in_names_stays_text_in_the_page_and_in_its_charts(page, add_model):
    visit(page, add_model("markup", "markup"))
    expect(page.locator(".rule [data-condition]").first).to_contain_text(SCRIPT)
    show_effects(page)
    for charts in (EFFECTS, PLOTS):
        expect(page.locator(f"{charts} .xtick").filter(has_text="<b>&")).to_have_count(1)
    visit(page, add_model("dense markup", "markup"))
    expect(page.locator(".heading strong")).to_have_text(TAG)
    expect(page.locator(".shares")).to_contain_text(SCRIPT)
    expect(page.locator("#fit .xtitle")).to_have_text(f"Actual {TAG}")

    choose_axes(page, SCRIPT, "__proto__")
    page.locator("#regions .point").first.hover(force=True)
    expect(page.locator("#regions .hovertext")).to_contain_text(
        re.compile(f"{re.escape(SCRIPT)} is ")
    )
    page.locator("#fit .point").first.hover(force=True)
    expect(page.locator("#fit .hovertext")).to_contain_text(TAG)

    choose_axes(page, LINK, SCRIPT)
    expect(page.locator("#regions .xtitle")).to_have_text(LINK)
    expect(page.locator("#regions .ytitle")).to_have_text(SCRIPT)
    assert set(page.locator("#regions .xtick").all_text_contents()) == {LINK, SHELL, TAG}
    expect(page.locator(EFFECTS)).to_contain_text(LINK)
    links = ".curves h3 a, .points a, .chart a, .rule a:not([href='#curves']), .shares a"
    expect(page.locator(links)).to_have_count(0)


def test_what_if_agrees_with_the_curl_that_it_shows(page, add_model):
    visit(page, add_model("markup", "what-if") + "/predict")
    page.get_by_label(SCRIPT, exact=True).fill("0.45")
    page.get_by_label(LINK, exact=True).select_option(label=SHELL)
    page.get_by_label("__proto__").fill("")
    page.get_by_label("Interval").select_option("0.8")
    settle(page)

    environment = {"PATH": os.environ["PATH"], "KEY": KEY}
    command = ["sh", "-c", page.locator("#curl").inner_text()]
    reply = json.loads(subprocess.run(command, env=environment, capture_output=True).stdout)
    row = {SCRIPT: 0.45, LINK: SHELL, "__proto__": None}
    expected = odd_model("markup").predict_records([row], level=0.8, explain=True)
    assert reply["predictions"] == pytest.approx(expected.values)

    assert number_in(page.locator("#prediction")) == pytest.approx(expected.values[0], abs=0.01)
    bounds = re.findall(r"−?\d+\.\d+", page.locator("#interval").inner_text())
    assert [float(bound.replace("−", "-")) for bound in bounds] == pytest.approx(
        [expected.lower[0], expected.upper[0]], abs=0.01
    )
    strongest = page.locator("#fired tr").first
    expect(strongest).to_contain_text(f"Rule {expected.strengths.argmax() + 1}")
    expect(strongest).to_contain_text(f"{expected.strengths.max():.0%}")
    expect(strongest.locator(".met")).to_have_count(1)
    expect(page.locator("#missed .unmet, #fired .unmet")).to_have_count(1)
    expect(page.locator("#warnings li")).to_have_text(expected.warnings)
    steps = page.locator("#waterfall .number")
    baseline, *parts, total = (number_in(step) for step in steps.all())
    assert (baseline, total) == pytest.approx((reply["baseline"], expected.values[0]), abs=0.01)
    largest = max(reply["contributions"][0].items(), key=lambda item: abs(item[1]))
    expect(page.locator("#waterfall th").nth(1)).to_contain_text(largest[0])
    assert parts[0] == pytest.approx(largest[1], abs=0.01)

    page.locator("[type=range]").first.click()
    expect(page.locator("#curl")).not_to_contain_text("0.45,")
    page.get_by_label("__proto__").press_sequentially("1e")
    expect(page.get_by_role("alert")).to_contain_text("Finish the value of __proto__")
    press(page, "Reset")
    expect(page.locator("#interval")).to_contain_text("80% of outcomes")


def test_a_file_comes_back_with_its_predictions_which_are_logged_if_asked(
    page, add_model, console, server
):
    console.expected_statuses = {422}
    visit(page, add_model("one-rule", "batch") + "/predict")
    form = page.locator("#batch")
    choose_file(form, b"a,c\n1,2\n")
    press(page, "Download predictions")
    expect(form.get_by_role("alert")).to_contain_text("'b'")

    rows = [{"order": "007", "a": 0.5, "b": 1}, {"order": "8", "a": 70, "b": 1}]
    choose_file(form, as_csv(rows), "new rows.csv")
    with page.expect_download() as download:
        press(page, "Download predictions")
    assert download.value.suggested_filename == "new rows-predictions.csv"
    saved = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    expected = predict(server.client, "batch", rows, level=0.9)
    assert [float(row["prediction"]) for row in saved] == pytest.approx(expected["predictions"])
    assert [float(row["upper"]) for row in saved] == pytest.approx(expected["upper"])
    expect(form).to_contain_text("outside the training data")
    assert logged(server.client, "batch") == []

    unfold(page, "Reasons and logging")
    form.get_by_label("Column of ids").fill("order")
    with page.expect_download():
        press(page, "Download predictions")
    assert {each["id"] for each in logged(server.client, "batch")} == {"007", "8"}


def test_versions_are_compared_an_alias_is_moved_and_the_model_is_deleted(page, add_model, server):
    for shape in ("one-rule", "ensemble", "one-input"):
        path = add_model(shape, "moved")
    ok(server.client.put("/models/moved/aliases/live", json={"version": 1}))
    visit(page, f"{path}/versions")
    page.get_by_label("Against").select_option("1")
    expect(page.locator(".comparison")).to_be_hidden()
    choose_file(page.locator("#same-file"), as_csv(rows_of("one-rule")))
    press(page, "Score both")
    expect(page.locator("#on-file th.number")).to_have_text(["Version 3", "Version 1", "Change"])
    cells = page.locator("#on-file tr").filter(has_text="RMSE").locator("td")
    errors = [
        evaluate(odd_model(each), rows_of("one-rule")).rmse for each in ("one-input", "one-rule")
    ]
    assert [number_in(cells.nth(i)) for i in range(2)] == pytest.approx(errors, rel=1e-3)
    expect(cells.nth(2)).to_have_text(f"+{errors[0] / errors[1] - 1:.1%}")
    assert_fits_a_phone(page)

    with page.expect_navigation():
        press(page, "Compare")
    expect(page.locator(".comparison thead")).to_contain_text("Version 1")
    cells = page.locator(".comparison tr").filter(has_text="MAE").locator("td")
    assert [number_in(cells.nth(i)) for i in range(2)] == pytest.approx(
        [odd_model(shape).metrics.mae for shape in ("one-input", "one-rule")], rel=1e-3
    )
    expect(page.get_by_text("Only version 1 uses")).to_have_text("Only version 1 uses b.")

    expect(page.get_by_label("Points to")).to_have_value("1")
    page.get_by_label("Points to").select_option("2")
    assert "from version 1 to version 2" in answer(page, "Set the alias", yes=False)
    settle(page)
    assert predict(server.client, "moved@live")["version"] == 1
    with page.expect_navigation():
        answer(page, "Set the alias", yes=True)
    expect(page.locator("#points")).to_have_text("@live points to version 2 now.")
    expect(page.get_by_label("Points to")).to_have_value("2")
    assert predict(server.client, "moved@live")["version"] == 2

    answer(page, "Delete version 1", yes=False)
    with page.expect_navigation():
        answer(page, "Delete version 3", yes=True)
    expect(page.locator("tbody th > a")).to_have_text(["Version 2", "Version 1"])
    answer(page, "Delete the model", yes=True)
    page.wait_for_url(f"{server.url}/")
    assert server.client.get("/models/moved").status_code == 404


def test_observations_show_the_running_error_the_drift_and_the_flag(
    page, add_model, server, console
):
    visit(page, add_model("one-rule", "watched") + "/versions")
    rows = [{**row, "b": row["b"] + 5, "y": row["y"] + 50} for row in rows_of("one-rule")]
    press(page, "Add observations")
    choose_file(page.get_by_role("dialog"), as_csv(rows))
    console.expected_statuses.add(422)
    press(page, "Learn them")
    expect(page.get_by_role("alert")).to_contain_text("even if they look like a mistake” ticked")
    page.get_by_label("Learn them even if").check()
    press(page, "Learn them")
    page.wait_for_url("**/watched")
    settle(page)

    online = ok(server.client.get("/models/watched"))["online"]
    expect(page.locator(".heading")).to_contain_text("Degraded")
    assert number_in(stat(page, "Running RMSE")) == pytest.approx(online["rmse"], rel=1e-3)
    expect(stat(page, "Outside the known range")).to_have_text("100%")
    expect(page.locator(".shares li:has(.alarming) .clipped")).to_have_text(["b"])
    assert traces(page, "running")["At training"]["y"][0] == online["expected_rmse"]
    linear = traces(page, "curve")["Linear fit, held out"]["y"][0]
    assert linear == odd_model("one-rule").metrics.linear_rmse
    expect(page.get_by_text("On 160 observed rows", exact=True)).to_be_visible()
    assert_fits_a_phone(page)

    visit(page, "/")
    expect(page.locator("tr").filter(has_text="watched")).to_contain_text("Degraded")
    assert_fits_a_phone(page)


def test_long_names_keep_within_a_printed_page(page):
    page.goto("about:blank")
    page.set_content(to_html(odd_model("long"), LONG))
    page.set_viewport_size({"width": 672, "height": 900})  # A4, less the margins
    page.emulate_media(media="print")
    try:
        assert page.evaluate("document.documentElement.scrollWidth") == 672
    finally:
        page.emulate_media(media="screen")


def test_a_lone_version_is_scored_by_segment(page, add_model, console):
    console.expected_statuses.add(422)
    visit(page, add_model("one-input", "segmented") + "/versions")
    rows = [row | {"agent": [TAG, "Bo"][i % 2]} for i, row in enumerate(rows_of("one-input"))]
    form = page.locator("#same-file")
    choose_file(form, as_csv(rows))
    page.get_by_label("Break down by").fill("agnet")
    press(page, "Score it")
    expect(form.get_by_role("alert")).to_contain_text("There is no column 'agnet'")
    page.get_by_label("Break down by").fill("agent")
    press(page, "Score it")
    segments = form.locator("details[open] tbody tr")
    expect(segments.locator("th")).to_have_text([TAG, "Bo"])
    expect(segments.first.locator("td").first).to_have_text("80")
    assert_fits_a_phone(page)
